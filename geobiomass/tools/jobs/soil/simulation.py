"""How a run of `soil` starts and how long it lasts, for stands and cells alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobiomass.errors import InputError
from geobiomass.methods.litter import Litterfall
from geobiomass.methods.method import totals_of_pools
from geobiomass.methods.soil import POOLS, Soil
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.soil.climate import Climate, Climates
from geobiomass.tools.jobs.soil.setup import turnover_of

STEADY, EMPTY = "steady", "empty"


@dataclass(frozen=True)
class Period:
    start: int  # a calendar year, or the years since the first run began
    calendar: bool
    years: int
    first_weather: int  # the start's place in the weather table

    @property
    def end(self) -> int:
        return self.start + self.years


def period_of(run: Run, climate: Climate, saved: dict[str, Any] | None) -> Period:
    years, first = run.options.years, climate.first_year
    start, calendar = (saved["year"], saved["calendar"]) if saved else (0, False)
    if first is None:
        period = Period(start, calendar, years or 0, 0)
    else:
        start, end = start if calendar else first, first + climate.year_count
        period = Period(start, True, end - start if years is None else years, start - first)
        if not first <= start <= period.end <= end or (saved and not period.years):
            raise InputError(
                f"The weather covers {first} to {end - 1}, and the run needs it from {start}"
                f"{f' to {period.end - 1}' * bool(period.years)}. Add years, or shorten --years."
            )
    if saved and run.options.initial != STEADY:
        raise InputError("--state and --initial each give the start. Keep one.")
    if not period.years and (saved or run.options.initial == EMPTY):
        raise InputError("--years is needed, or --weather, to say how long to run.")
    if not period.years and run.options.initial == STEADY:
        run.warn(
            "This is the steady state with today's litter, and not a measured stock. It is too low "
            "in young stands and too high in old ones: trust the means of large areas."
        )
    run.record["method"] |= {"start": period.start, "years": period.years}
    return period


def litterfall_of(run: Run, soil: Soil, weights: np.ndarray, north: bool) -> Litterfall:
    options = run.options
    if options.mortality is None and options.fellings is None:
        run.warn(
            "No trees die or are felled, so there is no dead wood. See --mortality, --fellings."
        )
    shares = ((each or 0) / 100 for each in (options.mortality, options.fellings))
    return Litterfall(soil, weights, turnover_of(run), north, *shares)


@dataclass(frozen=True)
class Outcome:
    planes: np.ndarray  # the quantities of `quantities`
    state: np.ndarray
    totals: np.ndarray  # t C of each pool and the inflow, at the start and after each year


def quantities(period: Period) -> tuple[str, ...]:
    pools = (f"carbon_{pool}" for pool in POOLS)
    return (*pools, "litter_input", "understorey_carbon", *["change"] * bool(period.years))


def complete(names: Sequence[str], values: Sequence[Any]) -> dict[str, Any]:
    return totals_of_pools(values[: len(POOLS)]) | dict(zip(names, values, strict=True))


def simulate(
    soil: Soil,
    period: Period,
    litter: np.ndarray,
    climates: Climates,
    index: np.ndarray,
    start: Any,
    hectares: np.ndarray,
) -> Outcome:
    """`litter` has a row for each pool's inflow, and last the understorey. `start` is a state, or
    each row's total carbon, or None for the steady state."""
    inflow = np.ascontiguousarray(litter[:-1].T, float)
    state = start
    if np.ndim(start) < 2:
        state = soil.steady_state(inflow, climates.mean()[index])
        if start is not None:
            state *= (start / state.sum(axis=1))[:, None]
    responses = climates.yearly(period.first_weather, period.years)
    final, totals = (
        soil.years(state, inflow, index, responses, hectares)
        if len(index)
        else (state, np.zeros((period.years, soil.size)))
    )
    planes = [*(final @ soil.in_pool).T, inflow.sum(axis=1), litter[-1]]
    if period.years:
        planes.append((final - state).sum(axis=1) / period.years)
    by_pool = np.vstack([hectares @ state, totals]) @ soil.in_pool
    falling = np.full(len(by_pool), hectares @ planes[len(POOLS)])
    return Outcome(np.array(planes), final, np.column_stack([by_pool, falling]))


def yearly_table(period: Period, totals: np.ndarray) -> dict[str, np.ndarray]:
    """The stocks at the start of each year, and the fluxes during it."""
    carbon = totals[:, : len(POOLS)].sum(axis=1)
    change = np.append(np.diff(carbon), np.nan)
    inflow = totals[:, -1] + 0 * change
    return {
        "year": np.arange(period.start, period.end + 1),
        "carbon_t": carbon,
        **{f"carbon_{pool}_t": totals[:, number] for number, pool in enumerate(POOLS)},
        "litter_input_t_yr": inflow,
        "rh_t_yr": inflow - change,
        "change_t_yr": change,
    }
