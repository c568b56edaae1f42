import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from support import SAMPLES, cell_box, hectare_stands, layer, one_stand

import geobiomass
from geobiomass import InputError

SWEDISH = "sweden-constant"  # 0.52 for pine, 0.62 for spruce, 0.64 for broadleaves


def stands(frame, **options):
    return geobiomass.stands(frame, **{"model": SWEDISH} | options)


def joined(keys, rows, columns=("id", "species", "volume"), **options):
    table = pd.DataFrame(rows, columns=columns)
    return stands(hectare_stands(id=keys), table=table, **{"on": "id"} | options)


def test_columns_follow_the_contract_and_the_input_is_untouched():
    frame = hectare_stands(Species=["pine", "spruce"], VOLUME=[100, 200]).set_axis(["a", "b"])
    before = frame.copy()
    data = stands(frame).data
    masses = [
        f"{x}_t{unit}" for x in ("agb", "bgb", "biomass", "carbon", "co2e") for unit in ("_ha", "")
    ]
    assert list(data.columns) == [
        "Species",
        "VOLUME",
        "area_ha",
        *masses,
        *(f"{name}_se" for name in masses[1::2]),
        "carbon_u95_pct",
        "error_sources",
        "model",
        "flags",
        "geometry",
    ]
    assert data.agb_t.to_dict() == approx({"a": 52, "b": 124})
    pd.testing.assert_frame_equal(frame, before)


def test_missing_is_never_zero_and_zero_volume_is_zero_biomass():
    frame = hectare_stands(
        species=["pine", None, "pine", None, "?"],
        volume=[None, 0, 100, 100, 0],
        age=[50, None, None, 50, 50],
    )
    result = stands(frame, model="lehtonen2004-age")
    assert result.data.agb_t.tolist() == approx([np.nan, 0, np.nan, np.nan, 0], nan_ok=True)
    assert result.data["flags"].tolist() == [
        "missing_input",
        "",
        "missing_input",
        "missing_input",
        "",
    ]
    assert (result.totals["area_ha"], result.totals["nodata_ha"]) == (2, 3)


def test_a_stand_with_one_missing_stratum_is_blank():
    assert np.isnan(one_stand(SWEDISH, ["pine", "spruce"], [100, None]).agb_t)


def test_a_volume_column_per_species_and_constants():
    frame = hectare_stands(p=[100, 0], s=[50, 0])
    assert stands(frame, volume={"pine": "p", "spruce": "s"}).totals["agb_t"] == approx(83)
    assert stands(frame, species="spruce", volume=100).totals["agb_t"] == approx(124)


def test_nodata_codes_are_refused_until_declared():
    frame = hectare_stands(species=["pine"] * 2, volume=[100, -9999])
    with pytest.raises(InputError, match=r"row 1, column volume: -9999 .* --missing=-9999"):
        stands(frame)
    assert stands(frame, missing=-9999).totals["nodata_ha"] == 1


def test_an_ambiguous_or_absent_column_is_not_guessed():
    with pytest.raises(InputError, match="could be Vol or volume"):
        stands(hectare_stands(species=["pine"], Vol=[1], volume=[2]))
    with pytest.raises(InputError, match="no column 'volum' for --volume. Did you mean volume"):
        stands(hectare_stands(species=["pine"], volume=[2]), volume="volum")


def test_an_input_column_named_like_a_result_is_kept():
    data = stands(hectare_stands(species=["pine"], volume=[100], Area_ha=[7.0])).data
    assert (data.Area_ha_input[0], data.area_ha[0]) == (7, 1)


def test_area_from_a_column_and_tables_without_geometry():
    table = pd.DataFrame({"species": ["pine"], "volume": [100], "ha": [2.5]})
    assert stands(table, area="ha").totals["agb_t"] == approx(130)
    result = stands(table)
    assert (result.data.agb_t_ha[0], result.totals["agb_t"]) == (52, None)


def test_an_invalid_polygon_is_measured_repaired_and_written_as_it_was():
    bow_tie = shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)])
    frame = layer(bow_tie, None, species=["pine"] * 2, volume=[100, 100])
    result = stands(frame)
    assert result.data.area_ha.tolist() == approx([2, np.nan], nan_ok=True)
    assert result.data["flags"].str.split(";").str[-1].tolist() == [
        "geometry_repaired",
        "no_geometry",
    ]
    assert result.data.geometry[0] == bow_tie


class TestSpecies:
    def test_codes_are_never_guessed(self):
        frame = hectare_stands(species=[1, 1, 2], volume=[100] * 3)
        with pytest.raises(InputError, match=r"'1' \(2 rows\), '2' \(1 row\).*--species-codes"):
            stands(frame)
        assert stands(frame, species_codes="fi").totals["agb_t"] == approx(52 + 52 + 62)
        assert stands(frame, species_codes="no-sr16").totals["agb_t"] == approx(62 + 62 + 52)
        assert stands(frame, species_codes="fi,2=birch").totals["agb_t"] == approx(52 + 52 + 64)
        assert stands(frame, species_codes={1: "oak", 2: "pine"}).totals["agb_t"] == approx(180)

    def test_the_two_norwegian_lists_are_not_confused(self):
        with pytest.raises(InputError, match="no-sr16"):
            stands(hectare_stands(species=[1, 2, 3], volume=[100] * 3), species_codes="no")

    def test_codes_from_a_table(self, tmp_path):
        (tmp_path / "codes.csv").write_text("code;species\n045;Quercus ilex\nMä;pine\n", "utf-8")
        frame = hectare_stands(species=["45", "mä"], volume=[100] * 2)
        assert stands(frame, species_codes=tmp_path / "codes.csv").totals["agb_t"] == approx(116)

    @pytest.mark.parametrize(
        "name", ["Pinus sylvestri", "spurce", "Picea abies, Betula", "oak pine"]
    )
    def test_a_misspelling_or_a_mixture_stops_the_run(self, name):
        with pytest.raises(InputError, match="cannot be computed"):
            one_stand(SWEDISH, name, 100)

    def test_unknown_species_can_be_skipped_or_replaced(self):
        frame = hectare_stands(species=["pine", "spurce"], volume=[100] * 2)
        with pytest.raises(InputError, match="nearest: spruce"):
            stands(frame)
        skipped = stands(frame, unknown_species="skip")
        assert (skipped.totals["agb_t"], skipped.data["flags"][1]) == (52, "unknown_species")
        replaced = stands(frame, unknown_species="birch")
        assert replaced.totals["agb_t"] == approx(116)
        assert "species_substituted" in replaced.data["flags"][1]

    @pytest.mark.parametrize(
        ("name", "factor", "substituted"),
        [
            (" PICEA  abies (L.) H.Karst.", 62, False),
            ("Pinus spp.", 52, False),
            ("Pinus contorta", 52, True),
            ("Douglas-fir", 62, True),
            ("Fagus sylvatica L.", 64, False),
        ],
    )
    def test_relatives_are_flagged(self, name, factor, substituted):
        stand = one_stand(SWEDISH, name, 100)
        assert (stand.agb_t, "substituted" in stand["flags"]) == (approx(factor), substituted)


class TestJoin:
    def test_strata_add_up_and_both_sides_report_what_is_unmatched(self):
        result = joined(
            [1, 2, 3], [(1, "pine", 100), (1, "spruce", 50), (2, "pine", 10), (9, "pine", 1)]
        )
        assert result.data.agb_t.tolist() == approx([83, 5.2, np.nan], nan_ok=True)
        assert result.data["flags"][2] == "no_match"
        assert "no row in the table for 1 stand, left blank: 3" in result.warnings[0]
        assert "no stand for 1 row, not counted: 9" in result.warnings[1]

    def test_keys_match_across_text_numbers_and_zeros(self):
        result = joined(
            ["0004", " 12", None], [(4.0, "pine", 100), (12.0, "pine", 10), (None, "pine", 1)]
        )
        assert result.data.agb_t.tolist() == approx([52, 5.2, np.nan], nan_ok=True)

    def test_keys_that_differ_only_in_zeros_stay_apart(self):
        rows = [("1.1", "pine", 100), ("1.10", "pine", 10), ("01", "pine", 50), ("1", "pine", 25)]
        result = joined(["1.10", "1.1", "1", "01"], rows)
        assert result.data.agb_t.tolist() == approx([5.2, 52, 13, 26])
        with pytest.raises(InputError, match="differ only in zeros"):
            joined([1], rows)

    def test_composite_keys_with_other_names(self):
        frame = hectare_stands(farm=[1, 11], stand=[11, 1], species=["pine", "spruce"])
        table = pd.DataFrame({"farm": [11, 1], "no": [1, 11], "volume": [50, 100]})
        data = stands(frame, table=table, on="farm,stand=no").data
        assert data.agb_t.tolist() == approx([52, 31])
        assert data.volume.tolist() == [100, 50]

    def test_a_key_on_two_polygons_is_flagged(self):
        result = joined([1, 1], [(1, "pine", 100)])
        assert result.totals["agb_t"] == approx(104)
        assert all("duplicate_key" in flags for flags in result.data["flags"])
        twins = layer(cell_box(0, 0, 1, 1), cell_box(0, 0, 1, 1), id=[1, 1], species=["pine"] * 2)
        table = pd.DataFrame({"id": [1], "volume": [100]})
        assert "Counted twice" in stands(twins, table=table, on="id").warnings[0]

    def test_a_copied_row_stops_the_run(self):
        rows = [(1, "pine", 100), (1, "pine", 100)]
        with pytest.raises(InputError, match="row 1 is a copy of an earlier row"):
            joined([1], rows)
        assert joined([1], rows, duplicates="first").totals["agb_t"] == approx(52)
        assert joined([1], rows, duplicates="sum").totals["agb_t"] == approx(104)

    def test_two_inventories_in_one_table_stop_the_run(self):
        rows = [(key, "pine", year - 1900, year) for key in (1, 2) for year in (2000, 2010)]
        columns = ("id", "species", "volume", "year")
        with pytest.raises(InputError, match="They differ in year. Pick rows with --where"):
            joined([1, 2], rows, columns)
        assert joined([1, 2], rows, columns, where="year = 2000").totals["agb_t"] == approx(104)

    def test_two_spellings_of_one_species_are_repeats_too(self):
        result = joined([1], [(1, "pine", 100), (1, "PINE", 50)])
        assert "repeated_species" in result.data["flags"][0]

    def test_repeated_keys_without_species_stop_the_run(self):
        with pytest.raises(InputError, match="no species column sets them apart"):
            joined([1], [(1, 100), (1, 90)], ("id", "volume"), species="pine")

    def test_a_stands_own_volume_is_not_counted_once_per_stratum(self):
        table = pd.DataFrame({"id": [1, 1], "species": ["pine", "spruce"]})
        with pytest.raises(InputError, match="would count once for each"):
            stands(hectare_stands(id=[1], volume=[100]), table=table, on="id")

    def test_a_column_on_both_sides(self):
        frame, table = (
            hectare_stands(id=[1], volume=[100]),
            pd.DataFrame({"id": [1], "volume": [50]}),
        )
        options = {"table": table, "on": "id", "species": "pine"}
        assert "layer:volume names the layer's" in stands(frame, **options).warnings[0]
        assert stands(frame, **options).totals["agb_t"] == 26
        assert stands(frame, **options, volume="layer:volume").totals["agb_t"] == 52

    def test_no_match_at_all_shows_both_sides(self):
        with pytest.raises(InputError, match=r"\(1\) is in the data frame \(A\)"):
            joined([1], [("A", "pine", 1)])

    def test_where_reaches_both_the_table_and_the_layer(self):
        frame = hectare_stands(id=[1, 2], owner=["state", "private"])
        table = pd.DataFrame({"id": [1, 1, 2], "kind": [1, 2, 2], "volume": [10, 100, 50]})
        result = stands(
            frame, table=table, on="id", species="pine", where="kind=2 and owner='state'"
        )
        assert result.data.agb_t.tolist() == approx([52])

    @pytest.mark.parametrize("model", ["lehtonen2004-volume", "viken2012", "viken2012-age"])
    def test_row_order_does_not_matter(self, model):
        frame, table = gpd.read_file(SAMPLES / "stands.gpkg"), pd.read_csv(SAMPLES / "strata.csv")
        first = stands(frame, table=table, on="stand_id", model=model).data
        shuffled = [each.sample(frac=1, random_state=1) for each in (frame, table)]
        second = stands(shuffled[0], table=shuffled[1], on="stand_id", model=model).data
        pd.testing.assert_frame_equal(
            first, second.sort_index(), rtol=1e-12, check_index_type=False
        )


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("n = 2", [1]),
        ("n == 2 or n >= 4", [1, 3]),
        ('"n" <> 2', [0, 3]),
        ("NOT n = 2", [0, 3]),
        ("1 <= n < 4", [0, 1]),
        ("n IS NULL", [2]),
        ("n is not null and n > -1 & n != 4", [0, 1]),
        ("n NOT IN (1, 4)", [1]),
        ("code in ['T1', '02']", [0, 1]),
        ('code = "T1"', [1]),
        ("code = 2", [0]),
        ("code = 'it''s'", [3]),
        ("tree.age > 1e1", [2, 3]),
    ],
)
def test_where(where, kept):
    columns = {
        "n": [1, 2, None, 4],
        "code": ["02", "T1", None, "it's"],
        "tree.age": [0, 10, 20, 30],
    }
    data = stands(hectare_stands(**columns), species="pine", volume=1, where=where).data
    assert data.index.tolist() == kept


@pytest.mark.parametrize(
    "where",
    [
        "print(n)",
        "n.__class__ = 1",
        "n = ",
        "n + 1 = 2",
        "m = 1",
        "n = 'a'",
        "n = 9",
        "n",
        "(" * 999,
    ],
)
def test_a_faulty_filter_is_refused(where):
    with pytest.raises(InputError, match="--where"):
        stands(hectare_stands(n=[1]), species="pine", volume=1, where=where)


def test_totals_by_region_and_species(tmp_path):
    """Pine has 0.52 t above ground for each m³, and spruce 0.62."""
    stands = hectare_stands(species=["pine", "spruce", "pine"], volume=[100, 100, None])
    regions = layer(cell_box(0, 0, 1.25, 1), cell_box(1.25, 0, 9, 1), cell_box(0, 5, 1, 6))
    options = {"model": "sweden-constant", "roots": 0, "model_error": 10}
    found = geobiomass.stands(stands, regions=regions, group_output=tmp_path / "g.csv", **options)
    groups = pd.read_csv(tmp_path / "g.csv")
    assert groups.agb_t.tolist() == approx([52 + 15.5, 46.5, np.nan], nan_ok=True)
    assert groups.agb_t_se[:2].tolist() == approx([6.75, 4.65])
    assert groups.nodata_ha.tolist() == approx([0, 1, 0])
    assert [each["carbon_t"] for each in found.record["species"]] == approx([31, 26])
    by_species = geobiomass.stands(stands, by="species", **options).tables["groups"]
    assert by_species.agb_t.tolist() == approx([52, 62])
