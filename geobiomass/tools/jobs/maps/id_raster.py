"""Cells that hold a stand or class id, joined to a table of attributes or of carbon densities."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import HIGHEST_CARBON_T_HA, option_name
from geobiomass.errors import InputError, counted, listing
from geobiomass.io.raster_reader import RasterReader
from geobiomass.io.table import Table
from geobiomass.methods.cell_errors import TermTable
from geobiomass.methods.flags import RASTER_NODATA, Flag
from geobiomass.methods.method import StandMethod, totals_of_pools
from geobiomass.methods.model_errors import Term
from geobiomass.methods.stands import Prediction
from geobiomass.methods.uncertainty import RESERVED, UNKNOWN
from geobiomass.spatial.grid import Window
from geobiomass.tools.declaration import split_named
from geobiomass.tools.jobs.maps.cell_source import BY_SPECIES, Arrays, CellSource, Computed
from geobiomass.tools.jobs.maps.codes import CodeIndex, whole_codes
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.stands.inventory import compute_stands
from geobiomass.tools.jobs.tables.join import Rows, apply_where
from geobiomass.tools.jobs.uncertainty.of_cells import CellErrors, ErrorSources, MapErrors
from geobiomass.tools.jobs.uncertainty.stated import stated_errors

_MODEL_OPTIONS = ("model", "volume", "species", "age", "roots", "carbon_fraction", "components")


class IdRaster(CellSource):
    def __init__(self, run: Run) -> None:
        self._run, options = run, run.options
        if options.table is None or options.on is None:
            raise InputError("--ids needs a --table, and --on for its column that holds the ids.")
        raster = run.open_raster("ids", options.ids)
        self.readers = [RasterReader(raster, raster.grid, options.missing, measured=False)]
        (table,) = apply_where(run, [run.read_table("table", options.table)])
        self._table_name, self._table_rows = table.name, len(table)
        self._ids, rows = _group_by_id(run, table)
        self._method: StandMethod | None = None
        self._prediction = Prediction(np.zeros((1, len(self._ids))), np.zeros(0))
        if options.pool:
            pools, flags = _read_pools(run, rows)
            values = np.array(list(pools.values()))
            self.quantities, self.model_id = tuple(pools), "carbon densities"
            terms, changes = self._pool_errors(values.sum(axis=0)), []
        else:
            computed = compute_stands(run, rows, self._place)
            values, flags = computed.prediction.values, computed.prediction.flags
            self._method, self.model_id = computed.method, computed.model
            self.quantities, self.species_names = computed.method.quantities, computed.species_names
            self._prediction = computed.prediction
            terms, changes = computed.prediction.terms, computed.changes
            self.errors = MapErrors.of(computed.method, computed.stated)
        self._terms = TermTable.of(len(flags) + 1, terms)
        self._changes = [np.pad(each, ((0, 0), (0, 1))).astype(np.float32) for each in changes]
        # After the table's ids comes a place for any other.
        self._values = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan).astype(np.float32)
        self._flags = np.append(flags, Flag.NO_MATCH).astype(np.uint16)
        self._index = CodeIndex(self._ids)

    def _pool_errors(self, carbon: np.ndarray) -> list[tuple[Any, Term]]:
        stated = stated_errors(self._run)
        stated.check_inputs(())
        percent = stated.models.model or stated.models.default
        sources = ErrorSources((*RESERVED, f"{self.model_id}/stated"), False, ())
        self.errors = MapErrors(sources, None, stated, 1.0)
        source = len(RESERVED) if percent else RESERVED.index(UNKNOWN)
        sizes = np.nan_to_num(carbon) * (percent or 100) / 100
        return [(np.arange(len(carbon)), Term(source, sizes, 0.0))]

    def _place(self, stand: int) -> str:
        return f"{self._table_name}, id {self._ids[stand]}"

    def complete(self, values: Sequence[Any]) -> dict[str, Any]:
        if self._method:
            return self._method.complete(values)
        return totals_of_pools(values) | dict(zip(self.quantities, values, strict=True))

    def compute(self, window: Window, hectares: np.ndarray) -> Computed:
        codes, missing = whole_codes(self.readers[0], window)
        places = self._index.find(codes, missing)
        cells = np.tile(hectares.ravel(), len(places) // hectares.size)
        area = np.bincount(places, cells, len(self._flags))[:-1]
        unmatched = np.unique(codes[(places == len(self._ids)) & ~missing])
        sums = {"seen": np.packbits(area > 0), "unmatched": unmatched}
        sums[BY_SPECIES] = self._prediction.biomass_by_recipe(len(self.species_names), area)
        flags = self._flags[places]
        flags[missing] = RASTER_NODATA
        changes = [each.take(places, axis=1) for each in self._changes]
        errors = CellErrors(self._terms.of_rows(places.astype(np.uint32)), changes)
        return Computed(self._values.take(places, axis=1), flags, errors, sums=sums)

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        unmatched = np.union1d(first["unmatched"], second["unmatched"])
        seen, biomass = first["seen"] | second["seen"], first[BY_SPECIES] + second[BY_SPECIES]
        return {"seen": seen, "unmatched": unmatched, BY_SPECIES: biomass}

    def conclude(self, sums: Arrays) -> None:
        raster, table, unmatched = self.readers[0].raster, self._table_name, sums["unmatched"]
        unused = self._ids[np.unpackbits(sums["seen"], count=len(self._ids)) == 0]
        if len(unused) == len(self._ids):
            raise InputError(
                f"No id of {raster} ({listing(unmatched, 5)}) is in {table} "
                f"({listing(unused, 5)}). Check --on."
            )
        if len(unmatched):
            self._run.warn(
                f"{raster}: no row in the table for {counted(len(unmatched), 'id')}, left blank: "
                f"{listing(unmatched, 6)}."
            )
        if len(unused):
            self._run.warn(
                f"{table}: no cell for {counted(len(unused), 'id')}, not counted: "
                f"{listing(unused, 6)}."
            )
        self._run.record["join"] = {
            "rows": self._table_rows,
            "ids_without_rows": len(unmatched),
            "ids_without_cells": len(unused),
        }


def _group_by_id(run: Run, table: Table) -> tuple[np.ndarray, Rows]:
    key = table.column(run.options.on, "--on")
    numbers = table.numbers(key)
    empty = np.isnan(numbers)
    for row in np.flatnonzero(~empty & ((numbers != np.rint(numbers)) | (abs(numbers) >= 2**53))):
        raise InputError(
            f"{table.place(row, key)}: {numbers[row]:.17g} cannot be an id in a raster. Use whole "
            "numbers of up to 15 digits."
        )
    if empty.all():
        raise InputError(f"{table.name}, column {key} is empty. Check --on.")
    if empty.any():
        lines = listing(table.positions[empty], 5)
        run.warn(f"{table.name}, {table.position_word} {lines}: no id, so not counted.")
    ids, stand = np.unique(numbers[~empty].astype(np.int64), return_inverse=True)
    flags = np.zeros(len(ids), np.uint32)
    return ids, Rows(len(ids), stand, table.take(np.flatnonzero(~empty)), None, flags, (key,))


def _read_pools(run: Run, rows: Rows) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each pool's density by id, and the ids' flags."""
    table = rows.table
    assert table is not None
    for option in (name for name in _MODEL_OPTIONS if getattr(run.options, name)):
        raise InputError(f"--pool gives the carbon itself. Leave out {option_name(option)}.")
    keep = _one_row_per_id(run, rows)
    pools: dict[str, np.ndarray] = {}
    columns: dict[str, str] = {}
    for name, given in split_named(run.options.pool, lambda text: bool(table.find(text))):
        column = table.column(str(given), "--pool")
        words = re.findall(r"[a-z0-9]+", (name or column).lower())
        pool = re.sub(r"^(c|carbon)_|_t_ha$", "", "_".join(words)) or str(len(pools) + 1)
        if f"carbon_{pool}" in pools or column in columns.values():
            raise InputError(f"--pool has {name or column} twice. Give each pool once.")
        values = table.numbers(column, run.options.missing, "t/ha")
        for row in np.flatnonzero((values < 0) | (values > HIGHEST_CARBON_T_HA)):
            raise InputError(
                f"{table.place(row, column)}: {values[row]:g} is not a carbon density in t C/ha. "
                f"Convert the values, or add --missing={values[row]:g} if it means no data."
            )
        pools[f"carbon_{pool}"] = np.bincount(rows.stand[keep], values[keep], rows.count)
        columns[f"carbon_{pool}"] = column
    blank = np.isnan(sum(pools.values()))
    run.record["method"]["columns"] = columns
    pools = {name: np.where(blank, np.nan, values) for name, values in pools.items()}
    return pools, blank * int(Flag.MISSING_INPUT)


def _one_row_per_id(run: Run, rows: Rows) -> np.ndarray:
    assert rows.table is not None
    first = np.zeros(len(rows.stand), bool)
    first[np.unique(rows.stand, return_index=True)[1]] = True
    if first.all():
        return first
    table, choice = rows.table, run.options.duplicates
    where = f"{table.name}, {table.position_word} {listing(table.positions[~first], 5)}"
    if choice == "stop":
        raise InputError(
            f"{where}: the id has an earlier row too. Pick rows with --where, or give "
            "--duplicates first or sum."
        )
    run.warn(f"{where}: repeats an id, and was {'added' if choice == 'sum' else 'left out'}.")
    return first | (choice == "sum")
