"""Which CRS an input is in."""

from typing import Any

import numpy as np
import pyproj

from geobiomass.errors import InputError
from geobiomass.spatial.area import area_of_use

SWAP_REMEDY = "Exchange them, in QGIS with 'Swap X and Y coordinates'"
_EUROPE = (-25, 35, 42, 72)
_FAR_DEGREES = 2


def parse_crs(text: Any) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"--crs '{text}' is not a CRS. Give a code such as EPSG:3067.") from None


def settle_crs(own: Any, given: pyproj.CRS | None, bounds: Any, name: str) -> pyproj.CRS | None:
    """The input's own CRS, or the given one if it has none or one that cannot be true."""
    crs = pyproj.CRS.from_user_input(own) if own else None
    if crs is not None and crs.name.lower().startswith("undefined"):
        crs = None  # how a GeoPackage says that it has none
    candidates = [each for each in (crs, given) if each is not None]
    for candidate in candidates:
        west, south, east, north = np.nan_to_num(bounds)
        # Global grids overshoot the poles by part of a cell.
        if not candidate.is_geographic or (max(-south, north) <= 91 and max(-west, east) <= 361):
            return candidate
    if candidates:
        raise InputError(
            f"{name} is said to be in degrees ({candidates[-1].name}), but its coordinates reach "
            f"{bounds[2]:.10g}, {bounds[3]:.10g}. Give its true CRS with --crs."
        )
    return None


def horizontal(crs: pyproj.CRS | None, name: str) -> pyproj.CRS:
    """The CRS without heights, for measuring area."""
    if crs is None:
        raise InputError(
            f"{name} has no CRS, so its area is unknown. Give it with --crs, such as EPSG:3067."
        )
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def looks_swapped(crs: pyproj.CRS, bounds: Any) -> bool:
    """Whether the data lie far from where the CRS is used, but would not with x and y exchanged.

    A CRS for the whole world is taken to be used in Europe.
    """
    if (use := area_of_use(crs)) is None:
        return False
    west, south, east, north = _EUROPE if use.west < -179 else use.bounds
    x, y = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    lon, lat = np.array(to_degrees.transform([x, y], [y, x]))
    as_given, exchanged = np.max([west - lon, lon - east, south - lat, lat - north], axis=0)
    return bool(exchanged <= 0 and not as_given < _FAR_DEGREES)
