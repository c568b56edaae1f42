"""Choosing how a run measures area, and saying so."""

import numpy as np
import pyproj

from geobiomass.errors import InputError, counted, listing
from geobiomass.io.crs import SWAP_REMEDY, horizontal, looks_swapped
from geobiomass.io.table import Table
from geobiomass.methods.flags import Flag
from geobiomass.spatial.area import TOLERATED_DISTORTION, choose_rule, distortion
from geobiomass.spatial.polygons import Polygons, clean
from geobiomass.tools.jobs.run import Run

AREA_RULES = ("auto", "planar", "ellipsoidal")


def area_rule(run: Run, crs: pyproj.CRS, bounds: tuple[float, ...], name: str) -> str:
    by_column = run.options.area not in AREA_RULES
    rule = choose_rule(crs, "auto" if by_column else run.options.area)
    run.record["method"] |= {"crs": crs.name} | ({} if by_column else {"area": rule})
    if rule == "planar":
        x, y = np.array([(bounds[0] + bounds[2]) / 2]), np.array([(bounds[1] + bounds[3]) / 2])
        if (share := distortion(crs, x, y)) > TOLERATED_DISTORTION:
            size = f"by {share:.0%}" if np.isfinite(share) else "greatly"
            run.warn(
                f"At the middle of {name}, planar area in {crs.name} differs {size} from area on "
                "the ground. Check the CRS, or give --area ellipsoidal."
            )
    return rule


def layer_rule(run: Run, layer: Table, crs: pyproj.CRS) -> str:
    assert layer.geometry is not None
    bounds = layer.geometry.bounds
    if run.options.area == "auto" and looks_swapped(crs, bounds):
        raise InputError(
            f"{layer.name} lies at x {bounds[0]:.8g}, y {bounds[1]:.8g} in {crs.name}, so x and y "
            f"look swapped. {SWAP_REMEDY}; or, if they are right, add --area ellipsoidal."
        )
    return area_rule(run, crs, bounds, layer.name)


def polygons_of(run: Run, layer: Table) -> tuple[Polygons, pyproj.CRS, np.ndarray]:
    """A layer's valid polygons, their CRS, and the flags for those repaired or absent."""
    if layer.geometry is None:
        raise InputError(f"{layer.name} has no geometry. Give a layer of polygons.")
    polygons = clean(layer.geometry.shapes)
    if polygons.absent.all():
        raise InputError(f"{layer.name} has no polygons. Give a layer of polygons.")
    crs = horizontal(layer.geometry.crs, layer.name)
    flags = np.zeros(len(layer), np.uint32)
    for flag, where, what in (
        (Flag.GEOMETRY_REPAIRED, polygons.repaired, "invalid, and repaired for measuring"),
        (Flag.NO_GEOMETRY, polygons.absent, "without area, and in no total"),
    ):
        flags[where] |= int(flag)
        if where.any():
            run.warn(
                f"{layer.name}: {counted(int(where.sum()), 'shape')} "
                f"{what}: {layer.position_word} {listing(layer.positions[where], 5)}."
            )
    return polygons, crs, flags
