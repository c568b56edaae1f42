"""What `map` asks of each way to describe the forest."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from geobiomass.io.rasters import RasterReader
from geobiomass.methods.model_errors import ModelErrors
from geobiomass.spatial.grid import Window
from geobiomass.tools.jobs.error_sums import CellErrors, ErrorSources
from geobiomass.tools.jobs.stated_errors import StatedErrors


class Computed(NamedTuple):
    values: np.ndarray  # a float32 row of cells for each quantity
    flags: np.ndarray
    errors: CellErrors


class CellSource(Protocol):
    readers: list[RasterReader]  # all on the map's grid
    quantities: tuple[str, ...]
    model_id: str
    carbon_fraction: float
    stated: StatedErrors
    model_errors: ModelErrors | None
    error_sources: ErrorSources

    def compute(self, window: Window) -> Computed:
        """Runs on any thread."""

    def complete(self, values: Sequence[Any]) -> dict[str, Any]:
        """Every output, from the quantities."""

    def conclude(self) -> None:
        """Report what only the whole pass could show."""
