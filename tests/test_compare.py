import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
from pytest import approx
from scipy import stats
from support import SAMPLES, cell_box, hectare_stands, layer

import geobiomass
from geobiomass import InputError


@pytest.mark.parametrize(
    ("species", "general", "specific"),
    [
        ("Quercus robur", [118.09, 126.29, 137.77, 141.05, 152.53], [142.69, 167.29]),
        ("Fagus sylvatica", [62.00, 66.31, 72.33, 74.06, 80.08], [63.72, 65.44, 85.25]),
        ("Fraxinus excelsior", [9.34, 9.98, 10.89, 11.15, 12.06], []),
    ],
)
def test_van_camps_table_iv(species, general, specific):
    """The volume is not printed, so it is that which gives the last general factor's row."""
    stands = hectare_stands(species=[species], volume=[general[-1] / 0.93])
    models = ["vancamp2004-?", *(f"vancamp2004-species-{n + 1}" for n in range(len(specific)))]
    result = geobiomass.compare(stands, models=models)
    assert result.data["mean"].tolist() == approx(general + specific, abs=0.011)
    assert result.totals["lowest_t"] == approx(general[0], abs=0.011)
    assert result.totals["highest"] == approx(max(general + specific), abs=0.011)


@pytest.fixture(scope="module")
def plots():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"site": np.repeat([8, 14, 20], [9, 30, 14])})
    frame["a"] = frame.site * rng.gamma(9, 1, 53)
    return frame.assign(b=frame.a * rng.normal(1.05, 0.1, 53), c=frame.a * rng.normal(1.4, 0.4, 53))


def test_paired_t_tests_against_scipy(plots):
    data = geobiomass.compare(plots, columns="a,b,c", by="site:10").data
    row, own = data[(data.site == "from 10") & (data.method == "b")].iloc[0], plots[plots.site > 10]
    expected = stats.ttest_rel(own.b, own.a)
    assert (row.n, row.t, row.p) == approx((44, expected.statistic, expected.pvalue))
    assert row.difference_pct == approx(100 * (own.b.sum() / own.a.sum() - 1))


def test_anova_and_tamhane_against_other_libraries(plots):
    tests = geobiomass.compare(plots, columns="a,b,c", by="site").tables["tests"]
    for within, samples in (
        ("all", [plots[name].to_numpy() for name in "abc"]),
        ("c", [group.c.to_numpy() for _, group in plots.groupby("site")]),
    ):
        found = tests[tests.within == within]
        assert (found.statistic.iloc[0], found.p.iloc[0]) == approx(tuple(stats.f_oneway(*samples)))
        expected = scikit_posthocs.posthoc_tamhane(samples).to_numpy()[np.triu_indices(3, 1)]
        assert found.p[1:].tolist() == approx(expected.tolist())


def test_regions_cut_the_stands_and_only_common_rows_count(tmp_path):
    stands = hectare_stands(species="pine", volume=[100, 200, 50], agb=[50, 110, None])
    regions = layer(cell_box(0, 0, 1.5, 1), cell_box(1.5, 0, 3, 1), name=["West", "East"])
    options = {"columns": "agb", "models": "sweden-constant", "quantity": "agb", "regions": regions}
    result = geobiomass.compare(stands, output=tmp_path, **options)
    data = pd.read_csv(tmp_path / "summary.csv").dropna(subset="difference_t")
    assert dict(zip(data.region, data.difference_t, strict=True)) == approx(
        {"all": -4, "West": -1, "East": -3}
    )
    assert result.tables["differences"].sweden_constant_diff[:2].tolist() == approx([2, -6])
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_trees():
    models, path = ["repola2009", "marklund1988"], SAMPLES / "trees.csv"
    found = geobiomass.compare(path, models=models, quantity="agb").data.total_t
    assert found.tolist() == approx(
        [geobiomass.trees(path, model=m).totals["agb_t"] for m in models]
    )


def test_one_method_is_no_comparison():
    with pytest.raises(InputError, match="at least two"):
        geobiomass.compare(SAMPLES / "stands.gpkg", models="sweden-constant")
