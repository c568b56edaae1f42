"""The climate that Yasso needs, from constants, columns, rasters and a table of years."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geobiomass.catalogue.quantities import option_name
from geobiomass.errors import InputError, listing
from geobiomass.io.raster_reader import RasterReader
from geobiomass.io.rasters import Raster
from geobiomass.io.sources import names_a_file
from geobiomass.io.table import Table
from geobiomass.methods.soil import Soil
from geobiomass.spatial.coarse import cells_at, coarse_cells
from geobiomass.spatial.grid import Grid, Window
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.points import positions
from geobiomass.tools.jobs.soil.climate_checks import MEASURES, check_values, measures_for
from geobiomass.tools.jobs.tables.keys import key_columns, key_numbers, spelled
from geobiomass.tools.jobs.tables.years import years_in

_MONTHS = 12
_MONTH_COLUMN = r"(t|temp|temperature)_?0?(\d\d?)"


@dataclass(frozen=True)
class Climates:
    """The distinct climates of some rows or cells."""

    index: np.ndarray  # of each row or cell; -1 where a measure is missing
    measures: dict[str, np.ndarray]  # by year (or one for all), climate, and month if monthly
    soil: Soil

    def mean(self, years: slice = slice(None)) -> np.ndarray:
        """The responses to the mean climate of the weather table's years."""
        means = {n: (v[years] if len(v) > 1 else v).mean(axis=0) for n, v in self.measures.items()}
        return self.soil.response(means)

    def yearly(self, first: int, count: int) -> list[np.ndarray]:
        """The responses of these years, numbered from the weather table's first."""
        if all(len(values) == 1 for values in self.measures.values()):
            return [self.mean()] * count
        return [self.mean(slice(year, year + 1)) for year in range(first, first + count)]


class Climate:
    def __init__(self, run: Run, soil: Soil, rows: Table | None, key: str | None = None) -> None:
        """`rows` are the stands or regions; None for cells. `key` is the default --weather-on."""
        self._run, self._soil, self._rows, options = run, soil, rows, run.options
        self._weather = (
            None if options.weather is None else run.read_table("weather", options.weather)
        )
        self._yearly = self._weather_columns()
        given = {n: getattr(options, n) for n in MEASURES if n != "months" and run.given(n)}
        self._fixed: dict[str, list[Any]] = {}
        for name, texts in given.items():
            texts = texts if name == "temperature" else [texts]
            if self._weather and all(self._weather.find(str(text)) for text in texts):
                found = [self._weather.column(text, option_name(name)) for text in texts]
                self._yearly["months" if len(found) == _MONTHS else name] = found
                continue
            sources = [each for text in texts for each in self._sources(name, text)]
            if len(sources) not in (1, _MONTHS):
                raise InputError(
                    f"{option_name(name)} has {len(sources)} values. Give the annual mean, or "
                    "twelve monthly means, with decimal points."
                )
            self._fixed["months" if len(sources) == _MONTHS else name] = sources
        needed = measures_for(run, soil.version, [*self._fixed], [*self._yearly])
        self._fixed = {n: s for n, s in self._fixed.items() if n in needed}
        self._yearly = {
            n: c for n, c in self._yearly.items() if n in needed and n not in self._fixed
        }
        if self._weather and not self._yearly:
            raise InputError(
                f"{self._weather.name} has none of the measures of {soil.version}: "
                f"{listing(needed)}. Name its columns with the options of those names."
            )
        self.first_year: int | None = None
        self.year_count = 0
        self._station, self._series = self._read_weather(key)
        rasters = [s for each in self._fixed.values() for s in each if isinstance(s, Raster)]
        self._grid = rasters[0].grid if rasters else None
        self._readers = {
            str(r): RasterReader(r, self._common(r, rasters[0]), options.missing) for r in rasters
        }
        run.record["method"]["climate_measures"] = needed

    @staticmethod
    def _common(raster: Raster, first: Raster) -> Grid:
        if raster.grid.offset_in(first.grid) is None:
            raise InputError(
                f"{raster} is not on the grid of {first}. Warp the climate to one grid."
            )
        return first.grid

    @property
    def readers(self) -> list[RasterReader]:
        return list(self._readers.values())

    def _sources(self, name: str, text: Any) -> list[Any]:
        """A constant, a column, or a raster's bands."""
        if self._rows is not None and (column := self._rows.find(str(text))):
            return [column]
        if (value := as_number(text)) is not None:
            return [value]
        if not names_a_file(str(text)):
            raise InputError(
                f"{option_name(name)} is '{text}', which is no number, column or file."
            )
        return self._run.open_bands(name, text, _MONTHS if name == "temperature" else 1)

    def _weather_columns(self) -> dict[str, list[str]]:
        if self._weather is None:
            return {}
        found = {name: [column] for name in MEASURES if (column := self._weather.find(name))}
        numbered = (re.fullmatch(_MONTH_COLUMN, column, re.I) for column in self._weather.columns)
        months = {int(each[2]): each[0] for each in numbered if each}
        if sorted(months) == list(range(1, _MONTHS + 1)):
            found["months"] = [months[number] for number in sorted(months)]
        return found

    def _read_weather(self, key: str | None) -> tuple[Any, dict[str, np.ndarray]]:
        """Each row's place among the table's keys, and the measures by year and place."""
        table, keys = self._weather, self._run.options.weather_on
        if table is None:
            return 0, {}
        keys = keys or ([key] if key and table.find(key) else [])
        station: Any = 0
        own = np.zeros(len(table), int)
        if keys and self._rows is None:
            raise InputError("--weather-on is for stands. A map takes one row for each year.")
        if keys and self._rows is not None:
            sides = key_columns(keys, self._rows, table, "--weather-on")
            station, own = key_numbers(*sides)
            if len(lacking := np.flatnonzero(~np.isin(station, own[own >= 0]))):
                raise InputError(f"{table.name} has no weather for {spelled(sides[0], lacking)}.")
            table, own = (
                table.take(np.flatnonzero(np.isin(own, station))),
                own[np.isin(own, station)],
            )
            distinct, own = np.unique(own, return_inverse=True)
            station = np.searchsorted(distinct, station)
        years = years_in(table, table.column("year", "--weather"))
        self.first_year, self.year_count = int(years.min()), int(np.ptp(years)) + 1
        shape = (self.year_count, own.max() + 1)
        cell = np.ravel_multi_index((years - self.first_year, own), shape)
        counts = np.bincount(cell, minlength=np.prod(shape))
        for wrong in np.flatnonzero(counts != 1)[:1]:
            raise InputError(
                f"{table.name} has {counts[wrong]} rows for {self.first_year + wrong // shape[1]} "
                "where it needs one. Give every year once, and any key with --weather-on."
            )
        series = {}
        for name, columns in self._yearly.items():
            values = np.array([self._column(table, name, c, complete=True) for c in columns]).T
            series[name] = values[np.argsort(cell)].reshape(*shape, -1)
        return station, series

    def _column(self, table: Table, name: str, column: str, complete: bool = False) -> np.ndarray:
        unit = "mm" if name in ("precipitation", "drought") else ""
        values = table.numbers(column, self._run.options.missing, unit)
        for row in np.flatnonzero(np.isnan(values) & complete)[:1]:
            raise InputError(f"{table.place(row, column)} is empty. Fill it in.")
        check_values(self._run, name, values, lambda row: table.place(row, column))
        return values

    def of_rows(self) -> Climates:
        rows = self._rows
        assert rows is not None
        sampled: Mapping[str, np.ndarray] = {}
        if self._grid is not None:
            x, y = shapely.bounds(positions(rows, self._grid.crs, "A climate raster"))[:, :2].T
            window, cell = cells_at(self._grid, x, y)
            sampled = {key: np.append(v, np.nan)[cell] for key, v in self._read(window).items()}
            for reader in self.readers:
                reader.close()
        measures = self._measures(len(rows), sampled, lambda name, c: self._column(rows, name, c))
        station = np.broadcast_to(self._station, len(rows))
        frame = pd.DataFrame(np.column_stack([station, *measures.values()]))
        index = frame.groupby(list(frame.columns), sort=False).ngroup().fillna(-1).to_numpy(int)
        first = np.unique(index, return_index=True)[1][int(index.min() < 0) :]
        return self._climates(index, {n: v[first] for n, v in measures.items()}, station[first])

    def of_cells(self, grid: Grid, block: Window) -> Climates:
        """Each cell has the climate of the coarse cell that holds its centre."""
        if self._grid is None:
            found = self._climates(np.zeros(1, int), self._measures(1, {}, None), np.zeros(1, int))
            return replace(found, index=np.broadcast_to(0, block.height * block.width))
        window, cell = coarse_cells(self._grid, grid, block)
        count = window.height * window.width
        measures = self._measures(count, self._read(window), None)
        known = ~np.isnan(np.column_stack(list(measures.values()))).any(axis=1)
        number = np.append(np.where(known, known.cumsum() - 1, -1), -1).astype(np.int32)
        measures = {name: values[known] for name, values in measures.items()}
        return self._climates(number.take(cell), measures, np.zeros(known.sum(), int))

    def _read(self, window: Window) -> dict[str, np.ndarray]:
        return {key: reader.floats(window) for key, reader in self._readers.items()}

    def _measures(
        self,
        count: int,
        sampled: Mapping[str, np.ndarray],
        column: Callable[[str, str], Any] | None,
    ) -> dict[str, np.ndarray]:
        def values_of(name: str, source: Any) -> np.ndarray:
            if isinstance(source, str) and column:
                return np.asarray(column(name, source))
            is_raster = isinstance(source, Raster)
            values = sampled[str(source)] if is_raster else np.full(count, source)
            option = option_name("temperature" if name == "months" else name)
            check_values(self._run, name, values, lambda _: str(source) if is_raster else option)
            return values

        return {
            n: np.column_stack([values_of(n, s) for s in each]) for n, each in self._fixed.items()
        }

    def _climates(
        self, index: np.ndarray, fixed: dict[str, np.ndarray], station: np.ndarray
    ) -> Climates:
        measures = {name: values[None] for name, values in fixed.items()}
        measures |= {name: values[:, station] for name, values in self._series.items()}
        found = Climates(
            index, {n: v if n == "months" else v[..., 0] for n, v in measures.items()}, self._soil
        )
        if (found.mean() <= 0).any():
            raise InputError(
                f"{self._soil.version} has no decomposition in this climate. Check it."
            )
        return found
