"""From trees to plots: what each tree stands for, and the plots' sums and stand types."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import M2_PER_HA
from geobiomass.catalogue.species import Taxon
from geobiomass.methods.trees import basal_area_m2

# Shares are rounded, so that exactly 70 % is not lost to the order of the rows.
_DECIMALS = 9


def stems_in_circles(dbh: np.ndarray, circles: Sequence[tuple[float, float]]) -> np.ndarray:
    """Trees per hectare, from each circle's smallest diameter and its radius. 0 below them all."""
    smallest, radii = np.array(sorted(circles)).T
    per_hectare = np.append(0, M2_PER_HA / (np.pi * radii**2))
    found = per_hectare[np.searchsorted(smallest, dbh.round(_DECIMALS), side="right")]
    return np.where(np.isnan(dbh), np.nan, found)


def stems_by_angle_count(dbh: np.ndarray, factor: Any) -> np.ndarray:
    return factor / basal_area_m2(np.where(dbh > 0, dbh, np.nan))


@dataclass(frozen=True)
class Tally:
    """The trees that count towards the plots."""

    plots: int
    index: np.ndarray  # of the trees, among all
    plot: np.ndarray
    stems: np.ndarray  # per hectare

    @classmethod
    def of(cls, plots: int, plot: np.ndarray, stems: np.ndarray, wanted: np.ndarray) -> "Tally":
        index = np.flatnonzero(wanted & (plot >= 0) & (stems != 0))
        return cls(plots, index, plot[index], stems[index])

    def per_hectare(self, values: np.ndarray | None = None) -> np.ndarray:
        """0 for an empty plot, and NaN for one where any tree's value is missing."""
        weights = self.stems if values is None else self.stems * values[self.index]
        return np.bincount(self.plot, weights, self.plots).astype(float)

    def mean_by_basal_area(self, values: np.ndarray, basal_area: np.ndarray) -> np.ndarray:
        total = self.per_hectare(basal_area)
        return self.per_hectare(values * basal_area) / np.where(total > 0, total, np.nan)


def stand_types(
    tally: Tally, basal_area: np.ndarray, species: np.ndarray, taxa: Sequence[Taxon | None]
) -> tuple[np.ndarray, np.ndarray]:
    """By shares of basal area: Jalkanen's 70 % rule, and Van Camp's 80 % rule.

    `species` indexes `taxa`. A plot's types are None where a species or diameter is unknown.
    """
    total = tally.per_hectare(basal_area)
    own, weights = species[tally.index], tally.stems * basal_area[tally.index]

    def share(rank: str, name: str | None) -> np.ndarray:
        member = np.array([getattr(taxon, rank, None) == name for taxon in taxa])[own]
        part = np.bincount(tally.plot[member], weights[member], tally.plots)
        return (part / np.where(total > 0, total, np.nan)).round(_DECIMALS)

    broadleaf = share("group", "broadleaf")
    by_genus = np.where(broadleaf >= 0.7, "broadleaf", "mixed").astype(object)
    for genus in {taxon.genus for taxon in taxa if taxon and taxon.genus}:
        by_genus[share("genus", genus) >= 0.7] = genus
    by_leaf = np.select(
        [broadleaf > 0.8, broadleaf < 0.2, broadleaf >= 0.5],
        ["broadleaf", "conifer", "mixed broadleaf"],
        "mixed conifer",
    ).astype(object)
    unknown = share("group", None) != 0
    for types in (by_genus, by_leaf):
        types[unknown] = None
        types[total == 0] = "empty"
    return by_genus, by_leaf


def dominant_types(
    tally: Tally, volume: np.ndarray, species: np.ndarray, taxa: Sequence[Taxon | None]
) -> np.ndarray:
    """The conifer genus with the most volume, or the broadleaves together, as Viken has it."""
    of_taxon = [t and (t.genus if t.group == "conifer" and t.genus else t.group) for t in taxa]
    names = sorted(filter(None, set(of_taxon)))
    number = np.array([names.index(name) + 1 if name else 0 for name in of_taxon])
    cell, width = number[species[tally.index]] + tally.plot * (len(names) + 1), len(names) + 1
    sums = np.bincount(cell, tally.stems * volume[tally.index], tally.plots * width)
    sums = sums.reshape(-1, width).round(_DECIMALS)
    types = np.array(["empty", *names], object)[sums.argmax(axis=1)]
    types[np.isnan(sums).any(axis=1)] = None
    return types
