"""The tables of `compare`: differences from the reference, the range, and the tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.methods.comparing import anova, paired_t, tamhane

_MOST_PAIRED = 50  # samples; the pairs of more would be too many to read


@dataclass(frozen=True)
class Sample:
    """The rows of one group."""

    labels: dict[str, str]  # empty for the whole
    values: dict[str, np.ndarray]  # of each method, the reference first
    weights: np.ndarray | None  # by which values sum to tonnes
    by_area: bool

    @property
    def name(self) -> str:
        return ", ".join(each or "(empty)" for each in self.labels.values()) or "all"

    def mean(self, method: str) -> float:
        weighted = self.weights is not None and self.weights.any()
        return float(np.average(self.values[method], weights=self.weights if weighted else None))

    def total(self, method: str) -> float:
        return np.nan if self.weights is None else float(self.values[method] @ self.weights)


def _frame(rows: Iterator[tuple[Sample, dict[str, Any]]], groups: Sequence[Sample]) -> pd.DataFrame:
    names = list(groups[0].labels) if groups else []
    found = []
    for sample, row in rows:
        labels = {n + "_group" * (n in (*row, "group")): sample.labels.get(n, "all") for n in names}
        found.append({"group": sample.name} | labels | row)
    return pd.DataFrame(found)


def summary(whole: Sample, groups: Sequence[Sample]) -> pd.DataFrame:
    """A difference is the method less the reference."""

    def rows(sample: Sample) -> Iterator[tuple[Sample, dict[str, Any]]]:
        reference = next(iter(sample.values))
        base = sample.mean(reference)
        for method, values in sample.values.items():
            test = paired_t(values - sample.values[reference])
            row: dict[str, Any] = {"method": method, "n": len(values)}
            row["area_ha"] = _area(sample)
            row |= {"mean": sample.mean(method), "total_t": sample.total(method)}
            if method != reference:
                row["difference"] = sample.mean(method) - base
                row["difference_t"] = sample.total(method) - sample.total(reference)
                row["difference_pct"] = 100 * (sample.mean(method) / base - 1) if base else np.nan
                row |= {"paired_difference": test.difference, "paired_se": test.se}
                row |= {"t": test.statistic, "p": test.p}
            yield sample, row

    return _frame((row for sample in (whole, *groups) for row in rows(sample)), groups)


def _area(sample: Sample) -> float:
    return float(sample.weights.sum()) if sample.by_area and sample.weights is not None else np.nan


def ranges(whole: Sample, groups: Sequence[Sample]) -> pd.DataFrame:
    def row(sample: Sample) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for end, pick in (("lowest", min), ("highest", max)):
            method = pick(sample.values, key=sample.mean)
            found |= {end: sample.mean(method), f"{end}_t": sample.total(method)}
            found[f"{end}_method"] = method
        return found

    return _frame(((sample, row(sample)) for sample in (whole, *groups)), groups)


def tests(whole: Sample, groups: Sequence[Sample]) -> pd.DataFrame:
    """ANOVA and Tamhane's T2: among the methods in each group, and among groups by each method."""
    sets = [("methods", sample.name, sample.values) for sample in (whole, *groups)]
    for method in whole.values if len(groups) > 1 else ():
        sets.append(("groups", method, {each.name: each.values[method] for each in groups}))
    rows = []
    for among, within, named in sets:
        names, samples = list(named), list(named.values())
        found = [("anova", "", "", anova(samples))]
        if len(samples) <= _MOST_PAIRED:
            found += [("tamhane", names[i], names[j], test) for i, j, test in tamhane(samples)]
        rows += [(among, within, *which, *test) for *which, test in found]
    columns = ["among", "within", "test", "first", "second", "difference", "se", "statistic"]
    return pd.DataFrame(rows, columns=[*columns, "freedom", "p"])
