"""Which measures of climate each Yasso needs, and the values that betray a wrong one."""

from collections.abc import Callable, Collection

import numpy as np

from geobiomass.catalogue.quantities import option_name
from geobiomass.errors import InputError
from geobiomass.tools.jobs.run import Run

_IN_CELSIUS = "Give °C, and not kelvins, tenths of a degree or a temperature sum."
# What is possible in a forest, and the likely cause of anything else.
MEASURES = {
    "temperature": (-20, 32, "a mean annual temperature", _IN_CELSIUS),
    "months": (-52, 40, "a monthly mean temperature", _IN_CELSIUS),
    "amplitude": (0, 33, "an amplitude", "Give half the range of the monthly means, in °C."),
    "temperature_sum": (300, 11_000, "a temperature sum", "Give degree days above 0 °C."),
    "precipitation": (
        100,
        12_000,
        "a year's precipitation",
        "Give mm a year, not a month's or metres.",
    ),
    "drought": (-1500, 3000, "a summer's water balance", "Give mm from May to September."),
}
_NEEDS = {
    "yasso05": (
        ["temperature_sum"],
        "--temperature-sum in degree days above 0 °C, or twelve monthly means as --temperature",
    ),
    "yasso20": (
        ["months", "precipitation"],
        "twelve monthly means as --temperature, and --precipitation",
    ),
}
_OTHERS = (
    ["temperature", "amplitude", "precipitation"],
    "--precipitation, and --temperature: twelve monthly means, or the annual mean with --amplitude",
)
_LARGEST_EUROPEAN_AMPLITUDE = 18
_COLDEST_USUAL_SUM = 1300


def measures_for(
    run: Run, version: str, fixed: Collection[str], yearly: Collection[str]
) -> list[str]:
    needed, how = _NEEDS.get(version, _OTHERS)
    given = {*fixed, *yearly}
    if "months" in fixed or ("months" in given and not set(needed) <= set(fixed)):
        needed = ["months", *(name for name in needed if name == "precipitation")]
    if not given >= set(needed):
        raise InputError(f"{version} needs {how}.")
    needed = needed + ["drought"] * (version == "yasso05" and "drought" in given)
    for name in (name for name in fixed if name not in needed):
        run.warn(f"{option_name(name)} is ignored: {version} does not use it here.")
    return needed


def check_values(run: Run, name: str, values: np.ndarray, place: Callable[[int], str]) -> None:
    low, high, what, remedy = MEASURES[name]
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        raise InputError(f"{place(row)}: {values[row]:g} is not {what} ({low} to {high}). {remedy}")
    if name == "amplitude" and (values > _LARGEST_EUROPEAN_AMPLITUDE).any():
        run.warn(
            f"An amplitude is over {_LARGEST_EUROPEAN_AMPLITUDE} °C, which only Siberia and Canada "
            "have. It must be half the difference between the warmest and the coldest month."
        )
    if name == "temperature_sum" and (values < _COLDEST_USUAL_SUM).any():
        run.warn(
            f"A temperature sum is under {_COLDEST_USUAL_SUM:,}, as only near the tree line. "
            "It must be the sum above 0 °C: the usual one above +5 °C gives far too much carbon."
        )
