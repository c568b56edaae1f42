"""Matching the rows of an inventory table to the stands that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geobiomass.errors import InputError, counted, listing
from geobiomass.io.table import Table
from geobiomass.io.where import parse_where
from geobiomass.methods.flags import Flag
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.keys import Side, key_columns, key_numbers, rows_by_key, spelled
from geobiomass.tools.jobs.tables.results import with_joined


@dataclass(frozen=True)
class Rows:
    """Inventory rows, each with its stand. Every table here has one row for each."""

    count: int  # of stands
    stand: np.ndarray
    table: Table | None
    layer: Table | None
    flags: np.ndarray  # of stands
    keys: tuple[str, ...] = ()  # the table's key columns

    @property
    def sources(self) -> list[Table]:
        return [each for each in (self.table, self.layer) if each is not None]

    def take(self, index: np.ndarray) -> "Rows":
        table, layer = (each and each.take(index) for each in (self.table, self.layer))
        return Rows(self.count, self.stand[index], table, layer, self.flags, self.keys)


def apply_where(run: Run, tables: Sequence[Table]) -> list[Table]:
    kept = rows_where(run, tables)
    return [t if k.all() else t.take(np.flatnonzero(k)) for t, k in zip(tables, kept, strict=True)]


def rows_where(run: Run, tables: Sequence[Table]) -> list[np.ndarray]:
    """The rows that --where keeps. Each part of it goes to the first table that has its columns."""
    kept = [np.ones(len(table), bool) for table in tables]
    if not (run.options.where or "").strip():
        return kept
    for condition in parse_where(run.options.where):
        which = next((i for i, table in enumerate(tables) if condition.fits(table)), 0)
        kept[which] &= condition.holds(tables[which])
    for table, keep in zip(tables, kept, strict=True):
        if not keep.any():
            raise InputError(
                f'No row of {table.name} meets --where "{run.options.where}". Check it.'
            )
    return kept


def linked(run: Run, table: Table) -> Table:
    """The table with the columns of --via."""
    if run.given("via") != run.given("via_on"):
        raise InputError("--via and --via-on go together. Give both.")
    if not run.given("via"):
        return table
    link = run.read_table("via", run.options.via)
    sides = key_columns(run.options.via_on, table, link, "--via-on")
    of_table, of_link = key_numbers(*sides)
    row = rows_by_key(sides[1], of_link, "--via-on", of_table)
    if len(lacking := np.flatnonzero(row < 0)):
        run.warn(f"{link.name} has no row for {spelled(sides[0], lacking)} of {table.name}.")
    return with_joined(table, link, row, "_via", sides[1][1])


def join(run: Run, layer: Table, table: Table) -> Rows:
    if not run.options.on:
        shared = [column for column in layer.columns if table.find(column)]
        both = f" Both have: {listing(shared)}." if shared else ""
        raise InputError(f"--table needs --on, the key that joins it to the layer.{both}")
    try:
        layer_keys, table_keys = key_columns(run.options.on, layer, table, "--on")
    except InputError as error:
        raise InputError(f"{error} If a third table links the two, give it with --via.") from None
    left, right = key_numbers(layer_keys, table_keys)
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = np.where(left < 0, 0, last - first)
    stand = np.repeat(np.arange(len(layer)), counts)
    row = order[np.arange(len(stand)) + np.repeat(first - (np.cumsum(counts) - counts), counts)]

    if not len(stand):
        raise InputError(
            f"No key of {layer.name} ({spelled(layer_keys, np.arange(len(layer)))}) is in "
            f"{table.name} ({spelled(table_keys, np.arange(len(table)))}). Check --on."
        )
    unmatched = np.flatnonzero(counts == 0)
    unused = np.setdiff1d(np.arange(len(table)), row)
    repeated = np.flatnonzero((left >= 0) & (np.bincount(left + 1)[left + 1] > 1))
    flags = np.zeros(len(layer), np.uint32)
    flags[unmatched] |= int(Flag.NO_MATCH)
    flags[repeated] |= int(Flag.DUPLICATE_KEY)
    if len(unmatched):
        run.warn(
            f"{layer.name}: no row in the table for {counted(len(unmatched), 'stand')}, left "
            f"blank: {spelled(layer_keys, unmatched)}."
        )
    if len(unused):
        run.warn(
            f"{table.name}: no stand for {counted(len(unused), 'row')}, not counted: "
            f"{spelled(table_keys, unused)}."
        )
    if len(repeated):
        _report_shared_keys(run, layer, layer_keys, left, repeated)
    run.record["join"] = {
        "rows": len(table),
        "stands_without_rows": len(unmatched),
        "rows_without_stand": len(unused),
        "stands_sharing_a_key": len(repeated),
        "stands_with_several_rows": int((counts > 1).sum()),
    }
    attributes = replace(layer, geometry=None)
    return Rows(
        len(layer), stand, table.take(row), attributes.take(stand), flags, tuple(table_keys[1])
    )


def _report_shared_keys(
    run: Run, layer: Table, keys: Side, numbers: np.ndarray, repeated: np.ndarray
) -> None:
    message = (
        f"{layer.name}: {len(repeated):,} stands share a key: {spelled(keys, repeated)}. "
        "Each gets the key's values per hectare, and counts by its own area."
    )
    if layer.geometry is not None:
        outlines = shapely.to_wkb(shapely.normalize(layer.geometry.shapes[repeated]))
        copies = len(repeated) - len(set(zip(numbers[repeated], outlines, strict=True)))
        if copies:
            message += f" Counted twice, having the same outline too: {counted(copies, 'stand')}."
    run.warn(message)
