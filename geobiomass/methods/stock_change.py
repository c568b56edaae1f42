"""The change in carbon between two dates, with the error that both share cancelled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import CO2_PER_CARBON
from geobiomass.methods.uncertainty import (
    SCATTER,
    Draws,
    Errors,
    added,
    is_input,
    percent_95,
)

CATEGORIES = ("remaining", "gained", "lost")
SIGNS = "A positive change is a gain in stock. Negative CO2 is a removal from the atmosphere."


@dataclass(frozen=True)
class Stock:
    carbon: np.ndarray
    errors: Errors

    def scaled(self, factor: Any) -> "Stock":
        return Stock(self.carbon * factor, self.errors.scaled(factor))

    def __add__(self, other: "Stock") -> "Stock":
        return Stock(self.carbon + other.carbon, added([self.errors, other.errors]))


def dated(errors: Errors, date: str) -> Errors:
    """A model's errors are the same at both dates. Those of the inputs are taken as unrelated."""

    def rename(source: str) -> str:
        if source == SCATTER:
            return f"{SCATTER} {date}/own"
        return source.replace("/", f" {date}/", 1) if is_input(source) else source

    return errors.renamed(rename)


def of_same_trees(before: Stock, after: Stock) -> Stock:
    """The change on permanent plots. A tree keeps its deviation from the model as it grows."""
    kept = f"{SCATTER}/kept"
    earlier, later = (
        Stock(
            each.carbon, each.errors.renamed(lambda n: kept if n.startswith(f"{SCATTER} ") else n)
        )
        for each in (before, after)
    )
    change = later + earlier.scaled(-1)
    return Stock(change.carbon, change.errors.renamed(lambda n: SCATTER if n == kept else n))


def as_co2(change: Any) -> Any:
    return 0 - change * CO2_PER_CARBON


def flux_columns(name: str, flux: Stock) -> dict[str, np.ndarray]:
    return {f"{name}_t_yr": flux.carbon, f"{name}_t_yr_se": flux.errors.se()}


def net_columns(
    gain: Stock, loss: Stock, hectares: np.ndarray, draws: Draws | None
) -> dict[str, np.ndarray]:
    """The columns of a yearly gain and loss together. The loss is negative."""
    net = gain + loss
    se = net.errors.se()
    columns = flux_columns("change", net) | {
        "change_u95_pct": percent_95(se, net.carbon),
        "change_t_ha_yr": net.carbon / np.where(hectares > 0, hectares, np.nan),
        "co2_t_yr": as_co2(net.carbon),
        "co2_t_yr_se": se * CO2_PER_CARBON,
    }
    if draws:
        low, high = draws.interval((gain.carbon, gain.errors), (loss.carbon, loss.errors))
        columns |= {"change_t_yr_low": low, "change_t_yr_high": high}
    return columns


@dataclass(frozen=True)
class Ledger:
    """For each group of land: the areas, and the stocks of each date by what became of it."""

    hectares: dict[str, np.ndarray]  # of the categories, and nodata
    before: Stock  # on the land that remained forest
    after: Stock
    gained: Stock
    lost: Stock

    def yearly(self, years: float) -> tuple[Stock, Stock]:
        """The later stock and minus the earlier, each over the years."""
        return (self.after + self.gained).scaled(1 / years), (self.before + self.lost).scaled(
            -1 / years
        )

    def columns(self, years: float, draws: Draws | None) -> dict[str, np.ndarray]:
        area = sum(self.hectares[name] for name in CATEGORIES)
        found = {
            "carbon_before_t": self.before.carbon + self.lost.carbon,
            "carbon_after_t": self.after.carbon + self.gained.carbon,
            **flux_columns("remaining", (self.after + self.before.scaled(-1)).scaled(1 / years)),
            **flux_columns("gained", self.gained.scaled(1 / years)),
            **flux_columns("lost", self.lost.scaled(-1 / years)),
            **net_columns(*self.yearly(years), np.asarray(area), draws),
        }
        unknown = (area == 0) & (self.hectares["nodata"] > 0)
        areas = {f"{name}_ha": each for name, each in self.hectares.items()}
        return areas | {name: np.where(unknown, np.nan, each + 0) for name, each in found.items()}
