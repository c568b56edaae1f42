"""The examples in the README and the docs run as they stand."""

import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys

import pytest
from support import ROOT, SAMPLES

import geobiomass

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(language, text, id=f"{page.stem}-{language}")
    for page in PAGES
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
]


@pytest.fixture
def background():
    started = []
    yield lambda *words: started.append(subprocess.Popen(words))
    for process in reversed(started):
        process.terminate()
        process.wait()


@pytest.mark.parametrize(("language", "text"), EXAMPLES)
def test_example(command, tmp_path, capsys, background, language, text):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    path = tmp_path / f"example.{language}"
    path.write_text(text, "utf-8")
    if language == "python":
        runpy.run_path(str(path))
        assert capsys.readouterr().out
    elif language == "toml":
        assert geobiomass.stands("stands.gpkg", model=path).totals["carbon_t"] > 0
    else:
        with socket.create_server(("127.0.0.1", 0)) as free:
            text = text.replace("8786", str(free.getsockname()[1])).replace("\\\n", " ")
        for program, *words in filter(None, (shlex.split(x, True) for x in text.splitlines())):
            if program == "dask":
                background(sys.executable, "-m", program, *words[:-1])
            elif (program, *words) != ("cd", "demo/sample_layers"):
                done = command(*words)
                assert (program, done.exit_code) == ("geobiomass", 0), done.stderr


def test_the_generated_pages_are_current():
    for page, text_of in runpy.run_path(str(ROOT / "scripts/write_reference.py"))["PAGES"].items():
        assert page.read_text("utf-8") == text_of(), "run `make docs`"


def test_the_citation_has_this_version():
    assert f"\nversion: {geobiomass.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
