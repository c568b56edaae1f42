"""Tree models side by side, against diameter."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geobiomass.reporting.style import COLOURS, literal_text, plain

Curve = tuple[str, np.ndarray, np.ndarray]  # a label, values, and where they are in range


@literal_text
def draw_curves(
    dbh: np.ndarray, curves: Sequence[Curve], title: str, unit: str, path: Path
) -> None:
    """The first few are named and coloured, and the rest drawn grey behind them."""
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    for number, (label, values, in_range) in enumerate(curves):
        named = number < len(COLOURS)
        look: dict[str, Any] = (
            {"color": COLOURS[number], "lw": 2, "zorder": 9 - number / 9}
            if named
            else {"color": "0.75", "lw": 1}
        )
        if number == len(COLOURS):
            label = f"{len(curves) - number} others"
        axes.plot(
            dbh,
            np.where(in_range, values, np.nan),
            label=label if number <= len(COLOURS) else None,
            **look,
        )
        if named:
            axes.plot(dbh, values, linestyle=":", **look)
    top = 1.5 * np.nanmedian([np.nanmax(values) for _, values, _ in curves])
    axes.set(title=title, xlim=(0, dbh[-1]), ylim=(0, top), ylabel=unit)
    axes.set_xlabel(
        "Diameter at breast height (cm), with typical heights; dotted outside a model's range"
    )
    plain(axes)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=120)
