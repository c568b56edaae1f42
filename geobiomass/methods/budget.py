"""A forest's yearly carbon stocks and fluxes, after Liski et al. (2006)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geobiomass.methods import litter
from geobiomass.methods.growing_stock import Volumes, sums
from geobiomass.methods.soil import POOLS, Soil
from geobiomass.methods.understorey import ABOVE

KINDS = ("pine", "spruce", "broadleaf")

_ABOVE = len(litter.ABOVE_GROUND)


@dataclass(frozen=True)
class Forest:
    """Each class's carbon and litter, for a unit of its volume or area."""

    region: np.ndarray
    kind: np.ndarray  # among the KINDS
    mineral: np.ndarray  # its share on mineral soil
    parts: np.ndarray  # t C per m³, by year, class and part
    turnover: np.ndarray  # by class and part
    understorey: np.ndarray  # t C/ha, by class and group
    understorey_turnover: np.ndarray


@dataclass(frozen=True)
class Weather:
    """Yasso's responses, by region."""

    normal: np.ndarray  # of the spin-up
    yearly: np.ndarray


def budget(
    forest: Forest,
    volumes: Volumes,
    soil: Soil,
    weather: Weather,
    spin_up: int,
    transfer_density: float | None = None,
) -> dict[str, np.ndarray]:
    """The columns, each by year and region. Stocks have one year more than fluxes."""

    def total(values: np.ndarray) -> np.ndarray:
        return sums(values.reshape(*values.shape[:2], -1).sum(axis=2), forest.region)

    trees = volumes.stock[..., None] * forest.parts
    upland = volumes.area * forest.mineral
    ground = upland[..., None] * forest.understorey
    felled, dead = (v[..., None] * forest.parts[:-1] for v in (volumes.fellings, volumes.mortality))
    shed, left = trees[:-1] * forest.turnover, felled * litter.left_by_felling()
    withered = ground[:-1] * forest.understorey_turnover

    inflow = withered @ litter.understorey_entries(soil)
    for falling, dying in ((shed, False), (dead + left, True)):
        entries = np.array([litter.tree_entries(soil, kind, dying) for kind in KINDS])[forest.kind]
        inflow += np.einsum("ycp,cps->ycs", falling * forest.mineral[:, None], entries)
    inflow, mineral_ha = sums(inflow, forest.region), total(upland)
    state, apart, moved = _soil(soil, inflow, mineral_ha, weather, spin_up, transfer_density)

    pools = state @ soil.in_pool
    stocks = {
        "agb": total(trees[..., :_ABOVE]) + total(ground[..., : len(ABOVE)]),
        "bgb": total(trees[..., _ABOVE:]) + total(ground[..., len(ABOVE) :]),
        **dict(zip(POOLS, np.moveaxis(pools, 2, 0), strict=True)),
    }
    in_trees, in_ground = total(trees), total(ground)
    on_peat = total((shed + dead + left) * (1 - forest.mineral)[:, None])
    gains = np.diff(pools, axis=0) - moved @ soil.in_pool  # without the land that came and went
    biomass_change, removals = np.diff(in_trees + in_ground, axis=0), total(felled - left)
    to_litter = {
        "litter_trees": total(shed),
        "litter_understorey": total(withered),
        "mortality": total(dead),
    }
    npp = sum(to_litter.values(), biomass_change) + total(felled)
    rh = inflow.sum(axis=2) - gains.sum(axis=2) + on_peat
    fluxes = to_litter | {
        "residues": total(left),
        "removals": removals,
        "litter_on_peat": on_peat,
        "npp": npp,
        "rh": rh,
        "nep": npp - rh,
        "nbp": npp - rh - removals,
        "transfer": moved.sum(axis=2),
        "biomass_change": biomass_change,
        **{f"{pool}_change": gains[..., number] for number, pool in enumerate(POOLS)},
    }
    drain = total(volumes.fellings + volumes.mortality)
    return {
        "area_ha": total(volumes.area),
        "mineral_ha": mineral_ha,
        "stock_m3": total(volumes.stock),
        "increment_m3_yr": np.diff(total(volumes.stock), axis=0) + drain,
        "fellings_m3_yr": total(volumes.fellings),
        "mortality_m3_yr": total(volumes.mortality),
        **{f"carbon_{name}_t": values for name, values in stocks.items()},
        "carbon_t": np.sum(list(stocks.values()), axis=0),
        "carbon_trees_t": in_trees,
        "carbon_understorey_t": in_ground,
        "carbon_dead_t": state.sum(axis=2),
        "carbon_dead_without_transfers_t": apart.sum(axis=2),
        **{f"{name}_t_yr": values for name, values in fluxes.items()},
    }


def _soil(
    soil: Soil,
    inflow: np.ndarray,
    area: np.ndarray,
    weather: Weather,
    spin_up: int,
    density: float | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states by year and region, with and without the land's coming and going; and what that
    moved."""
    years, regions, size = inflow.shape
    per_hectare = inflow[:spin_up].sum(axis=0) / _nonzero(area[:-1][:spin_up].sum(axis=0))[:, None]
    initial = brought = soil.steady_state(per_hectare, weather.normal)
    if density is not None:
        brought = initial * (density / _nonzero(initial.sum(axis=1)))[:, None]
    matrices = soil.yearly_matrices(weather.yearly.reshape(years * regions, -1))
    exponential, integral = (each.reshape(years, regions, size, size) for each in matrices)
    gained = np.einsum("yrij,yrj->yri", integral, inflow)
    states, moved = np.empty((2, years + 1, regions, size)), np.empty(inflow.shape)
    states[:, 0] = initial * area[0, :, None]
    for year, change in enumerate(np.diff(area, axis=0)[..., None]):
        ends = np.einsum("rij,srj->sri", exponential[year], states[:, year]) + gained[year]
        # Land that leaves cannot take more than its share of what there is.
        most = ends[0] / _nonzero(area[year])[:, None]
        moved[year] = change * np.where(change < 0, np.minimum(brought, most), brought)
        states[:, year + 1] = ends[0] + moved[year], ends[1]
    return states[0], states[1], moved


def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, 1)


def with_whole(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the sum of the regions as the first region."""
    return {n: np.column_stack([values.sum(axis=1), values]) for n, values in columns.items()}
