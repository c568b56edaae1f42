"""A total over nothing but missing values is blank, and not zero."""

import pandas as pd
import pytest
from support import hectare_stands

import geobiomass

STANDS = {"model": "lehtonen2004-age"}
SOIL = {"turnover": "south", "temperature": 3, "amplitude": 12, "precipitation": 600}
BLANK = hectare_stands(species="pine", age=50, volume=[float("nan")] * 2, kind="a")
KNOWN = hectare_stands(carbon_t_ha=[50, 60], kind=["a", "b"])
TREES = pd.DataFrame({"species": [None, "pine"], "dbh": [20, None], "height": 15, "plot": 1})

RUNS = {
    "trees": lambda **o: geobiomass.trees(TREES, country="FI", **o),
    "plots": lambda **o: geobiomass.trees(TREES, country="FI", plot="plot", plot_area=100, **o),
    "stands": lambda **o: geobiomass.stands(BLANK, **STANDS, by="kind", **o),
}


@pytest.mark.parametrize("tool", RUNS)
def test_totals_are_blank(tool, tmp_path):
    result = RUNS[tool](output=tmp_path / "out.csv", report=True)
    for row in (result.totals, *result.record.get("groups", [])):
        amounts = {k: v for k, v in row.items() if k.startswith(("carbon_t", "change_t", "co2"))}
        assert amounts and set(amounts.values()) == {None}
    assert result.warnings and "0.00  t" not in str(result)


def test_dead_trees_alone_have_no_living_carbon():
    dead = TREES.assign(species="pine", dbh=20)
    assert geobiomass.trees(dead, country="FI", dead="plot = 1").totals["carbon_t"] == 0


def test_soil_and_change_refuse():
    with pytest.raises(geobiomass.InputError, match="has every input"):
        geobiomass.soil(BLANK, **STANDS, **SOIL)
    with pytest.raises(geobiomass.InputError, match="a value at both dates"):
        geobiomass.change(KNOWN, KNOWN.assign(carbon_t_ha=float("nan")), years=5)


def test_one_group_is_blank():
    stands = BLANK.assign(volume=[100, None], kind=["a", "b"])
    groups = geobiomass.stands(stands, **STANDS, by="kind").record["groups"]
    assert [group["carbon_t"] is None for group in groups] == [False, True]
    later = KNOWN.assign(carbon_t_ha=[55, None])
    groups = geobiomass.change(KNOWN, later, years=5, by="kind").record["groups"]
    assert [group["change_t_yr"] for group in groups] == [pytest.approx(1), None]
