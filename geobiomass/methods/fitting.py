"""Fitting equations of tree and stand mass. A fit is made of formulas, as a model file has them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from geobiomass.catalogue.formulas import parse_formula

Inputs = Mapping[str, np.ndarray]

_MARKLUND_K = (0.5, 200.0)
_FOLDS, _MOST_LEFT_OUT_SINGLY = 10, 100
_YOUTH = "exp(-age / 100)"


class CannotFit(Exception):
    """Says why."""


@dataclass(frozen=True)
class Fit:
    formula: str
    coefficients: dict[str, float]
    shared: list[str]  # formulas of the coefficients' independent errors, in percent
    scatter: str
    freedom: int

    def predict(self, inputs: Inputs) -> np.ndarray:
        return evaluate(self.formula, inputs)

    def intervals(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """Half the 95 % confidence and prediction interval, as shares of the prediction."""
        shared = (
            sum(evaluate(term, inputs) ** 2 for term in self.shared) / _widening(self.freedom) ** 2
        )
        t = special.stdtrit(self.freedom, 0.975) / 100
        return t * np.sqrt(shared), t * np.sqrt(shared + evaluate(self.scatter, inputs) ** 2)


Fitter = Callable[[Inputs, np.ndarray], Fit]


def evaluate(formula: str, inputs: Inputs) -> np.ndarray:
    with np.errstate(all="ignore"):
        found = parse_formula(formula).evaluate(inputs.__getitem__)
    return np.broadcast_to(found, next(iter(inputs.values())).shape)


def _sum(coefficients: Any, terms: Sequence[str]) -> str:
    parts = (
        f"{c:.8g}" + f" * {t}" * (t != "1") for c, t in zip(coefficients, terms, strict=True) if c
    )
    return " + ".join(parts).replace("+ -", "- ") or "0"


def _widening(freedom: int) -> float:
    """The deviation of Student's t, with which 1.96 errors of a small sample still span 95 %."""
    return float(np.sqrt(freedom / (freedom - 2)))


def _design(terms: Sequence[str], inputs: Inputs) -> np.ndarray:
    return np.column_stack([evaluate(term, inputs) for term in terms])


def _shared(gradient: np.ndarray, sd: float, terms: Sequence[str], over: str = "") -> list[str]:
    """The coefficients' covariance as independent errors. `terms` are the gradient's formulas."""
    norms = np.linalg.norm(gradient, axis=0)
    scaled = gradient / np.where(norms > 0, norms, 1)
    if np.linalg.cond(scaled) > 1e7:
        raise CannotFit("its inputs vary too little, or only together")
    factor = np.linalg.cholesky(np.linalg.inv(scaled.T @ scaled)) / norms[:, None]
    factor *= 100 * max(sd, 1e-9) * _widening(len(gradient) - len(terms))
    return [f"({_sum(column, terms)}){over}" for column in factor.T]


def _freedom(count: int, coefficients: int) -> int:
    if count < coefficients + 3:
        raise CannotFit(f"{coefficients} coefficients need {coefficients + 3} rows, not {count}")
    return count - coefficients


def _least_squares(design: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    found = np.linalg.lstsq(design, y, rcond=None)[0]
    return found, float(((y - design @ found) ** 2).sum())


def fit_power(inputs: Inputs, y: np.ndarray, corrected: bool = True) -> Fit:
    """a x^b, with a factor for each further input; by least squares on the logarithms."""
    terms = ["1", *(f"ln({name})" for name in inputs)]
    freedom, design = _freedom(len(y), len(terms)), _design(terms, inputs)
    found, squares = _least_squares(design, np.log(y))
    sd = np.sqrt(squares / freedom)
    a, correction = np.exp(found[0]), np.exp(sd**2 / 2) if corrected else 1.0
    powers = (f"{name}^{power:.8g}" for name, power in zip(inputs, found[1:], strict=True))
    coefficients = dict(zip("abc", (a, *found[1:]), strict=False)) | {"correction": correction}
    formula = " * ".join([f"{a * correction:.8g}", *powers])
    return Fit(formula, coefficients, _shared(design, sd, terms), f"{100 * sd:.6g}", freedom)


def fit_marklund(inputs: Inputs, y: np.ndarray, corrected: bool = True) -> Fit:
    """ln y = a + b d / (d + k), and + c ln h with heights."""

    def terms_for(k: float) -> list[str]:
        return ["1", f"dbh / (dbh + {k:.8g})", *(["ln(height)"] if "height" in inputs else [])]

    def solve(k: float) -> tuple[np.ndarray, float]:
        return _least_squares(_design(terms_for(k), inputs), np.log(y))

    freedom = _freedom(len(y), len(terms_for(1)) + 1)
    best = optimize.minimize_scalar(lambda x: solve(np.exp(x))[1], bounds=np.log(_MARKLUND_K))
    k = float(np.exp(best.x))
    (found, squares), terms = solve(k), terms_for(k)
    sd = np.sqrt(squares / freedom)
    shift = sd**2 / 2 * corrected
    formula = f"exp({_sum([found[0] + shift, *found[1:]], terms)})"
    coefficients = dict(zip("abc", found, strict=False)) | {"k": k, "correction": np.exp(shift)}
    terms.append(f"dbh / (dbh + {k:.8g})^2")
    shared = _shared(_design(terms, inputs), sd, terms)
    return Fit(formula, coefficients, shared, f"{100 * sd:.6g}", freedom)


def fit_age_curve(inputs: Inputs, y: np.ndarray) -> Fit:
    """Lehtonen's eq. 2: a factor of a + b exp(-age / 100), by least squares on the plots' own."""
    terms, freedom = ["1", _YOUTH], _freedom(len(y), 2)
    design = _design(terms, inputs)
    found, squares = _least_squares(design, y / inputs["volume"])
    sd, factor = np.sqrt(squares / freedom), f"({_sum(found, terms)})"
    shared = _shared(design, sd, terms, f" / {factor}")
    coefficients = dict(zip("ab", found, strict=True))
    return Fit(f"volume * {factor}", coefficients, shared, f"{100 * sd:.6g} / {factor}", freedom)


def fit_viken(inputs: Inputs, y: np.ndarray) -> Fit:
    """a + b V^c + d S by maximum likelihood, with a deviation in proportion to the prediction."""
    volume, site, freedom = inputs["volume"], inputs["site_index"], _freedom(len(y), 4)

    def predicted(p: np.ndarray) -> np.ndarray:
        return np.maximum(p[0] + p[1] * volume ** p[2] + p[3] * site, 1e-6 * y.min())

    def residuals(p: np.ndarray) -> np.ndarray:
        # With the deviation profiled out, the likelihood is a sum of these squares.
        return (y / predicted(p) - 1) * np.exp(np.log(predicted(p)).mean())

    starts = ([0, np.median(y / volume**c), c, 0] for c in (0.8, 1.0))
    runs = [optimize.least_squares(residuals, s, x_scale="jac", ftol=1e-12) for s in starts]
    best = min(runs, key=lambda run: run.cost)
    if not best.success:
        raise CannotFit("the likelihood has no clear maximum")
    a, b, c, d = best.x
    sd = np.sqrt(np.mean((y / predicted(best.x) - 1) ** 2))
    power = f"volume^{c:.8g}"
    formula = _sum((a, b, d), ("1", power, "site_index"))
    terms = ["1", power, f"{power} * ln(volume)", "site_index"]
    gradient = _design(terms, inputs) / predicted(best.x)[:, None]
    shared = _shared(gradient, sd / np.sqrt(1 + 2 * sd**2), terms, f" / ({formula})")
    coefficients = {"a": a, "b": b, "c": c, "d": d, "epsilon": sd}
    return Fit(formula, coefficients, shared, f"{100 * sd:.6g}", freedom)


def cross_validated(fitter: Fitter, inputs: Inputs, y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Each row's prediction by a fit without its unit, or without a tenth of many units."""
    fold = np.unique(unit, return_inverse=True)[1]
    fold = fold if fold.max() < _MOST_LEFT_OUT_SINGLY else fold % _FOLDS
    predicted = np.full(len(y), np.nan)
    for number in range(fold.max() + 1):
        out = fold == number
        try:
            fit = fitter({name: each[~out] for name, each in inputs.items()}, y[~out])
        except CannotFit:
            return np.full(len(y), np.nan)
        predicted[out] = fit.predict({name: each[out] for name, each in inputs.items()})
    return predicted
