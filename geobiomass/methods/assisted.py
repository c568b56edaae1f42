"""Model-assisted (regression) estimates, in Mandallaz's design-based form.

The auxiliary variables are known on average, or measured on a larger first phase of plots. A
domain gets the synthetic estimate plus its own mean residual (the pseudo small-area estimator).
"""

from dataclasses import dataclass

import numpy as np

from geobiomass.methods.sampling import Sample


@dataclass(frozen=True)
class Assisted:
    mean: float
    variance: float  # by g-weights
    external_variance: float  # as if the coefficients were known beforehand
    freedom: int


class Regression:
    def __init__(
        self, sample: Sample, design: np.ndarray, y: np.ndarray, share: np.ndarray
    ) -> None:
        """`y` is NaN on the first phase's other plots. `share` weighs the auxiliary means."""
        self._sample, self._design, self._y, self._share = sample, design, y, share
        self.measured = ~np.isnan(y)
        size, z = self._by_cluster(design, self.measured)
        target = self._by_cluster(y, self.measured)[1]
        self.clusters, self.rank = len(size), int(np.linalg.matrix_rank(z))
        solver = np.linalg.pinv(z * np.sqrt(size)[:, None]) * np.sqrt(size)
        self.coefficients = solver @ target
        residuals = target - z @ self.coefficients
        self._covariance = (solver * residuals) @ (solver * residuals).T
        spread = size @ (target - np.average(target, weights=size)) ** 2
        self.r2 = float(1 - size @ residuals**2 / spread) if spread else np.nan

    def _by_cluster(self, values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The clusters' weights, and their means of the values."""
        cluster = np.unique(self._sample.cluster[rows], return_inverse=True)[1]
        weight = self._sample.weight[rows]
        size = np.bincount(cluster, weight)
        sums = np.zeros((len(size), *values.shape[1:]))
        np.add.at(sums, cluster, (values[rows].T * weight).T)
        return size, (sums.T / size).T

    def _mean(
        self, values: np.ndarray, rows: np.ndarray, centre: float | None = None
    ) -> tuple[float, float, int]:
        """A mean over clusters, its variance, and their number."""
        size, means = self._by_cluster(values, rows)
        count = len(size)
        mean = float(np.average(means, weights=size))
        squares = ((size / size.mean() * (means - (mean if centre is None else centre))) ** 2).sum()
        return mean, squares / (count * (count - 1)) if count > 1 else np.nan, count

    def estimate(self, rows: np.ndarray, known: np.ndarray | None) -> Assisted:
        """For the plots of a domain, with the true means of the auxiliary variables if known."""
        field = rows & self.measured
        if not field.any():
            return Assisted(np.nan, np.nan, np.nan, 1)
        predicted = self._design @ self.coefficients
        residual, of_residual, second = self._mean(self._y - predicted, field)
        means = known
        if means is None:
            means = np.average(self._design[rows], 0, (self._sample.weight * self._share)[rows])
        synthetic = float(means @ self.coefficients)
        variance, external = float(means @ self._covariance @ means), of_residual
        whole = bool(rows.all())
        if known is None:
            _, of_first, first = self._mean(predicted, rows)
            variance += self._mean(predicted, rows, synthetic)[1]
            of_field = self._mean(self._y, field)[1] * second / first
            external = of_first + external if whole else of_field + (1 - second / first) * external
        if whole:
            return Assisted(synthetic, variance, external, max(second - self.rank, 1))
        return Assisted(synthetic + residual, variance + of_residual, external, max(second - 1, 1))
