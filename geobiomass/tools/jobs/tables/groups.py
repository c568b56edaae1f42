"""Results with a row for each region or group."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geobiomass.io.table import Table
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.results import with_joined, with_results

REGION = "<region>"  # among labels, the column of the regions' rows
_GROUPS_RECORDED = 200
_NO_NAMES = ("flags", "model", "error_sources", "n", "trees")  # of results


def group_table(
    run: Run, labels: pd.DataFrame, regions: Table | None, results: Mapping[str, Any]
) -> Table:
    """The regions' columns, the groups' labels and the results. The first go in the record too."""
    texts = {name: pa.array(each, pa.string()) for name, each in labels.items() if name != REGION}
    table = Table("the groups", pa.table(texts), np.arange(len(labels)), "row", untyped=True)
    names = labels.drop(columns=REGION, errors="ignore")
    if regions is not None:
        region = labels[REGION].to_numpy(int)
        own = replace(regions.take(region), index=None)
        if texts:  # a region has several rows, so its id is no longer one
            own = replace(own, id_column=None, data=own.data.drop_columns(own.id_column or []))
        table = with_joined(own, table, np.arange(len(labels)), "_group")
        names.insert(0, REGION, region_names(regions)[region])
    if len(names.columns):
        rows = names.to_numpy()[:_GROUPS_RECORDED]
        record_groups(run, [", ".join(n or "(empty)" for n in row) for row in rows], results)
        run.record["totals"]["groups"] = len(labels)
    return with_results(run, table, results)


def record_groups(run: Run, names: Iterable[str], results: Mapping[str, Any]) -> None:
    listed = {n: each for n, each in results.items() if isinstance(each, np.ndarray | list)}
    run.record["groups"] = [
        {"group": group} | {name: values[number] for name, values in listed.items()}
        for number, group in enumerate(names)
    ]


def record_zones(run: Run, zones: Table, results: Mapping[str, Any]) -> None:
    """The first of those that have a value."""
    shown = np.flatnonzero(results["valid_ha"] > 0)[:_GROUPS_RECORDED]
    own = {name: each[shown] for name, each in results.items() if isinstance(each, np.ndarray)}
    record_groups(run, region_names(replace(zones, geometry=None).take(shown)), own)


def record_species(run: Run, names: Iterable[str], carbon: Any, key: str = "carbon_t") -> None:
    totals: Any = Counter()
    for name, amount in zip(names, carbon, strict=True):
        totals[name] += amount
    run.record["species"] = [{"species": n, key: amount} for n, amount in totals.most_common()]


def region_names(regions: Table) -> np.ndarray:
    """For people: the first column that tells the regions apart, text before whole numbers."""
    names = [f"{regions.position_word} {each}" for each in regions.positions]
    found = []
    for column, kind in zip(regions.columns, regions.data.schema.types, strict=True):
        usable = pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string())
        if usable and column not in (*_NO_NAMES, regions.id_column):
            texts = regions.texts(column).to_pylist()
            if None not in texts and len(set(texts)) == len(texts):
                if not regions.has_numbers(column):
                    return np.array(texts, object)
                found.append([f"{column} {text}" for text in texts])
    return np.array(found[0] if found else names, object)
