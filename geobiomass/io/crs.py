"""Which CRS an input is in."""

from typing import Any

import numpy as np
import pyproj

from geobiomass.errors import InputError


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
