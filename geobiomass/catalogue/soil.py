"""The parameters of litter, understorey and soil."""

from functools import cache
from pathlib import Path
from typing import Any

from geobiomass.catalogue.registry import tomllib

SITES = ("pine", "spruce", "spruce-mire", "pine-mire", "peatland-forest")


@cache
def parameters() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "data" / "soil.toml").read_text("utf-8"))


def described(name: str) -> dict[str, Any]:
    """A part of the parameters, as a record lists its models."""
    about = {key: parameters()[name][key] for key in ("title", "citation", "status", "notes")}
    return {"id": name, "kind": "soil", **about, "error_basis": "", "error_omits": ""}
