"""What a forest map, of polygons or rasters, says of the plots and of the whole area."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geobiomass.errors import InputError, listing
from geobiomass.io.geotiff import GeoTiffWriter, Layout, Tiles
from geobiomass.io.raster_reader import RasterReader
from geobiomass.io.sources import names_a_file
from geobiomass.io.table import Table
from geobiomass.spatial.area import cell_hectares
from geobiomass.spatial.classes import sum_by_class
from geobiomass.spatial.coverage import Cut
from geobiomass.spatial.grid import Window
from geobiomass.tools.declaration import split_named
from geobiomass.tools.jobs.maps.raster_pass import pass_over
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import area_rule
from geobiomass.tools.jobs.shapes.overlay import Plane, intersections
from geobiomass.tools.jobs.shapes.points import polygon_of, positions
from geobiomass.tools.jobs.shapes.zones import Zones
from geobiomass.tools.jobs.tables.classes import Classes
from geobiomass.tools.jobs.tables.groups import REGION
from geobiomass.tools.jobs.tables.results import with_results, write_results

AREA = "<area>"
_MOST_CLASSES = 20_000
_ROUNDING_HA = 1e-9

# From a frame of labels and numbers, the map's columns. A raster gets the first.
Painter = Callable[[pd.DataFrame], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Survey:
    """Frames with a column of labels for each of the classes, and one for each numeric variable."""

    plots: pd.DataFrame
    on_map: np.ndarray  # the plots where the map has all of them
    parts: pd.DataFrame  # of the mapped area, with their REGION and AREA; numbers are means


class PolygonMap:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.layer = run.read_table("forest_map", run.options.forest_map, geometry=True)
        self.find = self.layer.find
        self._attributes = pd.DataFrame()

    def survey(
        self,
        plots: Table,
        regions: Table | None,
        classes: Sequence[Classes],
        numeric: Sequence[str],
    ) -> Survey:
        run, layer = self._run, self.layer
        columns = {c.name: c.labels_in(layer, "--forest-map", run.options.missing) for c in classes}
        columns |= {name: layer.numbers(name, run.options.missing) for name in numeric}
        self._attributes = frame = pd.DataFrame(columns, range(len(layer)))
        plane, shapes = Plane.of(run, layer)
        shapes = np.where(frame[list(numeric)].isna().any(axis=1), np.array(None), shapes)
        row, _ = polygon_of(run, positions(plots, plane.crs, "--forest-map"), shapes, layer.name)
        own, region = np.arange(len(layer)), np.zeros(len(layer), int)
        if regions is not None:
            own, region, shapes = intersections(shapes, plane.shapes(run, regions))
        parts = frame.iloc[own].assign(**{REGION: region, AREA: plane.hectares(shapes)})
        return Survey(frame.iloc[row].reset_index(drop=True), row >= 0, parts[parts[AREA] > 0])

    def paint(self, path: Path, painter: Painter, _: str) -> None:
        results = painter(self._attributes)
        write_results(self._run, path, with_results(self._run, self.layer, results), len(results))


class RasterMaps:
    def __init__(self, run: Run) -> None:
        self._run, options = run, run.options
        named = split_named(options.raster, names_a_file)
        names = [name or Path(str(path).partition("::")[0]).stem for name, path in named]
        if len(set(map(str.casefold, names))) < len(names):
            raise InputError(f"--raster has a name twice: {listing(names)}. Write NAME=FILE.")
        self._rasters = {
            name: run.open_raster(f"raster_{name}", path)
            for name, (_, path) in zip(names, named, strict=True)
        }
        self._grid = self._rasters[names[0]].grid
        self._classes: Sequence[Classes] = ()
        self._numeric: Sequence[str] = ()
        self._readers: dict[str, RasterReader] = {}

    def find(self, name: str) -> str | None:
        return next((own for own in self._rasters if own.casefold() == name.casefold()), None)

    def survey(
        self,
        plots: Table,
        regions: Table | None,
        classes: Sequence[Classes],
        numeric: Sequence[str],
    ) -> Survey:
        run, grid, self._classes, self._numeric = self._run, self._grid, classes, numeric
        for name, raster in self._rasters.items():
            resample = run.options.resample
            if resample and any(c.name == name and not c.binned for c in classes):
                resample = "nearest"
            self._readers[name] = RasterReader(raster, grid, run.options.missing, resample)
        first = str(next(iter(self._rasters.values())))
        rule = area_rule(run, grid.crs, grid.bounds, first)
        zones = None if regions is None else Zones(run, regions, grid, rule, 0)
        x, y = shapely.bounds(positions(plots, grid.crs, "--raster"))[:, :2].T
        rows = np.floor((grid.north - y) / grid.cell_height)
        cols = np.floor((x - grid.west) / grid.cell_width)
        at_plots = {name: np.full(len(plots), np.nan) for name in self._readers}

        def work(window: Window) -> pd.DataFrame:
            values, mapped = self._read(window)
            row, col = rows - window.row, cols - window.col
            inside = (row >= 0) & (row < window.height) & (col >= 0) & (col < window.width)
            for name, found in at_plots.items():
                found[inside] = values[name][(row * window.width + col)[inside].astype(int)]
            cut = zones.outlines.cut(window) if zones else Cut.without_zones(window)
            return self._parts(window, values, mapped, cut, rule, zones is not None)

        blocks: list[pd.DataFrame] = []
        pass_over(run, list(self._readers.values()), work, blocks.append, (0.05, 0.6))
        on_map = ~np.isnan(sum(at_plots.values()))
        if not on_map.any():
            raise InputError(f"No plot lies where {first} has data. Check the CRS, --x and --y.")
        parts = pd.concat(blocks).groupby([REGION, *(c.name for c in classes)]).sum().reset_index()
        parts = parts[parts[AREA] > _ROUNDING_HA]
        parts = parts.assign(**{name: parts[name] / parts[AREA] for name in numeric})
        labels = {c.name: c.labels(at_plots[c.name]) for c in classes}
        frame = pd.DataFrame(labels | {n: at_plots[n] for n in numeric}, range(len(plots)))
        return Survey(frame, on_map, parts)

    def _read(self, window: Window) -> tuple[dict[str, np.ndarray], np.ndarray]:
        values = {name: reader.floats(window) for name, reader in self._readers.items()}
        return values, ~np.isnan(sum(values.values()))

    def _classify(
        self, values: dict[str, np.ndarray], mapped: np.ndarray
    ) -> tuple[np.ndarray, pd.DataFrame]:
        """The number of each mapped cell's combination of classes, and the labels of those."""
        number = np.zeros(int(mapped.sum()), np.int64)
        for each in self._classes:
            codes, distinct = pd.factorize(each.lower_limits(values[each.name][mapped]))
            number = pd.factorize(number * len(distinct) + codes)[0]
        count = number.max(initial=-1) + 1
        if count > _MOST_CLASSES:
            raise InputError(
                f"The rasters have over {_MOST_CLASSES:,} combinations of values. Put the "
                "continuous ones in classes, as in age/20."
            )
        example = np.zeros(count, int)
        example[number] = np.flatnonzero(mapped)
        labels = {c.name: c.labels(values[c.name][example]) for c in self._classes}
        return number, pd.DataFrame(labels, range(count), dtype=object)

    def _parts(
        self,
        window: Window,
        values: dict[str, np.ndarray],
        mapped: np.ndarray,
        cut: Cut,
        rule: str,
        by_zone: bool,
    ) -> pd.DataFrame:
        number, labels = self._classify(values, mapped)
        classes = np.zeros(len(mapped), np.uint16)
        classes[mapped] = number
        present = np.where(mapped, np.float32(0), np.nan).reshape(window.height, window.width)
        key, ones = np.arange(len(mapped), dtype=np.uint32), np.ones(len(mapped), np.uint16)
        hectares = cell_hectares(self._grid, window, rule)
        sums: dict[str, np.ndarray] = {}
        for name in self._numeric or [AREA]:
            pairs = np.column_stack([ones, values.get(name, ones)]).astype(float).ravel()
            found = sum_by_class(cut, hectares, present, len(labels), key, (ones,), classes, pairs)
            found = found[:-1] if by_zone else found[-1:]
            sums |= {name: found[..., 1], AREA: found[..., 0]}
        zone, own = np.nonzero(sums[AREA])
        columns: dict[str, Any] = {name: each[zone, own] for name, each in sums.items()}
        return labels.iloc[own].assign(**columns, **{REGION: cut.zones[zone] if by_zone else 0})

    def paint(self, path: Path, painter: Painter, description: str) -> None:
        layout = Layout(self._grid, "float32", np.nan, [description])
        with GeoTiffWriter(self._run.staged(path), layout) as writer:

            def work(window: Window) -> Tiles:
                values, mapped = self._read(window)
                number, frame = self._classify(values, mapped)
                if self._numeric:
                    numbers = {name: values[name][mapped] for name in self._numeric}
                    frame, number = frame.iloc[number].assign(**numbers), np.arange(len(number))
                cells = np.full(len(mapped), np.nan, np.float32)
                cells[mapped] = next(iter(painter(frame).values()))[number]
                return layout.pack(window, cells)

            pass_over(self._run, list(self._readers.values()), work, writer.append, (0.6, 0.95))
            writer.finish()
