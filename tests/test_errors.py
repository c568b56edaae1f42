"""Model and input errors. The percentages are those of Lehtonen's Table 2 and the other papers."""

from math import hypot, sqrt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from support import SAMPLES, cell_box, cells, hectare_stands, layer, one_stand

import geobiomass
from geobiomass import InputError

AGE = "lehtonen2004-age"


def percent(row, name="carbon"):
    return 100 * row[f"{name}_t_se"] / row[f"{name}_t"]


@pytest.mark.parametrize("model", [AGE, "lehtonen2004-age-class"])
@pytest.mark.parametrize(
    ("species", "age", "highest", "lowest"),
    [
        ("pine", 15, 8.82, 3.41),
        ("pine", 69, 3.87, 0.79),
        ("pine", 200, 4.15, 1.25),
        ("spruce", 5, 21.34, 6.35),
        ("spruce", 120, 4.58, 3.75),
        ("birch", 85, 4.28, 3.32),
        ("birch", 130, 5.30, 3.86),
    ],
)
def test_a_stand_has_its_age_classs_error(model, species, age, highest, lowest):
    row = one_stand(model, species, 100, age=age)
    assert [percent(row, name) for name in ("agb", "bgb", "co2e")] == approx([highest] * 3)
    assert row.carbon_u95_pct == approx(1.96 * highest, rel=1e-4)
    assert percent(one_stand(model, species, 100, age=age, model_error="min")) == approx(lowest)


def test_strata_combine_by_jalkanens_equations_3_and_4():
    stands = hectare_stands(
        species=["pine", "pine", "spruce"], age=[61, 68, 25], volume=[90, 200, 50]
    )
    options = {"input_error": "volume=6%", "input_correlation": 1}
    mass = geobiomass.stands(stands, model=AGE).data.agb_t
    model = hypot(0.0387 * (mass[0] + mass[1]), 0.099 * mass[2])
    assert geobiomass.stands(stands, model=AGE).totals["agb_t_se"] == approx(model)
    both = geobiomass.stands(stands, model=AGE, **options)
    assert percent(both.data.iloc[0]) == approx(hypot(3.87, 6))
    assert both.totals["agb_t_se"] == approx(hypot(model, 0.06 * mass.sum()))


def test_a_million_cells_keep_their_stratums_error(raster):
    zones = layer(cell_box(0.5, 0.5, 2, 2), cell_box(0, 0, 1100, 1100))
    volume = raster("volume", np.full((1100, 1100), 120), "uint16")
    result = geobiomass.map(model=AGE, volume=volume, species="spruce", age=75, zones=zones)
    assert [percent(result.totals), *percent(result.data)] == approx([2.91] * 3, rel=1e-5)


@pytest.mark.parametrize(("correlation", "expected"), [(0, 2), (1, 20), (0.25, sqrt(100 + 3))])
def test_an_inputs_error_averages_out_as_far_as_it_is_independent(raster, correlation, expected):
    options = {"model": AGE, "species": "pine", "age": 60, "input_correlation": correlation}
    volume, se = raster("v", np.full((10, 10), 150)), raster("se", np.full((10, 10), 30))
    stands = hectare_stands(volume=[150] * 100, se=30)
    for result in (
        geobiomass.map(volume=volume, input_error="volume=30", **options),
        geobiomass.map(volume=volume, input_error=f"volume={se}", **options),
        geobiomass.stands(stands, input_error="volume=20%", **options),
        geobiomass.stands(stands, input_error="volume=se", **options),
    ):
        assert percent(result.totals) == approx(hypot(3.87, expected), rel=1e-5)


def test_an_error_in_age_acts_by_the_slope():
    row = one_stand(AGE, "spruce", 100, age=55, input_error="age=10", input_correlation=1)
    slope = 100 * 0.1272 * (np.exp(-0.45) - np.exp(-0.65)) / 2
    assert row.agb_t_se == approx(hypot(0.0351 * row.agb_t, slope))


def test_a_missing_input_error_is_not_zero(raster):
    options = {"model": AGE, "species": "pine", "age": 60, "input_correlation": 0}
    stands = hectare_stands(volume=[100, 100], se=[10, None])
    result = geobiomass.stands(stands, input_error="volume=se", **options)
    assert result.data.carbon_t_se.isna().tolist() == [False, True]
    volume, se = raster("v", [[100, 100]]), raster("se", [[10, np.nan]])
    mapped = geobiomass.map(volume=volume, input_error=f"volume={se}", zones=stands, **options)
    assert mapped.data.carbon_t_se.isna().tolist() == [False, True]
    assert result.totals["carbon_t_se"] is mapped.totals["carbon_t_se"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_error": "volume=20%"}, "needs --input-correlation"),
        ({"input_error": "volume=20%", "input_correlation": "0,5"}, "decimal point"),
        ({"input_error": "volume=20%", "input_correlation": 2}, "from 0 to 1"),
        ({"input_error": "20%", "input_correlation": 0}, "Name each input"),
        ({"input_error": "height=2", "input_correlation": 0}, "does not use"),
        ({"model_error": 0}, "above 0"),
    ],
)
def test_errors_that_cannot_be_used(options, message):
    with pytest.raises(InputError, match=message):
        one_stand(AGE, "pine", 100, age=50, **options)


def test_a_model_without_errors_gives_none_and_takes_the_users(raster, tmp_path):
    stands = hectare_stands(species=["pine", "spruce", "pine"], volume=[100, 200, 0])
    result = geobiomass.stands(stands, model="sweden-constant")
    assert result.data.carbon_t_se.isna().tolist() == [True, True, False]
    assert result.totals["carbon_t_se"] is None
    assert "No error is known for sweden-constant" in str(result).replace("\n  ", " ")
    for option in ("default_error", "model_error"):
        stated = geobiomass.stands(stands, model="sweden-constant", **{option: 12})
        assert percent(stated.totals) == approx(12)
    assert percent(one_stand(AGE, "pine", 100, age=60, default_error=12)) == approx(3.87)
    assert percent(one_stand(AGE, "pine", 100, age=60, model_error=12)) == approx(12)
    options = {"model": "sweden-constant", "volume": raster("v", [[9, 7, 0]]), "species": "pine"}
    mapped = geobiomass.map(zones=stands, layers="carbon_se", output=tmp_path / "m", **options)
    assert mapped.data.carbon_t_se.isna().tolist() == [True, True, False]
    assert np.isnan(cells(tmp_path / "m/carbon_t_ha_se.tif")).tolist() == [[True, True, False]]


def test_greens_7_and_10_percent_combine_to_12():
    trees = pd.DataFrame({"dbh": [12, 18, 22, 29]})
    result = geobiomass.trees(trees, model="green2005-sitka", species="Picea sitchensis")
    found = result.record["uncertainty"]["u95_pct"]
    assert (round(found["agb"]), round(found["bgb"])) == (7, 12)
    row = one_stand("sweden-constant", "spruce", 200, roots=0.23, model_error=3.5, root_error=5)
    assert 2 * percent(row, "bgb") == approx(hypot(7, 10))
    assert row.biomass_t_se == approx(hypot(0.035 * row.biomass_t, 0.05 * row.bgb_t))


def test_an_error_in_the_split_leaves_the_whole_trees_alone():
    row = one_stand("vancamp2004", "oak", 200, model_error=10, root_error=30)
    assert percent(row, "biomass") == approx(10)
    assert percent(row, "bgb") == approx(hypot(10, 30 * row.agb_t / row.biomass_t))


def test_the_other_papers_errors():
    assert percent(one_stand("sabate2005", "Quercus ilex", 80), "agb") == approx(
        100 * 0.150 / 1.28 * sqrt(1 + 1 / 1631)
    )
    assert percent(one_stand("viken2012", "spruce", 150, site_index=14)) == approx(
        100 * sqrt(3.48**2 + 1.94**2 + 62 * 1.94**2) / 165.13
    )
    row = one_stand(AGE, "pine", 100, age=60, carbon_fraction_error=4)
    assert (percent(row, "biomass"), percent(row)) == approx((3.87, hypot(3.87, 4)))
    oak = pd.DataFrame({"dbh": [1.0], "species": "Quercus robur"})
    tree = geobiomass.trees(oak, model="vancamp2004-trees", dbh_unit="cm").data.iloc[0]
    assert tree.agb_kg_se / tree.agb_kg == approx(hypot(0.640, 0.147))  # SEa is that at 1 cm


def test_the_scatter_of_trees_averages_out_and_the_rest_does_not():
    trees = pd.DataFrame({"plot": [1] * 25 + [2], "species": "pine", "dbh": 20, "height": 17})
    result = geobiomass.trees(trees, model="repola2009", plot="plot", trees_per_ha=40)
    assert (result.data.agb_kg_se / result.data.agb_kg).tolist() == approx([sqrt(0.019)] * 26)
    found = result.plots.agb_t_ha_se / result.plots.agb_t_ha
    assert found.tolist() == approx([sqrt(0.009 + 0.01 / 25), sqrt(0.019)])
    assert result.totals["agb_t_ha_se"] / result.totals["agb_t_ha"] == approx(
        sqrt(0.009 + 0.01 / 26)
    )


def test_an_error_in_diameter():
    options = {"model": "green2005-sitka", "species": "Picea sitchensis", "input_correlation": 0}
    tree = geobiomass.trees(pd.DataFrame({"dbh": [20]}), input_error="dbh=1", **options).data.iloc[
        0
    ]
    slope = 0.3635 * (21**1.938 - 19**1.938) / 2
    assert tree.agb_kg_se == approx(hypot(0.035 * tree.agb_kg, slope))


@pytest.mark.parametrize("scale", [1, 0.97])
@pytest.mark.parametrize("model", [AGE, "viken2012", "lehtonen2004-volume"])
def test_zones_agree_with_stands_cut_from_their_cells(raster, tmp_path, model, scale):
    rng = np.random.default_rng(4)
    inputs = {n: rng.integers(0, 150, (5, 6)) * scale for n in ("pine", "spruce", "birch", "larch")}
    inputs |= {"age": rng.integers(5, 170, (5, 6)), "site_index": rng.integers(6, 24, (5, 6))}
    inputs["pine"] = np.where(rng.random((5, 6)) < 0.1, np.nan, inputs["pine"])
    paths = {name: raster(name, values) for name, values in inputs.items()}
    species = list(inputs)[:4]
    options = {"model": model, "input_error": "volume=9%", "input_correlation": 1}
    zone = shapely.Polygon(shapely.get_coordinates(cell_box(0.3, 0.4, 5.2, 4.9))[:3])
    mapped = geobiomass.map(
        volume={name: paths[name] for name in species},
        age=paths["age"],
        site_index=paths["site_index"],
        zones=layer(zone),
        output=tmp_path / "m",
        **options,
    )
    boxes = [cell_box(c, r, c + 1, r + 1) for r in range(5) for c in range(6)]
    whole = layer(*boxes, **{name: np.float32(values).ravel() for name, values in inputs.items()})
    options["volume"] = dict(zip(species, species, strict=True))
    stands = geobiomass.stands(whole, **options)
    assert mapped.totals["bgb_t_se"] == approx(stands.totals["bgb_t_se"], rel=1e-5)
    found = cells(tmp_path / "m/carbon_t_ha_se.tif").ravel()
    assert found == approx(stands.data.carbon_t_se.to_numpy(), rel=1e-5, nan_ok=True)
    cut = geobiomass.stands(gpd.clip(whole, zone), **options).totals["carbon_t_se"]
    # A cell's own scatter counts by its share and not by the square of that.
    assert mapped.data.carbon_t_se[0] == approx(cut, rel=0.03 if model == "viken2012" else 1e-5)


def test_a_raster_of_ids_has_the_errors_of_its_stands():
    options = {"model": AGE, "table": SAMPLES / "strata.csv", "on": "stand_id"}
    options |= {"input_error": "age=8", "input_correlation": 1}
    ids = cells(SAMPLES / "stand_id.tif")
    stands = pd.Series(ids[ids != 32767]).value_counts().rename_axis("stand_id") * 0.0256
    expected = geobiomass.stands(stands.reset_index(name="ha"), area="ha", **options).totals
    found = geobiomass.map(ids=SAMPLES / "stand_id.tif", **options).totals
    assert found["carbon_t_se"] == approx(expected["carbon_t_se"], rel=1e-5)


class TestSimulation:
    STANDS = hectare_stands(
        species=["pine", "spruce"] * 30, age=[15, 15, 25, 75, 15, 25] * 10, volume=100
    )
    PERCENT = np.array([8.82, 21.34, 4.59, 2.91, 8.82, 9.90] * 10)
    STRATUM = np.array([0, 1, 2, 3, 0, 4] * 10)

    def run(self, **options):
        stated = {"input_error": "volume=25%", "input_correlation": 0.1, "carbon_fraction_error": 3}
        return geobiomass.stands(self.STANDS, model=AGE, **stated, **options)

    def truths(self, carbon):
        """Every stand drawn on its own, without the library's sums."""
        normal = np.random.default_rng(1).standard_normal
        model = 1 + normal((20_000, 5))[:, self.STRATUM] * self.PERCENT / 100
        volume = 1 + 0.25 * (sqrt(0.1) * normal((20_000, 1)) + sqrt(0.9) * normal((20_000, 60)))
        return (carbon.to_numpy() * model * volume).sum(axis=1) * (1 + 0.03 * normal(20_000))

    def test_both_intervals_cover_the_truth(self):
        result = self.run(draws=20_000)
        truths, totals = self.truths(result.data.carbon_t), result.totals
        low, high = result.record["uncertainty"]["interval"]["carbon"]
        assert totals["carbon_t_se"] == approx(truths.std(), rel=0.02)
        assert (high - low) / 3.92 == approx(totals["carbon_t_se"], rel=0.03)
        assert (
            0.93 < np.mean(abs(truths - totals["carbon_t"]) < 1.96 * totals["carbon_t_se"]) < 0.97
        )
        assert 0.93 < np.mean((low < truths) & (truths < high)) < 0.97

    def test_draws_depend_on_the_seed_alone(self):
        first, again, other = (self.run(draws=500, seed=seed).data for seed in (1, 1, 2))
        assert first.carbon_t_low.tolist() == again.carbon_t_low.tolist()
        assert first.carbon_t_low[0] != other.carbon_t_low[0]
        options = {
            "input_error": "volume=25%",
            "input_correlation": 0.1,
            "carbon_fraction_error": 3,
        }
        part = geobiomass.stands(self.STANDS[3:5], model=AGE, draws=500, seed=1, **options).data
        assert part.carbon_t_high.tolist() == approx(first.carbon_t_high[3:5].tolist())

    def test_the_record_says_which_source_dominates(self):
        sources = self.run().record["uncertainty"]["sources"]
        assert [each["source"] for each in sources] == ["input volume", AGE, "carbon fraction"]
        assert sum(each["share"] for each in sources) == approx(1)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ("errors.agb = { shared = 0 }", "above 0"),
        ("errors.agb = { scatter = 5 }", "give 'shared'"),
        ('errors.agb = { shared = "age / 10" }', "uses 'age'"),
        ('errors.agb = { shared = 5, strata = "none" }', "must name a table"),
        ("errors.stem = { shared = 5 }", "give errors for agb"),
    ],
)
def test_faulty_errors_in_a_model_file(tmp_path, errors, message):
    path = tmp_path / "own.toml"
    head = 'format_version = 1\nid = "own"\n[[equations]]\nspecies = ["any"]\n'
    path.write_text(f'{head}formulas.agb = "0.5 * volume"\n{errors}')
    with pytest.raises(InputError, match=message):
        geobiomass.models(path)
