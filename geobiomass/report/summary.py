"""A run's record as a few lines of text."""

import textwrap
from typing import Any

from geobiomass.catalogue.quantities import describe
from geobiomass.errors import counted
from geobiomass.report import estimates
from geobiomass.report.choices import explain_choices
from geobiomass.report.numbers import amount

_WIDTH = 100


def summarise(record: dict[str, Any]) -> str:
    """The totals, flags, warnings and outputs."""
    totals = ({"trees": _tree_totals} | estimates.LINES).get(record["tool"], _totals)
    explained = record["options"].get("explain") and "species" in record["method"]
    choices = explain_choices(record["method"]) if explained else []
    parts = [_method(record), choices, totals(record), _zones(record)]
    parts += [_uncertainty(record), _flags(record)]
    parts.append([_wrap(f"Warning: {message}") for message in record["warnings"]])
    parts.append([f"Wrote {path}" for path in record["outputs"]])
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _method(record: dict[str, Any]) -> list[str]:
    lines = [f"{model['id']}: {model['title']}" for model in record["models"]]
    if columns := record["method"].get("columns"):
        lines.append("Columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items()))
    return lines


def _totals(record: dict[str, Any]) -> list[str]:
    totals = record["totals"]
    area = totals["area_ha"]
    rule = record["method"].get("area", "no area")
    peat = f", {amount(totals.get('peat_ha'))} of them peatland" * bool(totals.get("peat_ha"))
    lines = [
        f"{amount(area)} ha with a value, {amount(totals['nodata_ha'])} ha without{peat} ({rule})"
    ]
    for key in (key for key in totals if key.endswith(("_t", "_t_yr"))):
        name, _, per = key.rpartition("_t")
        (label, unit), mass, per = describe(name), totals[key], per.replace("_", "/")
        mean = f"{amount(mass / area):>10} {unit}/ha{per}" if mass is not None and area else ""
        line = f"  {label:<28}{amount(mass):>16} {(unit + per) * (mass is not None):<6}{mean:<20}"
        lines.append(f"{line}{_margin(record, name)}".rstrip())
    if "total" in totals:
        unit = record["method"]["unit"].removesuffix("/ha")
        lines.append(f"  Sum of the zones: {amount(totals['total'])} {unit}".rstrip())
    return lines


def _tree_totals(record: dict[str, Any]) -> list[str]:
    totals = record["totals"]
    lines = [f"{counted(totals['trees'], 'living tree')} with a value"]
    lines[0] += f", {totals['dead_trees']:,} dead" * bool(totals["dead_trees"])
    if "plots" in totals:
        lines[0] += (
            f"; means of {counted(totals['plots'], 'plot')}, {totals['empty_plots']:,} empty"
        )
    ending, per = ("_t_ha", "/ha") if "plots" in totals else ("_t", "")
    for key, mass in totals.items():
        if (
            key.endswith(ending) and not key.startswith("dead_")
        ) or key == "dead_branches" + ending:
            label, unit = describe(key.removesuffix(ending))
            margin = _margin(record, key.removesuffix(ending))
            lines.append(f"  {label:<28}{amount(mass):>16} {unit + per:<10}{margin}".rstrip())
    if "plots" in totals:
        lines.append(f"  {'Stem volume':<28}{amount(totals['volume_m3_ha']):>16} m³/ha")
    return lines


def _margin(record: dict[str, Any], name: str) -> str:
    percent = record.get("uncertainty", {}).get("u95_pct", {}).get(name)
    return "" if percent is None else f"± {percent:.1f} %"


def _uncertainty(record: dict[str, Any]) -> list[str]:
    account = record.get("uncertainty")
    if not account or not (account["sources"] or record["tool"] == "budget"):
        return []
    lines = ["Uncertainty" + " (± is half the 95 % interval)" * ("u95_pct" in account)]
    if not account["complete"]:
        lines = ["Uncertainty: the part that is known"]
    lines += [
        f"  {each['source']:<28}{each['share']:>6.0%} of the variance, se {amount(each['se'])}"
        for each in account["sources"]
    ]
    if len(account["strata"]) > len(account["sources"]):
        largest = account["strata"][0]
        lines.append(f"  Largest single source: {largest['source']}, {largest['share']:.0%}")
    for name, (low, high) in account.get("interval", {}).items():
        if name in ("carbon", "change"):
            lines.append(f"  Monte Carlo 95 % interval of {name}: {amount(low)} to {amount(high)}")
    if account["omitted"]:
        lines.append(_wrap(f"  Not included: {'; '.join(account['omitted'])}."))
    return lines


def _zones(record: dict[str, Any]) -> list[str]:
    zones = record.get("zone_totals", record["totals"])
    if "zones" not in zones:
        return []
    line = f"{counted(zones['zones'], 'zone')}, {zones['zones_with_data']:,} with data"
    if "carbon_t" in zones:
        line += f": {amount(zones['carbon_t'])} t C on {amount(zones['area_ha'])} ha"
    if zones["outside_ha"] >= 0.005:
        line += f"; {amount(zones['outside_ha'])} ha lie outside the raster"
    return [line]


def _flags(record: dict[str, Any]) -> list[str]:
    noun = next((n for n in ("cell", "tree") if f"{n}s" in record["totals"]), "stand")
    noun = "class" if record["tool"] == "budget" else noun
    carbon = record["totals"].get("carbon_trees_t") or record["totals"].get("carbon_t")
    lines = []
    for name, flag in record["flags"].items():
        if "area_ha" not in flag:
            lines.append(f"  {name}: {flag['meaning']}")
            continue
        touched = counted(flag["count"], noun) + f", {amount(flag['area_ha'])} ha" * (
            noun != "tree"
        )
        if carbon and flag["carbon_t"] is not None:
            touched += f", {flag['carbon_t'] / carbon:.1%} of the carbon"
        lines += [f"  {name}: {touched}", f"      {flag['meaning']}"]
    return ["Flags", *lines] if lines else []


def _wrap(text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
