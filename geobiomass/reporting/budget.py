"""The pictures of `budget`: its time series, and its stocks and flows."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geobiomass.reporting.style import colour, plain

# The title, the unit, and each column with its label.
_PANELS = (
    (
        "Growth and drain",
        "m³/yr",
        {
            "increment_m3_yr": "gross increment",
            "fellings_m3_yr": "fellings",
            "mortality_m3_yr": "mortality",
        },
    ),
    ("Growing stock", "m³", {"stock_m3": "stem volume"}),
    (
        "Carbon in biomass",
        "t C",
        {
            "carbon_agb_t": "above ground",
            "carbon_bgb_t": "below ground",
            "carbon_understorey_t": "understorey, of those",
        },
    ),
    (
        "Carbon in dead wood, litter and soil",
        "t C",
        {"carbon_dead_t": "with land-use transfers", "carbon_dead_without_transfers_t": "without"},
    ),
    (
        "Input to litter and soil",
        "t C/yr",
        {
            "litter_trees_t_yr": "living trees",
            "litter_understorey_t_yr": "understorey",
            "residues_t_yr": "harvest residues",
            "mortality_t_yr": "mortality",
            "transfer_t_yr": "land-use transfers",
        },
    ),
    (
        "Fluxes",
        "t C/yr",
        {"npp_t_yr": "NPP", "rh_t_yr": "Rh", "nep_t_yr": "NEP", "nbp_t_yr": "NBP"},
    ),
)
_BOXES = {"Trees": (2.2, 4.1), "Understorey": (6.4, 4.1), "Dead wood, litter\nand soil": (5.6, 1.1)}


def draw_series(years: Any, path: Path) -> None:
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    for axes, (title, unit, lines) in zip(figure.subplots(2, 3).flat, _PANELS, strict=True):
        largest = max(years[list(lines)].abs().max().max(), 1)
        power = min(int(np.log10(largest) // 3), 2)
        for number, (name, label) in enumerate(lines.items()):
            scaled = years.filter(regex=f"^{name}(_low|_high)?$").to_numpy().T / 1000**power
            axes.plot(
                years["year"],
                scaled[0],
                color=colour(number),
                label=label,
                marker="." * (len(years) < 4),
            )
            if len(scaled) > 1:
                axes.fill_between(
                    years["year"], *scaled[1:], color=colour(number), alpha=0.15, lw=0
                )
        if "without" not in lines.values():
            axes.axhline(0, color="0.3", lw=0.6)
        axes.set(title=title, ylabel=f"{('', 'thousand ', 'million ')[power]}{unit}")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(useOffset=False)
        axes.legend(
            frameon=False,
            fontsize="small",
            ncols=3,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.07),
        )
        plain(axes)
    if "nbp_t_yr_low" in years:
        figure.suptitle("Bands are 95 % Monte Carlo intervals", fontsize="medium")
    figure.savefig(path, dpi=100, format="png")


def draw_flows(years: Any, path: Path) -> None:
    """The means of the years, for each hectare of forest."""
    mean = years.mean(numeric_only=True) / years["area_ha"].mean()
    figure = Figure(figsize=(9, 6.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-0.6, 10), ylim=(0, 6.6))
    axes.axis("off")
    first, last = years["year"].min(), years["year"].max()
    axes.set_title(f"{first} to {last}: stocks in t C/ha, flows and (changes) in t C/ha a year")
    dead_change = sum(mean[f"{pool}_change_t_yr"] for pool in ("dead_wood", "litter", "soil"))
    to_soil = mean["litter_trees_t_yr"] + mean["mortality_t_yr"] + mean["residues_t_yr"]
    ground = (
        np.diff(years["carbon_understorey_t"]).mean() / years["area_ha"].mean()
        if len(years) > 1
        else 0
    )
    stocks = (
        (mean["carbon_trees_t"], mean["biomass_change_t_yr"] - ground, "#d9f0d3"),
        (mean["carbon_understorey_t"], ground, "#d9f0d3"),
        (mean["carbon_dead_t"], dead_change + mean["transfer_t_yr"], "#f6e8c3"),
    )
    for (name, place), (stock, change, fill) in zip(_BOXES.items(), stocks, strict=True):
        box = {"boxstyle": "round,pad=0.9", "fc": fill, "ec": "0.3"}
        axes.text(
            *place,
            f"{name}\n{stock:.1f} ({change:+.2f})",
            ha="center",
            va="center",
            bbox=box,
            size=12,
        )
    of_ground = mean["litter_understorey_t_yr"] + ground
    falling = (
        f"litter {mean['litter_trees_t_yr']:.2f}\nmortality {mean['mortality_t_yr']:.2f}\n"
        f"harvest residues {mean['residues_t_yr']:.2f}"
    )
    arrows = (
        ((2.2, 6.0), (2.2, 4.65), mean["npp_t_yr"] - of_ground, "NPP {:.2f}", (2.4, 5.4)),
        ((6.4, 6.0), (6.4, 4.65), of_ground, "NPP {:.2f}", (6.6, 5.4)),
        ((2.5, 3.55), (4.6, 1.75), to_soil, falling, (1.3, 2.2)),
        ((6.3, 3.55), (5.9, 1.8), mean["litter_understorey_t_yr"], "litter {:.2f}", (6.35, 2.7)),
        ((6.9, 1.5), (9.0, 6.0), mean["rh_t_yr"], "Rh {:.2f}", (8.4, 3.9)),
        ((1.1, 4.1), (-0.5, 4.1), mean["removals_t_yr"], "removals {:.2f}", (-0.5, 4.4)),
        ((9.6, 0.8), (6.9, 0.8), mean["transfer_t_yr"], "land-use transfers {:+.2f}", (7.3, 1.0)),
    )
    for start, end, size, label, place in arrows:
        width = 0.8 + 6 * min(abs(size / mean["npp_t_yr"]), 1)
        look = {"width": width, "headwidth": width + 7, "headlength": 10, "color": "0.35", "lw": 0}
        axes.annotate("", end, start, arrowprops=look)
        axes.text(*place, label.format(size), va="center")
    balance = "     ".join(
        f"{name.upper()} {mean[f'{name}_t_yr']:.2f}" for name in ("npp", "nep", "nbp")
    )
    axes.text(4.7, 6.3, f"Atmosphere:     {balance}", ha="center", size=12)
    figure.savefig(path, dpi=110, format="png")
