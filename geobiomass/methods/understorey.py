"""Understorey vegetation, in t/ha of dry matter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geobiomass.catalogue.formulas import parse_formula
from geobiomass.catalogue.soil import parameters

ABOVE = ("dwarf_shrubs", "herbs", "mosses", "lichens")
GROUPS = (*ABOVE, "dwarf_shrubs_below", "herbs_below")
LAYERS = {"field_layer": ABOVE[:2], "bottom_layer": ABOVE[2:]}

_TONNES_PER_HA = {"kg/ha": 0.001, "g/m2": 0.01}


def below_ground(field_layer: Any) -> Any:
    return parameters()["understorey_age"]["below_per_above"] * field_layer


def by_age(pine: bool, age: Any) -> np.ndarray:
    """A row for each of the GROUPS, on upland soil. Any forest but pine takes the spruce models."""
    table = parameters()["understorey_age"]
    age = np.minimum(age, table["oldest"])
    found = {
        group: (np.polyval(row[3::-1], age) ** 2 - 0.5 + row[4]) * _TONNES_PER_HA["kg/ha"]
        for group, row in table["pine" if pine else "spruce"].items()
    }
    if not pine:
        found |= {"dwarf_shrubs": found["field_layer"] - found["herbs"], "lichens": 0 * age}
    above = [found[group] for group in ABOVE]
    return np.array([*above, *map(below_ground, above[:2])])


def cover_models(site: str, group: str) -> list[dict[str, Any]]:
    """Those that can serve, the one that needs most first. Each is marked if it is borrowed."""
    every = parameters()["understorey_cover"]["models"]
    own = [m for m in reversed(every) if (m["site"], m["group"]) == (site, group)]
    # Spruce forest has a model of mosses alone for its bottom layer.
    borrowed = {
        ("spruce", "bottom_layer"): ("spruce", "mosses"),
        ("spruce", "lichens"): ("pine", "lichens"),
    }
    if other := borrowed.get((site, group)):
        return [model | {"borrowed": True} for model in cover_models(*other)]
    return own


def by_cover(model: Mapping[str, Any], inputs: Mapping[str, np.ndarray]) -> np.ndarray:
    """NaN where an input that it needs is. No cover is no mass; the result may be negative."""
    grams = parse_formula(model["formula"]).evaluate(inputs.__getitem__)
    return np.where(inputs["C"] == 0, 0, grams * _TONNES_PER_HA["g/m2"])
