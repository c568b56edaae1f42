"""Matching the rows of an inventory table to the stands that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geobiomass.errors import InputError, counted, listing
from geobiomass.io.table import Table
from geobiomass.io.where import parse_where
from geobiomass.methods.flags import Flag
from geobiomass.tools.jobs.run import Run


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
    """Filter the tables. Each part of the condition goes to the first that has its columns."""
    if not (run.options.where or "").strip():
        return list(tables)
    kept = [np.ones(len(table), bool) for table in tables]
    for condition in parse_where(run.options.where):
        which = next((i for i, table in enumerate(tables) if condition.fits(table)), 0)
        kept[which] &= condition.holds(tables[which])
    for table, keep in zip(tables, kept, strict=True):
        if not keep.any():
            raise InputError(
                f'No row of {table.name} meets --where "{run.options.where}". Check it.'
            )
    return [t if k.all() else t.take(np.flatnonzero(k)) for t, k in zip(tables, kept, strict=True)]


def join(run: Run, layer: Table, table: Table) -> Rows:
    pairs = _key_columns(run.options.on, layer, table)
    left, right = _key_numbers(layer, table, pairs)
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = np.where(left < 0, 0, last - first)
    stand = np.repeat(np.arange(len(layer)), counts)
    row = order[np.arange(len(stand)) + np.repeat(first - (np.cumsum(counts) - counts), counts)]

    layer_keys, table_keys = zip(*pairs, strict=True)
    if not len(stand):
        raise InputError(
            f"No key of {layer.name} ({_keys(layer, layer_keys, np.arange(len(layer)))}) is in "
            f"{table.name} ({_keys(table, table_keys, np.arange(len(table)))}). Check --on."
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
            f"blank: {_keys(layer, layer_keys, unmatched)}."
        )
    if len(unused):
        run.warn(
            f"{table.name}: no stand for {counted(len(unused), 'row')}, not counted: "
            f"{_keys(table, table_keys, unused)}."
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
    return Rows(len(layer), stand, table.take(row), attributes.take(stand), flags, table_keys)


def _report_shared_keys(
    run: Run, layer: Table, keys: Sequence[str], numbers: np.ndarray, repeated: np.ndarray
) -> None:
    message = (
        f"{layer.name}: {len(repeated):,} stands share a key: {_keys(layer, keys, repeated)}. "
        "Each gets the key's values per hectare, and counts by its own area."
    )
    if layer.geometry is not None:
        outlines = shapely.to_wkb(shapely.normalize(layer.geometry.shapes[repeated]))
        copies = len(repeated) - len(set(zip(numbers[repeated], outlines, strict=True)))
        if copies:
            message += f" Counted twice, having the same outline too: {counted(copies, 'stand')}."
    run.warn(message)


def _key_columns(on: list[str], layer: Table, table: Table) -> list[tuple[str, str]]:
    if not on:
        shared = [column for column in layer.columns if table.find(column)]
        both = f" Both have: {listing(shared)}." if shared else ""
        raise InputError(f"--table needs --on, the key that joins it to the layer.{both}")
    pairs = [key.split("=", 1) if "=" in key else (key, key) for key in on]
    return [(layer.column(a, "--on"), table.column(b, "--on")) for a, b in pairs]


def _key_numbers(
    layer: Table, table: Table, pairs: list[tuple[str, str]]
) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row of both, equal where the keys are; -1 where a key is empty."""
    numbers = np.zeros(len(layer) + len(table), np.int64)
    for layer_key, table_key in pairs:
        sides = _comparable([(layer, layer_key), (table, table_key)])
        encoded = pa.concat_arrays([side.combine_chunks() for side in sides]).dictionary_encode()
        part = encoded.indices.fill_null(-1).to_numpy()
        empty = (numbers < 0) | (part < 0)
        numbers = np.unique(numbers * len(numbers) + part, return_inverse=True)[1]
        numbers[empty] = -1
    return numbers[: len(layer)], numbers[len(layer) :]


def _comparable(sides: list[tuple[Table, str]]) -> list[pa.ChunkedArray]:
    """Keys as text in which 0004, 4 and 4.0 are the same, unless one side tells them apart."""
    exact = [table.texts(column) for table, column in sides]
    plain = [pc.replace_substring_regex(t, r"^(-?)0*(\d+)([.,]0+)?$", r"\1\2") for t in exact]
    for (table, column), before, after in zip(sides, exact, plain, strict=True):
        if pc.count_distinct(before) != pc.count_distinct(after):
            if not any(table.is_numeric(column) for table, column in sides):
                return exact
            raise InputError(
                f"{table.name}, column {column} has keys that differ only in zeros, such as 01 "
                "and 1, while the other side has numbers. Store both keys as text, spelled alike."
            )
    return plain


def _keys(table: Table, columns: Sequence[str], rows: np.ndarray) -> str:
    texts = [table.texts(column).take(rows).fill_null("(empty)") for column in columns]
    return listing(pc.unique(pc.binary_join_element_wise(*texts, "/")).to_pylist(), 6)
