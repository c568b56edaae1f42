"""Checks on a model's inputs that are the same for columns and rasters."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import VARIABLES, option_name
from geobiomass.catalogue.units import conversion
from geobiomass.errors import InputError
from geobiomass.methods.flags import MEANINGS, OUT_OF_RANGE, flags_in
from geobiomass.tools.declaration import as_number, split_named
from geobiomass.tools.jobs.run import Run

_UNIT_OPTIONS = dict.fromkeys(("dbh", "max_dbh"), "dbh_unit")
_UNIT_OPTIONS |= dict.fromkeys(("height", "crown_base"), "height_unit")
_THICKEST_USUAL_MEAN_CM = 90


def stocks_by_species(
    run: Run, stock: str, exists: Callable[[str], bool]
) -> list[tuple[str | None, Any]]:
    """One volume or basal area without a species, or any number with one each."""
    option = option_name(stock)
    named = split_named(getattr(run.options, stock), exists) or [(None, None)]
    names = [name and name.casefold() for name, _ in named]
    if len(named) > 1 and None in names:
        raise InputError(f"Give each {option} its species, as in {option} pine=... spruce=...")
    if names[0] is not None and run.options.species is not None:
        raise InputError(f"{option} names the species already. Leave out --species.")
    sources = [str(given) for _, given in named if constant(stock, given) is None]
    for item, count in (*Counter(names).items(), *Counter(sources).items()):
        if count > 1:
            raise InputError(f"{option} has {item} twice, which would count it twice. Check it.")
    return named


def refuse_out_of_range(run: Run, flags: np.ndarray, place: Callable[[int], str]) -> None:
    if run.options.out_of_range != "refuse":
        return
    outside = np.flatnonzero(flags & OUT_OF_RANGE)
    if len(outside):
        causes = (MEANINGS[f].split(",")[0] for f in flags_in(flags[outside[0]] & OUT_OF_RANGE))
        raise InputError(
            f"{place(int(outside[0]))}: {'; '.join(causes)}. `geobiomass models ID` shows the "
            "range. Choose another model, or give --out-of-range flag or blank."
        )


def stated_unit(run: Run, variable: str) -> str | None:
    return getattr(run.options, _UNIT_OPTIONS.get(variable, ""), None)


def check_mean_diameters(run: Run, values: np.ndarray, place: str) -> None:
    grown = values[values > 0]
    if not stated_unit(run, "dbh") and len(grown) and grown.mean() > _THICKEST_USUAL_MEAN_CM:
        raise InputError(
            f"{place}: diameters average {grown.mean():.0f}, which looks like mm and not cm. Add "
            "--dbh-unit mm; or --dbh-unit cm if they really are."
        )


def implausible(name: str, value: float, place: str) -> InputError:
    variable, remedy = VARIABLES[name], f"convert the values to {VARIABLES[name].unit}"
    if name in _UNIT_OPTIONS:
        smaller = "mm" if variable.unit == "cm" else "dm"
        remedy = f"give the unit, as in {option_name(_UNIT_OPTIONS[name])} {smaller}"
    return InputError(
        f"{place}: {value:.10g} is not a possible {variable.label} (0 to {variable.highest:g} "
        f"{variable.unit}). If it means no data, add --missing={value:.10g}; otherwise {remedy}."
    )


def constant(name: str, given: Any, unit: str | None = None) -> float | None:
    """The number that stands for a column or raster, if it is one."""
    value = as_number(given)
    if value and unit:
        value *= conversion(unit, VARIABLES[name].unit) or 1
    if value is not None and not 0 <= value <= VARIABLES[name].highest:
        variable = VARIABLES[name]
        raise InputError(
            f"{option_name(name)} is {given} but must be 0 to {variable.highest:g} {variable.unit}."
        )
    return value
