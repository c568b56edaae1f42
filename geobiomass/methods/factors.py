"""An expansion factor and its errors, by Appendix A of Lehtonen et al. (2004)."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class TreeModelErrors:
    """Of single trees, as shares of their mass and volume."""

    mass: float
    volume: float
    correlation: float

    def variance(self, factor: float, products: np.ndarray) -> float:
        """Eq. A.5 or A.8, from the sums of mass², mass x volume and volume²."""
        weights = (self.mass**2, -2 * self.correlation * self.mass * self.volume, self.volume**2)
        return float(max(np.multiply(weights, (1, factor, factor**2)) @ products, 0))


@dataclass(frozen=True)
class Factor:
    """The errors are in percent of the value."""

    value: float
    clusters: int
    sampling: float
    model_lowest: float  # with the trees' errors independent
    model_highest: float  # with those of a cluster fully correlated


def products(mass: np.ndarray, volume: np.ndarray) -> np.ndarray:
    return np.array([mass * mass, mass * volume, volume * volume])


def expansion_factor(
    mass: np.ndarray,
    volume: np.ndarray,
    cluster: np.ndarray,
    errors: TreeModelErrors,
    of_trees: np.ndarray | None,
) -> Factor:
    """From plots' weighted sums. `of_trees` has the `products` of their trees, summed by plot."""
    index = np.unique(cluster, return_inverse=True)[1]
    masses, volumes = np.bincount(index, mass), np.bincount(index, volume)
    count, value = len(masses), masses.sum() / volumes.sum()
    sampling = count * (masses - value * volumes).var(ddof=1) if count > 1 else np.nan
    highest = errors.variance(value, products(masses, volumes).sum(axis=1))
    lowest = highest if of_trees is None else errors.variance(value, of_trees.sum(axis=1))
    percent = 100 * np.sqrt([sampling, lowest, highest]) / masses.sum()
    return Factor(value, count, *percent)
