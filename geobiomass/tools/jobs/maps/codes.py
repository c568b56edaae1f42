"""Rasters of codes: species, classes and stand ids."""

import numpy as np

from geobiomass.errors import InputError
from geobiomass.io.raster_reader import RasterReader
from geobiomass.spatial.grid import Window

_LARGEST_DIRECT_SPAN = 1 << 24


def whole_codes(reader: RasterReader, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """A window's codes as flat integers, however they are stored, and where they are missing."""
    values, missing = (array.ravel() for array in reader.read(window))
    if values.dtype.kind == "f":
        # Beyond its last exact integer, a float has merged neighbouring ids.
        wrong = (values != np.rint(values)) | (
            abs(values) > 2.0 ** (np.finfo(values.dtype).nmant + 1)
        )
        if wrong.any():
            cell = int(wrong.argmax())
            raise InputError(
                f"{reader.place(window, cell)} is {values[cell]:.10g}, "
                f"which as {values.dtype} is not an exact whole code. If it means no data, add it "
                "to --missing; otherwise make the raster again with an integer type, resampling "
                "by nearest neighbour."
            )
    return values.astype(np.int64), missing


class CodeIndex:
    """Finds codes in a list of distinct ones."""

    def __init__(self, codes: np.ndarray) -> None:
        self._order = np.argsort(codes)
        self._sorted = codes[self._order]
        self._direct = None
        if len(codes) and int(codes.max()) - int(codes.min()) < _LARGEST_DIRECT_SPAN:
            self._direct = np.full(np.ptp(codes) + 3, len(codes), np.int32)
            self._direct[codes - self._sorted[0] + 1] = np.arange(len(codes))

    def find(self, codes: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Each code's place in the list; the list's length if it is missing or not there."""
        absent = len(self._sorted)
        if self._direct is not None:
            places = self._direct.take(codes - (self._sorted[0] - 1), mode="clip")
        elif absent:
            nearest = np.searchsorted(self._sorted, codes).clip(max=absent - 1)
            places = np.where(self._sorted[nearest] == codes, self._order[nearest], absent)
        else:
            places = np.zeros(len(codes), np.int32)
        places[missing] = absent
        return places
