"""Curves fitted to one species' trees or plots, as a section of a model file."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.species import ANY
from geobiomass.methods import fitting
from geobiomass.methods.factors import TreeModelErrors, expansion_factor
from geobiomass.methods.fitting import Fit, Fitter
from geobiomass.reporting.diagnostics import Panel
from geobiomass.tools.jobs.fit.data import Observed, ranges_of
from geobiomass.tools.jobs.run import Run

TREE_FORMS = ("power", "marklund")
VARIABLES_OF = {
    "age-curve": ("volume", "age"),
    "volume-curve": ("volume",),
    "viken": ("volume", "site_index"),
}
_ON_LOGARITHMS = (*TREE_FORMS, "volume-curve")
_LOWEST_PERCENT = 1e-6


@dataclass
class Fitted:
    equations: dict[str, Any]
    statistics: list[dict[str, Any]] = field(default_factory=list)
    predictions: list[pd.DataFrame] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)


def tree_model_errors(run: Run) -> TreeModelErrors:
    options = run.options
    mass, volume = (each or 0 for each in (options.mass_error, options.volume_error))
    return TreeModelErrors(mass / 100, volume / 100, options.error_correlation or 0)


def fitter_for(run: Run) -> Fitter:
    form, corrected = run.options.form, not run.options.no_correction
    if form in _ON_LOGARITHMS:
        function = fitting.fit_marklund if form == "marklund" else fitting.fit_power
        return partial(function, corrected=corrected)
    return fitting.fit_viken if form == "viken" else fitting.fit_age_curve


def section_for(observed: Observed) -> dict[str, Any]:
    name = "all" if observed.species == ANY else observed.species
    return {"name": name, "species": [observed.species], "range": ranges_of(observed)}


def fit_curves(run: Run, observed: Observed, positions: np.ndarray) -> Fitted:
    of_trees, masses = run.options.form in TREE_FORMS, dict(observed.masses)
    fitted = Fitted(section_for(observed) | {"formulas": {}, "errors": {}})
    if not of_trees and len(masses) == 2:  # fitted for its error, which is not that of two parts
        masses["biomass"] = masses["agb"] + masses["bgb"]
    for name, mass in masses.items():
        fit = _fit_one(run, observed, name, mass, positions, fitted)
        if name in observed.masses:
            fitted.equations["formulas"][name] = fit.formula
        if name in (("agb", "bgb") if of_trees else list(masses)[-1:]):
            errors: dict[str, Any] = {"shared": fit.shared, "scatter": fit.scatter}
            if not of_trees and run.options.mass_error:
                errors["shared"] = [*fit.shared, _of_tree_models(run, observed, mass)]
            fitted.equations["errors"][name] = errors
    return fitted


def _of_tree_models(run: Run, observed: Observed, mass: np.ndarray) -> float:
    volume, errors = observed.inputs["volume"], tree_model_errors(run)
    factor = expansion_factor(mass, volume, observed.cluster, errors, None)
    return max(round(float(factor.model_highest), 4), _LOWEST_PERCENT)


def _fit_one(
    run: Run, observed: Observed, name: str, mass: np.ndarray, positions: np.ndarray, fitted: Fitted
) -> Fit:
    known, fitter = ~np.isnan(mass), fitter_for(run)
    inputs, y = {key: each[known] for key, each in observed.inputs.items()}, mass[known]
    fit = fitter(inputs, y)
    predicted = fit.predict(inputs)
    left_out = fitting.cross_validated(fitter, inputs, y, observed.cluster[known])
    confidence, prediction = (_limits(run, fit, predicted, each) for each in fit.intervals(inputs))
    about = {"species": observed.species, "result": name}
    fitted.statistics.append(
        about
        | {"n": len(y), "formula": fit.formula, **fit.coefficients}
        | {"r2": 1 - ((y - predicted) ** 2).sum() / ((y - y.mean()) ** 2).sum()}
        | _accuracy("", y, predicted)
        | _accuracy("cv_", y, left_out)
    )
    columns = {"observed": y, "predicted": predicted, "cross_validated": left_out}
    columns |= dict(zip(("mean_low", "mean_high"), confidence, strict=True))
    columns |= dict(zip(("low", "high"), prediction, strict=True))
    row = {"row": positions[observed.rows[known]]}
    fitted.predictions.append(pd.DataFrame(about | row | inputs | columns))
    fitted.panels.append(panel(run, f"{observed.species}: {name}", name, inputs, columns))
    return fit


def _limits(run: Run, fit: Fit, predicted: np.ndarray, half: np.ndarray) -> list[np.ndarray]:
    if run.options.form not in _ON_LOGARITHMS:
        return [np.maximum(predicted * (1 - half), 0), predicted * (1 + half)]
    median = predicted / fit.coefficients["correction"]
    return [median * np.exp(-half), median * np.exp(half)]


def _accuracy(prefix: str, y: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    return {
        f"{prefix}bias_pct": 100 * (predicted.sum() / y.sum() - 1),
        f"{prefix}rmse_pct": 100 * np.sqrt(np.mean((predicted - y) ** 2)) / y.mean(),
    }


def panel(
    run: Run, title: str, name: str, inputs: fitting.Inputs, columns: dict[str, Any]
) -> Panel:
    unit = "t/ha" if "volume" in inputs else "m³" if name == "volume" else "kg"
    variable, curves = (
        next(iter(inputs)),
        {k: v for k, v in columns.items() if k != "cross_validated"},
    )
    if run.options.form == "age-curve":
        variable, unit = "age", "t/m³"
        curves = {key: each / inputs["volume"] for key, each in curves.items()}
    smooth = len(inputs) == 1 or run.options.form == "age-curve"
    return Panel(title, variable, unit, inputs[variable], curves, smooth)
