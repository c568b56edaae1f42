"""The Yasso models of litter and soil carbon in mineral soil. The arguments broadcast.

For yasso07, yasso15 and yasso20, the last axis of the litter and the state is A, W, E, N, H. That
of the temperature, in °C, is the annual mean and half the range of the monthly means; or for
yasso20 the twelve monthly means.

For yasso05 the litter is non-woody, fine woody and coarse woody; the state is fwl, cwl, ext, cel,
lig, hum1, hum2; and the temperature is in degree days above 0 °C.

Litter is per year, in the unit of the state. Precipitation is in mm a year, and the diameter of
woody litter in cm, 0 if it is not woody. yasso05 uses neither, and has the values for conifers.
"""

from typing import Any

import numpy as np

from geobiomass.methods.decomposition import Chain, chain_of
from geobiomass.methods.linear_decay import propagators

__all__ = ["decompose", "steady_state"]


def steady_state(
    model: str, litter: Any, temperature: Any, precipitation: Any = None, diameter: Any = 0
) -> np.ndarray:
    """The pools in which decomposition equals the litter; infinite where nothing decomposes.

    >>> steady_state("yasso05", [0.251, 0.0758, 0.0866], 1903).sum().round(2).item()
    13.0
    """
    chain, inflow, rates = _system(model, litter, temperature, precipitation, diameter)
    with np.errstate(divide="ignore", invalid="ignore"):
        return chain.throughput(inflow) / rates


def decompose(
    model: str,
    initial: Any,
    litter: Any,
    years: Any,
    temperature: Any,
    precipitation: Any = None,
    diameter: Any = 0,
) -> np.ndarray:
    """The pools after some years of constant litter and climate, by the exact solution."""
    chain, inflow, rates = _system(model, litter, temperature, precipitation, diameter)
    size, years = len(chain.flows), np.asarray(years, float)
    state = _with_last_axis(initial, size, f"The state of {model}")
    if (years < 0).any():
        raise ValueError("years is negative. Yasso does not run backwards.")
    # One matrix for each climate, however many states share it.
    shape = np.broadcast_shapes(rates.shape[:-1], years.shape)
    flat = np.broadcast_to(rates, (*shape, size)).reshape(-1, size)
    both = propagators(chain.flows, flat, np.broadcast_to(years, shape).ravel())
    exponential, integral = (each.reshape(*shape, size, size) for each in both)
    product = "...ij,...j->...i"
    return np.einsum(product, exponential, state) + np.einsum(product, integral, inflow)


def _system(
    model: str, litter: Any, temperature: Any, precipitation: Any, diameter: Any
) -> tuple[Chain, np.ndarray, np.ndarray]:
    chain = chain_of(model)
    inflow = _with_last_axis(litter, len(chain.entry), f"The litter of {model}") @ chain.entry
    if chain.temperatures:
        temperature = _with_last_axis(
            temperature, chain.temperatures, f"The temperature of {model}"
        )
        if precipitation is None:
            raise ValueError(f"{model} needs the precipitation, in mm a year.")
    response = chain.response(
        np.asarray(temperature, float), precipitation if chain.temperatures else None
    )
    return chain, inflow, chain.rates(response, diameter)


def _with_last_axis(values: Any, size: int, what: str) -> np.ndarray:
    values = np.asarray(values, float)
    if values.shape[-1:] != (size,):
        raise ValueError(f"{what} needs {size} values on its last axis, and has {values.shape}.")
    return values
