"""The picture of `fit`: for each equation, the data with the fit, and the residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from geobiomass.catalogue.quantities import VARIABLES
from geobiomass.reporting.style import COLOURS, literal_text, plain

_MOST_PANELS = 12
_BANDS = (
    ("low", "high", 0.12, "95 % of single rows"),
    ("mean_low", "mean_high", 0.3, "95 % interval of the mean"),
)


@dataclass(frozen=True)
class Panel:
    title: str
    variable: str
    unit: str
    x: np.ndarray
    curves: Mapping[str, np.ndarray]  # observed, predicted, and the limits of any bands
    smooth: bool  # the prediction depends on x alone


@literal_text
def draw_diagnostics(panels: Sequence[Panel], path: Path) -> None:
    shown = panels[:_MOST_PANELS]
    figure = Figure(figsize=(12, 0.3 + 3.2 * len(shown)), layout="constrained")
    for panel, row in zip(shown, figure.subplots(len(shown), 3, squeeze=False), strict=True):
        _draw(panel, *row)
        plain(*row)
    figure.axes[0].legend(frameon=False, fontsize="small")
    if len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels)} equations")
    figure.savefig(path, dpi=100, format="png")


def _draw(panel: Panel, data: Any, residuals: Any, quantiles: Any) -> None:
    order = np.argsort(panel.x)
    x, curves = panel.x[order], {name: each[order] for name, each in panel.curves.items()}
    dots = {"s": 16 if len(x) < 300 else 5, "color": COLOURS[0], "alpha": 0.7, "lw": 0}
    data.scatter(x, curves["observed"], label="observed", **dots)
    if panel.smooth:
        data.plot(x, curves["predicted"], color=COLOURS[1], label="fitted")
        for low, high, alpha, label in (band for band in _BANDS if band[0] in curves):
            look = {"color": COLOURS[1], "alpha": alpha, "lw": 0, "label": label}
            data.fill_between(x, curves[low], curves[high], **look)
    else:
        data.scatter(x, curves["predicted"], 9, COLOURS[1], marker="+", lw=0.7, label="fitted")
    variable = VARIABLES[panel.variable]
    label = f"{variable.label.capitalize()} ({variable.unit})"
    data.set(title=panel.title, xlabel=label, ylabel=panel.unit)
    percent = 100 * (curves["observed"] / curves["predicted"] - 1)
    residuals.scatter(x, percent, **dots)
    residuals.axhline(0, color="0.3", lw=0.8)
    residuals.set(xlabel=label, ylabel="Observed over fitted (%)")
    normal = special.ndtri((np.arange(len(x)) + 0.5) / len(x))
    quantiles.scatter(normal, np.sort(percent), **dots)
    quantiles.axline((0, percent.mean()), slope=percent.std(), color="0.3", lw=0.8)
    quantiles.set(xlabel="Normal quantile", ylabel="Observed over fitted (%)")
