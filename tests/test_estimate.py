from math import hypot, sqrt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from support import SAMPLES, cell_box, cells, layer

import geobiomass
from geobiomass import InputError
from geobiomass.methods.assisted import Regression
from geobiomass.methods.sampling import Sample, half_width


def estimate(columns, **options):
    return geobiomass.estimate(pd.DataFrame(columns), value="y", **options)


def plots_at(places, **columns):
    return layer(*(shapely.centroid(cell_box(c, r, c + 1, r + 1)) for c, r in places), **columns)


class TestPublished:
    def test_grisons_in_one_phase(self, real):
        path = real / "ch_grisons_zberg/grisons.csv"
        result = geobiomass.estimate(path, value="tvol", by="smallarea")
        assert result.data["mean"].round(2).tolist() == [410.40, 461.44, 318.01, 396.85]
        assert (result.data.se**2).round(3).tolist() == [1987.117, 3175.068, 1180.853, 2290.652]
        totals = result.totals
        assert (totals["n"], round(totals["mean"], 3), round(totals["se"] ** 2, 3)) == (
            67,
            399.432,
            567.2,
        )

    def test_grisons_in_two_phases(self, real):
        result = geobiomass.estimate(
            real / "ch_grisons_zberg/grisons.csv",
            value="tvol",
            auxiliary="mean,stddev,max,q75",
            boundary_weight="boundary_weights",
            by="smallarea",
        )
        totals, areas = result.totals, result.data[:2]
        assert round(totals["mean"], 4) == 383.5354
        assert (round(totals["external_se"] ** 2, 3), round(totals["se"] ** 2, 4)) == (
            279.954,
            271.5057,
        )
        assert areas["mean"].round(4).tolist() == [393.9713, 419.6416]
        assert (areas.external_se**2).round(3).tolist() == [1009.034, 1214.035]
        assert (areas.se**2).round(3).tolist() == [1308.117, 1259.472]

    def test_zberg_in_two_phases_of_clusters(self, real):
        options = {
            "auxiliary": "stade/1,couver/1,melange/1",
            "cluster": "cluster",
            "by": "ismallold",
        }
        area = geobiomass.estimate(
            real / "ch_grisons_zberg/zberg.csv", value="basal", **options
        ).data.iloc[1]
        assert (round(area["mean"], 5), round(area.se**2, 5)) == (23.98581, 15.69473)

    def test_evo(self, real):
        path = real / "fi_evo_stands/systematic_inventory_results.csv"
        totals = geobiomass.estimate(path, value="Vol").totals
        assert (round(totals["mean"], 2), round(totals["se"], 2)) == (135.15, 6.67)
        stands = real / "fi_evo_stands/forest_stands_2012.shp"
        options = {"x": "X", "y": "Y", "crs": "EPSG:3067", "regions": stands}
        flags = geobiomass.estimate(path, value="Vol", **options).data["flags"].value_counts()
        assert (flags["no_plot"], flags["one_plot"]) == (26, 26)


class TestByHand:
    def test_unmeasured_is_not_zero_and_one_plot_has_no_error(self):
        result = estimate({"y": [10, 20, None, 7], "g": list("aaab")}, by="g")
        data = result.data
        assert (data.n.tolist(), data["mean"].tolist()) == ([2, 1], [15, 7])
        assert data.se[0] == approx(5)
        assert data.high[0] == approx(15 + 12.7062 * 5, rel=1e-5)
        assert np.isnan(data.se[1])
        assert data["flags"].tolist() == ["", "one_plot"]
        assert "not taken for zero" in result.warnings[0]

    def test_strata(self):
        plots = {
            "y": [10, 20, 100, 120, 140],
            "h": ["01", "01", "2", "2", "2"],
            "ha": [450] * 2 + [100 / 3] * 3,
        }
        areas = pd.DataFrame({"H": [1, 2, 3], "area_ha": [900, 100, 55]})
        for options in ({"strata_areas": areas}, {"expansion": "ha"}):
            totals = estimate(plots, strata="h", **options).totals
            assert (totals["total"], totals["area_ha"]) == approx((900 * 15 + 100 * 120, 1000))
            assert totals["total_se"] == approx(sqrt(900**2 * 50 / 2 + 100**2 * 400 / 3))
        assert estimate(plots, strata="h", strata_areas=areas).totals["unsampled_ha"] == 55

    def test_a_stratum_of_one_plot_borrows_its_variance(self):
        plots = {"y": [10, 20, 70], "h": list("aab"), "ha": [5, 5, 10]}
        row = estimate(plots, strata="h", expansion="ha").data.iloc[0]
        assert (row.total_se, row["flags"]) == (
            approx(sqrt(100 * 25 + 100 * 50)),
            "variance_borrowed",
        )

    def test_clusters_and_part_plots(self):
        plots = {"y": [10, 30, 50, 20], "c": [1, 1, 2, 3], "part": [0.5, 0.5, 1, 0.5]}
        totals = estimate(plots, cluster="c", weight="part").totals
        assert totals["mean"] == approx(80 / 2.5)
        assert totals["se"] == approx(sqrt(3 / 2 * (12**2 + 18**2 + 6**2)) / 2.5)

    def test_a_ratio(self):
        totals = estimate({"y": [10, 40, 0], "x": [0.5, 1, 0]}, per="x", total_area=30).totals
        assert (totals["mean"], totals["total"]) == approx((100 / 3, 500))
        assert totals["se"] == approx(sqrt(3 / 2 * 2 * (20 / 3) ** 2) / 1.5)

    def test_a_domains_total_has_the_error_of_its_area_too(self):
        plots = {"y": [10, 10, 50, 70], "age": [5, 19.9, 20, 30]}
        young = estimate(plots, by="age/20", total_area=100).data.iloc[0]
        assert (young.age, young.se, young.total) == ("0 to 20", 0, 500)
        assert young.total_se == approx(100 * np.std([10, 10, 0, 0], ddof=1) / 2)
        assert young.area_se == approx(young.total_se / 10)

    def test_known_auxiliary_means(self):
        x, y = np.array([1, 2, 3, 4, 6.0]), np.array([12, 19, 33, 38, 61.0])
        totals = estimate({"y": y, "x": x}, auxiliary="x=5").totals
        assert totals["mean"] == approx(np.polyval(np.polyfit(x, y, 1), 5))


class TestMaps:
    PLOTS = plots_at([(0, 0), (1, 0), (3, 0), (3, 1), (2, 1)], y=[10, 20, 100, 140, 999])
    TYPES, AGES = [[1, 1, 1, 2], [1, 1, np.nan, 2]], [[5, 10, 15, 50], [30, 10, 10, 55]]

    def check(self, result):
        data = result.data
        assert data.iloc[:, :3].values.tolist() == [
            [1, "0 to 20", 2],
            [1, "20 to 40", 0],
            [2, "40 to 60", 2],
        ]
        assert data.total.tolist() == approx([4 * 15, np.nan, 2 * 120], nan_ok=True)
        assert (result.totals["total"], result.totals["unsampled_ha"]) == approx((300, 1))
        assert result.totals["total_se"] == approx(hypot(4 * 5, 2 * 20))

    def test_rasters(self, raster, tmp_path):
        rasters = [raster("type", self.TYPES), raster("age", self.AGES)]
        options = {"by": "type,age/20", "map": tmp_path / "means.tif"}
        self.check(geobiomass.estimate(self.PLOTS, value="y", raster=rasters, **options))
        expected = np.array([[15, 15, 15, 120], [np.nan, 15, np.nan, 120]])
        assert cells(tmp_path / "means.tif") == approx(expected, nan_ok=True)

    def test_polygons(self, tmp_path):
        boxes = [cell_box(c, r, c + 1, r + 1) for r in range(2) for c in range(4)]
        forest = layer(*boxes, type=np.ravel(self.TYPES), age=np.ravel(self.AGES)).dropna()
        options = {"by": "type,age/20", "map": tmp_path / "means.gpkg"}
        self.check(
            geobiomass.estimate(self.PLOTS, value="y", forest_map=forest.to_crs(3067), **options)
        )
        means = gpd.read_file(tmp_path / "means.gpkg")["mean"]
        assert means.tolist() == approx([15, 15, 15, 120, np.nan, 15, 120], nan_ok=True)

    def test_regions_take_their_exact_share_of_the_forest(self, raster):
        regions = layer(cell_box(0, 0, 2.25, 2), cell_box(2.25, 0, 9, 2), cell_box(0, 5, 1, 6))
        options = {"raster": raster("type", self.TYPES), "regions": regions}
        data = geobiomass.estimate(self.PLOTS, value="y", **options).data
        assert data.total.tolist() == approx([4.25 * 15, 2.75 * 120, np.nan], nan_ok=True)
        assert data.geometry.tolist() == regions.geometry.tolist()

    def test_a_regression_on_a_raster(self, raster, tmp_path):
        height = np.arange(12.0).reshape(3, 4)
        places = [(0, 0), (2, 0), (1, 1), (3, 1), (0, 2)]
        x, y = [0, 2, 5, 7, 8], [3, 22, 48, 77, 80]
        options = {"raster": raster("h", height), "auxiliary": "h", "map": tmp_path / "p.tif"}
        totals = geobiomass.estimate(plots_at(places, y=y), value="y", **options).totals
        predicted = np.polyval(np.polyfit(x, y, 1), height)
        assert totals["total"] == approx(predicted.sum())
        assert cells(tmp_path / "p.tif") == approx(predicted, rel=1e-6)


class TestModelError:
    def test_it_comes_with_the_plots_and_does_not_average_out(self, tmp_path):
        options = {"plots": SAMPLES / "plots.gpkg", "plot": "plot_id", "country": "FI"}
        trees = geobiomass.trees(SAMPLES / "trees.csv", plot_output=tmp_path / "p.csv", **options)
        totals = geobiomass.estimate(tmp_path / "p.csv", value="carbon_t_ha", total_area=10).totals
        assert totals["model_se"] == approx(trees.totals["carbon_t_ha_se"], rel=1e-4)
        assert totals["total_combined_se"] == approx(10 * hypot(totals["se"], totals["model_se"]))

    def test_strata_stay_apart(self):
        plots = pd.DataFrame(
            {"species": "pine", "age": [15, 15, 65, 65], "volume": [20, 40, 100, 200]}
        )
        plots = geobiomass.stands(plots, model="lehtonen2004-age").data
        young, old = plots.agb_t_ha[:2].sum(), plots.agb_t_ha[2:].sum()
        found = geobiomass.estimate(plots, value="agb_t_ha").totals["model_se"]
        assert found == approx(hypot(0.0882 * young, 0.0387 * old) / 4)

    def test_the_users(self):
        assert estimate({"y": [10, 30]}, model_error=10).totals["model_se"] == approx(2)
        assert estimate({"y": [10, 30], "y_se": [1, 5]}).totals["model_se"] == approx(3)
        assert estimate({"y": [10, 30], "y_se": [1, None]}).totals["model_se"] is None


class TestCoverage:
    """A synthetic population of 4,000 clusters of four plots, sampled 2,000 times."""

    RUNS = 2000

    @pytest.fixture
    def population(self):
        rng = np.random.default_rng(11)
        x = np.repeat(rng.gamma(6, 2, 4000), 4) + rng.gamma(2, 1, 16_000)
        y = 9 * x + rng.normal(0, 1, 16_000) * (8 + x)
        forest = rng.choice([0.4, 1], 16_000, p=[0.2, 0.8])
        columns = {"x": x, "y": y, "forest": forest, "part": y * forest}
        return pd.DataFrame(columns | {"h": np.digitize(x, [11, 16]), "c": np.arange(16_000) // 4})

    def sampled(self, population, rows):
        return population.iloc[rows.ravel()].assign(run=np.repeat(range(self.RUNS), rows.shape[1]))

    def check(self, data, truth):
        assert 0.93 <= ((data["low"] < truth) & (truth < data["high"])).mean() <= 0.97
        assert np.sqrt((data["se"] ** 2).mean()) == approx(data["mean"].std(), rel=0.06)

    def test_simple_and_ratio(self, population):
        plots = self.sampled(
            population, np.random.default_rng(1).integers(0, 16_000, (self.RUNS, 60))
        )
        self.check(geobiomass.estimate(plots, value="y", by="run").data, population.y.mean())
        ratio = geobiomass.estimate(plots, value="part", per="forest", by="run").data
        self.check(ratio, population.part.sum() / population.forest.sum())

    def test_clusters(self, population):
        drawn = np.random.default_rng(2).integers(0, 4000, (self.RUNS, 30))
        plots = self.sampled(population, (4 * drawn[..., None] + range(4)).reshape(self.RUNS, -1))
        plots["c"] = np.arange(len(plots)) // 4
        self.check(
            geobiomass.estimate(plots, value="y", by="run", cluster="c").data, population.y.mean()
        )

    def test_post_stratified(self, population):
        plots = self.sampled(
            population, np.random.default_rng(3).integers(0, 16_000, (self.RUNS, 60))
        )
        areas = population.h.value_counts().reset_index(name="area_ha")
        areas = areas.merge(pd.DataFrame({"run": range(self.RUNS)}), how="cross")
        data = geobiomass.estimate(
            plots, value="y", by="run", strata="run,h", strata_areas=areas
        ).data
        self.check(data, population.y.mean())

    @pytest.mark.parametrize("phases", [1, 2])
    def test_regression(self, population, phases):
        rng, count, found = np.random.default_rng(4), 400 if phases == 2 else 80, []
        design, values = np.column_stack([np.ones(16_000), population.x]), population.y.to_numpy()
        ones = np.ones(count)
        sample = Sample(ones, np.zeros(count, int), np.arange(count))
        for rows in rng.integers(0, 16_000, (self.RUNS, count)):
            y = np.where(np.arange(count) < 80, values[rows], np.nan)
            known = design.mean(axis=0) if phases == 1 else None
            each = Regression(sample, design[rows], y, ones).estimate(ones > 0, known)
            half = half_width(sqrt(each.variance), each.freedom)
            found.append((each.mean, sqrt(each.variance), each.mean - half, each.mean + half))
        self.check(pd.DataFrame(found, columns=["mean", "se", "low", "high"]), values.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": "h"}, "needs the area of each stratum"),
        ({"total_area": 5, "expansion": "x"}, "each give the area"),
        ({"by": "x:5:2"}, "rising limits"),
        ({"auxiliary": "x"}, "a first phase"),
        ({"weight": "gap"}, "row 1, column gap"),
        ({"regions": layer(cell_box(0, 0, 1, 1))}, "needs the plots' positions"),
        (
            {"strata": "h", "strata_areas": pd.DataFrame({"h": ["a"], "area_ha": [5]})},
            r"\(b\) has no area",
        ),
    ],
)
def test_designs_that_cannot_be_used(options, message):
    plots = {
        "y": [1, 2, 4, 3, 9],
        "x": [1, 3, 4, 5, 7],
        "h": list("aabbb"),
        "gap": [1, None, 1, 1, 1],
    }
    with pytest.raises(InputError, match=message):
        estimate(plots, **options)


def test_a_plot_that_strays_into_a_large_region_is_pointed_out():
    plots = layer(*shapely.centroid([cell_box(x, 0, x + 1, 1) for x in range(5)]), v=range(5))
    regions = layer(cell_box(0, 0, 4, 1), cell_box(4, 0, 40, 1), name=["Home", "Next"])
    assert "Next: over 20 times" in str(
        geobiomass.estimate(plots, value="v", regions=regions).warnings
    )
