import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import SAMPLES, hectare_stands

import geobiomass

BOREAL = {"temperature": 3.8, "amplitude": 12.25, "precipitation": 680}
SETTING = {"model": "lehtonen2004-age", "turnover": "south"}
POOLS = [f"carbon_{name}_t" for name in ("agb", "bgb", "dead_wood", "litter", "soil")]


def budget(area=(1000, 1000), stock=(100_000, 110_000), **options):
    """Of a spruce forest of 60 years, from 2000 to 2004."""
    rows = pd.DataFrame({"year": [2000, 2004], "area_ha": area, "stock_m3": stock})
    usual = {"species": "spruce", "age": 60, "fellings": 2000} | SETTING | BOREAL
    return geobiomass.budget(rows, **usual | options)


def test_two_inventories_and_total_fellings_are_enough():
    years = budget().data
    assert years.stock_m3.tolist() == approx([100_000, 102_500, 105_000, 107_500, 110_000])
    assert years.increment_m3_yr[:4].tolist() == approx([4500] * 4)
    stand = hectare_stands(species=["spruce"], volume=100, age=60)
    stands = geobiomass.stands(stand, model=SETTING["model"], components="all").data
    per_m3 = stands.select_dtypes("number").iloc[0] / 100
    stem = per_m3.stem_wood_t + per_m3.bark_t
    assert years.removals_t_yr[0] == approx(2000 * stem * 0.91 / 2)
    # The parts add up to the printed total within 0.1 %, and fine roots come on top of it.
    whole = per_m3.biomass_t + 0.3 * per_m3.foliage_t
    assert years.carbon_trees_t[0] == approx(100_000 * whole / 2, rel=1e-3)


def test_growth_indices_and_yearly_drain_shape_the_stock():
    years = {"year": range(2000, 2004)}
    growth = pd.DataFrame(years | {"index": [50, 150, 100, 100]})
    drain = pd.DataFrame(years | {"fellings": [0, 0, 8000, 0], "mortality": 500})
    found = budget(growth=growth, drain=drain, fellings=None).data
    assert found.increment_m3_yr[:4].tolist() == approx([2500, 7500, 5000, 5000])
    assert found.stock_m3.tolist() == approx([100_000, 102_000, 109_000, 105_500, 110_000])


def test_a_forest_that_does_not_change_is_in_balance_and_has_the_soil_of_a_stand():
    found = budget(stock=(100_000, 100_000), mortality=300).totals
    assert found["nbp_t_yr"] == approx(0, abs=1e-7)
    assert found["nep_t_yr"] == approx(found["removals_t_yr"])
    stand = hectare_stands(species=["spruce"], volume=100, age=60)
    soil = geobiomass.soil(stand, fellings=2, mortality=0.3, **SETTING, **BOREAL).totals
    for pool in POOLS[2:]:
        assert found[pool] == approx(1000 * soil[pool])


def test_land_that_becomes_forest_brings_its_soil():
    years = budget(area=(1000, 1200), transfer_carbon=60).data
    assert years.transfer_t_yr[:4].tolist() == approx([50 * 60] * 4)
    moved = years.carbon_dead_t - years.carbon_dead_without_transfers_t
    assert (moved[0], moved[1]) == (0, approx(3000))
    assert 9000 < moved[4] < 12_000  # what came earlier has partly decayed


def test_peatland_has_trees_but_no_soil():
    whole, part = budget().totals, budget(peat_share=0.25).totals
    assert part["carbon_trees_t"] == approx(whole["carbon_trees_t"])
    assert part["carbon_dead_t"] == approx(0.75 * whole["carbon_dead_t"])


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["yasso05", "yasso07", "yasso15", "yasso20"]))
def test_carbon_is_conserved(seed, version):
    random = np.random.default_rng(seed)
    levels = {"year": [2000, 2003, 2009], "region": ["a", "b"], "age": [15, 70, 170]}
    levels["species"] = ["pine", "spruce", "birch"]
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rows["area_ha"] = random.uniform(10, 900, len(rows))
    rows["stock_m3"] = rows.area_ha * random.uniform(5, 400, len(rows))
    rows = rows[random.random(len(rows)) < 0.85]
    years = pd.DataFrame({"year": range(2000, 2009)})
    months = {f"t{n}": 4 - 12 * np.cos(n / 2) + random.normal(0, 2, 9) for n in range(1, 13)}
    found = geobiomass.budget(
        rows,
        drain=years.assign(fellings=random.uniform(0, 3e4, 9), mortality=random.uniform(0, 4e3, 9)),
        growth=years.assign(index=random.uniform(70, 130, 9)),
        weather=years.assign(**months, precipitation=random.uniform(300, 900, 9)),
        yasso=version,
        peat_share=random.uniform(0, 0.5),
        transfer_carbon=random.choice([None, 80.0]),
        **SETTING,
    )
    for _, own in found.data.groupby("region"):
        change = np.diff(own[POOLS].sum(axis=1))
        nbp = own.npp_t_yr - own.rh_t_yr - own.removals_t_yr
        scale = 1e-9 * own.npp_t_yr.abs().max()
        assert (nbp + own.transfer_t_yr)[:-1].to_numpy() == approx(change, abs=scale)
        assert own.nbp_t_yr[:-1].to_numpy() == approx(nbp[:-1], abs=scale)
        assert (own[POOLS] >= 0).all(axis=None) and (own.rh_t_yr[:-1] > 0).all()


def test_regions_maps_pictures_and_the_reporting_table(tmp_path):
    inputs = {name: SAMPLES / f"{name}.csv" for name in ("drain", "weather")}
    found = geobiomass.budget(
        SAMPLES / "inventories.csv",
        regions=SAMPLES / "regions.gpkg",
        on="name",
        output=tmp_path,
        **inputs,
        **SETTING,
    )
    regions, years = found.tables["regions"].set_index("name"), found.data
    own = years[years.region == "Koivikko"]
    assert regions.nbp_t_yr["Koivikko"] == approx(own.nbp_t_yr.mean())
    assert regions.nbp_t_yr.sum() == approx(found.totals["nbp_t_yr"])
    row = pd.read_csv(tmp_path / "table_4a.csv").iloc[0]
    net = row.filter(regex=r"(biomass|wood|Litter|Mineral soils): net change \(kt").sum()
    assert row["Net CO2 emissions/removals (kt CO2)"] == approx(-net * 44 / 12)
    assert row["Living biomass: losses (kt C)"] < 0 < row["Living biomass: gains (kt C)"]
    assert (tmp_path / "flows.png").read_bytes().startswith(b"\x89PNG")


def test_monte_carlo_intervals():
    options = {"draws": 1500, "seed": 3, "model_error": 0.001, "stock_error": 5}
    found = budget(**options)
    first = found.data.iloc[0]
    # The trees hold nearly all of the biomass, and each inventory has an error of its own.
    width = (first.carbon_agb_t_high - first.carbon_agb_t_low) / first.carbon_agb_t
    assert width == approx(2 * 1.96 * 0.05, rel=0.1)
    totals = found.totals
    per_m3 = first.carbon_trees_t / 100_000
    half = 1.96 * 0.05 * np.hypot(100_000, 110_000) * per_m3 / 4
    assert totals["biomass_change_t_yr_high"] - totals["biomass_change_t_yr"] == approx(half, 0.1)
    assert "--drain-error" in str(found.record["uncertainty"]["omitted"])
    assert budget(**options | {"draws": 100}).totals == budget(**options | {"draws": 100}).totals


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock": (100, 110)}, "none of them in thousands"),
        ({"fellings": None}, "--fellings is needed"),
        ({"period": (1990, 2004)}, "from 2000 to 2004"),
        ({"model": "repola2009"}, "needs a stand model"),
        (
            {"fellings": None, "drain": pd.DataFrame({"year": [2000, 2001], "fellings": [9e5, 0]})},
            "below zero in 2001",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(geobiomass.InputError, match=message):
        budget(**options)
