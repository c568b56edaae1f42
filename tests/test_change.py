from math import hypot, sqrt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import cell_box, cells, hectare_stands, layer

import geobiomass
from geobiomass import InputError

AGE = "lehtonen2004-age"
PARTS = ("remaining", "gained", "lost")


def picked(totals, ending, names=PARTS):
    return [totals[f"{name}_{ending}"] for name in names]


def computed(volume, age, **options):
    stands = hectare_stands(volume=volume, age=age, species="pine", id=list(range(len(volume))))
    return geobiomass.stands(stands, model=AGE, **options).data


class TestStands:
    BEFORE = layer(cell_box(0, 0, 2, 1), cell_box(2, 0, 3, 1), carbon_t_ha=[50, 80], id=[1, 2])
    AFTER = layer(cell_box(1, 0, 2.5, 1), cell_box(2.5, 0, 5, 1), carbon_t_ha=[60, 10], id=[1, 3])

    def test_redrawn_stands_are_laid_over_each_other(self, tmp_path):
        regions = layer(cell_box(0, 0, 2, 1), cell_box(2, 0, 9, 1)).to_crs(4326)
        options = {"years": 10, "regions": regions, "map": tmp_path / "map.gpkg"}
        result = geobiomass.change(self.BEFORE, self.AFTER, **options)
        assert picked(result.totals, "ha") == approx([2, 2, 1])
        assert picked(result.totals, "t_yr") == approx([(10 - 10 - 35) / 10, 2, -5])
        assert result.totals["co2_t_yr"] == approx(6.5 * 44 / 12)
        assert result.totals["change_t_yr_se"] is None
        assert result.data.change_t_yr.tolist() == approx([-4, -2.5], rel=1e-4)
        pieces = gpd.read_file(tmp_path / "map.gpkg")
        assert (pieces.area / 1e4 * pieces.change_t_ha_yr).sum() == approx(-6.5)

    def test_by_key(self):
        totals = geobiomass.change(self.BEFORE, self.AFTER, years=1, on="id").totals
        assert picked(totals, "ha") == approx([1.5, 2.5, 1.5])
        assert picked(totals, "t_yr") == approx([15, 25, -105])

    def test_what_is_blank_or_unmapped_can_be_left_out(self):
        totals = geobiomass.change(self.BEFORE, self.AFTER, years=1, unmapped="unknown").totals
        assert (totals["change_t_yr"], totals["nodata_ha"]) == approx((-35, 3))
        after = self.AFTER.assign(carbon_t_ha=[60, None])
        totals = geobiomass.change(self.BEFORE, after, years=1).totals
        assert (totals["change_t_yr"], totals["nodata_ha"]) == approx((-50, 2.5))

    def test_shared_model_error_cancels(self):
        before, after = computed([100, 200], 61), computed([120, 230], 66)
        totals = geobiomass.change(before, after, years=5, draws=20_000).totals
        assert totals["change_t_yr_se"] == approx(0.0387 * totals["change_t_yr"])
        spread = totals["change_t_yr_high"] - totals["change_t_yr_low"]
        assert spread / 3.92 == approx(totals["change_t_yr_se"], rel=0.03)

    def test_that_of_other_strata_and_of_the_inputs_does_not(self):
        before, after = computed([100], 68), computed([120], 73)
        expected = hypot(0.0387 * before.carbon_t[0], 0.0354 * after.carbon_t[0])
        assert geobiomass.change(before, after, years=1).totals["change_t_yr_se"] == approx(
            expected
        )
        same = computed([100], 68, input_error="volume=10%", input_correlation=0.5)
        found = geobiomass.change(same, same, years=1).totals["change_t_yr_se"]
        assert found == approx(sqrt(2) * 0.1 * same.carbon_t[0], rel=1e-4)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({}, "--years is needed"),
            ({"years": -5}, "years between the dates"),
            ({"years": 5, "value": "agb_t_ha"}, "dry matter"),
            ({"years": 5, "carbon_fraction": 0.5}, "carbon already"),
            ({"years": 5, "cluster": "id"}, "no use"),
            ({"years": 5, "on": "age"}, "stands twice"),
        ],
    )
    def test_refusals(self, options, message):
        with pytest.raises(InputError, match=message):
            geobiomass.change(computed([1, 2], 50), computed([3, 4], 50), **options)


class TestRasters:
    def test_plain_rasters(self, raster, tmp_path):
        before = raster("b", [[50, 80, np.nan, np.nan, 7]])
        after = raster("a", [[60, np.nan, 10, np.nan]])
        regions = layer(cell_box(0, 0, 1.5, 1))
        options = {"years": 2, "regions": regions, "map": tmp_path / "c.tif", "model_error": 10}
        result = geobiomass.change(before, after, **options)
        assert picked(result.totals, "t_yr") == approx([5, 5, -40])
        assert (result.totals["change_t_yr_se"], result.totals["nodata_ha"]) == approx((3, 1))
        assert result.data.change_t_yr[0] == approx(-15)
        assert cells(tmp_path / "c.tif")[0] == approx([5, -40, 5, np.nan, np.nan], nan_ok=True)

    @pytest.fixture
    def maps(self, raster, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        dates = {
            "b": ([100, 200, 50, 9], [61, 68, 30, 9]),
            "a": ([120, 230, np.nan, 9], [66, 73, 0, np.nan]),
        }
        for date, (volume, age) in dates.items():
            inputs = {
                "volume": raster(f"v{date}", [volume]).name,
                "age": raster(f"t{date}", [age]).name,
            }
            geobiomass.map(model=AGE, species="pine", output=date, **inputs)
        monkeypatch.chdir(tmp_path / "a")
        return tmp_path / "b", tmp_path / "a" / "carbon_t_ha.tif"

    def test_maps_have_the_errors_of_the_same_stands(self, maps):
        before, after = computed([100, 200, 50], [61, 68, 30]), computed([120, 230], [66, 73])
        expected = geobiomass.change(before, after, years=5).totals
        result = geobiomass.change(*maps, years=5, regions=layer(cell_box(0, 0, 4, 1)))
        for found in (result.totals, result.data.iloc[0]):
            for ending in ("t_yr", "t_yr_se"):
                names = (*PARTS, "change")
                assert picked(found, ending, names) == approx(
                    picked(expected, ending, names), abs=1e-5
                )
        assert result.totals["nodata_ha"] == 1  # a cell without an age is not lost forest

    def test_a_map_that_its_record_no_longer_gives_has_no_errors(self, maps, raster):
        raster("vb", [[1, 2, 3, 4]])
        result = geobiomass.change(*maps, years=5)
        assert result.totals["change_t_yr_se"] is None
        assert "is not what its record and inputs give" in " ".join(result.warnings)


class TestPlots:
    BEFORE = pd.DataFrame(
        {"id": [1, 2, 3, 4, 5], "carbon_t_ha": [10, 100, 50, None, 9], "use": [1, 1, 1, 2, 1]}
    )
    AFTER = pd.DataFrame(
        {"id": [4, 3, 2, 1], "carbon_t_ha": [5, None, 110, 25], "use": [1, 2, 1, 1]}
    )

    def test_permanent_plots_are_paired(self):
        options = {"on": "id", "forest": "use = 1", "total_area": 400, "model_error": 10}
        totals = geobiomass.change(self.BEFORE, self.AFTER, years=5, **options).totals
        assert picked(totals, "ha") == approx([200, 100, 100])
        assert picked(totals, "t_yr") == approx([500, 100, -1000])
        sampling = np.std([3, 2, -10, 1], ddof=1) / 2
        assert totals["change_t_ha_yr_sampling_se"] == approx(sampling)
        assert totals["change_t_yr_se"] == approx(400 * hypot(sampling, 0.1))

    def test_each_plots_own_interval(self):
        after = self.AFTER.assign(years=[1, 1, 10, 5])
        totals = geobiomass.change(self.BEFORE, after, years="years", on="id").totals
        assert (totals["n"], totals["change_t_ha_yr"]) == (2, approx(2))

    def test_temporary_plots_are_two_samples(self):
        totals = geobiomass.change(self.BEFORE, self.AFTER, years=1, model_error=10).totals
        before, after = self.BEFORE.carbon_t_ha, self.AFTER.carbon_t_ha
        assert totals["change_t_ha_yr"] == approx(after.mean() - before.mean())
        assert totals["change_t_ha_yr_sampling_se"] == approx(hypot(before.sem(), after.sem()))
        assert totals["change_t_ha_yr_model_se"] == approx(0.1 * totals["change_t_ha_yr"])

    def test_unchanged_trees_have_no_model_error(self):
        trees = pd.DataFrame(
            {"plot": [1, 1, 2], "species": "pine", "dbh": [20, 30, 12], "height": 15}
        )
        plots = geobiomass.trees(trees, model="repola2009", plot="plot", trees_per_ha=40).plots
        assert geobiomass.change(plots, plots, on="plot", years=5).totals["change_t_ha_yr_se"] == 0


class TestGainLoss:
    TABLE = pd.DataFrame({"species": ["pine"], "volume": [200], "area_ha": [10], "growth": [5]})

    def test_the_ipccs_factors(self):
        """For boreal pines over 100 m³/ha: 0.5 of stock, 0.463 of increment, 0.55 of removals."""
        options = {"increment": "growth", "climate": "boreal", "carbon_fraction": 0.47}
        totals = geobiomass.change(self.TABLE, removals=3, losses=1, **options).totals
        assert totals["gain_t_yr"] == approx(10 * 5 * 0.463 * 1.24 * 0.47)
        assert totals["loss_t_yr"] == approx(-10 * (3 * 0.55 + 0.5) * 1.24 * 0.47)
        felled = geobiomass.change(self.TABLE, fellings=3, **options).totals
        assert felled["loss_t_yr"] == approx(-10 * 3 * 0.5 * 1.24 * 0.47)

    def test_another_models_factor_and_the_errors(self):
        options = {
            "model": "vancamp2004",
            "model_error": 10,
            "increment_error": 4,
            "drain_error": 5,
        }
        totals = geobiomass.change(self.TABLE, increment="growth", fellings=3, **options).totals
        per_m3 = 10 * 0.57 * 0.5
        assert totals["change_t_yr"] == approx(2 * per_m3)
        assert totals["change_t_yr_se"] == approx(per_m3 * hypot(0.2, 0.2, 0.15))

    def test_a_total_is_not_taken_for_a_rate(self):
        with pytest.raises(InputError, match="Divide a total by the area"):
            geobiomass.change(self.TABLE, increment=5000, fellings=3, country="FI")
