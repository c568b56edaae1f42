"""Each version of Yasso as a chain of pools: x' = F diag(k) x + b."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import YASSO_VERSIONS
from geobiomass.catalogue.soil import parameters
from geobiomass.errors import InputError

RESPONSES = 3  # each pool's rate follows one of this many responses to the climate

_AWEN = "AWEN"
# A year's four temperatures, in amplitudes from its mean.
_SEASONS = 4 / np.pi * np.array([1, -1, np.sqrt(2) - 1, 1 - np.sqrt(2)]) / np.sqrt(2)


@dataclass(frozen=True)
class Chain:
    values: Mapping[str, float]
    flows: np.ndarray
    base_rates: np.ndarray
    follows: np.ndarray  # the response of each pool
    entry: np.ndarray  # from the kinds of litter to the pools
    temperatures: int  # how many make a year's; 0 for a temperature sum

    def throughput(self, inflow: np.ndarray) -> np.ndarray:
        """What leaves each pool a year in the steady state, whatever the climate."""
        return inflow @ -np.linalg.inv(self.flows).T

    def response(self, temperature: np.ndarray, moisture: Any) -> np.ndarray:
        """`moisture` is the precipitation, or for yasso05 the summer drought or None."""
        v = self.values
        if not self.temperatures:
            drought = 0 if moisture is None else v["gamma"] * (np.minimum(moisture, 0) - v["D0"])
            warmth = v["beta"] * (temperature - v["T0"])
            found = [1 + share * warmth + drought for share in (1, v["s_hum1"], v["s_hum2"])]
            return np.maximum(np.stack(found, axis=-1), 0)
        t = temperature
        if self.temperatures == 2:
            t = temperature[..., :1] + temperature[..., 1:] * _SEASONS
        metres = np.asarray(moisture, float) / 1000
        found = [
            np.exp(t * (v[f"beta{x}1"] + v[f"beta{x}2"] * t)).mean(axis=-1)
            * -np.expm1(v[f"gamma{x}"] * metres)
            for x in ("", "N", "H")
        ]
        return np.stack(found, axis=-1)

    def rates(self, response: np.ndarray, diameter: Any) -> np.ndarray:
        rates = self.base_rates * response[..., self.follows]
        if not self.temperatures:
            return rates
        v, d = self.values, np.asarray(diameter, float)[..., None]
        # Below 1 the cap holds. That covers Yasso20's range where the power has no value.
        slowing = np.maximum(1 + v["phi1"] * d + v["phi2"] * d**2, 1) ** -v["r"]
        return rates * np.where(np.arange(5) < len(_AWEN), slowing, 1)


def chain_of(
    version: str, leaves: str = "conifer", changed: Mapping[str, float] | None = None
) -> Chain:
    version = str(version).lower()
    if version not in YASSO_VERSIONS:
        raise InputError(f"'{version}' is not a model. Choose one of {', '.join(YASSO_VERSIONS)}.")
    values = parameters()[version]["parameters"] | dict(changed or {})
    return _of_2005(values, leaves) if version == "yasso05" else _of_awen(values, version)


def _of_2005(v: Mapping[str, float], leaves: str) -> Chain:
    fwl, cwl, ext, cel, lig, hum1, hum2 = range(7)
    non_woody, fine, coarse = parameters()["yasso05"]["chemistry"][leaves]
    flows, entry = -np.eye(7), np.zeros((3, 7))
    flows[ext : lig + 1, fwl], flows[ext : lig + 1, cwl] = fine, coarse
    flows[lig, ext], flows[lig, cel] = v["p_ext"], v["p_cel"]
    flows[hum1, lig], flows[hum2, hum1] = v["p_lig"], v["p_hum1"]
    entry[0, ext : lig + 1], entry[1, fwl], entry[2, cwl] = non_woody, 1, 1
    names = ("a_fwl", "a_cwl", f"k_ext_{leaves}", "k_cel", "k_lig", "k_hum1", "k_hum2")
    rates = np.array([v[name] for name in names])
    return Chain(v, flows, rates, np.array([0, 0, 0, 0, 0, 1, 2]), entry, 0)


def _of_awen(v: Mapping[str, float], version: str) -> Chain:
    flows = -np.eye(5)
    for j, origin in enumerate(_AWEN):
        flows[:4, j] = [v.get(f"p_{origin}{target}", -1) for target in _AWEN]
    flows[4, :4] = v["p_H"]
    rates = np.array([v[f"alpha_{pool}"] for pool in "AWENH"])
    return Chain(
        v, flows, rates, np.array([0, 0, 0, 1, 2]), np.eye(5), 12 if version == "yasso20" else 2
    )
