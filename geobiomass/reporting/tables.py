"""A record's tables, with their numbers as people read them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from geobiomass.errors import counted
from geobiomass.reporting.numbers import amount
from geobiomass.reporting.totals import Record, group_columns, totals_of


class Cells(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    is_text: list[bool]

    def as_text(self, most: int = 30) -> list[str]:
        cells = [self.header, *self.rows[:most]] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if text else cell.rjust(width)
                for cell, width, text in zip(row, widths, self.is_text, strict=True)
            )
            for row in cells
        ]
        more = ["and more, in the output"] * (len(self.rows) > most)
        return [f"  {line}".rstrip() for line in (*lines, *more)]


def cells_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> Cells:
    """Those of the columns in which some row has something."""
    names = columns or (list(rows[0]) if rows else [])
    shown = [name for name in names if any(row.get(name) not in (None, "") for row in rows)]
    return Cells(
        shown,
        [[_cell(row.get(name), name) for name in shown] for row in rows],
        [any(isinstance(row.get(name), str) for row in rows) for name in shown],
    )


def _cell(value: Any, column: str) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if column in ("bef", "r2") else amount(value)
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def totals_table(record: Record) -> Cells:
    return cells_of(
        [
            {"": t.label, "amount": t.amount, "unit": t.unit, "per ha": t.per_ha, "se": t.se}
            | {"± % (95 %)": t.percent, "Monte Carlo from": t.low, "to": t.high}
            for t in totals_of(record)
        ]
    )


def groups_table(record: Record) -> Cells:
    whole = [{"group": "all"} | record["totals"]] * (record["tool"] == "estimate")
    rows = [*whole, *sorted(record.get("groups", []), key=lambda row: row.get("n") == 0)]
    inside = all((row.get("outside_ha") or 0) < 0.005 for row in rows)
    return cells_of(rows, [c for c in group_columns(record) if c != "outside_ha" or not inside])


def basis_of(record: Record) -> list[str]:
    """What the totals cover, and how they are to be read."""
    totals, method, lines = record["totals"], record["method"], []
    if "estimator" in method:
        fit = f"; R² {amount(method['r2'])}" if "r2" in method else ""
        lines.append(f"{counted(totals['n'], 'plot')}, {method['estimator']}{fit}")
        lines += ["The error is that of sampling alone"] * (totals.get("combined_se") is None)
    elif "dead_trees" in totals:
        line = f"{counted(totals['trees'], 'living tree')} with a value"
        line += f", {totals['dead_trees']:,} dead" * bool(totals["dead_trees"])
        if "plots" in totals:
            line += (
                f"; means of {counted(totals['plots'], 'plot')}, {totals['empty_plots']:,} empty"
            )
        lines.append(line)
    elif "nodata_ha" in totals and "area_ha" in totals:
        peat = f", {amount(totals.get('peat_ha'))} of them peatland" * bool(totals.get("peat_ha"))
        lines.append(
            f"{amount(totals['area_ha'])} ha with a value, {amount(totals['nodata_ha'])} ha "
            f"without{peat} ({method.get('area', 'no area')})"
        )
    zones = record.get("zone_totals") or totals
    if "zones" in zones:
        line = f"{counted(zones['zones'], 'zone')}, {zones['zones_with_data']:,} with data"
        if "carbon_t" in zones:
            line += f": {amount(zones['carbon_t'])} t C on {amount(zones['area_ha'])} ha"
        if zones["outside_ha"] >= 0.005:
            line += f"; {amount(zones['outside_ha'])} ha lie outside the raster"
        lines.append(line)
    if "reference" in method:
        lines.append(f"Differences are from {method['reference']}")
    return lines + ([method["signs"].rstrip(".")] if "signs" in method else [])


def touched_by(flag: Mapping[str, Any]) -> str:
    parts = [counted(flag["count"], flag.get("counted", "group"))]
    if flag.get("area_ha"):
        parts.append(f"{amount(flag['area_ha'])} ha")
    if (share := flag.get("carbon_share")) is not None:
        parts.append(f"{share:.1%} of the carbon")
    return ", ".join(parts)
