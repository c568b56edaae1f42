"""100 years of Yasso07 beside a loop over scipy.linalg.expm: soil_years.py STANDS.

Every stand has a climate of its own, so no work is shared. The loop takes one exponential for each
stand and size of litter, and then steps through the years. Both give each year's total.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.linalg import expm

import geobiomass
from geobiomass.methods.soil import Soil

STANDS, YEARS = int(sys.argv[1]), 100


def looped(soil: Soil, inflow: np.ndarray, responses: np.ndarray) -> np.ndarray:
    totals, system = np.zeros((YEARS, 3, 6)), np.zeros((6, 6))
    for stand, response in zip(inflow.reshape(-1, 3, 5), responses, strict=True):
        for size, (chain, diameter) in enumerate(zip(soil.chains, (0, 2, 10), strict=True)):
            system[:5, :5], system[:5, 5] = (
                chain.flows * chain.rates(response, diameter),
                stand[size],
            )
            step, state = expm(system), np.array([0, 0, 0, 0, 0, 1.0])
            for year in range(YEARS):
                state = step @ state
                totals[year, size] += state
    return totals[..., :5].reshape(YEARS, -1)


def timed(function):
    started = time.perf_counter()
    return function(), time.perf_counter() - started


def main() -> None:
    rng, soil = np.random.default_rng(1), Soil("yasso07")
    limits = {"temperature": (-1, 8), "amplitude": (9, 14), "precipitation": (450, 900)}
    climate = {name: rng.uniform(*each, STANDS) for name, each in limits.items()}
    inflow, responses = rng.uniform(0, 0.3, (STANDS, soil.size)), soil.response(climate)

    def kernel() -> np.ndarray:
        arguments = (np.arange(STANDS), [responses] * YEARS, np.ones(STANDS))
        return soil.years(np.zeros_like(inflow), inflow, *arguments)[1]

    stands = pd.DataFrame(climate).assign(
        species=rng.choice(["pine", "spruce", "birch"], STANDS),
        age=rng.integers(5, 150, STANDS),
        volume=rng.uniform(0, 300, STANDS),
        ha=1.0,
    )

    def tool() -> geobiomass.Result:
        options = {"model": "lehtonen2004-age", "turnover": "south", "area": "ha"}
        columns = {name: name for name in climate}
        return geobiomass.soil(stands, years=YEARS, initial="empty", **options, **columns)

    warnings.simplefilter("ignore", geobiomass.GeobiomassWarning)
    kernel(), tool()  # to load the compiled code
    (found, of_kernel), (_, of_tool) = timed(kernel), timed(tool)
    expected, of_loop = timed(lambda: looped(soil, inflow, responses))
    print(f"\nThe loop takes {of_loop:.1f} s.")
    for name, seconds in (("The same work", of_kernel), ("geobiomass.soil, with litter", of_tool)):
        print(f"{name}: {seconds:.2f} s, {of_loop / seconds:.0f} times as fast.")
    if not np.allclose(found, expected, rtol=1e-9):
        sys.exit("The totals disagree.")


if __name__ == "__main__":
    main()
