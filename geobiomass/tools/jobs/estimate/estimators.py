"""A design's estimates for some groups, as output columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.errors import InputError, counted, listing
from geobiomass.methods import sampling
from geobiomass.methods.assisted import Regression
from geobiomass.methods.sampling import Sample, sums_by
from geobiomass.methods.uncertainty import Errors
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.estimate.design import Design, weights
from geobiomass.tools.jobs.estimate.forest_maps import AREA
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.classes import NO_LABEL, number_groups
from geobiomass.tools.jobs.tables.groups import REGION

FLAGS = {
    "no_plot": "no measured plot, so no estimate",
    "one_plot": "one plot or cluster, so no standard error",
    "variance_borrowed": "a stratum of one plot took the pooled variance of the others",
    "area_left_out": "strata without a plot are not in the total",
}


class Estimator:
    """Direct estimates, from the measured plots alone."""

    def __init__(
        self, run: Run, design: Design, y: np.ndarray, x: np.ndarray | None, errors: Errors | None
    ) -> None:
        self._run, self._ratio = run, x is not None
        self.design = design = replace(design, counts=design.counts & self._usable(design, y, x))
        rows = np.flatnonzero(design.counts)
        if np.isnan(y[rows]).all():
            raise InputError(f"{design.plots.name} has no plot with a value. Check --value.")
        self.never_negative = not (y[rows] < 0).any()
        self._y, self._x = y[rows], np.ones(len(rows)) if x is None else x[rows]
        self._errors = None if errors is None else errors.take(rows)
        labels, stratum, of_parts = design.numbered(design.strata)
        weight = design.weight[rows]
        self._sampled = np.ones(0, bool)  # of the parts
        if design.parts is not None and of_parts is not None:
            areas = sums_by(of_parts, design.parts[AREA].to_numpy(), len(labels))
            for row in rows[areas[stratum] <= 0][:1]:
                names = listing(design.frame.loc[row, design.strata].replace(NO_LABEL, "(empty)"))
                raise InputError(
                    f"{design.plots.place(row)}: its stratum ({names}) has no area. Add that, or "
                    "leave the plot out with --where."
                )
            weight = sampling.calibrated(weight, stratum, areas)
            self._sampled = np.isin(of_parts, stratum)
        elif run.options.expansion:  # the measured plots stand for the others of their stratum
            _, (every,) = number_groups(design.frame[design.strata])
            stratum = every[rows]
            areas = np.bincount(every, design.weight)
            weight = sampling.calibrated(weight, stratum, areas)
            if unsampled := np.delete(areas, stratum).sum():
                run.warn(
                    f"The totals leave out {unsampled:,.1f} ha in strata with no measured plot."
                )
        self.has_area = design.parts is not None or bool(run.options.expansion)
        self.sample = Sample(weight, stratum, design.cluster[rows])

    def _usable(self, design: Design, y: np.ndarray, x: np.ndarray | None) -> np.ndarray:
        measured = ~np.isnan(y if x is None else y + x)
        if unmeasured := int((design.counts & ~measured).sum()):
            self._run.warn(
                f"{counted(unmeasured, 'plot')} without a value were left out, and not taken for "
                "zero. Plots with no trees need a 0."
            )
        return measured

    def _groups(self, columns: list[str]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray | None]:
        labels, group, of_parts = self.design.numbered(columns)
        if REGION in labels:  # plots in no region are part of the sample, but of no group
            inside = (labels[REGION] >= 0).to_numpy()
            number = np.where(inside, inside.cumsum() - 1, -1)
            labels, group = labels[inside].reset_index(drop=True), number[group]
            of_parts = None if of_parts is None else number[of_parts]
        return labels, group, of_parts

    def table(self, columns: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The groups by these columns, and their results."""
        labels, group, of_parts = self._groups(columns)
        found, freedom = self._estimate(group, len(labels), of_parts)
        marks = {"no_plot": found["n"] == 0, "one_plot": (found["n"] > 0) & np.isnan(found["se"])}
        marks["variance_borrowed"] = found.pop("borrowed", False)
        if of_parts is not None and self.design.parts is not None and not self._sampled.all():
            unsampled = self.design.parts[AREA].to_numpy() * ~self._sampled
            found["unsampled_ha"] = sums_by(of_parts, unsampled, len(labels))
            marks["area_left_out"] = (found["unsampled_ha"] > 0) & (found["n"] > 0)
        model_se: Any = 0
        if self._errors is not None:
            model_se = self.errors_by(columns).se() + 0 * found["mean"]
            found |= {"model_se": model_se, "combined_se": np.hypot(found["se"], model_se)}
            if "total" in found:
                of_total = model_se * found.get("per_total", found["area_ha"])
                found["total_model_se"] = of_total
                found["total_combined_se"] = np.hypot(found["total_se"], of_total)
        half = sampling.half_width(found["se"], freedom, model_se)
        found |= {"low": found["mean"] - half, "high": found["mean"] + half}
        found["u95_pct"] = 100 * half / np.where(found["mean"] != 0, abs(found["mean"]), np.nan)
        raised = np.broadcast_arrays(*marks.values())
        found["flags"] = [
            ";".join(name for name, on in zip(marks, row, strict=True) if on)
            for row in zip(*raised, strict=True)
        ]
        return labels, {name: found[name] for name in _ORDER if name in found}

    def _estimate(
        self, group: np.ndarray, count: int, of_parts: np.ndarray | None
    ) -> tuple[dict[str, Any], np.ndarray]:
        found = sampling.estimate(self.sample, self._y, self._x, group, count)
        columns = {"n": found.n, "mean": found.mean, "se": np.sqrt(found.variance)}
        columns["borrowed"] = found.borrowed
        if self.has_area:
            area = found
            if self._ratio:
                area = sampling.estimate(self.sample, self._y, np.ones(len(group)), group, count)
                columns["per_total"] = found.base
            columns |= {"area_ha": area.base, "area_se": np.sqrt(area.base_variance)}
            columns["total"] = area.mean * area.base
            columns["total_se"] = np.sqrt(area.total_variance)
        return columns, found.freedom

    def errors_by(self, columns: list[str]) -> Errors:
        """The model errors of the groups' weighted means."""
        assert self._errors is not None
        labels, group, _ = self._groups(columns)
        weight = self.sample.weight * ~np.isnan(self._y)
        base = np.append(sums_by(group, weight * self._x, len(labels)), np.nan)[group]
        share = weight / np.where(base != 0, base, np.nan)
        return self._errors.scaled(share).summed(group, len(labels))


_ORDER = (
    *("n", "n_first_phase", "mean", "se", "external_se", "model_se", "combined_se", "low", "high"),
    *("u95_pct", "area_ha", "area_se", "unsampled_ha", "total", "total_se", "total_model_se"),
    *("total_combined_se", "flags"),
)


class AssistedEstimator(Estimator):
    """Regression estimates. Plots that have only the auxiliary variables are a first phase."""

    def __init__(self, run: Run, design: Design, y: np.ndarray, errors: Errors | None) -> None:
        super().__init__(run, design, y, None, errors)
        design, frame = self.design, self.design.frame[self.design.counts]
        self._levels = {
            name: sorted(set(frame[name]))[1:]
            for name in design.auxiliary
            if name not in design.numeric
        }
        self._stated = self._stated_means()
        self._check_classes(frame)
        share = weights(run, design.plots, "boundary_weight")[design.counts]
        self.regression = Regression(self.sample, self.design_matrix(frame), self._y, share)
        if self.regression.clusters < self.regression.rank + 2:
            raise InputError(
                f"{self.regression.clusters} measured plots or clusters are too few for "
                f"{self.regression.rank} coefficients. Give fewer --auxiliary variables."
            )
        self.exhaustive = self._stated is not None or design.known(design.auxiliary)
        if not self.exhaustive and self.regression.measured.all():
            raise InputError(
                "--auxiliary needs more than the measured plots: a first phase of rows without a "
                "value, the true means as in height=14.2, or a --raster or --forest-map of each."
            )

    def _usable(self, design: Design, y: np.ndarray, x: np.ndarray | None) -> np.ndarray:
        frame = design.frame[design.auxiliary]
        complete = ~(frame.isna() | (frame == NO_LABEL)).any(axis=1).to_numpy()
        if lacking := int((design.counts & ~complete).sum()):
            self._run.warn(
                f"{counted(lacking, 'plot')} lack an auxiliary value, and were left out."
            )
        return complete

    def _stated_means(self) -> np.ndarray | None:
        texts = self._run.options.auxiliary
        means: Any = [as_number(text.partition("=")[2]) for text in texts]
        if not any("=" in text for text in texts):
            return None
        if None in means or self._levels:
            raise InputError("Give every --auxiliary variable its true mean, as in height=14.2.")
        return np.array([1.0, *means])

    def _check_classes(self, frame: pd.DataFrame) -> None:
        design = self.design
        for name in self._levels:
            found = {
                *frame[name],
                *(design.parts[name] if design.parts is not None and design.known([name]) else ()),
            }
            if unmeasured := found - set(frame[name][~np.isnan(self._y)]):
                raise InputError(
                    f"No measured plot has {name} = {listing(sorted(unmeasured))}, so nothing can "
                    "be predicted there. Merge classes."
                )

    @property
    def terms(self) -> list[str]:
        levels = (f"{name} = {level}" for name, each in self._levels.items() for level in each)
        return ["intercept", *self.design.numeric, *levels]

    def predict(self, frame: pd.DataFrame) -> np.ndarray:
        found = self.design_matrix(frame) @ self.regression.coefficients
        return np.maximum(found, 0) if self.never_negative else found

    def design_matrix(self, frame: pd.DataFrame) -> np.ndarray:
        levels = (frame[name] == level for name, each in self._levels.items() for level in each)
        columns = [np.ones(len(frame)), *(frame[name] for name in self.design.numeric), *levels]
        return np.column_stack(columns).astype(float)

    def _estimate(
        self, group: np.ndarray, count: int, of_parts: np.ndarray | None
    ) -> tuple[dict[str, Any], np.ndarray]:
        known: Any = [self._stated] * count
        area, parts = np.full(count, np.nan), self.design.parts
        if parts is not None and of_parts is not None:
            area = sums_by(of_parts, parts[AREA].to_numpy(), count)
        elif self._run.options.expansion and count == 1:
            area[:] = self.sample.weight.sum()
        if self.exhaustive and count > 1 and (of_parts is None or self._stated is not None):
            raise InputError(
                "The auxiliary means of these groups are not known. Group by --regions or by "
                "mapped classes, with auxiliary maps."
            )
        if self.exhaustive and self._stated is None and parts is not None and of_parts is not None:
            weighted = self.design_matrix(parts).T * parts[AREA].to_numpy()
            sums = np.column_stack([sums_by(of_parts, each, count) for each in weighted])
            known = sums / np.where(area > 0, area, np.nan)[:, None]
        found = [self.regression.estimate(group == g, known[g]) for g in range(count)]
        mean, variance, external, freedom = np.array([list(vars(e).values()) for e in found]).T
        columns: dict[str, Any] = {"mean": mean, "se": np.sqrt(variance)}
        columns["n"] = sums_by(group, self.regression.measured, count).astype(int)
        columns["external_se"] = np.sqrt(external)
        if not self.exhaustive:
            columns["n_first_phase"] = np.bincount(group + 1, minlength=count + 1)[1:]
        if not np.isnan(area).all():
            columns |= {"area_ha": area, "total": mean * area, "total_se": columns["se"] * area}
        return columns, freedom
