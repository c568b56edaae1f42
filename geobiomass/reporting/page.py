"""A run's record as one HTML page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from geobiomass.reporting.labels import column_label
from geobiomass.reporting.methods import describe_run
from geobiomass.reporting.numbers import amount
from geobiomass.reporting.tables import (
    Cells,
    basis_of,
    cells_of,
    groups_table,
    totals_table,
    touched_by,
)
from geobiomass.reporting.totals import Record, totals_of

_SOURCES = {"se": "Standard error", "share": "Share of the variance (%)", "source": "Source"}


def render(
    record: Record,
    title: str,
    given: Mapping[str, Any],
    pictures: Sequence[tuple[str, bytes]],
    no_map: str,
) -> str:
    """`given` are the options that were not left as they were. Pictures come with captions."""
    made = [entry for entry in record["inputs"] if "made_by" in entry]
    earlier = {
        entry["made_by"]["created"] + str(entry["made_by"]["flags"]): entry for entry in made
    }
    runs = [("", record), *((e["source"], e["made_by"]) for e in earlier.values())]
    described, seen = [], set()
    for source, run in runs:
        found = describe_run(run)
        new = [model for model in found["models"] if str(model) not in seen]
        seen |= set(map(str, new))
        described.append(found | {"source": source, "models": new, "flags": _flags(run)})
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["amount"] = amount
    account = record.get("uncertainty")
    return environment.get_template("page.html").render(
        record=record,
        title=title,
        given=given,
        headline=[total for total in totals_of(record) if total.headline],
        basis=basis_of(record),
        totals=_labelled(totals_table(record)),
        groups=_labelled(groups_table(record)),
        species=_labelled(_species(record)),
        account=account,
        sources=[_sources(account[key]) for key in ("sources", "strata")] if account else [],
        left_out=_left_out(record["totals"]),
        runs=described,
        pictures=[(caption, base64.b64encode(png).decode()) for caption, png in pictures],
        no_map=no_map,
    )


def _labelled(cells: Cells) -> Cells:
    return cells._replace(header=list(map(column_label, cells.header)))


def _species(record: Record) -> Cells:
    rows = record.get("species", [])
    key = "carbon_t_ha" if "plots" in record["totals"] else "carbon_t"
    whole = sum(row[key] for row in rows) or 1
    return cells_of([row | {"share (%)": 100.0 * row[key] / whole} for row in rows])


def _sources(rows: list[dict[str, Any]]) -> Cells:
    cells = cells_of([row | {"share": 100.0 * row["share"]} for row in rows])
    return cells._replace(header=[_SOURCES[name] for name in cells.header])


def _flags(run: Record) -> list[tuple[str, str, str]]:
    return [
        (name, flag["meaning"][:1].upper() + flag["meaning"][1:], touched_by(flag))
        for name, flag in run["flags"].items()
    ]


def _left_out(totals: dict[str, Any]) -> str:
    missing = totals.get("nodata_ha") or totals.get("unsampled_ha")
    if not missing:
        return ""
    parts = ("area_ha",) if "area_ha" in totals else ("remaining_ha", "gained_ha", "lost_ha")
    whole = missing + sum(totals.get(name) or 0 for name in parts)
    return f"{amount(missing)} ha, or {missing / whole:.1%} of the area, have no value."
