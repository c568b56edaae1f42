"""Polygons of one layer cut by those of another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from geobiomass.errors import InputError
from geobiomass.io.table import Table
from geobiomass.spatial.area import polygon_hectares
from geobiomass.spatial.grid import same_crs
from geobiomass.spatial.polygons import clean, reproject
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import layer_rule, polygons_of
from geobiomass.tools.jobs.tables.classes import label_frame, number_groups
from geobiomass.tools.jobs.tables.groups import REGION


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


class Grouped(NamedTuple):
    """Stands in pieces, one for each region that they reach."""

    labels: pd.DataFrame
    regions: Table | None
    stand: np.ndarray
    group: np.ndarray
    hectares: np.ndarray


def grouped(run: Run, stands: Table, hectares: np.ndarray) -> Grouped:
    """By --regions and --by. A stand's hectares are shared among regions as its polygon is."""
    options, stand, regions = run.options, np.arange(len(stands)), None
    frames = [label_frame(stands, options.by, "--by", options.missing)]
    if options.regions is not None:
        regions = run.read_table("regions", options.regions, geometry=True)
        plane, shapes = Plane.of(run, stands)
        stand, region, pieces = intersections(shapes, plane.shapes(run, regions))
        if not len(stand):
            raise InputError(f"No stand lies in {regions.name}. Check both layers' CRS.")
        parts = hectares[stand] * plane.hectares(pieces) / plane.hectares(shapes)[stand]
        if abs(rest := np.nansum(hectares) - np.nansum(parts)) > 1e-4 * np.nansum(hectares):
            cause = "lie in no region" if rest > 0 else "count twice, since regions overlap"
            run.warn(f"{regions.name}: {abs(rest):,.2f} ha of the stands {cause}.")
        frames, hectares = [frames[0].iloc[stand].copy()], parts
        frames[0].insert(0, REGION, region)
        frames += [pd.DataFrame({REGION: range(len(regions))})] * (not options.by)
    labels, (group, *_) = number_groups(*frames)
    return Grouped(labels, regions, stand, group, hectares)
