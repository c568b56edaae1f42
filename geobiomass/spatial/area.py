"""Ground area of cells and polygons: planar in national grids, ellipsoidal elsewhere."""

from typing import Any

import numpy as np
import pyproj
import shapely

from geobiomass.catalogue.quantities import M2_PER_HA
from geobiomass.errors import InputError
from geobiomass.spatial.grid import Grid, Window

METRES_PER_DEGREE = 111_000
TOLERATED_DISTORTION = 0.02

# The projections of national grids and UTM zones, and those that keep area.
_PLANAR_METHODS = (
    "transverse mercator",
    "oblique mercator",
    "oblique stereographic",
    "krovak",
    "cassini",
    "equal area",
)
_LATTICE_METRES = 4000  # area scale is linear over this distance to about 1e-7
_EDGE_METRES = 1000


def choose_rule(crs: pyproj.CRS, asked: str) -> str:
    """'planar' or 'ellipsoidal'. Unless one is asked for, the CRS alone decides."""
    if asked == "planar" and crs.is_geographic:
        raise InputError(f"{crs.name} is in degrees, which have no planar area. Leave out --area.")
    if asked == "ellipsoidal" and crs.geodetic_crs is None:
        raise InputError(f"{crs.name} is not tied to an ellipsoid. Leave out --area.")
    if asked != "auto":
        return asked
    if crs.geodetic_crs is None:
        return "planar"
    return "planar" if crs.is_projected and _keeps_area(crs) else "ellipsoidal"


def _keeps_area(crs: pyproj.CRS) -> bool:
    operation = crs.coordinate_operation
    if operation and any(name in operation.method_name.lower() for name in _PLANAR_METHODS):
        return True
    # A conic projection may be a country's grid or a map of a continent: measure it.
    if (use := area_of_use(crs)) is None:
        return False
    lon, lat = np.meshgrid(np.linspace(use.west, use.east, 5), np.linspace(use.south, use.north, 9))
    x, y = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform(lon, lat)
    return distortion(crs, x, y) < TOLERATED_DISTORTION


def area_of_use(crs: pyproj.CRS) -> Any:
    """None if it is not known, or spans the antimeridian."""
    code = None if crs.area_of_use else crs.to_epsg()
    use = (pyproj.CRS.from_epsg(code) if code else crs).area_of_use
    return use if use and use.west < use.east else None


def distortion(crs: pyproj.CRS, x: np.ndarray, y: np.ndarray) -> float:
    """The largest share by which planar area differs from ground area at these points."""
    if crs.geodetic_crs is None:
        return 0.0
    with np.errstate(all="ignore"):
        ratio = unit_metres(crs) ** 2 / _ground_m2_per_square_unit(crs, x, y)
    return float(np.nan_to_num(abs(ratio - 1), nan=np.inf).max())


def unit_metres(crs: pyproj.CRS) -> float:
    """The length of the CRS's unit; for angles, roughly and along a meridian."""
    factor = crs.axis_info[0].unit_conversion_factor
    return float(np.degrees(factor) * METRES_PER_DEGREE if crs.is_geographic else factor)


def polygon_hectares(polygons: np.ndarray, crs: pyproj.CRS, rule: str) -> np.ndarray:
    if rule == "planar":
        return shapely.area(polygons) * (unit_metres(crs) ** 2 / M2_PER_HA)
    # Edges are straight in their own CRS, and bend on the way to an equal-area one.
    dense = shapely.segmentize(polygons, _EDGE_METRES / unit_metres(crs))
    points, owner = shapely.get_coordinates(dense, return_index=True)
    lon, lat = _to_radians(crs, points[:, 0], points[:, 1])
    lon -= lon[np.searchsorted(owner, owner)]
    if not crs.is_geographic:
        lon = (lon + np.pi) % (2 * np.pi) - np.pi  # a projected polygon may span the antimeridian
    flat = shapely.set_coordinates(dense.copy(), np.column_stack([lon, _m2_per_radian(crs, lat)]))
    return shapely.area(flat) / M2_PER_HA


def cell_hectares(grid: Grid, window: Window, rule: str) -> np.ndarray:
    """The area of a window's cells: a row for each of its rows, or one if all are equal."""
    crs, square_units = grid.crs, grid.cell_width * grid.cell_height
    if rule == "planar":
        return np.full((1, window.width), square_units * unit_metres(crs) ** 2 / M2_PER_HA)
    rows = np.arange(window.row, window.row + window.height + 1.0)
    if crs.is_geographic:
        radians = crs.axis_info[0].unit_conversion_factor
        lat = np.clip((grid.north - rows * grid.cell_height) * radians, -np.pi / 2, np.pi / 2)
        strips = -np.diff(_m2_per_radian(crs, lat)) * grid.cell_width * radians / M2_PER_HA
        return np.repeat(strips[:, None], window.width, axis=1)

    # The lattice belongs to the grid, so a cell's area is the same in any window.
    step = max(1, int(_LATTICE_METRES / unit_metres(crs) / max(grid.cell_width, grid.cell_height)))
    row_node, row_part = np.divmod(np.arange(window.row, window.row + window.height), step)
    col_node, col_part = np.divmod(np.arange(window.col, window.col + window.width), step)
    nodes = [np.arange(node[0], node[-1] + 2) * step + 0.5 for node in (col_node, row_node)]
    lattice = _ground_m2_per_square_unit(crs, *grid.to_map(*np.meshgrid(*nodes)))
    lattice = np.nan_to_num(lattice, posinf=0) * (square_units / M2_PER_HA)  # off the globe: 0
    left, top = col_node - col_node[0], row_node - row_node[0]
    across = lattice[:, left] + np.diff(lattice, axis=1)[:, left] * (col_part / step)
    return across[top] + np.diff(across, axis=0)[top] * (row_part / step)[:, None]


def _to_radians(crs: pyproj.CRS, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    geographic = crs.geodetic_crs
    assert geographic is not None
    if not crs.is_geographic:
        x, y = pyproj.Transformer.from_crs(crs, geographic, always_xy=True).transform(x, y)
    radians = geographic.axis_info[0].unit_conversion_factor
    return x * radians, y * radians


def _shape(crs: pyproj.CRS) -> tuple[float, float]:
    """The ellipsoid's long radius and its eccentricity squared."""
    assert crs.ellipsoid is not None
    long, short = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    return long, 1 - (short / long) ** 2


def _m2_per_radian(crs: pyproj.CRS, lat: np.ndarray) -> np.ndarray:
    """The area between the equator and a latitude, per radian of longitude."""
    radius, e2 = _shape(crs)
    sine = np.sin(lat)
    if e2 == 0:
        return radius**2 * sine
    e = np.sqrt(e2)
    return radius**2 * (1 - e2) / 2 * (sine / (1 - e2 * sine**2) + np.arctanh(e * sine) / e)


def _ground_m2_per_square_unit(crs: pyproj.CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    # Measured on the ellipsoid, since PROJ's own factors take Web Mercator for a sphere.
    radius, e2 = _shape(crs)
    half = 100 / unit_metres(crs)
    with np.errstate(invalid="ignore"):
        lon, lat = _to_radians(
            crs, np.stack([x + half, x - half, x, x]), np.stack([y, y, y + half, y - half])
        )
        normal = radius / np.sqrt(1 - e2 * np.sin(lat) ** 2)
        ring = normal * np.cos(lat)
        ends = np.stack(
            [ring * np.cos(lon), ring * np.sin(lon), normal * (1 - e2) * np.sin(lat)], -1
        )
        spanned = np.cross(ends[0] - ends[1], ends[2] - ends[3])
    return np.linalg.norm(spanned, axis=-1) / (2 * half) ** 2
