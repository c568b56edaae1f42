"""What `map` asks of each way to describe the forest."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from geobiomass.io.rasters import RasterReader
from geobiomass.spatial.grid import Window


class CellSource(Protocol):
    readers: list[RasterReader]  # all on the map's grid
    quantities: tuple[str, ...]
    model_id: str

    def compute(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """A float32 row of cells for each quantity, and the cells' flags. Runs on any thread."""

    def complete(self, values: Sequence[Any]) -> dict[str, Any]:
        """Every output, from the quantities."""

    def conclude(self) -> None:
        """Report what only the whole pass could show."""
