"""Monte Carlo intervals of a budget: the whole of it is computed again for each draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import Z95, option_name
from geobiomass.catalogue.soil import parameters
from geobiomass.errors import InputError, listing
from geobiomass.methods.budget import KINDS, Forest, Weather, budget, with_whole
from geobiomass.methods.growing_stock import Drain, Inventories, Volumes, yearly_volumes
from geobiomass.methods.litter import PARTS
from geobiomass.methods.soil import LOG_DIAMETER, Soil
from geobiomass.methods.uncertainty import SCATTER, UNKNOWN, Draws
from geobiomass.tools.jobs.budget.forest import Converted, scaled_biomass
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.soil.setup import stated_parameters

WITH_INTERVALS = (
    *(
        f"carbon_{name}t"
        for name in ("", "agb_", "bgb_", "dead_wood_", "litter_", "soil_", "dead_")
    ),
    *(f"{name}_t_yr" for name in ("npp", "rh", "nep", "nbp", "biomass_change")),
)
_STATED = {
    "stock_error": "the growing stock",
    "area_error": "the area",
    "drain_error": "the drain",
    "turnover_error": "the turnover rates",
    "understorey_error": "the understorey",
}
_LARGEST_SHARE = 0.95
_MOST_DRAWN = 50_000_000  # of draws x years x regions, which is some 2.5 GB


@dataclass(frozen=True)
class Setup:
    """Everything that a budget is computed from."""

    inventories: Inventories
    drains: Sequence[Drain]
    growth: np.ndarray
    years: slice
    weather: Weather
    spin_up: int
    transfer_density: float | None

    @cached_property
    def all_volumes(self) -> Volumes:
        """From the first inventory of any region to the last."""
        return yearly_volumes(self.inventories, self.drains, self.growth)

    def volumes(self) -> Volumes:
        return self.all_volumes.during(self.years)

    def columns(self, forest: Forest, soil: Soil) -> dict[str, np.ndarray]:
        arguments = (self.weather, self.spin_up, self.transfer_density)
        return with_whole(budget(forest, self.volumes(), soil, *arguments))


def draw_budgets(
    run: Run, draws: Draws, setup: Setup, converted: Converted, soil: Soil
) -> dict[str, np.ndarray]:
    """The columns WITH_INTERVALS, by draw, year and region."""
    options, inventories, forest = run.options, setup.inventories, converted.forest

    most = _MOST_DRAWN // (
        len(inventories.measured) * (inventories.region.max() + 2) + len(forest.region)
    )
    if draws.count > most:
        raise InputError(f"--draws {draws.count} would not fit in memory. Give at most {most}.")

    def factors(option: str, *shape: int) -> np.ndarray:
        """Log-normal with mean 1, for each draw."""
        spread = np.sqrt(np.log1p(((getattr(options, option) or 0) / 100) ** 2))
        return np.exp(
            spread * draws.generator(option).standard_normal((draws.count, *shape)) - spread**2 / 2
        )

    def per_inventory(option: str) -> Callable[[int], np.ndarray]:
        drawn, found = (
            factors(option, int(inventories.measured.sum())),
            np.ones(inventories.measured.shape),
        )

        def of(draw: int) -> np.ndarray:
            found[inventories.measured] = drawn[draw]
            return found[:, inventories.region]

        return of

    stock, area = per_inventory("stock_error"), per_inventory("area_error")
    drain, ground = factors("drain_error", 2), factors("understorey_error")
    turnover, fraction = (
        factors("turnover_error", len(KINDS) + 1, len(PARTS)),
        factors("carbon_fraction_error"),
    )
    ones = np.ones(len(forest.region))
    known = (each.only(lambda name: name not in (UNKNOWN, SCATTER)) for each in converted.errors)
    above, below = (np.concatenate(list(draws.of(ones, each))) * fraction for each in known)
    changes = _yasso_parameters(run, draws, soil)
    found: dict[str, Any] = {}
    for draw in range(draws.count):
        drawn = replace(
            setup,
            inventories=replace(
                inventories,
                stock=inventories.stock * stock(draw),
                area=inventories.area * area(draw),
            ),
            drains=[
                replace(d, volumes=d.volumes * f)
                for d, f in zip(setup.drains, drain[draw], strict=True)
            ],
        )
        own = replace(
            scaled_biomass(forest, above[:, draw], below[:, draw]),
            turnover=forest.turnover * turnover[draw, forest.kind],
            understorey=forest.understorey * ground[draw] * fraction[draw],
            understorey_turnover=forest.understorey_turnover * turnover[draw, -1, :-1],
        )
        changed = stated_parameters(run) | {name: each[draw] for name, each in changes.items()}
        columns = drawn.columns(
            own, Soil(soil.version, options.log_diameter or LOG_DIAMETER, changed)
        )
        for name in WITH_INTERVALS:
            if not draw:
                found[name] = np.empty((draws.count, *columns[name].shape), np.float32)
            found[name][draw] = columns[name]
        run.report_progress(0.1 + 0.8 * draw / draws.count)
    return found


def _yasso_parameters(run: Run, draws: Draws, soil: Soil) -> dict[str, np.ndarray]:
    """Each range is taken as the 95 % interval of a log-normal, of its own width on each side."""
    values, found = soil.chains[0].values, {}
    ranges = parameters()[soil.version].get("ranges", {})
    if percent := run.options.decomposition_error:
        rates = (name for name in values if name.startswith(("a_", "k_", "alpha_")))
        spread = np.exp(Z95 * np.sqrt(np.log1p((percent / 100) ** 2)))
        ranges = {name: (values[name] / spread, values[name] * spread) for name in rates}
    for name, (low, high) in ranges.items():
        normal = draws.generator(f"{soil.version}/{name}").standard_normal(draws.count) / Z95
        value = values[name]
        found[name] = (
            value * np.where(normal > 0, max(high / value, 1), max(value / low, 1)) ** normal
        )
        if name.startswith("p_"):
            found[name] = np.minimum(found[name], _LARGEST_SHARE)
    return found


def omitted(run: Run, converted: Converted, soil: Soil) -> list[str]:
    """What the intervals leave out."""
    found = [
        f"the error of {what} ({option_name(name)})"
        for name, what in _STATED.items()
        if not run.given(name)
    ]
    if lacking := sorted(converted.models.without_error):
        found.append(f"the error of {listing(lacking)} (--default-error)")
    if not (run.options.decomposition_error or "ranges" in parameters()[soil.version]):
        found.append(f"the error of {soil.version} (--decomposition-error)")
    return [*found, "the error of starting from a steady state, and that of the climate"]
