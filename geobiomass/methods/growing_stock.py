"""The growing stock in the years between inventories, after section 2.2.1 of Liski et al. (2006).

Arrays have a row for each year, and a column for each class of region, species and age. Stocks are
those at the start of a year, and flows those during it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Drain:
    """Volumes a year, of groups of classes."""

    volumes: np.ndarray  # by year and group
    group: np.ndarray  # of each class
    weights: np.ndarray  # of each class, besides its stock

    def shared_by(self, stock: np.ndarray) -> np.ndarray:
        weights = stock * self.weights
        return self.volumes[:, self.group] * shares(weights, self.group)


@dataclass(frozen=True)
class Inventories:
    measured: np.ndarray  # by year and region: whether there is an inventory
    area: np.ndarray  # in those years
    stock: np.ndarray
    region: np.ndarray  # of each class
    series: np.ndarray  # of each class: its region and species

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        years, found = np.arange(len(values)), np.empty(values.shape)
        for column, region in enumerate(self.region):
            known = np.flatnonzero(self.measured[:, region])
            found[:, column] = np.interp(years, known, values[known, column])
        return found


@dataclass(frozen=True)
class Volumes:
    area: np.ndarray
    stock: np.ndarray
    fellings: np.ndarray
    mortality: np.ndarray

    def during(self, years: slice) -> "Volumes":
        flows = slice(years.start, years.stop - 1)
        return Volumes(
            self.area[years], self.stock[years], self.fellings[flows], self.mortality[flows]
        )


def sums(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Over the classes of each group, which are the second axis."""
    found = np.zeros((group.max() + 1, len(values), *values.shape[2:]))
    np.add.at(found, group, values.swapaxes(0, 1))
    return found.swapaxes(0, 1)


def shares(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    totals = sums(values, group)[:, group]
    return values / np.where(totals > 0, totals, 1)


def yearly_volumes(
    inventories: Inventories, drains: Sequence[Drain], growth: np.ndarray
) -> Volumes:
    """`drains` are the fellings and the mortality; `growth` has an index by year and series.

    The increment is that which takes the stock from one inventory to the next, shared among the
    years by the index. Each species' stock is shared among its ages as a straight line has it.
    """
    straight, series = inventories.interpolated(inventories.stock), inventories.series
    fellings, mortality = (each.shared_by(straight[:-1] + straight[1:]) for each in drains)
    stock, drain = sums(straight, series), sums(fellings + mortality, series)
    for number, first in enumerate(np.unique(series, return_index=True)[1]):
        own = stock[:, number]
        for start, end in pairwise(
            np.flatnonzero(inventories.measured[:, inventories.region[first]])
        ):
            index, lost = growth[start:end, number], drain[start:end, number]
            increment = (own[end] - own[start] + lost.sum()) * index / index.sum()
            own[start + 1 : end] = own[start] + np.cumsum(increment - lost)[:-1]
    area = inventories.interpolated(inventories.area)
    return Volumes(area, stock[:, series] * shares(straight, series), fellings, mortality)
