from math import hypot, sqrt

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import optimize, stats
from support import one_stand

import geobiomass
from geobiomass import InputError
from geobiomass.methods import fitting

# Table 5 of Green et al. (2005), kg.
GREEN = pd.DataFrame(
    {
        "dbh": [12, 13, 15, 18, 21, 22, 23, 26, 27, 29],
        "wood": [26.14, 30.35, 33.00, 52.46, 88.36, 92.74, 97.03, 96.41, 128.46, 118.80],
        "branches": [12.79, 10.17, 9.97, 18.26, 32.38, 36.23, 27.56, 42.73, 51.73, 44.92],
        "foliage": [7.58, 5.32, 7.35, 13.04, 28.05, 22.76, 23.94, 31.75, 28.31, 38.91],
        "bark": [4.27, 4.04, 4.90, 10.54, 13.25, 14.20, 14.02, 12.27, 18.72, 17.52],
    }
)
MASS = {"agb": "wood+branches+foliage+bark", "stem_wood": "wood"}


class TestTrees:
    def test_greens_table_6(self):
        data = geobiomass.fit(GREEN, mass=MASS).data
        assert data.a.tolist() == approx([0.3635, 0.2261], abs=1e-4)
        assert data.b.round(3).tolist() == [1.938, 1.903]

    def test_intervals_and_cross_validation_against_statsmodels(self, tmp_path):
        path = tmp_path / "sitka.toml"
        rows = geobiomass.fit(GREEN, mass={"agb": MASS["agb"]}, output=path).tables["rows"]
        y = np.log(GREEN.eval(MASS["agb"]))
        ols = sm.OLS(y, sm.add_constant(np.log(GREEN.dbh))).fit()
        frame = ols.get_prediction().summary_frame()
        assert rows.predicted.tolist() == approx(np.exp(frame["mean"] + ols.scale / 2).tolist())
        for own, theirs in (("high", "obs_ci_upper"), ("mean_low", "mean_ci_lower")):
            assert rows[own].tolist() == approx(np.exp(frame[theirs]).tolist(), rel=1e-5)
        influence = ols.get_influence()
        expected = np.exp(y - influence.resid_press + influence.sigma2_not_obsi / 2)
        assert rows.cross_validated.tolist() == approx(expected.tolist(), rel=1e-5)

        trees = geobiomass.trees(GREEN.assign(species="spruce"), model=path, roots=0.23).data
        assert trees.agb_kg.tolist() == approx(rows.predicted.tolist())
        relative = np.sqrt(frame.mean_se**2 * 8 / 6 + ols.scale)
        assert (trees.agb_kg_se / trees.agb_kg).tolist() == approx(relative.tolist(), rel=1e-4)
        larger = geobiomass.trees(pd.DataFrame({"dbh": [35], "species": "spruce"}), model=path)
        assert "size_extrapolated" in larger.data["flags"][0]
        assert (tmp_path / "sitka.toml.png").read_bytes().startswith(b"\x89PNG")

    def test_marklunds_form_against_scipy(self):
        rng = np.random.default_rng(2)
        dbh, height = rng.uniform(4, 50, 150), rng.uniform(10, 25, 150)

        def form(_, a, b, k, c):
            return a + b * dbh / (dbh + k) + c * np.log(height)

        y = form(0, -2.5, 9, 13, 0.6) + rng.normal(0, 0.1, 150)
        trees = pd.DataFrame({"dbh": dbh, "h": height, "agb_kg": np.exp(y)})
        row = geobiomass.fit(trees, form="marklund", height="h").data.iloc[0]
        expected = optimize.curve_fit(form, dbh, y, [-2, 9, 13, 1])[0]
        assert [row.a, row.b, row.k, row.c] == approx(expected.tolist(), rel=1e-4)

    def test_the_fitted_error_covers_the_true_total(self):
        rng, covered = np.random.default_rng(3), []
        forest = {"dbh": np.linspace(15, 45, 30)}
        truth = (0.1 * forest["dbh"] ** 2.4).sum() * np.exp(0.2**2 / 2)
        for dbh in rng.uniform(8, 40, (1500, 12)):
            fit = fitting.fit_power({"dbh": dbh}, 0.1 * dbh**2.4 * rng.lognormal(0, 0.2, 12))
            mass = fit.predict(forest)
            se = hypot(*(mass @ fitting.evaluate(term, forest) / 100 for term in fit.shared))
            covered.append(abs(mass.sum() - truth) < 1.96 * se)
        assert 0.93 <= np.mean(covered) <= 0.97

    def test_a_species_with_too_few_trees_is_left_out(self):
        result = geobiomass.fit(GREEN.assign(species=["spruce"] * 8 + ["oak"] * 2), mass=MASS)
        assert set(result.data.species) == {"Picea"}
        assert "Quercus (2 rows) cannot be fitted" in result.warnings[0]
        with pytest.raises(InputError, match="vary too little"):
            geobiomass.fit(GREEN.assign(dbh=20), mass=MASS)


class TestFactors:
    TREES = pd.DataFrame(
        {
            "plot": [1, 1, 2, 3],
            "stems_ha": 1000,
            "biomass_kg": [40, 30, 90, 40],
            "volume_m3": [0.06, 0.04, 0.1, 0.05],
        }
    )
    PLOTS = pd.DataFrame(
        {"plot": [1, 2, 3], "biomass": [70, 90, 40], "volume": [100, 100, 50], "c": [1, 2, 2]}
    )

    def test_appendix_a_by_hand(self):
        options = {"mass_error": 20, "volume_error": 10, "error_correlation": 0.5, "cluster": "c"}
        row = geobiomass.fit(
            self.PLOTS,
            form="factor",
            mass={"biomass": "biomass"},
            trees=self.TREES,
            plot="plot",
            **options,
        ).data.iloc[0]

        def model(pairs):
            return sum(
                0.04 * m * m + 0.64 * 0.01 * v * v - 2 * 0.8 * 0.01 * m * v for m, v in pairs
            )

        sampling = 2 * (10**2 + 10**2)
        lowest, highest = (
            model([(40, 60), (30, 40), (90, 100), (40, 50)]),
            model([(70, 100), (130, 150)]),
        )
        assert (row.bef, row.sampling_rse_pct) == approx((0.8, 100 * sqrt(sampling) / 200))
        assert row.min_rse_pct == approx(100 * sqrt(sampling + lowest) / 200)
        assert row.max_rse_pct == approx(100 * sqrt(sampling + highest) / 200)

    def test_classes_make_a_model_with_strata(self, tmp_path):
        plots = pd.DataFrame({"age": [10, 30, 50, 70, 130], "volume": 100, "si": [8, 8, 8, 8, 17]})
        plots = plots.assign(agb_t_ha=[80, 70, 60, 56, 50], bgb_t_ha=20)
        for by in ("age/40", "age:40:80,site_index:12"):
            path = tmp_path / f"{len(by)}.toml"
            geobiomass.fit(plots, form="factor", by=by, output=path)
            row = one_stand(path, "pine", 200, age=60, site_index=8)
            assert (row.agb_t, row.bgb_t, row.biomass_t_se) == approx((116, 40, 4), rel=1e-5)
            assert "weak_coefficient" in row["flags"]

    def test_norwegian_trees_beside_vikens_table_3(self, real):
        folder = real / "no_nfi_trees"
        plots = geobiomass.trees(
            folder / "tr.csv",
            plots=folder / "fl.csv",
            plot="plot.id",
            species="tree.sp",
            species_codes="no",
            dbh_unit="mm",
            height_unit="dm",
            trees_per_ha="tree2ha",
            model="marklund1988",
            roots="petersson2006",
            country="NO",
        ).plots
        data = geobiomass.fit(plots, form="factor", species="dominant_type", weight="ha2total").data
        for row, printed in zip(data.itertuples(), (0.836, 0.741, 0.992), strict=True):
            assert row.bef == approx(printed, rel=0.1)


class TestCurves:
    @pytest.fixture
    def plots(self):
        rng = np.random.default_rng(6)
        plots = pd.DataFrame(
            {"volume": rng.uniform(20, 500, 400), "si": rng.choice([8, 14, 20], 400)}
        )
        mean = 3.04 + 1.885 * plots.volume**0.85 - 0.255 * plots.si
        return plots.assign(age=rng.uniform(10, 150, 400), agb_t_ha=mean * rng.normal(1, 0.08, 400))

    def test_lehtonens_curves_against_numpy(self, plots):
        age, volume = (
            geobiomass.fit(plots, form=f).data.iloc[0] for f in ("age-curve", "volume-curve")
        )
        expected = np.polyfit(np.exp(-plots.age / 100), plots.agb_t_ha / plots.volume, 1)
        assert [age.b, age.a] == approx(expected.tolist())
        expected = np.polyfit(np.log(plots.volume), np.log(plots.agb_t_ha), 1)
        assert [volume.b, np.log(volume.a)] == approx(expected.tolist())

    def test_vikens_model_is_at_the_likelihoods_maximum(self, plots, tmp_path):
        def unlikelihood(p):
            mean = p[0] + p[1] * plots.volume ** p[2] + p[3] * plots.si
            return -stats.norm.logpdf(plots.agb_t_ha, mean, p[4] * mean).sum()

        row = geobiomass.fit(plots, form="viken", output=tmp_path / "own.toml").data.iloc[0]
        found = [row.a, row.b, row.c, row.d, row.epsilon]
        options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
        best = optimize.minimize(
            unlikelihood, [3, 1.9, 0.85, -0.25, 0.08], method="Nelder-Mead", options=options
        )
        assert found == approx(best.x.tolist(), rel=2e-3)
        stand = one_stand(tmp_path / "own.toml", "spruce", 200, site_index=14, roots=0.25)
        assert stand.agb_t == approx(3.04 + 1.885 * 200**0.85 - 0.255 * 14, rel=0.02)
        assert stand.agb_t_se / stand.agb_t == approx(0.08, rel=0.1)


class TestPooled:
    def test_two_equations_by_hand(self, tmp_path):
        for a in (1, 4):
            head = f'format_version = 1\nid = "e{a}"\nkind = "tree"\n[[equations]]\n'
            head += 'species = ["oak"]\n'
            (tmp_path / f"{a}.toml").write_text(f'{head}formulas.agb = "0.{a} * dbh^2.3"')
        pool = [tmp_path / "1.toml", tmp_path / "4.toml"]
        row = geobiomass.fit(pool=pool, species="oak").data.iloc[0]
        assert (row.n, row.a, row.b) == approx((2 * 41, 0.2, 2.3))  # 10 to 50 cm
        assert row.between_equations_pct == approx(100 * np.log(4) / sqrt(2))

    def test_boreal_spruce_beside_muukkonens_table_4(self):
        row = geobiomass.fit(pool=True, species="Picea abies", climate="boreal").data.iloc[0]
        assert row.a * row.correction * 25**row.b == approx(0.116 * 25**2.360, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the mass with --mass"),
        ({"mass": MASS, "by": "age/20"}, "no use with --form power"),
        ({"mass": MASS, "id": "repola2009"}, "built-in"),
        ({"mass": {"trunk": "wood"}}, "none of agb"),
        ({"mass": MASS, "output": "model.csv"}, "ends in .toml"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        geobiomass.fit(GREEN, **options)
