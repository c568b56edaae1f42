"""Errors kept apart by their source, so that they can be summed and subtracted as they should.

Sources are independent of each other, and are told apart by name. A shared source moves all rows
that have it together, so its sizes add up. A source that is each row's own adds in squares.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import Z95

UNKNOWN = "unknown"  # its size is the value that has no known error
SCATTER = "scatter"
CARBON_FRACTION = "carbon fraction"
RESERVED = (UNKNOWN, SCATTER)  # the first sources of any list

_INPUT, _OWN = "input ", "/own"
_VALUES_AT_ONCE = 1 << 21


def input_sources(variable: str) -> tuple[str, str]:
    """The shared and the own part of an input's error."""
    return f"{_INPUT}{variable}/shared", f"{_INPUT}{variable}{_OWN}"


def is_input(source: str) -> bool:
    return source.startswith(_INPUT)


def is_own(source: str) -> bool:
    return source == SCATTER or source.endswith(_OWN)


def kind_of(source: str) -> str:
    """The model or input that a source belongs to."""
    return source.partition("/")[0]


def percent_95(se: Any, value: Any) -> Any:
    """The IPCC's uncertainty: half the 95 % interval, in percent of the value."""
    return 100 * Z95 * se / np.where(value != 0, np.abs(value), np.nan)


@dataclass(frozen=True)
class Errors:
    """Each row's standard errors. A row has each source at most once; empty places have size 0."""

    sources: tuple[str, ...]
    index: np.ndarray  # into the sources; a row of places for each row
    sizes: np.ndarray  # NaN for a row without a value

    @classmethod
    def dense(cls, sources: Sequence[str], sizes: np.ndarray) -> "Errors":
        return cls(tuple(sources), np.broadcast_to(np.arange(len(sources)), sizes.shape), sizes)

    @classmethod
    def of_one(cls, source: str, sizes: np.ndarray) -> "Errors":
        return cls.dense([source], sizes[:, None])

    @classmethod
    def gather(
        cls,
        sources: Sequence[str],
        count: int,
        row: np.ndarray,
        source: np.ndarray,
        sizes: Sequence[np.ndarray],
    ) -> list["Errors"]:
        """For each array of sizes, its sums by row and source."""
        key, width = row.astype(np.int64) * len(sources) + source, len(sources)
        if count * width <= 2 * len(key) + 1000:
            sums = (np.bincount(key, each, count * width).astype(float) for each in sizes)
            return [cls.dense(sources, each.reshape(count, width)) for each in sums]
        distinct, inverse = np.unique(key, return_inverse=True)
        row, source = np.divmod(distinct, width)
        place = np.arange(len(row)) - np.searchsorted(row, row)
        index = np.zeros((count, place.max(initial=0) + 1), np.int32)
        index[row, place] = source
        found = [cls(tuple(sources), index, np.zeros(index.shape)) for _ in sizes]
        for errors, each in zip(found, sizes, strict=True):
            errors.sizes[row, place] = np.bincount(inverse, each, len(row))
        return found

    def __len__(self) -> int:
        return len(self.sizes)

    def _where(self, test: Any) -> np.ndarray:
        return np.array([test(source) for source in self.sources], bool)[self.index]

    @cached_property
    def unknown(self) -> np.ndarray:
        """Of each row's value, the part whose error is not known."""
        if UNKNOWN not in self.sources:
            return np.zeros(len(self))
        return np.abs(self.sizes).sum(axis=1, where=self.index == self.sources.index(UNKNOWN))

    def se(self) -> np.ndarray:
        """NaN where any part of the value has no known error."""
        variance = np.einsum("ij,ij->i", self.sizes, self.sizes)
        return np.sqrt(np.where(self.unknown > 0, np.nan, variance))

    def take(self, rows: Any) -> "Errors":
        return Errors(self.sources, self.index[rows], self.sizes[rows])

    def scaled(self, factor: Any) -> "Errors":
        return replace(self, sizes=self.sizes * np.reshape(factor, (-1, 1)))

    def only(self, test: Any) -> "Errors":
        """With just the sources whose names pass the test."""
        return replace(self, sizes=self.sizes * self._where(test))

    def renamed(self, rename: Any) -> "Errors":
        return replace(self, sources=tuple(map(rename, self.sources)))

    def plus(self, source: str, sizes: np.ndarray) -> "Errors":
        """With one more source."""
        index = np.column_stack([self.index, np.full(len(self), len(self.sources), np.int32)])
        return Errors((*self.sources, source), index, np.column_stack([self.sizes, sizes]))

    def summed(self, group: Any, count: int) -> "Errors":
        """The errors of the groups' sums. Rows of group -1, and rows without a value, add none."""
        row, source, sizes = self.addends(group)
        return Errors.gather(self.sources, count, row, source, [sizes])[0].from_sums()

    def addends(self, group: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Groups and sources, with what adds up for each: sizes, or the squares of own ones."""
        group = np.broadcast_to(np.reshape(group, (-1, 1)), self.sizes.shape)
        counted = (group >= 0) & (np.abs(self.sizes) > 0)
        source, sizes = self.index[counted], self.sizes[counted]
        own = np.array([is_own(name) for name in self.sources])[source]
        sizes = np.where(own, sizes**2, sizes)
        if UNKNOWN in self.sources:  # what is unknown never cancels
            np.abs(sizes, out=sizes, where=source == self.sources.index(UNKNOWN))
        return group[counted], source, sizes

    def from_sums(self) -> "Errors":
        """The errors, where these are sums of addends."""
        np.sqrt(np.abs(self.sizes), out=self.sizes, where=self._where(is_own))
        return self

    def total(self) -> "Errors":
        return self.summed(0, 1)

    def by_source(self, row: int = 0) -> dict[str, float]:
        pairs = zip(self.index[row], self.sizes[row], strict=True)
        return {self.sources[index]: float(size) for index, size in pairs if abs(size) > 0}


class Summing:
    """The errors of groups' sums, for rows that come in batches with the same sources."""

    def __init__(self, sources: Sequence[str], count: int) -> None:
        self._sources, self._sums = sources, np.zeros((count, len(sources)))

    def add(self, errors: Errors, group: Any) -> None:
        row, source, sizes = errors.addends(group)
        np.add.at(self._sums.ravel(), row * len(self._sources) + source, sizes)

    def errors(self) -> Errors:
        return Errors.dense(self._sources, self._sums).from_sums()


def stacked(parts: Sequence[Errors]) -> Errors:
    """The rows of all, with sources of the same name as one."""
    sources = tuple(dict.fromkeys(name for part in parts for name in part.sources))
    width = max(part.sizes.shape[1] for part in parts)

    def padded(array: np.ndarray) -> np.ndarray:
        return np.pad(array, ((0, 0), (0, width - array.shape[1])))

    numbers = (np.array([sources.index(n) for n in p.sources], np.int32)[p.index] for p in parts)
    sizes = np.concatenate([padded(part.sizes) for part in parts])
    return Errors(sources, np.concatenate(list(map(padded, numbers))), sizes)


def added(parts: Sequence[Errors]) -> Errors:
    """The errors of the parts' sums, row by row."""
    count = len(parts[0])
    return stacked(parts).summed(np.tile(np.arange(count), len(parts)), count)


@dataclass(frozen=True)
class Draws:
    """Monte Carlo draws. A source's draws depend on the seed and its name alone, so every row,
    block and date that has the source has the same ones."""

    count: int
    seed: int

    def generator(self, source: str) -> np.random.Generator:
        name = int.from_bytes(hashlib.sha256(source.encode()).digest()[:8], "big")
        return np.random.default_rng([self.seed, name])

    def of(self, values: np.ndarray, errors: Errors) -> Iterator[np.ndarray]:
        """The draws of the values, some rows at a time.

        A value is multiplied by a log-normal factor of mean 1 for each model and input.
        """
        normal = np.array([self.generator(s).standard_normal(self.count) for s in errors.sources])
        kinds = np.array([kind_of(source) for source in errors.sources])
        same_kind = (kinds[:, None] == kinds).astype(float)
        step = max(1, _VALUES_AT_ONCE // max(self.count, len(kinds)))
        for start in range(0, len(values), step):
            part, value = errors.take(slice(start, start + step)), values[start : start + step]
            relative = np.zeros((len(part), len(kinds)))
            np.add.at(relative, (np.arange(len(part))[:, None], part.index), part.sizes)
            relative /= np.where(value != 0, value, np.inf)[:, None]
            variance = relative**2 @ same_kind
            logarithmic = relative * np.sqrt(np.log1p(variance) / np.where(variance, variance, 1))
            shift = (logarithmic**2).sum(axis=1, keepdims=True) / 2
            value = np.where(part.unknown > 0, np.nan, value)
            yield value[:, None] * np.exp(logarithmic @ normal - shift)

    def interval(self, *parts: tuple[np.ndarray, Errors]) -> np.ndarray:
        """The lower and upper limit of the 95 % interval of each row's sum of the parts."""
        sources = stacked([errors.take(slice(0)) for _, errors in parts])
        aligned = (self.of(values, stacked([sources, errors])) for values, errors in parts)
        limits = [np.percentile(sum(d), (2.5, 97.5), axis=1) for d in zip(*aligned, strict=True)]
        return np.concatenate(limits, axis=1)
