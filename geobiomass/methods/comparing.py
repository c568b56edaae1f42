"""Tests of the differences between methods or groups."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special


class Test(NamedTuple):
    difference: float
    se: float
    statistic: float
    freedom: float
    p: float


def _t_test(difference: float, se: float, freedom: float) -> Test:
    t = difference / se if se > 0 else np.nan
    return Test(difference, se, t, freedom, float(2 * special.stdtr(freedom, -abs(t))))


def _variance_of_mean(values: np.ndarray) -> float:
    return float(values.var(ddof=1) / len(values)) if len(values) > 1 else np.nan


def paired_t(differences: np.ndarray) -> Test:
    se = np.sqrt(_variance_of_mean(differences))
    return _t_test(float(differences.mean()), se, len(differences) - 1)


def anova(samples: Sequence[np.ndarray]) -> Test:
    """One-way. `freedom` is that within the samples."""
    sizes, means = np.array([(len(each), each.mean()) for each in samples]).T
    freedom = sizes.sum() - len(samples)
    within = sum(((each - each.mean()) ** 2).sum() for each in samples)
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    ratio = between / (len(samples) - 1) / (within / freedom) if within > 0 else np.nan
    return Test(
        np.nan, np.nan, ratio, freedom, float(special.fdtrc(len(samples) - 1, freedom, ratio))
    )


def tamhane(samples: Sequence[np.ndarray]) -> Iterator[tuple[int, int, Test]]:
    """Tamhane's T2: Welch's test of each pair, with Šidák's correction for their number."""
    variances = list(map(_variance_of_mean, samples))
    pairs = list(combinations([i for i, each in enumerate(samples) if len(each) > 1], 2))
    for pair in pairs:
        variance = sum(variances[i] for i in pair)
        spread = sum(variances[i] ** 2 / (len(samples[i]) - 1) for i in pair)
        difference = float(samples[pair[1]].mean() - samples[pair[0]].mean())
        test = _t_test(difference, variance**0.5, variance**2 / spread if spread else np.nan)
        with np.errstate(divide="ignore"):
            yield *pair, test._replace(p=float(-np.expm1(len(pairs) * np.log1p(-test.p))))
