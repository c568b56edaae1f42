"""Cells whose volume, species and age are rasters."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import VARIABLES, option_name
from geobiomass.catalogue.species import UNSPECIFIED
from geobiomass.errors import InputError
from geobiomass.io.raster_reader import RasterReader
from geobiomass.io.rasters import Raster
from geobiomass.io.sources import names_a_file
from geobiomass.methods.cells import CellPrediction, CellPredictor, Cells
from geobiomass.methods.flags import RASTER_NODATA
from geobiomass.methods.input_errors import InputUncertainty, moved, stock_effect
from geobiomass.methods.method import MISSING_SPECIES
from geobiomass.spatial.grid import Grid, Window
from geobiomass.tools.jobs.choosing.method import MethodChooser
from geobiomass.tools.jobs.maps.cell_source import BY_SPECIES, Arrays, CellSource, Computed
from geobiomass.tools.jobs.maps.codes import CodeIndex, whole_codes
from geobiomass.tools.jobs.maps.raster_pass import pass_over
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.checks import (
    check_mean_diameters,
    constant,
    implausible,
    refuse_out_of_range,
    stated_unit,
    stocks_by_species,
)
from geobiomass.tools.jobs.uncertainty.of_cells import CellErrors, MapErrors

_MOST_SPECIES_CODES = 2000


class AttributeRasters(CellSource):
    def __init__(self, run: Run, chooser_of: Callable[..., MethodChooser] = MethodChooser) -> None:
        self._run, options = run, run.options
        chooser = chooser_of(run, run.given)
        self._stock = stock = chooser.source.stock
        named = stocks_by_species(run, stock, names_a_file)
        if named[0][1] is None:
            raise InputError(
                f"Give the {VARIABLES[stock].label} with {option_name(stock)}, or a raster of "
                "--ids and a --table."
            )
        volumes = [self._open(stock, given, name) for name, given in named]
        names = [name for name, _ in named if name is not None]
        species = self._open_species(chooser, names)
        others = {
            name: self._open(name, given)
            for name in VARIABLES
            if name not in ("volume", "basal_area")
            and (given := getattr(options, name)) is not None
        }
        self._grid = _common_grid(volumes, [species, *others.values()])
        self.readers: list[RasterReader] = []
        self._volumes = [self._reader(each, options.resample) for each in volumes]
        self._species = self._reader(species, options.resample and "nearest", measured=False)

        if species:
            counts: Any = self._count_species(chooser)
            place, noun = str(species), "cell"
        else:
            counts, place, noun = (
                dict.fromkeys(names or [UNSPECIFIED.name], 1),
                "The command",
                "raster",
            )
        method, recipe_of = chooser.choose(counts, place, noun)
        self._variables = {n: self._reader(others[n], options.resample) for n in method.variables}
        if not self.readers:
            raise InputError(
                f"The model uses none of the rasters. Give {option_name(stock)} as one."
            )
        if species:
            self._codes = CodeIndex(np.array(list(map(int, recipe_of)), np.int64))
            self._recipes = np.array([*recipe_of.values(), MISSING_SPECIES], np.int16)
        recipes = None if species else list(recipe_of.values())
        self._predict, self._bare = (CellPredictor(m, recipes) for m in (method, method.bare))
        self._uncertain, self.errors = chooser.stated.inputs, MapErrors.of(method, chooser.stated)
        self._deviations = {
            e.variable: self._reader(self._open(e.variable, e.given, "error"), options.resample)
            for e in self._uncertain
            if e.given
        }
        self.method, self.quantities = method, method.quantities
        self.model_id, self.species_names = chooser.label(method.recipes), chooser.species_names

    def _open(self, variable: str, given: Any, species: str | None = None) -> Raster | float:
        stated = stated_unit(self._run, variable)
        if (value := constant(variable, given, stated)) is not None:
            return value
        role = f"{variable}_{species}" if species else variable
        return self._run.open_raster(role, given, VARIABLES[variable].unit, stated)

    def _open_species(self, chooser: MethodChooser, names: list[str]) -> Raster | None:
        """The species raster. One species for the whole map is added to `names` instead."""
        given = self._run.options.species
        if given is None:
            if not names and chooser.source.needs_species:
                raise InputError(
                    f"{chooser.source.name} needs the species. Give --species a raster or a name, "
                    f"or a raster for each, as in {option_name(self._stock)} pine=a.tif oak=b.tif."
                )
            return None
        text = str(given)
        path_like = any(mark in text for mark in "./\\") and not chooser.species.names(text)
        if isinstance(given, str | int) and not (path_like or os.path.isfile(text)):
            names.append(text)
            return None
        return self._run.open_raster("species", given)

    def _reader(self, source: Any, resample: str | None, measured: bool = True) -> Any:
        if not isinstance(source, Raster):
            return source
        missing = self._run.options.missing
        self.readers.append(RasterReader(source, self._grid, missing, resample, measured))
        return self.readers[-1]

    def _count_species(self, chooser: MethodChooser) -> dict[str, int]:
        """Read the species raster ahead, so that an unknown code stops the run before it starts."""
        counts: Counter[str] = Counter()

        def work(window: Window) -> dict[str, int]:
            codes, missing = whole_codes(self._species, window)
            found = _count(codes[~missing])
            if len(found) > _MOST_SPECIES_CODES:
                raise InputError(
                    f"{self._species.raster} has over {_MOST_SPECIES_CODES:,} different values, "
                    "too many for species codes. For a raster of stand ids, use --ids."
                )
            if all(map(chooser.species.knows, found)):
                return found
            # A code for treeless land needs no meaning.
            stocked = self._cells(self._stock, self._volumes[0], window).values > 0
            return _count(codes[~missing & stocked])

        pass_over(self._run, self.readers, work, counts.update, (0, 0.05))
        return counts

    def _cells(self, variable: str, source: RasterReader | float, window: Window) -> Cells:
        count = window.height * window.width
        if not isinstance(source, RasterReader):
            return Cells(np.full(count, source), np.zeros(count, bool), source)
        values, missing = (array.ravel() for array in source.read(window))
        lowest, highest = 0 if values.dtype.kind == "u" else values.min(), values.max()
        if lowest < 0 or highest > VARIABLES[variable].highest:
            cell = int(values.argmin() if lowest < 0 else values.argmax())
            stored = (values[cell] - source.raster.offset) / source.raster.scale
            raise implausible(variable, float(stored), source.place(window, cell))
        if variable == "dbh":
            check_mean_diameters(self._run, values, str(source.raster))
        if highest == 255 and values.dtype == np.uint8 and source.raster.nodata is None:
            self._run.warn(
                f"{source.raster} declares no nodata value and has cells of 255, which were "
                "counted. If they mean no data, add --missing 255."
            )
        return Cells(values, missing, float(highest))

    def complete(self, values: Sequence[Any]) -> dict[str, Any]:
        return self.method.complete(values)

    def inputs(self, window: Window) -> tuple[list[Cells], np.ndarray | None, dict[str, Any]]:
        """The volumes, each cell's recipe if there is a species raster, and the other variables."""
        volumes = [self._cells(self._stock, source, window) for source in self._volumes]
        variables = {
            name: self._cells(name, source, window) if isinstance(source, RasterReader) else source
            for name, source in self._variables.items()
        }
        recipe = None
        if self._species:
            codes, missing = whole_codes(self._species, window)
            recipe = self._recipes[self._codes.find(codes, missing)]
        return volumes, recipe, variables

    def predict(self, window: Window, *inputs: Any) -> CellPrediction:
        found = self._predict(*inputs)
        if self._run.options.out_of_range == "refuse":
            refuse_out_of_range(
                self._run,
                found.flags * (found.flags != RASTER_NODATA),
                lambda cell: self.readers[0].place(window, cell),
            )
        return found

    def compute(self, window: Window, hectares: np.ndarray) -> Computed:
        inputs = (*self.inputs(window), hectares)
        values, flags, terms, sums = self.predict(window, *inputs)
        assert terms
        changes = [self._change(each, window, *inputs, values[:2]) for each in self._uncertain]
        return Computed(values, flags, CellErrors(terms, changes), sums={BY_SPECIES: sums})

    def _change(
        self,
        stated: InputUncertainty,
        window: Window,
        volumes: list[Cells],
        recipe: np.ndarray | None,
        variables: dict[str, Any],
        hectares: np.ndarray,
        masses: np.ndarray,
    ) -> np.ndarray:
        """What one standard deviation of an input adds above and below ground."""
        name, given = stated.variable, self._deviations.get(stated.variable)
        if isinstance(given, RasterReader):
            given = self._cells(name, given, window).as_floats()
        if name == self._stock:
            stock = np.sum([cells.values for cells in volumes], axis=0, dtype=np.float32)
            return stock_effect(masses, stock, stated.deviation(stock, given)).astype(np.float32)
        values = (
            variables[name].as_floats() if isinstance(variables[name], Cells) else variables[name]
        )
        shifted = (moved(values, stated.deviation(values, given), sign) for sign in (1, -1))
        up, down = (
            self._bare(volumes, recipe, variables | {name: v}, hectares).values
            for v in (Cells.of(each) if np.ndim(each) else each for each in shifted)
        )
        return (up - down) / 2

    def conclude(self, sums: Arrays) -> None:
        for reader in self.readers:
            if reader.offset is None:
                self._run.warn(
                    f"{reader.raster} was resampled to the map's grid: {reader.resample}."
                )


def _common_grid(volumes: list[Any], others: list[Any]) -> Grid:
    """The first volume raster's grid, widened to hold the other volumes that line up with it."""
    grids = [each.grid for each in volumes if isinstance(each, Raster)]
    grids = grids or [each.grid for each in others if isinstance(each, Raster)][:1]
    if not grids:
        raise InputError(
            "Every input is a constant, so there is no map. Give --volume as a raster."
        )
    grid = grids[0]
    for other in grids[1:]:
        if other.offset_in(grid) is not None:
            grid = grid.union(other)
    return grid


def _count(codes: np.ndarray) -> dict[str, int]:
    if len(codes) and codes.min() >= 0 and codes.max() < 1 << 16:
        counts = np.bincount(codes)
        return {str(code): int(counts[code]) for code in np.flatnonzero(counts)}
    values, counts = np.unique(codes, return_counts=True)
    return dict(zip(map(str, values), counts.tolist(), strict=True))
