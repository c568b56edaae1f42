from math import isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import one_stand

import geobiomass
from geobiomass import InputError
from geobiomass.catalogue.formulas import parse_formula

HEAD = 'format_version = 1\nid = "mine"\n'
PINE = HEAD + '[[equations]]\nspecies = ["pine"]\n[equations.formulas]\n'


@pytest.fixture
def model(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(text, encoding)
        return tmp_path / "mine.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_model_works_like_a_built_in_one(model, raster, encoding):
    path = model(PINE + 'agb = "2 * volume^0.5"\nbgb = "agb / 4"', encoding)
    stand = one_stand(path, "Scots pine", 100)
    assert (stand.agb_t, stand.bgb_t, stand.model) == (20, 5, "mine")
    result = geobiomass.map(model=path, volume={"pine": raster("v", [[100, 25]])})
    assert result.totals["agb_t"] == approx(30)
    assert result.record["inputs"][0]["files"][0]["path"] == str(path)
    assert "2 * volume^0.5" in str(geobiomass.models(path)[0])


def test_extending_a_model_does_not_pass_as_the_publication(model):
    path = model(HEAD + 'extends = "sweden-constant"\ncarbon_fraction = 0.47\nroots = 0.2')
    assert one_stand(path, "pine", 100).carbon_t == approx(52 * 1.2 * 0.47)
    (info,) = geobiomass.models(path)
    assert (info.status, info.citation[:13]) == ("user", "Adapted from:")


def test_a_users_root_model(model):
    text = HEAD + 'kind = "roots"\n[[equations]]\nspecies = ["any"]\nformulas.bgb = "sqrt(agb)"'
    assert one_stand("sweden-constant", "birch", 100, roots=model(text)).bgb_t == approx(8)


def test_a_formula_with_no_value_leaves_a_blank(model):
    for formula in ("ln(volume - 200)", "9**9**9", "-9**9**9", "volume / 0"):
        stand = one_stand(model(PINE + f'agb = "{formula}"'), "pine", 100)
        assert isnan(stand.agb_t)
        assert stand["flags"] == "undefined"


def test_kilograms_are_noticed(model):
    with pytest.warns(geobiomass.GeobiomassWarning, match="must give t/ha"):
        one_stand(model(PINE + 'agb = "520 * volume"'), "pine", 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PINE + "agb = \"__import__('os').getcwd()\"", "is not allowed"),
        (PINE + 'agb = "volume.real"', "is not allowed"),
        (PINE + 'agb = "0,5 * volume"', "decimal points"),
        (PINE + 'agb = "log(volume)"', "ln, log10"),
        (PINE + 'agb = "0.5 * volum"', "Did you mean volume"),
        (PINE + 'agb = "bgb"\nbgb = "agb"', "refer to each other"),
        (PINE + 'bgb = "volume"', "give formulas for agb"),
        (PINE + f'agb = "{"-" * 500}1"', "nests more than"),
        (PINE.replace("pine", "pnie") + 'agb = "volume"', "Did you mean pine"),
        (PINE.replace("= 1", "= 2") + 'agb = "volume"', "upgrade geobiomass"),
        (PINE.replace("mine", "viken2012") + 'agb = "volume"', "belongs to a built-in"),
        ("carbon_fracton = 0.4\n" + PINE + 'agb = "volume"', "Did you mean carbon_fraction"),
        ("carbon_fraction = 47\n" + PINE + 'agb = "volume"', "between 0 and 1"),
        (PINE + "agb = volume", "line 6"),
        (
            PINE + 'agb = "f"\n[equations.tables.f]\nby = ["age"]\nfrom = [0, 9]\nvalues = [1]',
            "needs 2 rows",
        ),
    ],
)
def test_faults_in_a_model_file_are_named(model, text, message):
    with pytest.raises(InputError, match=message) as caught:
        geobiomass.models(model(text))
    assert "mine.toml" in str(caught.value)


@given(st.lists(st.sampled_from([*"()+-*/^,.[]'9x ", "exp", "min", "lambda", "1e999", "if"])))
def test_any_text_is_a_formula_or_a_clear_error(tokens):
    try:
        formula = parse_formula("".join(tokens))
    except InputError as error:
        assert "formula" in str(error) or "takes" in str(error)
    else:
        assert all(name.isidentifier() for name in formula.names)
