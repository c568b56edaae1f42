"""Polygons of one layer cut by those of another."""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from geobiomass.io.table import Table
from geobiomass.spatial.area import polygon_hectares
from geobiomass.spatial.grid import same_crs
from geobiomass.spatial.polygons import clean, reproject
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import layer_rule, polygons_of


@dataclass(frozen=True)
class Plane:
    """The CRS and the rule by which a run's polygons are measured: those of its first layer."""

    crs: pyproj.CRS
    rule: str

    @classmethod
    def of(cls, run: Run, layer: Table) -> tuple["Plane", np.ndarray]:
        polygons, crs, _ = polygons_of(run, layer)
        return cls(crs, layer_rule(run, layer, crs)), polygons.shapes

    def shapes(self, run: Run, layer: Table) -> np.ndarray:
        polygons, crs, _ = polygons_of(run, layer)
        if same_crs(crs, self.crs):
            return polygons.shapes
        return clean(reproject(polygons.shapes, crs, self.crs)).shapes

    def hectares(self, shapes: np.ndarray) -> np.ndarray:
        return np.nan_to_num(polygon_hectares(shapes, self.crs, self.rule))


def intersections(
    first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece that has area: its polygon in the first and in the second, and its shape."""
    shapely.prepare(second)
    other, own = shapely.STRtree(first).query(second, predicate="intersects")
    pieces = first[own]
    cut = ~(shapely.contains(second[other], pieces))
    pieces[cut] = clean(shapely.intersection(pieces[cut], second[other[cut]])).shapes
    kept = np.flatnonzero(~shapely.is_missing(pieces))
    kept = kept[np.lexsort((other[kept], own[kept]))]
    return own[kept], other[kept], pieces[kept]
