import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import ROOT

from geobiomass.methods.decomposition import chain_of
from geobiomass.methods.linear_decay import propagators
from geobiomass.methods.yasso import decompose, steady_state

CASES = pd.read_csv(ROOT / "tests" / "data" / "yasso_cases.csv", index_col="case_id")
LITTER_2005 = (0.251, 0.0758, 0.0866)


@pytest.mark.parametrize("name", CASES.index)
def test_the_official_codes_outputs(name):
    case = CASES.loc[name]
    initial, litter, expected = (
        case.filter(regex=f"^{kind}_[AWENH]$").to_numpy(float)
        for kind in ("initial", "input_per_yr", "result")
    )
    temperature = case.filter(regex="^t_month" if case.model == "Yasso20" else "^t_(me|a)")
    climate = (temperature.to_numpy(float), case.precipitation_mm, case.diameter_cm)
    if case["mode"] == "steady_state":
        found = steady_state(case.parameter_set, litter, *climate)
    else:
        found = decompose(case.parameter_set, initial, litter, case.years, *climate)
    assert found == approx(expected, rel=1e-6)


def test_the_published_output_of_ryassofortran():
    """It pairs Yasso15's parameters with monthly temperatures."""
    months = [-1.1, -1.2, 1, 5.6, 10.8, 14.7, 16.8, 16.2, 13, 8.5, 4.5, 1.4]
    chain = chain_of("yasso20", changed=chain_of("yasso15").values)
    rates = chain.rates(chain.response(np.array(months), 814.585), 0)
    (exponential,), _ = propagators(chain.flows, rates[None], np.array([1.01]))
    expected = [35.21775364, 3.70808666, 13.39357728, 20.00086361, 0.49302691]
    assert exponential @ [40.5, 30.5, 20.3, 10.3, 0] == approx(expected, rel=1e-6)


def test_the_2005_models_worked_steady_state():
    expected = [0.14037, 2.88667, 0.15134, 0.79011, 0.75300, 2.76099, 5.52197]
    assert steady_state("yasso05", LITTER_2005, 1903) == approx(expected, abs=5e-6)


def test_the_2005_model_against_an_ode_solver():
    warmth = 0.000387 * (2400 - 1903)

    def slopes(_, x):
        rates = np.array([0.54, 0.03, 0.48, 0.3, 0.22, 0.012, 0.0012])
        fwl, cwl, ext, cel, lig, hum1, hum2 = (
            x * rates * (1 + warmth * np.array([1] * 5 + [0.6, 0.36]))
        )
        leaves, fine, coarse = LITTER_2005
        return [
            fine - fwl,
            coarse - cwl,
            0.27 * leaves + 0.03 * fwl + 0.03 * cwl - ext,
            0.51 * leaves + 0.65 * fwl + 0.69 * cwl - cel,
            0.22 * leaves + 0.32 * fwl + 0.28 * cwl + 0.2 * (ext + cel) - lig,
            0.2 * lig - hum1,
            0.2 * hum1 - hum2,
        ]

    start, years = [1, 2, 0, 0.5, 0, 3, 1], np.array([0.5, 10, 300])
    solved = solve_ivp(slopes, (0, 300), start, "DOP853", years, rtol=1e-11, atol=1e-13)
    assert decompose("yasso05", start, LITTER_2005, years, 2400) == approx(solved.y.T, rel=1e-8)


@given(
    st.sampled_from(["yasso05", "yasso07", "yasso15", "yasso20"]),
    st.floats(0, 20),
    st.floats(0, 3000),
)
def test_the_matrix_exponential_is_scipys(version, speed, years):
    chain = chain_of(version)
    rates, size = chain.base_rates * speed, len(chain.flows)
    both = np.block([[chain.flows * rates, np.eye(size)], [np.zeros((size, 2 * size))]])
    found = np.hstack([each[0] for each in propagators(chain.flows, rates[None], np.array(years))])
    assert found == approx(expm(both * years)[:size], rel=1e-8, abs=1e-10)


def test_without_rain_the_litter_piles_up():
    assert decompose("yasso15", [1] * 5, [2, 0, 0, 1, 0], 3, (5, 10), 0) == approx([7, 1, 1, 4, 1])


def test_yasso20_does_not_slow_twigs_where_its_formula_has_no_value():
    twigs, leaves = steady_state("yasso20", [1, 0, 0, 0, 0], [5] * 12, 600, [1, 0])
    assert twigs == approx(leaves)


def test_arguments_broadcast():
    rain = np.array([400, 800, 1200])
    found = decompose("yasso07", np.ones((2, 1, 5)), [1, 0, 0, 0, 0], 10, (4, 12), rain)
    assert found.shape == (2, 3, 5)
    assert found[1, 2] == approx(decompose("yasso07", [1] * 5, [1, 0, 0, 0, 0], 10, (4, 12), 1200))


def test_the_wrong_measure_of_temperature_is_refused():
    with pytest.raises(ValueError, match="needs 12 values"):
        steady_state("yasso20", [1] * 5, (4, 12), 600)
