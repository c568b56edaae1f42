"""Means, ratios and totals of a sample of plots, with their sampling errors.

Every estimate is linearised, and its variance is that between clusters of the plots' weighted
residuals from their strata's means. There is no finite population correction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from geobiomass.catalogue.quantities import Z95

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Sample:
    weight: np.ndarray  # in hectares, if the area is known
    stratum: np.ndarray
    cluster: np.ndarray  # the unit that was drawn: the plot, or its cluster

    def clusters_in(self, group: np.ndarray, count: int) -> np.ndarray:
        return distinct_in(self.cluster, group, count)


@dataclass(frozen=True)
class Estimates:
    """For each group. The variances are NaN for a group of under two clusters."""

    n: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    freedom: np.ndarray
    base: np.ndarray  # the weighted sum of the denominator
    total_variance: np.ndarray
    base_variance: np.ndarray
    borrowed: np.ndarray  # a stratum of one cluster took the other strata's variance


def distinct_in(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    pairs = np.unique((group * (values.max(initial=0) + 1) + values)[group >= 0])
    return np.bincount(pairs // (values.max(initial=0) + 1), minlength=count)


def calibrated(weight: np.ndarray, stratum: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Weights scaled so that each stratum's sum to its area."""
    return weight * areas[stratum] / np.bincount(stratum, weight, len(areas))[stratum]


def sums_by(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(group + 1, values, count + 1)[1:].astype(float)


def estimate(
    sample: Sample, y: np.ndarray, x: np.ndarray, group: np.ndarray, count: int
) -> Estimates:
    """The ratio of y to x in each group; for a mean, x is 1. Plots of group -1 are in none."""
    base = sums_by(group, sample.weight * x, count)
    divisor = np.where(base != 0, base, np.nan)
    mean = sums_by(group, sample.weight * y, count) / divisor
    residual = y - np.append(np.nan_to_num(mean), 0)[group] * x
    clusters, strata = sample.clusters_in(group, count), distinct_in(sample.stratum, group, count)
    in_stratum = sample.clusters_in(sample.stratum, sample.stratum.max() + 1)[sample.stratum]
    alone = sums_by(group, (in_stratum == 1) * sample.weight**2, count)
    borrowed = np.where(alone > 0, alone * _pooled_variance(sample, residual, group), 0)
    borrowed[clusters < 2] = np.nan

    variance = _variance(sample, residual, group, count, in_stratum) + borrowed
    # Within one stratum, a domain is a sample of its own size.
    whole = np.ones(count + 1)
    whole[group] = in_stratum
    with np.errstate(all="ignore"):
        variance *= np.where(strata == 1, (1 - 1 / whole[:-1]) / (1 - 1 / clusters), 1)
    return Estimates(
        np.bincount(group + 1, minlength=count + 1)[1:],
        mean,
        variance / divisor**2,
        np.maximum(clusters - strata, 1),
        base,
        _variance(sample, y, group, count, in_stratum) + borrowed,
        _variance(sample, x, group, count, in_stratum) + 0 * borrowed,
        borrowed > 0,
    )


def _variance(
    sample: Sample, values: np.ndarray, group: np.ndarray, count: int, in_stratum: np.ndarray
) -> np.ndarray:
    """Of each group's weighted sum. Expanded so that plots outside a group cost it nothing."""
    inside = np.flatnonzero(group >= 0)
    clusters, strata = sample.cluster.max() + 1, sample.stratum.max() + 1
    weight = sample.weight * np.sqrt(in_stratum / np.where(in_stratum > 1, in_stratum - 1, np.inf))
    share = sample.weight / np.bincount(sample.stratum, sample.weight)[sample.stratum]

    def by_group(sizes: np.ndarray, row: np.ndarray, rows: int) -> sparse.csr_array:
        return sparse.csr_array((sizes[inside], (row[inside], group[inside])), (rows, count))

    sums = by_group(weight * values, sample.cluster, clusters)
    means = by_group(share * values, sample.stratum, strata)
    spread = sparse.csr_array((weight, (sample.cluster, sample.stratum)), (clusters, strata))
    squares = (sums * sums).sum(axis=0)
    variance = squares + (means * ((spread.T @ spread) @ means - 2 * (spread.T @ sums))).sum(axis=0)
    return np.where(variance > _ROUNDING * squares, variance, 0)


def _pooled_variance(sample: Sample, values: np.ndarray, group: np.ndarray) -> float:
    cell = np.unique(sample.stratum * (group.max() + 2) + group, return_inverse=True)[1]
    counts = np.bincount(cell)
    deviations = (values - (np.bincount(cell, values) / counts)[cell])[group >= 0]
    freedom = len(deviations) - len(np.unique(cell[group >= 0]))
    return float(deviations @ deviations / freedom) if freedom else np.nan


def half_width(se: np.ndarray, freedom: np.ndarray, model_se: np.ndarray | float = 0) -> np.ndarray:
    """Of the 95 % interval, by Student's t for the sampling error."""
    return np.hypot(special.stdtrit(freedom, 0.975) * se, Z95 * model_se)
