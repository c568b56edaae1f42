"""The examples in the README and the docs run as they stand."""

import re
import runpy
import shlex
import shutil

import pytest
from support import ROOT, SAMPLES

import geobiomass

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(language, text, id=f"{page.stem}-{language}")
    for page in PAGES
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
]


@pytest.mark.parametrize(("language", "text"), EXAMPLES)
def test_example(command, tmp_path, capsys, language, text):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    path = tmp_path / f"example.{language}"
    path.write_text(text, "utf-8")
    if language == "python":
        runpy.run_path(str(path))
        assert capsys.readouterr().out
    elif language == "toml":
        assert geobiomass.stands("stands.gpkg", model=path).totals["carbon_t"] > 0
    else:
        lines = (
            shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()
        )
        runs = [command(*words[1:]) for words in lines if words[:1] == ["geobiomass"]]
        assert runs
        assert [run.stderr for run in runs if run.exit_code] == []


def test_the_reference_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["reference"](), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
