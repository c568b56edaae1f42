"""Build the QGIS plugin's zip: its code, the engine's source, and the tools' declarations."""

import argparse
import dataclasses
import hashlib
import json
import re
import subprocess
import zipfile
from pathlib import Path
from typing import Any

import geobiomass
from geobiomass.catalogue.registry import built_in_models
from geobiomass.methods.flags import Flag
from geobiomass.reporting.labels import column_labels
from geobiomass.reporting.models import needs
from geobiomass.tools.declaration import REQUIRED, Parameter, Tool, declared_tools

ROOT = Path(__file__).parents[1]
FOLDER = "geobiomass_qgis"  # not the engine's name, which QGIS's Python may have too
PACKAGE_PARTS = ("geobiomass", "sample_layers/data", "pyproject.toml", "README.md", "LICENSE")
JOINED = ("table", "plots")
PICKED = ("column", "own_column", "own_columns", "keys")


def files_under(part: Path) -> list[Path]:
    found = [part] if part.is_file() else sorted(part.rglob("*"))
    wanted = (p for p in found if "__pycache__" not in p.parts and not p.name.endswith(".aux.xml"))
    return [path for path in wanted if path.is_file()]


def option_entry(parameter: Parameter, is_first: bool) -> dict[str, Any]:
    option, required = parameter.option, parameter.default is REQUIRED
    is_input = is_first and parameter.positional and option.kind != "model"
    return dataclasses.asdict(option) | {
        "qgis_name": "INPUT" if is_input else parameter.name.upper(),
        "flag": parameter.flag,
        "positional": parameter.positional,
        "required": required,
        "default": None if required else parameter.default,
    }


def tool_entry(tool: Tool) -> dict[str, Any]:
    outputs = [p.option for p in tool.parameters if p.name == "output"]
    written = [p for p in tool.parameters if p.option.kind.startswith("output_")]
    inputs = [p for p in tool.parameters if p not in written and p.name != "overwrite"]
    joined = next((p.name for p in inputs if p.name in JOINED and not p.positional), "")
    options = [option_entry(p, p is inputs[0]) | {"joined": joined} for p in inputs]
    if any(o["kind"] == "result" for o in options):  # maybe a raster, which has no fields
        options = [o | {"kind": "text"} if o["kind"] in PICKED else o for o in options]
    output = {"kind": outputs[0].kind, "label": outputs[0].label} if outputs else None
    return {
        "name": tool.name,
        "title": tool.title,
        "description": tool.description,
        "options": options,
        "output": output or {"kind": "text", "label": "Description"},
        "further_outputs": [option_entry(p, False) for p in written if p.name != "output"],
        "totals": tool.totals,
        "files": {name.upper(): file for name, file in tool.files.items()},
    }


def declarations(package: dict[str, bytes]) -> dict[str, Any]:
    keys = ("id", "title", "kind", "citation")
    return {
        "version": geobiomass.__version__,
        "fingerprint": hashlib.sha256(b"".join(package.values())).hexdigest(),
        "tools": [tool_entry(tool) for tool in declared_tools()],
        "models": [
            {k: getattr(m, k) for k in keys} | {"needs": needs(m)} for m in built_in_models()
        ],
        "column_labels": column_labels(),
        "flags": {flag.label: flag.value for flag in Flag},
    }


def from_git(key: str) -> str:
    try:
        found = subprocess.run(["git", "config", key], cwd=ROOT, capture_output=True, text=True)
    except OSError:
        return ""
    return found.stdout.strip()


def build(target: Path, repository: str, email: str) -> None:
    paths = [path for part in PACKAGE_PARTS for path in files_under(ROOT / part)]
    package = {f"package/{p.relative_to(ROOT).as_posix()}": p.read_bytes() for p in paths}
    contents = {path.name: path.read_bytes() for path in files_under(ROOT / "qgis_plugin")}
    contents["LICENSE"] = (ROOT / "LICENSE").read_bytes()
    contents["declarations.json"] = json.dumps(declarations(package), indent=1).encode()
    values = {"VERSION": geobiomass.__version__, "EMAIL": email, "REPOSITORY": repository}
    values["TRACKER"] = repository and f"{repository}/issues"
    metadata = re.sub(r"@(\w+)@", lambda found: values[found[1]], contents["metadata.txt"].decode())
    contents["metadata.txt"] = metadata.encode()
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in sorted((contents | package).items()):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}")  # undated, so equal sources give equal zips
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist" / "geobiomass-qgis.zip")
    parser.add_argument("--repository", default="", help="the public address of the source")
    parser.add_argument(
        "--email", default="", help="the maintainers' address; else git's user.email"
    )
    options = parser.parse_args()
    email = options.email or from_git("user.email")
    build(options.output, options.repository.rstrip("/"), email)
    print(f"Wrote {options.output}")
    if not (options.repository and email):
        print(
            "It installs as it is. For the official plugin repository, give REPOSITORY and EMAIL."
        )


if __name__ == "__main__":
    main()
