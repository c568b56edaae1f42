"""The report's map, with its legend and scale bar."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib import patheffects
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from geobiomass.reporting.style import draw_shapes, literal_text

_MOST_SHAPES = 30_000  # more are drawn as dots


@dataclass(frozen=True)
class Mapped:
    label: str  # with the unit
    crs: pyproj.CRS
    values: np.ndarray  # of the shapes, or an image of the bounds
    bounds: tuple[float, ...]
    shapes: np.ndarray | None = None
    outlines: np.ndarray | None = None
    names: Sequence[str] = ()  # of the outlines


@literal_text
def draw_map(mapped: Mapped) -> bytes:
    west, south, east, north = mapped.bounds
    across, down = _metres_per_unit(mapped.crs, (west + east) / 2, (south + north) / 2)
    tall = np.clip((north - south) * down / max((east - west) * across, 1e-9), 0.3, 1.1)
    figure = Figure(figsize=(6.4, 6.2 * tall + 1.3), layout="constrained")
    axes, (look, extend) = figure.subplots(), _colours(mapped.values)
    if mapped.shapes is None:
        extent = (west, east, south, north)
        drawn = axes.imshow(mapped.values, extent=extent, interpolation="nearest", **look)
    else:
        few = len(mapped.shapes) <= _MOST_SHAPES
        shapes = mapped.shapes if few else shapely.centroid(mapped.shapes)
        drawn = draw_shapes(axes, shapes, mapped.values, **look)
    if mapped.outlines is not None:
        rings = shapely.get_rings(shapely.get_parts(mapped.outlines))
        lines = [shapely.get_coordinates(ring) for ring in rings]
        halo = [patheffects.withStroke(linewidth=1.8, foreground="white")]
        axes.add_collection(LineCollection(lines, colors="k", lw=0.7, path_effects=halo), False)
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        for name, point in zip(
            mapped.names, shapely.point_on_surface(mapped.outlines), strict=False
        ):
            if point:
                axes.annotate(name, (point.x, point.y), ha="center", size=11, path_effects=halo)
    axes.set(aspect=down / across, xticks=[], yticks=[])
    axes.spines[:].set_color("0.75")
    _scale_bar(axes, across)
    legend = figure.colorbar(drawn, location="top", extend=extend, aspect=32, shrink=0.9, pad=0.02)
    legend.set_label(mapped.label, size=13)
    legend.ax.tick_params(labelsize=12)
    picture = io.BytesIO()
    figure.savefig(picture, dpi=150, format="png", bbox_inches="tight")
    return picture.getvalue()


def _colours(values: np.ndarray) -> tuple[dict[str, Any], Any]:
    known = values[np.isfinite(values)]
    top = float(np.percentile(abs(known), 99.5 if len(known) > 500 else 100)) or 1
    signed, cut = known.min() < 0, abs(known).max() > top
    look = {"cmap": "BrBG" if signed else "viridis", "norm": Normalize(-top * signed, top)}
    return look, ("both" if signed else "max") if cut else "neither"


def _metres_per_unit(crs: pyproj.CRS, x: float, y: float) -> tuple[float, float]:
    """On the ground, eastwards and northwards."""
    plain, geod = crs.axis_info[0].unit_conversion_factor, crs.get_geod()
    if geod is None:
        return plain, plain
    step = 1e-3 if crs.is_geographic else 100
    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    lon, lat = to_degrees.transform([x + step, x, x], [y, y, y + step])
    across, down = np.array(geod.line_lengths(lon, lat)) / step
    return (across, down) if np.isfinite(across + down) else (plain, plain)


def _scale_bar(axes: Any, metres_per_unit: float) -> None:
    width = np.ptp(axes.get_xlim()) * metres_per_unit
    power = 10 ** np.floor(np.log10(width / 3))
    metres = max(n * power for n in (1, 2, 5) if n * power <= width / 3)
    at = {"transform": axes.transAxes, "clip_on": False}
    axes.plot([0, metres / width], [-0.03] * 2, "k", lw=4, solid_capstyle="butt", **at)
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    axes.text(metres / width + 0.02, -0.03, label, va="center", size=12, **at)
