"""Zones laid over a grid, and their totals gathered block by block."""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from geobiomass.errors import InputError
from geobiomass.spatial.area import choose_rule, polygon_hectares, unit_metres
from geobiomass.spatial.coverage import Coverage, Outlines
from geobiomass.spatial.grid import Grid, same_crs
from geobiomass.spatial.polygons import clean, reproject, transformer

_CONTINENT_METRES = 4e6


@dataclass
class ZoneTotals:
    sums: np.ndarray  # a row per plane
    valid_ha: np.ndarray
    nodata_ha: np.ndarray
    outside_ha: np.ndarray
    flags: np.ndarray

    @classmethod
    def start(cls, planes: int, outside_ha: np.ndarray) -> "ZoneTotals":
        count = len(outside_ha)
        flags = np.zeros(count, np.uint32)
        return cls(np.zeros((planes, count)), np.zeros(count), np.zeros(count), outside_ha, flags)

    def add(self, block: Coverage) -> None:
        self.sums[:, block.zones] += block.sums
        self.valid_ha[block.zones] += block.valid_ha
        self.nodata_ha[block.zones] += block.nodata_ha
        self.flags[block.zones] |= block.flags


def lay_over(
    shapes: np.ndarray, crs: pyproj.CRS, grid: Grid, rule: str, name: str
) -> tuple[Outlines, np.ndarray]:
    """The zones' outlines on the grid, and the hectares of each that lie outside it."""
    outside_ha = np.zeros(len(shapes))
    if not same_crs(crs, grid.crs):
        # The raster's CRS may distort zones that are far from it, or not reach them at all.
        far = _misses(shapely.bounds(shapes), _bounds_in(crs, grid))
        outside_ha[far] = polygon_hectares(shapes[far], crs, choose_rule(crs, "auto"))
        shapes = reproject(np.where(far, np.array(None), shapes), crs, grid.crs)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(
                f"{name}: a zone reaches beyond where the raster's CRS ({grid.crs.name}) is "
                "defined. Check the layer's CRS, or clip the zones to the raster's surroundings."
            )
    boxes = shapely.bounds(shapes)
    west, south, east, north = grid.bounds
    beyond = (boxes[:, :2] < (west, south)).any(axis=1) | (boxes[:, 2:] > (east, north)).any(axis=1)
    # Reprojection can make an edge cross its neighbour.
    outer = shapely.difference(clean(shapes[beyond]).shapes, shapely.box(*grid.bounds))
    outside_ha[beyond] = np.nan_to_num(polygon_hectares(outer, grid.crs, rule))
    return Outlines(shapes, grid), outside_ha


def _bounds_in(crs: pyproj.CRS, grid: Grid) -> tuple[float, float, float, float]:
    """A box in `crs` that surely holds the grid."""
    west, south, east, north = transformer(grid.crs, crs).transform_bounds(
        *grid.bounds, densify_pts=100
    )
    # A grid as wide as a continent may wrap around, or fold over, in a regional CRS.
    span = max(grid.width * grid.cell_width, grid.height * grid.cell_height)
    regional = span * unit_metres(grid.crs) < _CONTINENT_METRES
    if not (regional and west < east and np.isfinite([west, south, east, north]).all()):
        return -np.inf, -np.inf, np.inf, np.inf
    margin = 0.05 * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def _misses(boxes: np.ndarray, bounds: tuple[float, float, float, float]) -> np.ndarray:
    return np.asarray(((boxes[:, 2:] < bounds[:2]) | (boxes[:, :2] > bounds[2:])).any(axis=1))
