"""What the user says about errors."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from geobiomass.catalogue.quantities import VARIABLES
from geobiomass.errors import InputError, listing
from geobiomass.methods.input_errors import InputUncertainty
from geobiomass.methods.model_errors import Stated
from geobiomass.methods.uncertainty import Draws
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.run import Run

_HIGHEST_PERCENT = 300


@dataclass(frozen=True)
class StatedErrors:
    models: Stated
    inputs: tuple[InputUncertainty, ...]
    carbon_fraction: float  # percent
    draws: Draws | None

    def check_inputs(self, used: Collection[str]) -> None:
        for each in self.inputs:
            if each.variable not in used:
                raise InputError(
                    f"--input-error has {each.variable}, which this run does not use. It uses "
                    f"{listing(used) or 'no such input'}."
                )


def stated_errors(run: Run) -> StatedErrors:
    options = run.options
    bound = str(options.model_error).strip().lower()
    replaced = None if bound in ("max", "min") else percent(bound, "--model-error, max or min")
    return StatedErrors(
        Stated(bound == "min", replaced, options.default_error, options.root_error),
        _inputs(options.input_error, options.input_correlation),
        options.carbon_fraction_error or 0.0,
        draws_of(run),
    )


def draws_of(run: Run) -> Draws | None:
    return Draws(run.options.draws, run.options.seed) if run.options.draws else None


def percent(given: Any, option: str) -> float:
    value = as_number(str(given).removesuffix("%"))
    if value is None or not 0 < value <= _HIGHEST_PERCENT:
        raise InputError(
            f"'{given}' is not a standard error in percent, such as 10, for {option}. It must be "
            f"above 0 and at most {_HIGHEST_PERCENT}."
        )
    return value


def _pairs(items: list[str]) -> dict[str, str]:
    split = (item.partition("=") if "=" in item else ("", "", item) for item in items)
    return {name.strip().lower().replace("-", "_"): value.strip() for name, _, value in split}


def _inputs(items: list[str], correlations: list[str]) -> tuple[InputUncertainty, ...]:
    errors, stated, found = _pairs(items), _pairs(correlations), []
    if len(errors) < len(items) or errors.keys() - VARIABLES.keys():
        raise InputError(
            f"--input-error is '{','.join(items)}'. Name each input once, as in "
            f"volume=20%,age=10, with decimal points. The inputs are {listing(VARIABLES, 20)}."
        )
    if stated.keys() - {*errors, *([""] if errors else [])} or len(stated) < len(correlations):
        raise InputError(
            f"--input-correlation is '{','.join(correlations)}'. Give one number with a decimal "
            "point, or one for each input of --input-error, as in volume=0.1,age=0."
        )
    for name, text in errors.items():
        correlation = as_number(stated.get(name, stated.get("")))
        if correlation is None or not 0 <= correlation <= 1:
            raise InputError(
                f"The error of {name} needs --input-correlation, from 0 to 1: 0 if it is "
                "independent from row to row or cell to cell and averages out, 1 if all share it. "
                "A large total's error depends on little else."
            )
        relative = percent(text, f"--input-error {name}") if text.endswith("%") else None
        found.append(InputUncertainty(name, relative, None if relative else text, correlation))
    return tuple(found)
