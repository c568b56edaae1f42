"""What making maps asks of each way to describe the forest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geobiomass.io.raster_reader import RasterReader
from geobiomass.spatial.grid import Window
from geobiomass.tools.jobs.uncertainty.of_cells import CellErrors, MapErrors

Arrays = dict[str, np.ndarray]
BY_SPECIES = "species"  # among the sums: the biomass of each of a source's `species_names`


class Computed(NamedTuple):
    values: np.ndarray  # a float32 row of cells for each quantity
    flags: np.ndarray
    errors: CellErrors | None = None
    stack: np.ndarray | None = None
    sums: Arrays = {}  # noqa: RUF012 (merged over the blocks, for the source itself)


class Stack(NamedTuple):
    """A further raster, of several bands in double precision."""

    file: str
    bands: Sequence[str]
    unit: str
    tags: dict[str, str]


class CellSource(ABC):
    readers: list[RasterReader]  # the first is on the map's grid
    quantities: tuple[str, ...]
    model_id: str
    errors: MapErrors | None = None
    stack: Stack | None = None
    set_apart: Mapping[str, int] = {}  # the flags of blank cells whose area is reported
    species_names: Sequence[str] = ()
    table_names: tuple[str, ...] = ()

    @abstractmethod
    def compute(self, window: Window, hectares: np.ndarray) -> Computed:
        """Runs on any thread."""

    @abstractmethod
    def complete(self, values: Sequence[Any]) -> dict[str, Any]:
        """Every output, from the quantities."""

    @abstractmethod
    def conclude(self, sums: Arrays) -> None:
        """Report what only the whole pass could show."""

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return {name: first[name] + second[name] for name in first}

    def tables(self, sums: Arrays) -> dict[str, Any]:
        return {}
