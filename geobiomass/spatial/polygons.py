"""Users' polygons made fit for measuring: valid, and in the CRS where they are needed."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from geobiomass.errors import InputError
from geobiomass.spatial.area import unit_metres

POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)

# An edge of this length bends by under a metre between the CRSs in common use.
_REPROJECTED_EDGE_METRES = 5000


@dataclass(frozen=True)
class Polygons:
    shapes: np.ndarray  # None where a feature has no area
    repaired: np.ndarray

    @property
    def absent(self) -> np.ndarray:
        return shapely.is_missing(self.shapes)


def clean(geometries: np.ndarray) -> Polygons:
    """Valid polygons from any geometries. Where parts overlap, the area counts once."""
    shapes = geometries.copy()
    kinds = shapely.get_type_id(shapes)
    collection = kinds == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[~(np.isin(kinds, POLYGONAL) | collection) | shapely.is_empty(shapes)] = None
    with ThreadPoolExecutor(2) as pool:
        valid = np.concatenate(list(pool.map(_is_valid, np.array_split(shapes, 2))))
    repaired = ~valid & ~shapely.is_missing(shapes)
    for index in np.flatnonzero(repaired | collection):
        shapes[index] = _repair(shapes[index])
    return Polygons(shapes, repaired)


def _is_valid(shapes: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return shapely.is_valid(shapes)


def _repair(shape: shapely.Geometry | None) -> shapely.Geometry | None:
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
    whole = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    return whole if whole.area > 0 else None


def transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Coordinates in {source.name} cannot be converted to {target.name}. "
            "Give both layers a CRS that is tied to the Earth."
        ) from None


def reproject(shapes: np.ndarray, source: pyproj.CRS, target: pyproj.CRS) -> np.ndarray:
    dense = shapely.segmentize(shapes, _REPROJECTED_EDGE_METRES / unit_metres(source))
    return shapely.transform(dense, transformer(source, target).transform, interleaved=False)
