"""The picture of `compare`: each row, each group, and the map of the difference."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from geobiomass.reporting.style import colour, draw_shapes, literal_text, plain

_MOST_POINTS, _MOST_GROUPS, _MOST_SHAPES = 5000, 25, 50_000


@literal_text
def draw_comparison(
    values: Mapping[str, np.ndarray], summary: Any, shapes: Any, label: str, path: Path
) -> None:
    reference, *others = values
    mapped = shapes is not None and len(shapes) <= _MOST_SHAPES
    figure = Figure(figsize=(10 + 5 * mapped, 5.2), layout="constrained")
    rows, groups, *rest = figure.subplots(1, 2 + mapped)
    figure.suptitle(f"{label}: differences from {reference}")
    shown = slice(None, None, -(-len(values[reference]) // _MOST_POINTS))
    names = list(dict.fromkeys(summary["group"]))[:_MOST_GROUPS]
    for number, method in enumerate(others):
        difference = values[method] - values[reference]
        look = {"color": colour(number), "label": method}
        rows.scatter(values[reference][shown], difference[shown], 9, alpha=0.55, lw=0, **look)
        own = summary[summary["method"] == method][: len(names)]
        place = np.arange(len(own)) + 0.6 * ((number + 0.5) / len(others) - 0.5)
        groups.plot(own["difference_pct"], place, "o", **look)
    rows.axhline(0, color="0.3", lw=0.8)
    rows.set(title="Each row", xlabel=reference, ylabel="Difference")
    rows.legend(frameon=False, markerscale=2)
    groups.axvline(0, color="0.3", lw=0.8)
    groups.set(title="Each group", xlabel="Difference of the means (%)")
    groups.set(ylim=(len(names) - 0.5, -0.5))
    groups.set_yticks(range(len(names)), names)
    groups.grid(axis="y", color="0.9")
    plain(rows, groups)
    for axes in rest:
        difference = values[others[0]] - values[reference]
        scale = CenteredNorm(0, np.nanpercentile(abs(difference), 98) or 1)
        drawn = draw_shapes(axes, shapes, difference, cmap="RdBu_r", norm=scale)
        axes.set(title=others[0], facecolor="0.93")
        figure.colorbar(drawn, ax=axes, label="Difference", shrink=0.75, extend="both")
    figure.savefig(path, dpi=110, format="png")
