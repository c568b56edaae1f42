"""How the error of an input carries into the masses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobiomass.methods.uncertainty import UNKNOWN, Errors, added, input_sources


@dataclass(frozen=True)
class InputUncertainty:
    variable: str
    percent: float | None
    given: Any  # if not in percent: a constant, a column or a raster, in the variable's unit
    correlation: float  # between any two rows or cells

    def deviation(self, values: Any, given: Any) -> Any:
        return given if self.percent is None else values * (self.percent / 100)

    def parts(self) -> list[tuple[str, float]]:
        """The shared and the own source, each with its share of the standard error."""
        shares = np.sqrt([self.correlation, 1 - self.correlation])
        pairs = zip(input_sources(self.variable), shares, strict=True)
        return [(source, float(share)) for source, share in pairs if share]


def stock_effect(masses: np.ndarray, stock: Any, deviation: Any) -> np.ndarray:
    """The change in the masses from one standard deviation of volume or basal area. They are
    taken as proportional to it, as in eq. 3 of Jalkanen et al. (2005)."""
    return masses * np.where(stock > 0, deviation / np.where(stock > 0, stock, 1), 0)


def moved(values: Any, deviation: Any, sign: int) -> Any:
    """The input one standard deviation up or down, but still positive. Half the difference
    between the masses at the two is the input's effect."""
    return np.maximum(values + sign * deviation, values / 10)


def with_input(
    errors: dict[str, Errors], stated: InputUncertainty, change: np.ndarray, masses: np.ndarray
) -> dict[str, Errors]:
    """The errors of agb, bgb and biomass, with those from the input. `change` is NaN where the
    input's error is missing."""
    missing = np.isnan(change).any(axis=0) & (masses.sum(axis=0) > 0)
    change = np.nan_to_num(change)
    changes, values = ([*each, each.sum(axis=0)] for each in (change, masses))
    extended = {}
    for (name, each), size, value in zip(errors.items(), changes, values, strict=True):
        for source, share in stated.parts():
            each = each.plus(source, share * size)
        if missing.any():
            each = added([each, Errors.of_one(UNKNOWN, np.where(missing, value, 0))])
        extended[name] = each
    return extended
