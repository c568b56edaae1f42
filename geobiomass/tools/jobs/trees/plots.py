"""The plots of a tree list: which tree is on which, what it stands for, and where they lie."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from geobiomass.catalogue.quantities import M2_PER_HA, option_name
from geobiomass.errors import InputError, counted, listing
from geobiomass.io.table import Geometry, Table
from geobiomass.methods.plots import stems_by_angle_count, stems_in_circles
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.points import points_at, points_from
from geobiomass.tools.jobs.tables.columns import Columns
from geobiomass.tools.jobs.tables.keys import Side, key_columns, key_numbers, rows_by_key, spelled

_DESIGNS = ("trees_per_ha", "plot_area", "circles", "basal_area_factor")
_STEMS_COLUMNS = ("treesperha", "treesha", "stemsperha", "stemsha")
# Wide enough for regeneration subplots and whole mapped stands, but not for the wrong unit.
_POSSIBLE = {"trees_per_ha": (0, 1e6), "plot_area": (1, 1e7), "basal_area_factor": (0.1, 100)}
_UNITS = {"plot_area": "m²", "basal_area": "m²/ha"}


def link_plots(run: Run, trees: Table) -> tuple[Table | None, np.ndarray]:
    """The plots, and each tree's row among them; -1 if it is on none."""
    options = run.options
    if not options.plot:
        for name in ("plots", "plot_output", "zones", *_DESIGNS):
            if run.record["options"][name]:
                raise InputError(f"{option_name(name)} needs --plot, the trees' plot key.")
        return None, np.full(len(trees), -1)
    if options.plots is None:
        side, _ = key_columns(options.plot, trees, trees, "--plot")
        (numbers,) = key_numbers(side)
        first = np.full(numbers.max() + 2, -1)
        first[numbers[::-1]] = np.arange(len(trees))[::-1]
        rows = np.sort(first[:-1][first[:-1] >= 0])
        keys = replace(
            trees, data=trees.data.select(side[1]), geometry=None, index=None, id_column=None
        )
        plots, own = keys.take(rows), numbers[rows]
        plot_side: Side = (plots, side[1])
    else:
        plots = run.read_table("plots", options.plots, geometry=True)
        side, plot_side = key_columns(options.plot, trees, plots, "--plot")
        numbers, own = key_numbers(side, plot_side)
    plot = rows_by_key(plot_side, own, "--plot", numbers)
    strays = np.flatnonzero(plot < 0)
    if len(strays) == len(trees):
        raise InputError(
            f"No tree's key ({spelled(side, strays)}) is that of a plot. Check --plot."
        )
    if len(strays):
        run.warn(
            f"{trees.name}: no plot for {counted(len(strays), 'tree')}, left out of the plots' "
            f"sums: {spelled(side, strays)}."
        )
    return plots, plot


class PlotColumns:
    """Values for each tree, from a column of the trees or of their plots."""

    def __init__(self, run: Run, trees: Table, plots: Table | None, plot: np.ndarray) -> None:
        self._run, self._trees, self._plots, self._plot = run, trees, plots, plot
        listed = [plots] if plots is not None and run.options.plots is not None else []
        self._sources = [trees, *listed]
        self.columns = Columns(run, self._sources, trees)

    def numbers(
        self, option: str, limits: tuple[float, float], usual: tuple[str, ...] = ()
    ) -> np.ndarray:
        given = getattr(self._run.options, option)
        value = None if self.columns.locate(given) else as_number(given)
        if value is None:
            source, column = self.columns.find(option, given, usual)
            values = source.numbers(column, self._run.options.missing, _UNITS.get(option, ""))
        else:
            source, values = self._trees, np.full(len(self._trees), value)
        for row in np.flatnonzero((values < limits[0]) | (values > limits[1]))[:1]:
            place = option_name(option) if value is not None else source.place(row, column)
            raise InputError(
                f"{place}: {values[row]:.10g} is outside what {option_name(option)} can be "
                f"({limits[0]:g} to {limits[1]:,.0f}). Check its unit, or add it to --missing."
            )
        return values if source is self._trees else np.append(values, np.nan)[self._plot]

    def stems(self, dbh: np.ndarray) -> np.ndarray:
        """The trees per hectare that each row stands for."""
        given = list(filter(self._run.given, _DESIGNS))
        if not given and any(source.find_any(_STEMS_COLUMNS) for source in self._sources):
            given = ["trees_per_ha"]
        if len(given) != 1:
            raise InputError(f"Plots need exactly one of {listing(map(option_name, _DESIGNS))}.")
        design = self._run.record["method"]["design"] = given[0]
        if design == "circles":
            return stems_in_circles(dbh, _circles(self._run.options.circles))
        values = self.numbers(design, _POSSIBLE[design], _STEMS_COLUMNS)
        if design == "basal_area_factor":
            return stems_by_angle_count(dbh, values)
        return M2_PER_HA / values if design == "plot_area" else values

    def located(self) -> tuple[Table, Table | None]:
        """The trees and the plots, each with points where either has coordinates."""
        options, trees, plots = self._run.options, self._trees, self._plots
        if (options.x is None) != (options.y is None):
            raise InputError("--x and --y go together. Give both.")
        if options.x is not None:
            (source, x), (other, y) = (self.columns.find(n, getattr(options, n)) for n in "xy")
            if source is not other:
                raise InputError("--x and --y must be columns of the same table. Check them.")
            with_points = replace(source, geometry=points_from(self._run, source, x, y))
            trees, plots = (with_points, plots) if source is trees else (trees, with_points)
        if plots is not None and plots.geometry is None and trees.geometry is not None:
            plots = replace(plots, geometry=_centres(trees.geometry, self._plot, len(plots)))
        elif plots is not None and plots.geometry is not None and trees.geometry is None:
            shapes = np.append(shapely.centroid(plots.geometry.shapes), np.array(None))[self._plot]
            trees = replace(trees, geometry=Geometry(shapes, plots.geometry.crs))
        return trees, plots


def _centres(trees: Geometry, plot: np.ndarray, count: int) -> Geometry:
    xy, owner = shapely.get_coordinates(trees.shapes, return_index=True)
    index = plot[owner] + 1
    sums: Any = [np.bincount(index, weights, count + 1)[1:] for weights in (*xy.T, None)]
    points = np.where(sums[2] > 0, sums[2], np.nan)
    return Geometry(points_at(sums[0] / points, sums[1] / points), trees.crs)


def _circles(texts: list[str]) -> list[tuple[float, float]]:
    circles = []
    for text in texts:
        smallest, _, radius = map(as_number, text.partition(":"))
        if smallest is None or radius is None or smallest < 0 or radius <= 0:
            raise InputError(f"--circles has '{text}'. Write diameter:radius, as in 7.5:5,12.5:10.")
        circles.append((smallest, radius))
    for column in zip(*sorted(circles), strict=True):
        if (np.diff(column) <= 0).any():
            raise InputError("--circles: each thicker class needs a wider circle. Check the pairs.")
    return circles
