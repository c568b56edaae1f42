"""The errors of raster cells, summed over zones and over the whole raster, block by block."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geobiomass.catalogue.quantities import CO2_PER_CARBON
from geobiomass.methods.cell_errors import CellTerms
from geobiomass.methods.input_errors import InputUncertainty
from geobiomass.methods.method import StandMethod
from geobiomass.methods.model_errors import MASSES, ModelErrors
from geobiomass.methods.uncertainty import SCATTER, UNKNOWN, Errors, is_own
from geobiomass.spatial.classes import sum_by_class
from geobiomass.spatial.coverage import Cut
from geobiomass.tools.jobs.uncertainty.results import Uncertain
from geobiomass.tools.jobs.uncertainty.stated import StatedErrors

_MIX = {"agb": (1.0, 0.0), "bgb": (0.0, 1.0), "biomass": (1.0, 1.0)}
_ROUNDING = 1e-9  # of a zone's biomass: what the running sums may leave of a source that it lacks
_ZONES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class CellErrors:
    terms: CellTerms
    changes: Sequence[np.ndarray]  # above and below ground, from each uncertain input


@dataclass(frozen=True)
class ErrorSources:
    """The sources that the cells of a map have."""

    of_terms: tuple[str, ...]
    has_scatter: bool
    inputs: tuple[InputUncertainty, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.of_terms, *(name for each in self.inputs for name, _ in each.parts()))

    def _apart(self, cells: CellErrors) -> Iterator[tuple[str, np.ndarray]]:
        """The sources that are not summed as terms, with their sizes in each cell."""
        if self.has_scatter:
            yield SCATTER, cells.terms.scatter()
        for stated, change in zip(self.inputs, cells.changes, strict=True):
            for name, share in stated.parts():
                yield name, change * np.float32(share)

    def per_cell(self, cells: CellErrors, mass: str) -> np.ndarray:
        variance = cells.terms.shared_variance(*_MIX[mass])
        for _, (above, below) in self._apart(cells):
            variance += (_MIX[mass][0] * above + _MIX[mass][1] * below) ** 2
        return np.sqrt(variance)

    def sum(
        self, cells: CellErrors, cut: Cut, hectares: np.ndarray, present: np.ndarray
    ) -> np.ndarray:
        """By zone, source and mass: shared sizes, or own variances. The block is the last zone."""
        sums = np.zeros((len(cut.zones) + 1, len(self.names), len(MASSES)), np.float32)
        pairs = sum_by_class(cut, hectares, present, len(self.of_terms), *cells.terms)
        sums[:, : len(self.of_terms), :2] = pairs
        sums[..., 2] = sums[..., 0] + sums[..., 1]
        for name, sizes in self._apart(cells):
            above, below = sizes.reshape(2, *present.shape)
            planes = np.array([above, below, above + below])
            if is_own(name):
                planes **= 2
                planes *= hectares
            unknown = np.isnan(planes[2]) & ~np.isnan(present)
            planes[:, np.isnan(present) | unknown] = 0
            sums[:, self.names.index(name)] = cut.with_whole(planes, hectares)
            if unknown.any():
                lacking = np.where(unknown, present, 0)[None]
                sums[:, self.names.index(UNKNOWN)] += cut.with_whole(lacking, hectares)
        return sums


@dataclass(frozen=True)
class MapErrors:
    sources: ErrorSources
    models: ModelErrors | None
    stated: StatedErrors
    carbon_fraction: float

    @classmethod
    def of(cls, method: StandMethod, stated: StatedErrors) -> "MapErrors":
        models = method.errors
        sources = ErrorSources(tuple(models.sources), models.has_scatter, stated.inputs)
        return cls(sources, models, stated, method.carbon_fraction)

    def uncertain(self, masses: Mapping[str, np.ndarray], errors: dict[str, Errors]) -> Uncertain:
        return Uncertain(masses, errors, self.carbon_fraction, self.stated)

    def of_cells(self, cells: CellErrors, name: str, values: np.ndarray) -> np.ndarray:
        """The standard errors of one of the totals, whose values these are."""
        se = self.sources.per_cell(cells, name if name in _MIX else "biomass").reshape(values.shape)
        if name not in _MIX:
            se *= self.carbon_fraction * (CO2_PER_CARBON if name == "co2e" else 1)
            if self.stated.carbon_fraction:
                se = np.hypot(se, values * (self.stated.carbon_fraction / 100))
        return np.where(np.isnan(values), values, se)


class ErrorTotals:
    def __init__(self, sources: ErrorSources, zones: int) -> None:
        self._names = sources.names
        self._zones = np.zeros((zones, len(self._names), len(MASSES)), np.float32)
        self._whole = np.zeros((1, *self._zones.shape[1:]))

    def add(self, zones: np.ndarray, sums: np.ndarray) -> None:
        self._zones[zones] += sums[:-1]
        self._whole += sums[-1]

    def arrays(self) -> dict[str, np.ndarray]:
        return {"zone_errors": self._zones, "whole_errors": self._whole}

    def whole(self) -> dict[str, Errors]:
        return self._errors(self._whole, 0.0)

    def of_zones(self, mass: np.ndarray) -> Iterator[tuple[slice, dict[str, Errors]]]:
        """Some zones at a time, to bound the memory. `mass` is a measure of each zone's total."""
        for start in range(0, len(mass), _ZONES_AT_ONCE):
            part = slice(start, start + _ZONES_AT_ONCE)
            yield part, self._errors(self._zones[part], _ROUNDING * (1 + np.nan_to_num(mass[part])))

    def _errors(self, sums: np.ndarray, rounding: np.ndarray | float) -> dict[str, Errors]:
        unknown, found = self._names.index(UNKNOWN), {}
        for number, mass in enumerate(MASSES):
            sizes = sums[..., number].astype(float)
            sizes[:, unknown] *= sizes[:, unknown] > rounding
            found[mass] = Errors.dense(self._names, sizes).from_sums()
        return found
