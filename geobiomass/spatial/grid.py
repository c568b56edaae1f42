"""A raster's grid, as one immutable value that can be cut into windows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj

# How far from a whole number of cells two grids may be offset and still count as aligned.
_ALIGNED_WITHIN = 1e-3


class Window(NamedTuple):
    row: int
    col: int
    height: int
    width: int


@dataclass(frozen=True)
class Grid:
    """North-up: rows run south from `north`, columns east from `west`."""

    crs: pyproj.CRS
    west: float
    north: float
    cell_width: float
    cell_height: float
    width: int
    height: int

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        east = self.west + self.width * self.cell_width
        return self.west, self.north - self.height * self.cell_height, east, self.north

    def describe(self) -> str:
        return (
            f"{self.cell_width:g} x {self.cell_height:g} cells from "
            f"({self.west:.10g}, {self.north:.10g}) in {self.crs.name}"
        )

    def windows(self, height: int, width: int) -> Iterator[Window]:
        for row in range(0, self.height, height):
            for col in range(0, self.width, width):
                yield Window(row, col, min(height, self.height - row), min(width, self.width - col))

    def to_map(self, col: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.west + col * self.cell_width, self.north - row * self.cell_height

    def offset_in(self, other: "Grid") -> tuple[int, int] | None:
        """The row and column of `other` that is this grid's first cell, if their cells coincide."""
        if not same_crs(self.crs, other.crs):
            return None
        row = (other.north - self.north) / other.cell_height
        col = (self.west - other.west) / other.cell_width
        misfits = (
            row - round(row),
            col - round(col),
            (self.cell_height / other.cell_height - 1) * self.height,
            (self.cell_width / other.cell_width - 1) * self.width,
        )
        return (round(row), round(col)) if max(map(abs, misfits)) < _ALIGNED_WITHIN else None

    def union(self, other: "Grid") -> "Grid":
        """The smallest grid that holds this one and an aligned other."""
        offset = other.offset_in(self)
        assert offset is not None
        top, left = min(0, offset[0]), min(0, offset[1])
        return Grid(
            self.crs,
            self.west + left * self.cell_width,
            self.north - top * self.cell_height,
            self.cell_width,
            self.cell_height,
            max(self.width, offset[1] + other.width) - left,
            max(self.height, offset[0] + other.height) - top,
        )


def same_crs(one: pyproj.CRS, other: pyproj.CRS) -> bool:
    """Whether coordinates mean the same in both, however the two are spelled."""
    if one.equals(other, ignore_axis_order=True):
        return True
    try:
        operation = pyproj.Transformer.from_crs(one, other, always_xy=True)
    except pyproj.exceptions.ProjError:
        return False
    return operation.definition.startswith("proj=noop")
