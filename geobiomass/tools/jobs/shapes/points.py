"""Where plots and trees lie, and in which polygon."""

import numpy as np
import pyproj
import shapely

from geobiomass.errors import InputError, counted, listing
from geobiomass.io.crs import looks_swapped, settle_crs
from geobiomass.io.table import Geometry, Table
from geobiomass.spatial.grid import same_crs
from geobiomass.spatial.polygons import transformer
from geobiomass.tools.jobs.run import Run


def points_from(run: Run, table: Table, *columns: str) -> Geometry:
    x, y = (table.numbers(column, run.options.missing) for column in columns)
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        raise InputError(f"{table.name} has no coordinates in {listing(columns)}. Check them.")
    bounds = (x[known].min(), y[known].min(), x[known].max(), y[known].max())
    if (crs := settle_crs(None, run.given_crs(), bounds, table.name)) is None:
        raise InputError("--x and --y need their CRS. Give it with --crs, such as EPSG:3067.")
    if looks_swapped(crs, bounds):
        run.warn(f"{table.name}: --x and --y look swapped. --x is the easting or longitude.")
    return Geometry(points_at(x, y), crs)


def points_at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(x) & np.isfinite(y), shapely.points(x, y), np.array(None))


def positions(plots: Table, crs: pyproj.CRS, option: str) -> np.ndarray:
    if plots.geometry is None or plots.geometry.crs is None:
        raise InputError(f"{option} needs the plots' positions. Give --x, --y and --crs.")
    points = shapely.centroid(plots.geometry.shapes)
    if same_crs(plots.geometry.crs, crs):
        return points
    move = transformer(plots.geometry.crs, crs).transform
    return shapely.transform(points, move, interleaved=False)


def polygon_of(
    run: Run, points: np.ndarray, polygons: np.ndarray, name: str, noun: str = "plot"
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's polygon, the smallest if several and -1 if none; and how many it lies in."""
    polygon, point = shapely.STRtree(points).query(polygons, predicate="intersects")
    if not len(point):
        raise InputError(f"No {noun} lies in {name}. Check the CRS, and the order of --x and --y.")
    largest_first = np.argsort(-shapely.area(polygons)[polygon], kind="stable")
    found = np.full(len(points), -1)
    found[point[largest_first]] = polygon[largest_first]
    counts = np.bincount(point, minlength=len(points))
    if (counts != 1).any():
        run.warn(
            f"{name}: {counted(int((counts == 0).sum()), noun)} in no polygon, and "
            f"{(counts > 1).sum():,} in several, which got the smallest."
        )
    return found, counts
