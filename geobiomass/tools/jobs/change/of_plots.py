"""Stock change from plots: permanent ones in pairs, temporary ones as two samples."""

from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.quantities import CO2_PER_CARBON
from geobiomass.errors import InputError
from geobiomass.io.table import Table
from geobiomass.methods.sampling import half_width
from geobiomass.methods.stock_change import Stock, as_co2, of_same_trees
from geobiomass.methods.uncertainty import Errors, added
from geobiomass.tools.jobs.change.dates import (
    Changes,
    Date,
    pairs,
    record_change,
    warn_of_unpaired,
    years_of,
)
from geobiomass.tools.jobs.estimate.design import Design, located, read_design
from geobiomass.tools.jobs.estimate.estimators import Estimator
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.classes import number_groups
from geobiomass.tools.jobs.tables.groups import group_table

Found = tuple[pd.DataFrame, dict[str, Any], Errors]  # groups, results, and the mean's errors


def change_of_plots(run: Run, before: Date, after: Date) -> Changes:
    shared = run.shared_options("estimate") | {"plots": "", "value": "", "map": None}
    step = run.child("estimate", **shared)
    sample = (
        _Paired(run, step, before, after) if run.options.on else _Apart(run, step, before, after)
    )
    _, whole, errors = sample.results([])
    record_change(run, {name: each[0] for name, each in whole.items()}, errors, "change_t_ha_yr")
    labels, results, _ = sample.results(sample.design.groups)
    return group_table(run, labels, sample.design.regions, results), len(results)


def _in_forest(date: Date) -> Stock:
    """A plot that is not forest has no stock, whether it was measured or not."""
    stock = date.per_ha.scaled(date.forest)
    return Stock(np.where(date.forest, stock.carbon, 0), stock.errors)


def _design(step: Run, plots: Table) -> Design:
    return read_design(step, located(step, plots))


class _Paired:
    def __init__(self, run: Run, step: Run, before: Date, after: Date) -> None:
        rows = pairs(run, before.table, after.table)
        dates = list(zip((before, after), rows, strict=True))
        for date, own in dates:
            warn_of_unpaired(run, date.table, own)
        earlier, later = (
            Stock(_in_forest(date).carbon[own], _in_forest(date).errors.take(own))
            for date, own in dates
        )
        was, is_now = (date.forest[own] for date, own in dates)
        change = of_same_trees(earlier, later).scaled(1 / _intervals(run, after.table, rows[1]))
        self.design = design = _design(step, before.table.take(rows[0]))
        self._change = Estimator(step, design, change.carbon, None, change.errors)
        self._parts = {}
        for name, part in (
            ("remaining", was & is_now),
            ("gained", ~was & is_now),
            ("lost", was & ~is_now),
        ):
            own_change = change.scaled(part)
            self._parts[name] = (
                Estimator(step, design, own_change.carbon, None, own_change.errors),
                Estimator(step, design, part + 0 * change.carbon, None, None),
            )

    def results(self, columns: list[str]) -> Found:
        labels, found = self._change.table(columns)
        results = {"n": found["n"]}
        for name, (carbon, area) in self._parts.items():
            part = carbon.table(columns)[1]
            if "total" in part:
                results[f"{name}_ha"] = area.table(columns)[1]["total"]
                results[f"{name}_t_yr"] = part["total"]
                results[f"{name}_t_yr_se"] = part["total_combined_se"]
            else:
                results[f"{name}_t_ha_yr"] = part["mean"]
                results[f"{name}_t_ha_yr_se"] = part["combined_se"]
        errors = self._change.errors_by(columns)
        return (
            labels,
            results | _net(found),
            added([errors, Errors.of_one("sampling", found["se"])]),
        )


def _intervals(run: Run, after: Table, rows: np.ndarray) -> Any:
    if (column := after.find(str(run.options.years))) is None:
        return years_of(run)
    years = after.numbers(column, run.options.missing)
    for row in rows[~((years[rows] > 0) & (years[rows] < 1000))][:1]:
        raise InputError(f"{after.place(row, column)} is not the years since the first date.")
    return years[rows]


class _Apart:
    def __init__(self, run: Run, step: Run, before: Date, after: Date) -> None:
        run.warn(
            "The dates are taken as independent samples, so the change is not split into forest "
            "remaining, gained and lost. If the plots are permanent, pair them with --on."
        )
        self._estimators = []
        for date, sign in ((before, -1), (after, 1)):
            self.design, stock = (
                _design(step, date.table),
                _in_forest(date).scaled(sign / years_of(run)),
            )
            self._estimators.append(Estimator(step, self.design, stock.carbon, None, stock.errors))

    def results(self, columns: list[str]) -> Found:
        frames, found = zip(*(each.table(columns) for each in self._estimators), strict=True)
        labels, numbers = number_groups(frames[0], frames[1].set_axis(frames[0].columns, axis=1))

        def both(name: str) -> np.ndarray:
            values = np.full((2, len(labels)), np.nan)
            for row, number, each in zip(values, numbers, found, strict=True):
                row[number] = each[name]
            return values

        def model_errors(factor: np.ndarray) -> Errors:
            parts = zip(self._estimators, numbers, factor, strict=True)
            return added(
                [e.errors_by(columns).scaled(f[n]).summed(n, len(labels)) for e, n, f in parts]
            )

        errors, counts = model_errors(np.ones((2, len(labels)))), np.nan_to_num(both("n"))
        net: dict[str, Any] = {"mean": both("mean").sum(axis=0), "se": np.hypot(*both("se"))}
        net["model_se"] = errors.se() + 0 * net["mean"]
        net["combined_se"] = np.hypot(net["se"], net["model_se"])
        half = half_width(net["se"], np.maximum(counts.min(axis=0) - 1, 1), net["model_se"])
        net["u95_pct"] = 100 * half / np.where(net["mean"] != 0, abs(net["mean"]), np.nan)
        if "total" in found[0]:
            net["total"] = both("total").sum(axis=0)
            of_model = model_errors(both("area_ha")).se()
            net["total_combined_se"] = np.hypot(np.hypot(*both("total_se")), of_model)
        results = {"n_before": counts[0].astype(int), "n_after": counts[1].astype(int)} | _net(net)
        return labels, results, added([errors, Errors.of_one("sampling", net["se"])])


def _net(found: dict[str, Any]) -> dict[str, Any]:
    results = {
        "change_t_ha_yr": found["mean"],
        "change_t_ha_yr_se": found["combined_se"],
        "change_t_ha_yr_sampling_se": found["se"],
        "change_t_ha_yr_model_se": found["model_se"],
        "change_u95_pct": found["u95_pct"],
        "co2_t_ha_yr": as_co2(found["mean"]),
    }
    if "total" in found:
        total, se = found["total"], found["total_combined_se"]
        results |= {"change_t_yr": total, "change_t_yr_se": se}
        results |= {"co2_t_yr": as_co2(total), "co2_t_yr_se": se * CO2_PER_CARBON}
    return results | ({"flags": found["flags"]} if "flags" in found else {})
