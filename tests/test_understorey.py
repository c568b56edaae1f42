"""Expected values are hand arithmetic on the papers' coefficients. 100 g/m² is 1 t/ha."""

import pytest
from pytest import approx
from support import hectare_stands

import geobiomass


def of(site, **columns):
    stands = hectare_stands(site=[site], **{name: [value] for name, value in columns.items()})
    return geobiomass.understorey(stands, **{name: name for name in columns}).data.iloc[0]


def test_upland_pine_by_cover():
    row = of("pine", dwarf_shrubs=30, herbs=10, mosses=60, lichens=5)
    field = 2.1262 * 30 + 0.8416 * 10
    bottom = (60 / (4.3369 + 0.768)) ** 2 + (5 / (1.1833 + 0.167)) ** 2
    assert row.agb_t_ha == approx((field + bottom) / 100)
    assert row.bgb_t_ha == approx(2 * field / 100)
    assert row.carbon_t == approx((3 * field + bottom) / 200)


def test_a_mire_takes_the_model_with_site_classes_where_they_are_given():
    assert of("spruce mire", bottom_layer=50).agb_t_ha == approx((50 / 4.7172) ** 2 / 100)
    row = of("spruce-mire", bottom_layer=50, wetness=3, stage=1)
    assert row.agb_t_ha == approx((257 + 371.94 - 176.01 - 50 - 111) / 100)
    assert row.model == "understorey_cover 16"


def test_the_suspect_model_serves_only_when_asked_for():
    classes = {"nutrient": 4, "wetness": 2, "stage": 1, "field_layer": 40}
    stands = hectare_stands(site=["pine-mire"])
    assert geobiomass.understorey(stands, **classes).data.agb_t[0] == approx(
        (40 / 3.4016) ** 2 / 100
    )
    asked = geobiomass.understorey(stands, **classes, suspect=True).data.iloc[0]
    assert (asked.model, "weak_coefficient" in asked["flags"]) == ("understorey_cover 19", True)


def test_no_cover_is_no_mass_and_missing_cover_is_blank():
    stands = hectare_stands(site=["spruce-mire"] * 2, cover=[0, None])
    found = geobiomass.understorey(stands, bottom_layer="cover", wetness=3, stage=1)
    assert (found.data.agb_t[0], found.totals["nodata_ha"]) == (0, 1)


def test_by_age():
    shrubs, herbs = 22.13**2 + 126.41, 7.325**2 + 54.52
    bottom = 32.979**2 + 360.94 + 7.475**2 + 260.06
    row = of("Pinus sylvestris", age=50)
    assert row.agb_t_ha == approx((shrubs + herbs + bottom) / 1000)
    assert row.bgb_t_ha == approx(2 * (shrubs + herbs) / 1000)


def test_birch_takes_the_spruce_models_and_age_is_held():
    row = of("birch", age=300)
    assert row.agb_t_ha == approx((22.599**2 + 66.65 + 44.082**2 + 264.32) / 1000)
    assert {"species_substituted", "age_clamped"} <= set(row["flags"].split(";"))


@pytest.mark.parametrize(
    ("site", "columns", "message"),
    [
        ("pine-mire", {"age": 50}, "no model by age"),
        ("pine", {"mosses": 900}, "outside 0 to 400"),
        ("pine", {"mosses": 9, "bottom_layer": 9}, "not both"),
        ("bog", {"mosses": 9}, "The sites are"),
    ],
)
def test_refusals(site, columns, message):
    with pytest.raises(geobiomass.InputError, match=message):
        of(site, **columns)
