"""From tree lists to plots."""

from math import pi

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import NORTH, SAMPLES, WEST, cell_box, layer

import geobiomass
from geobiomass import InputError

NAN = np.nan
SIMPLE = """format_version = 1
id = "simple"
kind = "tree"
[[equations]]
species = ["conifer", "broadleaf"]
formulas = { agb = "10 * dbh", bgb = "dbh", volume = "dbh * height / 1000" }
"""


@pytest.fixture
def trees(tmp_path):
    """Runs a model by which a tree weighs 10 kg for each cm."""
    (tmp_path / "simple.toml").write_text(SIMPLE)

    def run(columns, **options):
        frame = pd.DataFrame({"species": "pine"} | columns)
        return geobiomass.trees(frame, model=tmp_path / "simple.toml", **options)

    return run


def test_units_girth_and_two_calipers(trees):
    assert trees({"dbh": [200], "h": [170]}, dbh_unit="mm", height_unit="dm").data.volume_m3[
        0
    ] == approx(0.34)
    assert trees({"dbh": [0.2 * pi]}, dbh_unit="m", girth=True).data.agb_kg[0] == approx(200)
    both = trees({"a": [18, 20, 0, NAN], "b": [22, NAN, 20, NAN]}, dbh="a,b").data
    assert both.agb_kg.tolist() == approx([200, 200, 200, NAN], nan_ok=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"dbh": [95, 210, 340]}, "looks like mm and not cm. Add --dbh-unit mm"),
        ({"dbh": [0.1, 0.2, 0.3]}, "looks like m and not cm"),
        ({"dbh": [20, 1500]}, "row 1, column dbh: 1500 .* --dbh-unit mm"),
        ({"dbh": [60, 70], "height": [6, 7]}, "--dbh-unit mm"),
        ({"dbh": [8, 9], "height": [80, 95]}, "--height-unit dm"),
        ({"dbh": [20], "height": [170]}, "--height-unit dm"),
        ({"dbh": [-1]}, "--missing=-1"),
    ],
)
def test_a_slip_of_unit_stops_the_run(trees, columns, message):
    with pytest.raises(InputError, match=message):
        trees(columns)


def test_giants_pass_when_the_unit_is_stated(trees):
    assert trees({"dbh": [210]}, dbh_unit="cm").data.agb_kg[0] == 2100


@pytest.mark.parametrize(
    ("design", "stems"),
    [
        ({"trees_per_ha": "n"}, [30, 50]),
        ({"plot_area": 500}, [20, 20]),
        ({"circles": "7.5:5,20:10"}, [1e4 / (25 * pi), 1e4 / (100 * pi)]),
        ({"circles": "12.5:10"}, [0, 1e4 / (100 * pi)]),
        ({"basal_area_factor": 4}, [4 / (pi * 0.05**2), 4 / (pi * 0.1**2)]),
    ],
)
def test_designs(trees, design, stems):
    columns = {"plot": 1, "dbh": [10, 20], "height": [9, 18], "n": [30, 50]}
    (plot,) = trees(columns, plot="plot", **design).plots.itertuples()
    areas = np.multiply(stems, [pi * 0.05**2, pi * 0.1**2])
    assert (plot.trees_ha, plot.basal_area_m2_ha) == approx((sum(stems), areas.sum()))
    assert plot.agb_t_ha == approx(0.1 * stems[0] + 0.2 * stems[1])
    assert plot.carbon_t_ha == approx(plot.agb_t_ha * 1.1 / 2)
    assert plot.volume_m3_ha == approx(0.09 * stems[0] + 0.36 * stems[1])
    assert plot.mean_dbh_cm == approx(np.average([10, 20], weights=areas))


def test_empty_dead_missing_and_stray(trees):
    columns = {
        "plot": ["01", "01", "02", "03", "03", "09"],
        "species": ["pine", "pine", None, "pine", "pine", "pine"],
        "dbh": [10, 30, NAN, 10, NAN, 10],
        "state": ["alive", "dead", None, "alive", "alive", "alive"],
    }
    plots = pd.DataFrame({"no": [1, 2, 3, 4], "m2": 1000})
    result = trees(columns, plot="plot=no", plots=plots, plot_area="m2", dead="state = 'dead'")
    assert result.plots.agb_t_ha.tolist() == approx([1, 0, NAN, 0], nan_ok=True)
    assert result.plots.dead_agb_t_ha.tolist() == approx([3, 0, 0, 0])
    assert result.plots.stand_type[[0, 1, 3]].tolist() == ["Pinus", "empty", "empty"]
    assert result.totals["agb_t_ha"] == approx(1 / 3)
    assert result.data.agb_kg.tolist() == approx([100, NAN, NAN, 100, NAN, 100], nan_ok=True)
    last_flags = result.data["flags"].str.split(";").str[-1].tolist()
    assert [last_flags[i] for i in (1, 2, 4, 5)] == [
        "dead",
        "no_tree",
        "missing_input",
        "not_on_a_plot",
    ]


def test_a_plot_emptied_by_the_filter_counts_as_zero(trees):
    result = trees({"plot": [1, 2], "dbh": [30, 10]}, plot="plot", plot_area=1000, where="dbh > 20")
    assert result.plots.agb_t_ha.tolist() == approx([3, 0])


@pytest.mark.parametrize(
    ("shares", "types"),
    [
        ({"spruce": 7, "birch": 3}, ("Picea", "mixed conifer")),
        ({"spruce": 6, "pine": 3, "oak": 1}, ("mixed", "conifer")),
        ({"spruce": 2, "birch": 4, "aspen": 4}, ("broadleaf", "mixed broadleaf")),
        ({"beech": 9, "fir": 1}, ("Fagus", "broadleaf")),
    ],
)
def test_stand_types(trees, shares, types):
    columns = {"plot": 1, "species": list(shares), "dbh": 20, "trees_per_ha": list(shares.values())}
    plots = trees(columns, plot="plot").plots
    assert (plots.stand_type[0], plots.leaf_type[0]) == types


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plot": "plot"}, "exactly one of"),
        ({"plot_area": 100}, "needs --plot"),
        ({"plot": "plot", "plot_area": 0.05}, "outside what --plot-area can be"),
        ({"plot": "plot", "circles": "5:10,20:5"}, "wider circle"),
        (
            {"plot": "plot", "plot_area": 100, "plots": pd.DataFrame({"plot": [1, 1]})},
            "stands twice",
        ),
        ({"x": "dbh", "y": "dbh"}, "--crs"),
        ({"dead": "state = 1"}, "no column 'state' for --dead"),
    ],
)
def test_faulty_options(trees, options, message):
    with pytest.raises(InputError, match=message):
        trees({"plot": [1], "dbh": [20]}, **options)


def naslund(dbh, a=1.5, b=0.18):
    return 1.3 + dbh**2 / (a + b * dbh) ** 2


class TestHeights:
    DBH = np.arange(8.0, 40)

    def test_a_curve_is_fitted_to_the_measured_trees(self, trees):
        gaps = self.DBH % 3 == 0
        data = trees({"dbh": self.DBH, "height": np.where(gaps, 0, naslund(self.DBH))}).data
        assert data.height_used_m.to_numpy() == approx(naslund(self.DBH))
        assert data["flags"].str.contains("height_estimated").tolist() == gaps.tolist()

    def test_noise_leaves_no_bias(self, trees):
        rng = np.random.default_rng(1)
        dbh = rng.uniform(5, 45, 4000)
        height = 1.3 + (naslund(dbh) - 1.3) * rng.normal(1, 0.12, 4000)
        data = trees({"dbh": dbh, "height": np.where(np.arange(4000) % 2, height, NAN)}).data
        assert data.height_used_m[::2].to_numpy() == approx(naslund(dbh[::2]), rel=0.03)

    def test_a_rare_species_borrows_from_its_kin_or_the_published_curve(self, trees):
        columns = {"species": ["pine"] * 32 + ["larch", "beech"], "dbh": [*self.DBH, 20, 20]}
        data = trees(columns | {"height": [*naslund(self.DBH), NAN, NAN]}).data
        assert data.height_used_m[32:].tolist() == approx([naslund(20), naslund(20, 1.573, 0.154)])

    def test_each_plot_keeps_its_level(self, trees):
        dbh, plot = np.tile(self.DBH, 2), np.repeat([1, 2], 32)
        true = 1.3 + (naslund(dbh) - 1.3) * np.where(plot == 1, 0.8, 1.2)
        columns = {"plot": plot, "dbh": dbh, "height": np.where(dbh == 20, NAN, true)}
        assert trees(columns, plot="plot", plot_area=400).data.height_used_m.to_numpy() == approx(
            true
        )

    def test_broken_dead_trees_do_not_shape_the_curve(self, trees):
        columns = {"dbh": [*self.DBH, 30, 20], "height": [*naslund(self.DBH), 3, NAN]}
        assert trees(columns, dead="height = 3").data.height_used_m[33] == approx(naslund(20))


def test_points_and_zones(trees, tmp_path):
    plots = pd.DataFrame({"plot": [1, 2, 3], "e": WEST + np.array([50, 150, 950]), "n": NORTH - 50})
    zones = layer(cell_box(0, 0, 3, 1), cell_box(1, 0, 2, 1), name=["large", "small"]).to_crs(4326)
    options = {"plots": plots, "x": "e", "y": "n", "crs": 3067, "zones": zones, "plot_area": 100}
    files = {"output": tmp_path / "t.gpkg", "plot_output": tmp_path / "other" / "p.gpkg"}
    result = trees({"plot": [2], "dbh": [20]}, plot="plot", **options, **files)
    written = gpd.read_file(files["plot_output"])
    assert (written.crs.to_epsg(), written.name.fillna("").tolist()) == (
        3067,
        ["large", "small", ""],
    )
    assert written["flags"].str.contains("no_single_zone").tolist() == [False, True, True]
    assert gpd.read_file(files["output"]).geometry.x.tolist() == [WEST + 150]
    assert len(result.outputs) == 3


def test_row_order_does_not_matter():
    frame = pd.read_csv(SAMPLES / "trees.csv")
    options = {"country": "FI", "plot": "plot_id", "plots": SAMPLES / "plots.gpkg"}
    runs = [geobiomass.trees(f, **options) for f in (frame, frame.sample(frac=1, random_state=1))]
    pd.testing.assert_frame_equal(runs[0].plots, runs[1].plots, rtol=1e-10)
    assert runs[1].data.agb_kg.sort_index().to_numpy() == approx(runs[0].data.agb_kg.to_numpy())


def test_a_country_gives_the_zone_of_a_model_that_needs_one():
    trees = pd.DataFrame({"species": ["Picea abies"], "dbh": [25]})
    boreal, temperate = (
        geobiomass.trees(trees, model="muukkonen2005", climate=zone).totals["agb_t"]
        for zone in ("boreal", "temperate")
    )
    assert geobiomass.trees(trees, model="muukkonen2005", country="FI").totals["agb_t"] == boreal
    assert geobiomass.trees(trees, model="muukkonen2005", country="ES").totals["agb_t"] == temperate
    assert boreal != temperate
