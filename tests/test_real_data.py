"""The figures are plain arithmetic on the papers' coefficients, or the data sets' check sums."""

import json

import geopandas as gpd
import pandas as pd
import pytest
from pytest import approx
from support import cells

import geobiomass


def finnish_stands(real, **options):
    folder = real / "fi_metsakeskus_stands"
    return geobiomass.stands(
        folder / "data_stands.gpkg",
        table=folder / "data_strata.csv",
        on="StandId",
        model="lehtonen2004-age",
        species_codes="fi,30=spruce",
        **options,
    )


def test_finnish_stands(real):
    result = finnish_stands(real, where="Type = 2")
    assert result.totals["agb_t"] == approx(37_106, abs=1)
    assert result.record["flags"]["no_match"]["count"] == 4

    # The flag marks the stands where the model runs furthest above the publisher's figures.
    summary = pd.read_csv(real / "fi_metsakeskus_stands/data_summary.csv").query("Type == 2")
    summary["published"] = summary.StemBiomass + summary.BranchBiomass + summary.LeafBiomass
    stands = result.data.merge(summary[["StandId", "published"]], on="StandId").dropna(
        subset="agb_t"
    )
    stands["published"] *= stands.area_ha
    sums = stands.groupby(stands["flags"].str.contains("volume_extrapolated"))[
        ["agb_t", "published"]
    ].sum()
    assert sums.published.sum() == approx(33_558, abs=2)
    excess = sums.agb_t / sums.published - 1
    assert excess[True] > excess[False] > 0


def test_forgetting_to_pick_one_inventory_is_caught(real):
    with pytest.raises(geobiomass.InputError, match="They differ in Type"):
        finnish_stands(real)


def test_pallas(real, command):
    folder = real / "fi_msnfi_pallas"
    volumes = [f"{name}={folder / name[0]}_vol.dat" for name in ("pine", "spruce", "birch")]
    done = command(
        *("map", "-o", "out", "--model", "lehtonen2004-age", "--volume", *volumes),
        *("--age", folder / "age.dat", "--crs", "EPSG:3067", "--json"),
    )
    totals = json.loads(done.stdout)["totals"]
    assert (totals["agb_t"], totals["cells"]) == (approx(17_947, abs=1), 16_411)


def test_sr16_by_municipality(real, tmp_path):
    folder = real / "no_sr16"
    result = geobiomass.map(
        model="viken2012",
        volume=folder / "V_m3ha.tif",
        species=folder / "Species.tif",
        species_codes="no-sr16",
        site_index=folder / "SI_m.tif",
        zones=folder / "Kommuner-S.geojson",
        output=tmp_path,
    )
    assert result.totals["agb_t"] == approx(1_203_376, abs=1)
    zones = gpd.read_file(tmp_path / "zones.gpkg").dropna(subset="agb_t")
    assert sorted(zones.kommunenavn) == ["Elverum", "Våler", "Åsnes"]
    assert zones.agb_t.sum() == approx(result.totals["agb_t"], rel=1e-6)
    assert (
        cells(tmp_path / "agb_t_ha.tif")[cells(folder / "V_m3ha.tif") == 0] == 0
    ).sum() == 30_869


def test_sr16_volume_check_sum(real):
    result = geobiomass.zonal(real / "no_sr16/V_m3ha.tif", real / "no_sr16/Kommuner-S.geojson")
    assert (result.totals["total"], result.totals["area_ha"]) == approx(
        (2_029_941, 16_934.9), rel=3e-6
    )


def test_evo_keys_are_text_on_one_side(real):
    folder = real / "fi_evo_stands"
    result = geobiomass.stands(
        folder / "forest_stands.shp",
        table=folder / "rautjarvi_1994.csv",
        on="ID",
        model="lehtonen2004-age",
        species="MainSp",
        species_codes="fi",
    )
    assert result.totals["area_ha"] == approx(42.53, abs=0.005)
    assert result.record["join"]["rows_without_stand"] == 22
