"""Grouping rows by columns, or by classes of a column: NAME, NAME/WIDTH or NAME:LIMIT:LIMIT."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.errors import InputError, listing
from geobiomass.io.table import Table
from geobiomass.tools.declaration import as_number

NO_LABEL = ""


@dataclass(frozen=True)
class Classes:
    name: str
    width: float | None = None
    limits: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str, exists: Callable[[str], Any], option: str) -> "Classes":
        found = re.fullmatch(r"(.+?)(?:/([\d.]+)|((?::-?[\d.]+)+))", text)
        if exists(text) or not found:
            return cls(text)
        given = [found[2]] if found[2] else found[3][1:].split(":")
        numbers: Any = tuple(map(as_number, given))
        if (
            None in numbers
            or any(a >= b for a, b in pairwise(numbers))
            or numbers == (0,) * bool(found[2])
        ):
            raise InputError(
                f"{option} has '{text}'. Write classes as age/20, or with rising limits as "
                "age:20:60:100."
            )
        return cls(found[1], numbers[0]) if found[2] else cls(found[1], None, numbers)

    @property
    def binned(self) -> bool:
        return bool(self.width or self.limits)

    def lower_limits(self, values: np.ndarray) -> np.ndarray:
        """Of each value's class, which includes that limit. Without classes, the value itself."""
        if self.width:
            return np.floor((values / self.width).round(9)) * self.width
        if not self.limits:
            return values
        lower = np.array([-np.inf, *self.limits])[np.searchsorted(self.limits, values, "right")]
        return np.where(np.isnan(values), np.nan, lower)

    def label(self, lower: float) -> str:
        if np.isnan(lower):
            return NO_LABEL
        if not self.binned:
            return f"{lower:.15g}"
        upper = (
            lower + self.width if self.width else next((x for x in self.limits if x > lower), None)
        )
        if upper is None:
            return f"from {lower:.10g}"
        return f"under {upper:.10g}" if lower == -np.inf else f"{lower:.10g} to {upper:.10g}"

    def labels(self, values: np.ndarray) -> np.ndarray:
        distinct, index = np.unique(self.lower_limits(values), return_inverse=True)
        return np.array([*map(self.label, distinct)], object)[index]

    def labels_in(self, table: Table, option: str, missing: Sequence[float]) -> np.ndarray:
        column = table.column(self.name, option)
        if self.binned:
            return self.labels(table.numbers(column, missing))
        texts, index = table.categories(column)
        names = [NO_LABEL if as_number(t) in missing else t for t in texts.to_pylist()]
        spelling = {name.casefold(): name for name in reversed(names)}
        if merged := [name for name in names if spelling[name.casefold()] != name]:
            table.warn(
                f"{table.name}, column {column}: letter case is ignored in {listing(merged)}."
            )
        return np.array([*(spelling[name.casefold()] for name in names), NO_LABEL], object)[index]


def parse_classes(texts: Sequence[str], exists: Callable[[str], Any], option: str) -> list[Classes]:
    classes = [Classes.parse(text, exists, option) for text in texts]
    if len({each.name.casefold() for each in classes}) < len(classes):
        raise InputError(f"{option} has a column twice. Give each once.")
    return classes


def label_frame(
    table: Table, texts: Sequence[str], option: str, missing: Sequence[float]
) -> pd.DataFrame:
    """A column of labels for each of the classes."""
    classes = parse_classes(texts, table.find, option)
    columns = {table.column(c.name, option): c.labels_in(table, option, missing) for c in classes}
    return pd.DataFrame(columns, range(len(table)), dtype=object)


def number_groups(*frames: pd.DataFrame) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The distinct rows of the frames in natural order, and each frame's rows as their numbers."""
    ends = np.cumsum([len(frame) for frame in frames])
    if frames[0].columns.empty:
        return pd.DataFrame(index=[0]), np.split(np.zeros(ends[-1], int), ends[:-1])
    joined = pd.concat(frames, ignore_index=True)
    number = np.zeros(len(joined), np.int64)
    for _, column in joined.items():
        codes, labels = pd.factorize(column)
        order = [i for _, i in sorted((_natural(label), i) for i, label in enumerate(labels))]
        number = np.unique(number * len(labels) + np.argsort(order)[codes], return_inverse=True)[1]
    first = np.unique(number, return_index=True)[1]
    return joined.iloc[first].reset_index(drop=True), np.split(number, ends[:-1])


def _natural(label: Any) -> tuple[bool, float, str]:
    text = str(label)
    number = as_number(text.removeprefix("from ").partition(" to ")[0])
    if text.startswith("under "):
        number = -np.inf
    return text == NO_LABEL, np.inf if number is None else number, text.casefold()
