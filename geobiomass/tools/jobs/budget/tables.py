"""The tables of `budget`. Its columns come by year and region, with the whole as the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.quantities import CO2_PER_CARBON
from geobiomass.methods.soil import POOLS
from geobiomass.tools.jobs.budget.inputs import WHOLE

_NOT_ESTIMATED = "NE"


@dataclass(frozen=True)
class Series:
    first_year: int
    regions: Sequence[str]
    columns: Mapping[str, np.ndarray]
    draws: Mapping[str, np.ndarray]

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(len(self.columns["area_ha"]))

    @property
    def names(self) -> list[str]:
        return [WHOLE, *self.regions] if self.regions != [WHOLE] else [WHOLE]

    def _with_limits(self, reduce: Any) -> dict[str, np.ndarray]:
        found = {}
        for name, values in self.columns.items():
            found[name] = reduce(name, values)
            if name in self.draws:
                limits = np.percentile(reduce(name, self.draws[name]), (2.5, 97.5), axis=0)
                found |= {f"{name}_low": limits[0], f"{name}_high": limits[1]}
        return {name: values[..., : len(self.names)] for name, values in found.items()}

    def yearly(self) -> pd.DataFrame:
        """A row for each region and year. The last year has stocks, and no fluxes."""
        count = len(self.years)
        padded = {
            name: np.pad(v, ((0, count - len(v)), (0, 0)), constant_values=np.nan).T.ravel()
            for name, v in self._with_limits(lambda _, values: values).items()
        }
        keys = {
            "region": np.repeat(self.names, count),
            "year": np.tile(self.years, len(self.names)),
        }
        return pd.DataFrame(keys | padded)

    def of_period(self, start: int, end: int) -> dict[str, np.ndarray]:
        """By region: the mean fluxes from the start of one year to that of another, the stocks at
        the end, and both per hectare."""
        years = slice(start - self.first_year, end - self.first_year)

        def reduce(name: str, values: np.ndarray) -> np.ndarray:
            return (
                values[..., years, :].mean(axis=-2) if "_yr" in name else values[..., years.stop, :]
            )

        found = self._with_limits(reduce)
        mean_area = self.columns["area_ha"][years, : len(self.names)].mean(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            found |= {
                f"{n}_t_ha_yr": found[f"{n}_t_yr"] / mean_area for n in ("npp", "rh", "nep", "nbp")
            }
            found["carbon_dead_t_ha"] = found["carbon_dead_t"] / found["mineral_ha"]
            found["carbon_t_ha"] = found["carbon_t"] / found["area_ha"]
        for own, of_nbp in (("", ""), ("_low", "_high"), ("_high", "_low")):
            if f"nbp_t_yr{of_nbp}" in found:
                found[f"co2_t_yr{own}"] = -CO2_PER_CARBON * found[f"nbp_t_yr{of_nbp}"]
        return found


def reporting_table(yearly: pd.DataFrame) -> pd.DataFrame:
    """Laid out like table 4.A of the UNFCCC's reporting tables."""
    rows = yearly.dropna(subset="nbp_t_yr").sort_values("year", kind="stable")
    losses = -(rows["mortality_t_yr"] + rows["residues_t_yr"] + rows["removals_t_yr"])
    changes = {
        "Living biomass: gains": (rows["biomass_change_t_yr"] - losses, rows["area_ha"]),
        "Living biomass: losses": (losses, rows["area_ha"]),
        "Living biomass: net change": (rows["biomass_change_t_yr"], rows["area_ha"]),
    }
    for pool, label in zip(POOLS, ("Dead wood", "Litter", "Mineral soils"), strict=True):
        changes[f"{label}: net change"] = (rows[f"{pool}_change_t_yr"], rows["mineral_ha"])
    organic = rows["area_ha"] - rows["mineral_ha"]
    return pd.DataFrame(
        {
            "Year": rows["year"],
            "Land-use category": "A. Total forest land",
            "Subdivision": rows["region"].replace(WHOLE, ""),
            "Total area (kha)": rows["area_ha"] / 1000,
            "Area of mineral soil (kha)": rows["mineral_ha"] / 1000,
            "Area of organic soil (kha)": organic / 1000,
            **{f"{name} (t C/ha)": flux / area for name, (flux, area) in changes.items()},
            **{f"{name} (kt C)": flux / 1000 for name, (flux, _) in changes.items()},
            "Organic soils: net change (kt C)": np.where(organic > 0, _NOT_ESTIMATED, "NO"),
            "Net CO2 emissions/removals (kt CO2)": -CO2_PER_CARBON * rows["nbp_t_yr"] / 1000,
        }
    ).reset_index(drop=True)
