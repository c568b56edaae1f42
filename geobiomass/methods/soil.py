"""A forest's dead organic matter: Yasso's chains for its kinds of litter, side by side.

A state is one vector of all their pools. Yasso07 and later have a chain for each size of litter,
and the 2005 model one for conifers and one for broadleaves.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from geobiomass.catalogue.soil import parameters
from geobiomass.methods.decomposition import RESPONSES, chain_of
from geobiomass.methods.linear_decay import advance, propagators

POOLS = ("dead_wood", "litter", "soil")
NON_WOODY, FINE_WOODY, COARSE_WOODY = range(3)
LOG_DIAMETER = 10.0

_BRANCH_DIAMETER = 2.0
_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Soil:
    def __init__(
        self,
        version: str,
        log_diameter: float = LOG_DIAMETER,
        changed: Mapping[str, float] | None = None,
    ) -> None:
        self.version, self._original = version, version == "yasso05"
        leaves = ("conifer", "broadleaf") if self._original else ("conifer",) * 3
        self.chains = [chain_of(version, each, changed) for each in leaves]
        diameters = (0, _BRANCH_DIAMETER, log_diameter)
        self._rates = np.array(
            [
                chain.rates(np.ones(RESPONSES), d)
                for chain, d in zip(self.chains, diameters, strict=False)
            ]
        )
        self._follows = self.chains[0].follows
        self.size = self._rates.size
        # Yasso does not know the IPCC's pools. Humus is soil, and coarse wood until then dead wood.
        pools = (
            [1, 0, 1, 1, 1, 2, 2] * 2 if self._original else [1, 1, 1, 1, 2] * 2 + [0, 0, 0, 0, 2]
        )
        self.in_pool = np.equal.outer(pools, range(len(POOLS))).astype(float)
        own = ("fwl", "cwl", "ext", "cel", "lig", "hum1", "hum2") if self._original else "AWENH"
        kinds = leaves if self._original else ("non_woody", "fine_woody", "coarse_woody")
        self.names = [f"{kind}_{pool}" for kind in kinds for pool in own]

    def entry(self, chemistry: str, size: int, broadleaved: bool) -> np.ndarray:
        """Where a tonne of one kind of litter goes."""
        found = np.zeros(self._rates.shape)
        if self._original:
            found[int(broadleaved)] = self.chains[broadleaved].entry[size]
        else:
            shares = parameters()["chemistry"][chemistry]
            found[size, : len(shares)] = np.divide(shares, sum(shares))
        return found.ravel()

    def response(self, climate: Mapping[str, np.ndarray]) -> np.ndarray:
        """To the measures that this version needs, or to monthly temperatures."""
        months, chain = climate.get("months"), self.chains[0]
        if self._original:
            heat = climate["temperature_sum"] if months is None else np.maximum(months, 0) @ _DAYS
            return chain.response(heat, climate.get("drought"))
        if months is None:
            months = np.stack(np.broadcast_arrays(climate["temperature"], climate["amplitude"]), -1)
        elif chain.temperatures == 2:
            months = np.stack([months.mean(axis=-1), np.ptp(months, axis=-1) / 2], axis=-1)
        return chain.response(months, climate["precipitation"])

    def _per_response(self) -> np.ndarray:
        """The steady state where every response is 1, from each pool's inflow."""
        matrix = np.zeros((*self._rates.shape, *self._rates.shape))
        for number, chain in enumerate(self.chains):
            matrix[number, :, number] = (
                chain.throughput(np.eye(len(chain.flows))) / self._rates[number]
            )
        return matrix.reshape(self.size, self.size)

    def steady_state(self, inflow: np.ndarray, response: np.ndarray) -> np.ndarray:
        return (
            inflow @ self._per_response() / response[..., np.tile(self._follows, len(self.chains))]
        )

    def steady_terms(self) -> list[tuple[int, int, np.ndarray]]:
        """The steady state in few numbers: a pool sums its terms' inflow @ weights / response."""
        follows, matrix = np.tile(self._follows, len(self.chains)), self._per_response()
        members = (
            (p, r, self.in_pool[:, p] * (follows == r)) for p in range(3) for r in range(RESPONSES)
        )
        return [(pool, response, matrix @ own) for pool, response, own in members if own.any()]

    def years(
        self,
        state: np.ndarray,
        inflow: np.ndarray,
        climate: np.ndarray,
        responses: Sequence[np.ndarray],
        weight: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's state after the years, and the weighted sum of the states after each year.

        `responses` has, for each year, a row for each climate. `climate` has each row's.
        """
        used, climate = np.unique(climate, return_inverse=True)
        size = self._rates.shape[1]
        final, totals = np.empty_like(state), np.zeros((len(responses), self.size))
        for number in range(len(self.chains)):
            own = slice(number * size, (number + 1) * size)
            steps = ((self._year(number, each[used]), count) for each, count in _spells(responses))
            run = _shared if len(state) > 4 * size * len(used) else _each
            final[:, own], totals[:, own] = run(
                steps, state[:, own], inflow[:, own], climate, weight
            )
        return final, totals

    def _year(self, chain: int, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = self._rates[chain] * response[:, self._follows]
        return propagators(self.chains[chain].flows, rates, np.ones(1))

    def yearly_matrices(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of responses, E and G of the whole state: after a year it is E x + G b."""
        found = np.zeros((2, len(responses), *self._rates.shape, *self._rates.shape))
        for number in range(len(self.chains)):
            found[:, :, number, :, number] = self._year(number, responses)
        exponential, integral = found.reshape(2, -1, self.size, self.size)
        return exponential, integral


def _spells(responses: Sequence[np.ndarray]) -> list[tuple[np.ndarray, int]]:
    """Runs of years that have the very same responses."""
    runs = (list(years) for _, years in groupby(responses, id))
    return [(years[0], len(years)) for years in runs]


def _each(
    steps: Any, state: np.ndarray, inflow: np.ndarray, climate: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    state, inflow = np.array(state, order="C"), np.array(inflow, order="C")
    totals = [np.zeros((0, state.shape[1]))]
    for matrices, count in steps:
        totals.append(np.zeros((count, state.shape[1])))
        advance(matrices[0], matrices[1], climate, state, inflow, weight, totals[-1])
    return state, np.concatenate(totals)


def _shared(
    steps: Any, state: np.ndarray, inflow: np.ndarray, climate: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The model is linear, so for a climate it is enough to run its sum, and a unit of each pool
    and inflow."""
    size, count = state.shape[1], climate.max() + 1
    sums = np.array(
        [np.bincount(climate, weight * each, count) for each in (*state.T, *inflow.T)]
    ).T
    units = np.broadcast_to(np.eye(2 * size), (count, 2 * size, 2 * size))
    rows = np.concatenate([sums[:, None], units], axis=1).reshape(-1, 2 * size)
    own, counts = np.divmod(np.arange(len(rows)), 2 * size + 1)
    ends, totals = _each(steps, rows[:, :size], rows[:, size:], own, (counts == 0).astype(float))
    ends = ends.reshape(count, -1, size)[:, 1:].swapaxes(1, 2)
    whole = ((ends[..., :size].copy(), ends[..., size:].copy()), 1)
    return _each([whole], state, inflow, climate, weight)[0], totals
