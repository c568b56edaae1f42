"""Heights for the trees that have none, from Näslund curves fitted to those that do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geobiomass.methods.trees import BREAST_HEIGHT

FEWEST_FOR_A_CURVE = 10
FEWEST_FOR_A_PLOT = 3
_NARROWEST_SPREAD = 1.5  # the thickest measured tree over the thinnest
_TALLEST_ASYMPTOTE = 100


@dataclass(frozen=True)
class Curve:
    """h = 1.3 + d² / (a + b d)²"""

    a: float
    b: float
    trees: int

    def height(self, dbh: np.ndarray) -> np.ndarray:
        return BREAST_HEIGHT + (dbh / (self.a + self.b * dbh)) ** 2


def fit_curve(dbh: np.ndarray, height: np.ndarray) -> Curve | None:
    """None if the trees are too few or too alike, or give no curve that rises and levels off."""
    if len(dbh) < FEWEST_FOR_A_CURVE or dbh.max() < _NARROWEST_SPREAD * dbh.min():
        return None
    above = height - BREAST_HEIGHT
    straightened = dbh / np.sqrt(above)
    # Weighted so that an error in the straight line counts as the error in height that it causes.
    weight, mean = above**3 / dbh**2, np.average
    centred = dbh - mean(dbh, weights=weight)
    b = mean(centred * straightened, weights=weight) / mean(centred**2, weights=weight)
    a = mean(straightened - b * dbh, weights=weight)
    if not (a > 0 and b > _TALLEST_ASYMPTOTE**-0.5):
        return None
    # Straightening biases the level, so it is set to reproduce the mean height.
    level = np.sqrt(((dbh / (a + b * dbh)) ** 2).sum() / above.sum())
    return Curve(float(a * level), float(b * level), len(dbh))


def fit_by_kin(
    lineages: Sequence[Sequence[str]], species: np.ndarray, dbh: np.ndarray, height: np.ndarray
) -> list[tuple[str, Curve] | None]:
    """For each species, the curve of its own measured trees, else its genus's, else its group's."""
    curves: dict[str, Curve | None] = {}

    def curve_of(name: str) -> Curve | None:
        if name not in curves:
            kin = np.array([name in lineage for lineage in lineages])[species]
            curves[name] = fit_curve(dbh[kin], height[kin])
        return curves[name]

    return [next(((n, c) for n in lineage if (c := curve_of(n))), None) for lineage in lineages]


def level_by_plot(
    plot: np.ndarray, predicted: np.ndarray, height: np.ndarray, measured: np.ndarray
) -> np.ndarray:
    """One species' predicted heights, raised or lowered to each plot's measured trees."""
    index = plot + 1  # 0 is for trees on no plot
    size = index.max(initial=0) + 1
    sample = index[measured]
    found, expected = (
        np.bincount(sample, h[measured] - BREAST_HEIGHT, size) for h in (height, predicted)
    )
    enough = np.bincount(sample, minlength=size) >= FEWEST_FOR_A_PLOT
    enough[0] = False
    ratio = np.divide(found, expected, out=np.ones(size), where=enough)
    return BREAST_HEIGHT + (predicted - BREAST_HEIGHT) * ratio[index]
