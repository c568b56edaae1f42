"""A model as text: its source, definitions, range and formulas."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from geobiomass.catalogue.model import STATUSES, ClassTable, Equations, Model
from geobiomass.catalogue.quantities import DEFAULT_CARBON_FRACTION, VARIABLES, option_name

_WIDTH = 100
HEADINGS = {"stand": "Stand models", "tree": "Tree models", "roots": "Root models for stands"}
_UNITS = {"tree": "kg of dry matter, and m³ for volume"}


def list_models(models: Sequence[Any]) -> str:
    if not models:
        return "No model fits. Widen the search."
    width, lines = max(len(model.id) for model in models) + 2, []
    for kind in dict.fromkeys(model.kind for model in models):
        entries = [
            f"  {m.id:<{width}}{m.title}"
            + f" [{m.status}]" * (m.status in ("suspect", "corrected"))
            for m in models
            if m.kind == kind
        ]
        lines += [HEADINGS[kind], *entries, ""]
    return "\n".join([*lines, "`geobiomass models ID` shows one in full; --species searches."])


def needs(model: Model) -> str:
    """The model's inputs, each with its unit and the widest range of any species."""
    parts = []
    for name in model.inputs:
        if name not in VARIABLES:
            parts.append(name)
            continue
        limits = [limit for e in model.equations for limit in e.range.get(name, ())]
        span = f"{min(limits):g} to {max(limits):g} ".replace("to inf", "or more") if limits else ""
        parts.append(f"{VARIABLES[name].label} ({span}{VARIABLES[name].unit})")
    return ", ".join(parts)


def describe_model(model: Model) -> str:
    facts = {
        "Source": model.citation,
        "Status": STATUSES[model.status],
        "Caution": model.caution,
        "Sample": model.sample,
        "Origin": model.origin,
        "Biomass": model.biomass_basis,
        "Error": model.error_basis if model.has_errors else "none is known; see --model-error",
        "Omits": model.has_errors and model.error_omits,
        "Needs": ", ".join(_input(name) for name in model.inputs),
        "Results": _UNITS.get(model.kind, "t/ha of dry matter"),
    }
    if model.kind == "stand":
        fraction = model.carbon_fraction or f"{DEFAULT_CARBON_FRACTION} (default)"
        facts |= {"Carbon": f"{fraction} of dry matter", "Mixtures": _mixtures(model)}
    parts = [
        [f"{model.id}: {model.title}"],
        [_wrap(f"{name + ':':<10}{text}", 10) for name, text in facts.items() if text],
        [_wrap(f"{name}: {text}", 2) for name, text in model.definitions.items()],
        [_wrap(f"- {note}", 2) for note in model.notes],
        *map(equation_lines, model.equations),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _input(name: str) -> str:
    return option_name(name) + (f" ({VARIABLES[name].unit})" if name in VARIABLES else "")


def _mixtures(model: Model) -> str:
    if model.mixtures == "share":
        return "each species counts by its share of the volume"
    if model.mixed_equations is None:
        return "the group with the most volume decides"
    if model.pure_share > 1:
        return "always the mixed equations"
    return f"pure from {model.pure_share:.0%} of the volume, else the mixed equations"


def equation_lines(equations: Equations) -> list[str]:
    heading = equations.name
    if equations.species and equations.species != (heading,):
        heading += f" ({', '.join(equations.species)})"
    if equations.stands_in_for:
        heading += f"; flagged when used for other {', '.join(equations.stands_in_for)}"
    lines = [heading]
    for name, (low, high) in equations.range.items():
        upper = f"to {high:g}" if math.isfinite(high) else "or more"
        lines.append(f"  valid for {VARIABLES[name].label} {low:g} {upper} {VARIABLES[name].unit}")
    for name, formula in equations.formulas.items():
        remark = "  [completed, see the notes]" * (name in equations.completed)
        remark += "  [suspect]" * (name in equations.suspect)
        lines.append(_wrap(f"  {name} = {formula.text}{remark}", 6))
    for name, errors in equations.errors.items():
        texts = {
            "shared": errors.shared,
            "at the lowest": errors.lowest if errors.lowest is not errors.shared else (),
            "scatter": [errors.scatter] if errors.scatter else (),
        }
        parts = (f"{k} {' and '.join(f.text for f in v)}" for k, v in texts.items() if v)
        lines.append(_wrap(f"  standard error of {name}, %: {'; '.join(parts)}", 6))
    for name, table in equations.tables.items():
        lines += _table(name, table)
    return lines


def _table(name: str, table: ClassTable) -> list[str]:
    sign = ">=" if table.lower_included else ">"
    lines = [f"  {name}, by {' and '.join(table.by)}" + " (* few plots)" * bool(table.few_plots)]
    limits = [[f"{sign}{limit:g}" for limit in each] for each in table.limits]
    rows = [
        [
            ("-" if math.isnan(value) else f"{value:g}") + "*" * ((row, col) in table.few_plots)
            for col, value in enumerate(values)
        ]
        for row, values in enumerate(table.rows)
    ]
    if len(table.by) == 1:
        classes = (f"{limit}:\u00a0{row[0]}" for limit, row in zip(limits[0], rows, strict=True))
        return [*lines, _wrap("    " + ", ".join(classes), 4).replace("\u00a0", " ")]
    for first, cells in zip(["", *limits[0]], [limits[1], *rows], strict=True):
        lines.append(f"    {first:<8}" + "".join(f"{cell:<9}" for cell in cells))
    return [line.rstrip() for line in lines]


def _wrap(text: str, indent: int) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
