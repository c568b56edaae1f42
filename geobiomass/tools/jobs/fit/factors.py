"""Expansion factors by class for one species' plots, as a section of a model file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.quantities import Z95
from geobiomass.errors import InputError, listing
from geobiomass.io.table import Table
from geobiomass.methods.factors import Factor, expansion_factor, products
from geobiomass.methods.fitting import CannotFit
from geobiomass.methods.sampling import sums_by
from geobiomass.methods.trees import KG_PER_TONNE
from geobiomass.reporting.diagnostics import Panel
from geobiomass.tools.jobs.fit.data import Observed
from geobiomass.tools.jobs.fit.equations import Fitted, section_for, tree_model_errors
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.classes import Classes, parse_classes
from geobiomass.tools.jobs.tables.keys import key_columns, key_numbers, rows_by_key

_CLASSED = ("age", "volume", "site_index")
_FEW_PLOTS = 5


def factor_classes(run: Run) -> list[Classes]:
    classes = parse_classes(run.options.by, lambda _: False, "--by")
    if len(classes) > 2 or not all(each.name in _CLASSED and each.binned for each in classes):
        raise InputError(
            f"--by takes classes of one or two of {listing(_CLASSED)}, as in age/20 or "
            "age:20:60,site_index/3."
        )
    return classes


def tree_products(run: Run, plots: Table, mass: str) -> np.ndarray | None:
    """For each plot, the sums of its trees' mass², mass x volume and volume², per hectare."""
    if run.options.trees is None:
        return None
    if not run.options.plot:
        raise InputError("--trees needs --plot, the key of the trees' plots.")
    trees = run.read_table("trees", run.options.trees)
    sides = key_columns(run.options.plot, trees, plots, "--plot")
    of_trees, of_plots = key_numbers(*sides)
    plot = rows_by_key(sides[1], of_plots, "--plot", of_trees)
    stems, kilograms, volume = (
        np.nan_to_num(trees.numbers(trees.column(name, "--trees, the output of `trees`")))
        for name in ("stems_ha", f"{mass}_kg", "volume_m3")
    )
    each = products(stems * kilograms / KG_PER_TONNE, stems * volume)
    return np.array([sums_by(plot, values, len(plots)) for values in each])


def fit_factors(
    run: Run, observed: Observed, classes: Sequence[Classes], of_trees: np.ndarray | None
) -> Fitted:
    volume, whole = observed.inputs["volume"], sum(observed.masses.values())
    lower = [np.maximum(each.lower_limits(observed.inputs[each.name]), 0) for each in classes]
    limits = [np.unique(each) for each in lower]
    cell = np.zeros(len(volume), int)
    for own, every in zip(lower, limits, strict=True):
        cell = cell * len(every) + np.searchsorted(every, own)
    shape = tuple(map(len, limits))
    found = {int(n): _factor(run, observed, cell == n, whole, of_trees) for n in np.unique(cell)}
    alone = _error_of_one(found)

    tables = {name: np.full(shape, np.nan) for name in (*observed.masses, "rse", "lowest_rse")}
    fitted, few = Fitted(section_for(observed)), []
    for number, factor in found.items():
        own, at = cell == number, np.unravel_index(number, shape)
        sampling = alone if np.isnan(factor.sampling) else factor.sampling
        row: dict[str, Any] = {"species": observed.species}
        for each, every, place in zip(classes, limits, at, strict=True):
            row[each.name] = each.label(each.lower_limits(every[place : place + 1])[0])
        row |= {"n": int(own.sum()), "clusters": factor.clusters, "bef": factor.value}
        weight = observed.weight[own]
        for name, mass in observed.masses.items():
            row[f"{name}_bef"] = tables[name][at] = weight @ mass[own] / (weight @ volume[own])
        row["sampling_rse_pct"] = sampling
        row["min_rse_pct"] = tables["lowest_rse"][at] = np.hypot(sampling, factor.model_lowest)
        row["max_rse_pct"] = tables["rse"][at] = np.hypot(sampling, factor.model_highest)
        fitted.statistics.append(row)
        if own.sum() < _FEW_PLOTS:
            few.append([float(every[place]) for every, place in zip(limits, at, strict=True)])
    fitted.equations |= _written(observed, classes, limits, tables, few)

    predicted = np.array([found[number].value for number in cell])
    about = {"species": observed.species, **observed.inputs}
    fitted.predictions.append(
        pd.DataFrame(about | {"observed": whole, "predicted": predicted * volume})
    )
    half = Z95 * tables["rse"].ravel()[cell] / 100
    curves = {"observed": whole / volume, "predicted": predicted}
    curves |= {"mean_low": predicted * (1 - half), "mean_high": predicted * (1 + half)}
    variable = classes[0].name if classes else "volume"
    x = observed.inputs[variable]
    fitted.panels.append(Panel(observed.species, variable, "t/m³", x, curves, len(classes) < 2))
    return fitted


def _factor(
    run: Run, observed: Observed, own: np.ndarray, mass: Any, of_trees: np.ndarray | None
) -> Factor:
    weight = observed.weight[own]
    trees = None if of_trees is None else of_trees[:, observed.rows[own]] * weight**2
    volume, cluster = observed.inputs["volume"][own], observed.cluster[own]
    return expansion_factor(
        mass[own] * weight, volume * weight, cluster, tree_model_errors(run), trees
    )


def _error_of_one(found: dict[int, Factor]) -> float:
    """For a class of one cluster: the deviation between clusters, pooled over the other classes."""
    others = [each for each in found.values() if each.clusters > 1]
    if not others:
        raise CannotFit("no class has two plots or clusters, so there is no error")
    variances = [each.sampling**2 * each.clusters for each in others]
    return float(np.sqrt(np.average(variances, weights=[each.clusters - 1 for each in others])))


def _written(
    observed: Observed,
    classes: Sequence[Classes],
    limits: list[np.ndarray],
    tables: dict[str, np.ndarray],
    few: list[list[float]],
) -> dict[str, Any]:
    result = "agb" if list(observed.masses) == ["agb"] else "biomass"
    values = {name: np.maximum(table, 1e-6).round(6).tolist() for name, table in tables.items()}
    if not classes:
        return {
            "formulas": {name: f"volume * {values[name]}" for name in observed.masses},
            "errors": {result: {"shared": values["rse"], "lowest": values["lowest_rse"]}},
        } | ({"suspect": list(observed.masses)} if few else {})
    starts = [each.tolist() for each in limits]
    frame = {
        "by": [each.name for each in classes],
        "from": starts[0] if len(starts) == 1 else starts,
    }
    written = {
        f"{name}_factor": frame | {"values": values[name], "few_plots": few}
        for name in observed.masses
    }
    return {
        "formulas": {name: f"volume * {name}_factor" for name in observed.masses},
        "tables": written
        | {name: frame | {"values": values[name]} for name in ("rse", "lowest_rse")},
        "errors": {result: {"shared": "rse", "lowest": "lowest_rse", "strata": "rse"}},
    }
