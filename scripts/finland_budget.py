"""Finland's budget from public national series, beside Liski et al. (2006).

finland_budget.py FOLDER [OUTPUT], where FOLDER is national_series of the validation data.
docs/validation.md states the assumptions.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import geobiomass

YEARS = (1990, 2000, 2005)
AGE, PEAT_SHARE, TEMPERATURE_SUM = 70, 0.235, 1903
NORTH = 1 / 3  # of the growing stock
PAPER = {
    "NPP, 1990s, kg C/m²/yr": 0.38,
    "Rh": 0.28,
    "NEP": 0.099,
    "Removals": 0.060,
    "NBP": 0.039,
    "Litter and soil, 1990s, kg C/m²": 6.3,
    "Biomass, 2004, Tg C": 823,
}


def run(folder: Path, **changed: Any) -> geobiomass.Result:
    area, stock, drain = (
        pd.read_csv(folder / f"soef_finland_{name}.csv")
        for name in ("forest_area", "stock_comp", "fellings")
    )
    stock = stock[stock["year"].isin(YEARS) & (stock["rank"] != "total")]
    species = stock["rank"].map({"1": "pine", "2": "spruce"}).fillna("broadleaf").rename("species")
    rows = stock.groupby(["year", species])["growing_stock"].sum().reset_index(name="stock_m3")
    hectares = rows["year"].map(area[area["category"] == "forest"].set_index("year")["area"])
    rows["area_ha"] = (
        hectares * rows["stock_m3"] / rows.groupby("year")["stock_m3"].transform("sum")
    )
    parts = [
        rows.assign(needles=name, **{c: rows[c] * share for c in ("stock_m3", "area_ha")})
        for name, share in (("south", 1 - NORTH), ("north", NORTH))
    ]
    # Dead trees that were felled are in both the fellings and the natural losses.
    drain["mortality"] = drain["natural_losses"] - drain["fellings_nat_losses"]
    options = {"age": AGE, "temperature_sum": TEMPERATURE_SUM} | changed
    return geobiomass.budget(
        pd.concat(parts),
        drain=drain,
        fellings="fellings_total",
        model="lehtonen2004-age",
        turnover="needles",
        peat_share=PEAT_SHARE,
        yasso="yasso05",
        period=(1990, 2000),
        **options,  # type: ignore[arg-type]
    )


def figures(result: geobiomass.Result) -> dict[str, float]:
    years = result.data.set_index("year")
    mean = years.loc[1990:1999].mean(numeric_only=True)
    fluxes = [
        mean[f"{name}_t_yr"] / mean["area_ha"] / 10
        for name in ("npp", "rh", "nep", "removals", "nbp")
    ]
    biomass = years.loc[2004, ["carbon_agb_t", "carbon_bgb_t"]].sum() / 1e6
    return dict(
        zip(PAPER, (*fluxes, mean["carbon_dead_t"] / mean["mineral_ha"] / 10, biomass), strict=True)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", geobiomass.GeobiomassWarning)
    folder = Path(sys.argv[1])
    cases: dict[str, Any] = {
        "geobiomass": {"output": sys.argv[2]} if sys.argv[2:] else {},
        "age 40": {"age": 40},
        "age 100": {"age": 100},
        "sum 1600": {"temperature_sum": 1600},
        "sum 2200": {"temperature_sum": 2200},
        "coarse wood 0.077": {"coarse_wood_rate": 0.077},
    }
    found = {name: figures(run(folder, **changed)) for name, changed in cases.items()}
    print(pd.DataFrame({"paper": PAPER} | found).round(3).to_string())
