"""The results of `estimate`, `change`, `compare`, `fit` and `budget` as lines of text."""

from collections.abc import Mapping, Sequence
from typing import Any

from geobiomass.errors import counted
from geobiomass.report.numbers import amount

_ROWS_SHOWN = 30


def text_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> list[str]:
    """Those of the columns that the rows have."""
    shown = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    cells = [shown, *([_cell(row.get(name)) for name in shown] for row in rows[:_ROWS_SHOWN])]
    is_text = [any(isinstance(row.get(name), str) for row in rows) for name in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if text else cell.rjust(width)
            for cell, width, text in zip(row, widths, is_text, strict=True)
        )
        for row in cells
    ]
    more = ["and more, in the output"] * (len(rows) > _ROWS_SHOWN)
    return [f"  {line}".rstrip() for line in (*lines, *more)]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return amount(value)
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def estimate_lines(record: dict[str, Any]) -> list[str]:
    totals, method = record["totals"], record["method"]
    heading = f"{method['value']}: {method['estimator']}; {counted(totals['n'], 'plot')}"
    if "r2" in method:
        heading += f"; R² {amount(method['r2'])}"
    columns = ("group", "n", "mean", "se", "model_se", "u95_pct", "area_ha", "total", "total_se")
    rows = [{"group": "all"} | totals, *record.get("groups", [])]
    return [heading, *text_table(rows, (*columns, "flags"))]


def change_lines(record: dict[str, Any]) -> list[str]:
    totals, unit = record["totals"], "t_yr" if "change_t_yr" in record["totals"] else "t_ha_yr"
    per = "/yr" if unit == "t_yr" else "/ha/yr"
    labels = {"remaining": "Forest remaining forest", "gained": "Gained", "lost": "Lost"}
    labels |= {"gain": "Gain", "loss": "Loss", "change": "Change in carbon", "co2": "As CO2"}
    rows = [
        {"": label, "ha": totals.get(f"{name}_ha"), "se": totals.get(f"{name}_{unit}_se")}
        | {"amount": totals[f"{name}_{unit}"], "unit": f"t {'CO2' if name == 'co2' else 'C'}{per}"}
        for name, label in labels.items()
        if f"{name}_{unit}" in totals
    ]
    lines = [record["method"]["signs"], *text_table(rows, ("", "ha", "amount", "se", "unit"))]
    columns = ("group", "n", "change_t_ha_yr", "change_t_yr", f"change_{unit}_se", "flags")
    return lines + (["", *text_table(record["groups"], columns)] if "groups" in record else [])


def compare_lines(record: dict[str, Any]) -> list[str]:
    totals, method = record["totals"], record["method"]
    heading = (
        f"{record['options']['quantity']}: {amount(totals['lowest'])} to "
        f"{amount(totals['highest'])} {method['unit']}. Differences are from {method['reference']}."
    )
    columns = ("group", "method", "n", "mean", "total_t", "difference_pct", "p")
    return [heading, *text_table(record["groups"], columns)]


def fit_lines(record: dict[str, Any]) -> list[str]:
    columns = ("species", "result", "age", "volume", "site_index", "n", "equations", "bef")
    errors = ("min_rse_pct", "max_rse_pct", "between_equations_pct", "cv_rmse_pct", "cv_bias_pct")
    rows = [row | {"bef": row.get("bef") and f"{row['bef']:.3f}"} for row in record["groups"]]
    return text_table(rows, (*columns, "r2", *errors, "formula"))


def budget_rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    totals, (start, end) = record["totals"], record["method"]["period"]
    stocks = {"agb": "above ground", "bgb": "below ground", "dead_wood": "in dead wood"}
    stocks |= {"litter": "in litter", "soil": "in soil"}
    named = {
        f"carbon_{name}_t": (f"Carbon {label}, {end}", "t C") for name, label in stocks.items()
    }
    named["carbon_t"] = (f"Carbon in all, {end}", "t C")
    fluxes = {"npp": "NPP", "rh": "Rh", "nep": "NEP", "removals": "Removals", "nbp": "NBP"}
    fluxes |= {"transfer": "Land-use transfers", "co2": "Net CO2"}
    for name, label in fluxes.items():
        named[f"{name}_t_yr"] = (
            f"{label}, {start} to {end}",
            f"t {'CO2' if name == 'co2' else 'C'}/yr",
        )
    return [
        {"": label, "amount": totals[key], "unit": unit}
        | {"95 % from": totals.get(f"{key}_low"), "to": totals.get(f"{key}_high")}
        for key, (label, unit) in named.items()
    ]


def budget_lines(record: dict[str, Any]) -> list[str]:
    lines = text_table(budget_rows(record), ("", "amount", "unit", "95 % from", "to"))
    columns = ("group", "area_ha", "carbon_t_ha", "npp_t_ha_yr", "rh_t_ha_yr", "nbp_t_ha_yr")
    regions = ["", *text_table(record["groups"], columns)] if "groups" in record else []
    return [record["method"]["signs"], *lines, *regions]


LINES = {
    "budget": budget_lines,
    "estimate": estimate_lines,
    "change": change_lines,
    "compare": compare_lines,
    "fit": fit_lines,
}
