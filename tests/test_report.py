"""Reports as a browser shows them, and runs repeated from their records."""

import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from pytest import approx
from support import SAMPLES, cell_box, hectare_stands, layer

import geobiomass
from geobiomass import InputError

MODEL = "--model=lehtonen2004-age"
CELLS = f"{MODEL} --volume=volume.tif --age=age.tif --species=species.tif --species-codes=fi"
SOIL = "--turnover=south --weather=weather.csv"
TREES = "trees trees.csv --country=FI --plots=plots.gpkg --plot=plot_id"
# Each with its pictures.
RUNS = {
    f"stands stands.gpkg {MODEL} --regions=regions.gpkg --draws=200 -o out/s.gpkg": 1,
    "stands stands.gpkg --model=sweden-constant -o out/s.csv": 0,
    f"map {CELLS} --zones=regions.gpkg -o out": 1,
    "zonal volume.tif regions.gpkg -o out/z.shp": 1,
    f"{TREES} --dead=dbh>40 -o out/t.csv --plot-output=out/p.gpkg": 1,
    "estimate p.gpkg --value=carbon_t_ha --regions=regions.gpkg -o out/e.gpkg": 1,
    "estimate p.gpkg --value=trees_ha --raster=species.tif --by=species -o out/e.csv "
    "--map=out/e.tif": 1,
    "change p.gpkg p.gpkg --on=plot_id --years=5 -o out/c.csv": 0,
    "change volume_pine.tif volume.tif --years=5 -o out/c.csv --map=out/c.tif": 1,
    "change stands.gpkg --increment=5 --fellings=4 --country=FI --regions=regions.gpkg "
    "-o out/c.gpkg": 1,
    "compare stands.gpkg --models=lehtonen2004-age,viken2012 --by=main_species -o out": 1,
    "fit weighed_trees.csv -o out/m.toml": 1,
    "understorey stands.gpkg -o out/u.parquet": 1,
    f"soil {CELLS} {SOIL} --peat=peat.tif --save-state -o out": 1,
    f"soil stands.gpkg {MODEL} {SOIL} -o out": 1,
    f"budget inventories.csv {MODEL} {SOIL} --drain=drain.csv --regions=regions.gpkg --on=name "
    "-o out": 3,
}


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """Opens a page as a phone would, and checks that it fits and asks for nothing else."""
    page, requests = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.on("request", lambda request: requests.append(request.url))

    def open_page(path):
        page.goto(Path(path).absolute().as_uri())
        assert requests == [page.url]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
        assert not re.search(r"\b(None|nan)\b(?! is known)", page.inner_text("body"))
        return page

    yield open_page
    page.close()


@pytest.fixture
def samples(command, tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    return command


@pytest.mark.parametrize("words", RUNS, ids=lambda words: words[:30])
def test_every_kind_of_run_has_a_report_and_can_be_repeated(samples, opened, words):
    if " p.gpkg" in words:
        samples(*TREES.split(), "-o", "t.csv", "--plot-output", "p.gpkg")
    record = json.loads(samples(*words.split(), "--report", "--json").stdout)
    *_, report, path = map(Path, record["outputs"])
    page = opened(report)
    assert page.locator("img").count() == RUNS[words]
    assert ("Repola" in page.inner_text("body")) == ("p.gpkg" in words)
    geobiomass.report(path, output="later.html")
    assert Path("later.html").read_bytes() == report.read_bytes()

    assert "No input has changed.\n  The totals are the same." in samples("rerun", path).stdout
    again = geobiomass.rerun(path, output="again")
    assert [each.name for each in again.outputs] == [Path(each).name for each in record["outputs"]]


def rows(page, table):
    found = page.locator(f"#{table} tbody tr").all_inner_texts()
    return {row.split("\t")[0]: row.split("\t")[1:] for row in found}


def test_the_figures_by_hand_and_the_models_description(tmp_path, opened):
    stands = hectare_stands(
        species=["pine", "spruce", "larch", "pine"], volume=[100, 200, 50, None]
    )
    regions = layer(cell_box(0, 0, 2, 1), cell_box(2, 0, 4, 1), name=["West", "East"])
    options = {"model": "sweden-constant", "roots": 0, "model_error": 10, "regions": regions}
    found = geobiomass.stands(stands, **options, output=tmp_path / "s.gpkg", report=True)
    page = opened(found.outputs[-2])
    # (52 + 124 + 26) / 2 t of carbon, on three hectares.
    assert "101.00 t C\n± 19.80 (19.6 %)" in page.locator(".card").nth(1).inner_text()
    assert rows(page, "totals")["Carbon"] == ["101.00", "t C", "33.67", "10.10", "19.60"]
    assert rows(page, "groups")["West"][:5] == ["2.00", "0.00", "44.00", "88.00", "8.80"]
    assert rows(page, "species")["Picea"] == ["62.00", "61.39"]
    text = page.inner_text("body")
    assert "1 stand, 1.00 ha, 12.9% of the carbon" in text and "1.00 ha, or 25.0%" in text
    for heading in ("Developed for", "Applied to", "Origin", "Compartments", "Sample", "Level"):
        assert heading in text
    assert "agb = volume * 0.62" in text and "Jalkanen" in text
    page.set_viewport_size({"width": 680, "height": 900})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert page.pdf().startswith(b"%PDF")


def test_users_text_stays_text(tmp_path, opened):
    name = "<img src=x onerror=alert(1)>{{ 7 * 7 }}"
    stands = hectare_stands(species=["pine"], volume=100, **{"<b>": name})
    options = {"model": "sweden-constant", "by": "<b>", "output": tmp_path / "s.csv"}
    page = opened(geobiomass.stands(stands, **options, report=True).outputs[-2])
    assert list(rows(page, "groups")) == [name] and not page.locator("img").count()


def test_a_rerun_names_what_changed_in_a_copy_of_the_folder(samples, tmp_path, tmp_path_factory):
    joined = {"table": "strata.csv", "on": "stand_id", "model": "sweden-constant", "roots": 0.2}
    first = geobiomass.stands("stands.gpkg", **joined, output="out/s.gpkg")
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("elsewhere") / "copy")
    strata = pd.read_csv("strata.csv")
    strata.assign(volume=2 * strata.volume).to_csv(copy / "strata.csv", index=False)
    found = geobiomass.rerun(copy / "out/s.gpkg").record["rerun"]
    assert found["changed_inputs"] == [{"role": "table", "source": "strata.csv"}]
    assert found["totals"]["carbon_t"] == approx([first.totals["carbon_t"] * n for n in (1, 2)])
    assert Path.cwd() == tmp_path and "area_ha" not in found["totals"]
    (copy / "strata.csv").unlink()
    with pytest.raises(InputError, match="'strata.csv' does not exist"):
        geobiomass.rerun(copy / "out/s.gpkg")


def test_a_record_does_not_decide_where_files_go(samples, tmp_path):
    record = json.loads(samples(*TREES.split(), "-o", "t.csv", "--json").stdout)
    record["options"] |= {"plot_output": "../../p.csv", "overwrite": True}
    Path("t.csv.run.json").write_text(json.dumps(record))
    assert geobiomass.rerun("t.csv").outputs == []
    assert {path.parent for path in geobiomass.rerun("t.csv", output="a").outputs} == {
        tmp_path / "a"
    }


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"tool": "demo"}, "not known"),
        ({"totals": None}, "damaged"),
        ({"inputs": [1]}, "damaged"),
        ({"format": "other"}, "not a record"),
    ],
)
def test_a_faulty_record(samples, changed, message):
    record = json.loads(samples(*TREES.split(), "-o", "t.csv", "--json").stdout)
    Path("run.json").write_text(json.dumps(record | changed))
    for tool in (geobiomass.report, geobiomass.rerun):
        with pytest.raises(InputError, match=message):
            tool("run.json")


def test_a_data_frame_cannot_be_repeated(tmp_path):
    stands = hectare_stands(species=["pine"], volume=100)
    geobiomass.stands(stands, model="sweden-constant", output=tmp_path / "s.csv")
    with pytest.raises(InputError, match="came as a data frame"):
        geobiomass.rerun(tmp_path / "s.csv")
