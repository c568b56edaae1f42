"""What the figures have in common."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.collections import PathCollection
from matplotlib.path import Path

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
NO_VALUE = "#cccccc"


def literal_text(draw: Callable[..., Any]) -> Callable[..., Any]:
    """Users' names are drawn as they are, and not as mathematics between dollar signs."""
    return matplotlib.rc_context({"text.parse_math": False})(draw)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def plain(*all_axes: Any) -> None:
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)


def draw_shapes(axes: Any, shapes: np.ndarray, values: np.ndarray, **look: Any) -> Any:
    """Polygons or points, coloured by their values. Returns what a colour bar needs."""
    polygons = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
    if polygons.any():
        paths = [_path(shape) for shape in shapely.orient_polygons(shapes[polygons])]
        drawn = PathCollection(paths, array=values[polygons], linewidths=0, **look)
        axes.add_collection(drawn)
        axes.autoscale_view()
    else:
        x, y = shapely.bounds(shapely.centroid(shapes))[:, :2].T
        size = np.clip(6000 / len(x), 1, 60)
        edges = {"edgecolors": "0.4", "lw": 0.3 * (size > 5), "plotnonfinite": True}
        drawn = axes.scatter(x, y, size, values, **edges, **look)
    drawn.set_cmap(drawn.get_cmap().with_extremes(bad=NO_VALUE))
    axes.set(aspect="equal", xticks=[], yticks=[])
    return drawn


def _path(shape: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
