"""Keys that match across text and numbers, and across leading zeros."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geobiomass.errors import InputError, listing
from geobiomass.io.table import Table

Side = tuple[Table, Sequence[str]]

_NUMBER_AS_KEY = (r"^(-?)0*(\d+)([.,]0+)?$", r"\1\2")


def key_columns(keys: list[str], first: Table, second: Table, option: str) -> tuple[Side, Side]:
    """Each table with its columns, from keys written as NAME or FIRST=SECOND."""
    pairs = [key.split("=", 1) if "=" in key else (key, key) for key in keys]
    return (
        (first, [first.column(name, option) for name, _ in pairs]),
        (second, [second.column(name, option) for _, name in pairs]),
    )


def key_numbers(*sides: Side) -> list[np.ndarray]:
    """A number for each row of each table, equal where the keys are; -1 where a key is empty."""
    numbers = None
    for columns in zip(*(columns for _, columns in sides), strict=True):
        part = _numbered([(side[0], column) for side, column in zip(sides, columns, strict=True)])
        if numbers is not None:
            empty = (numbers < 0) | (part < 0)
            combined = pa.array(numbers * (part.max() + 1) + part, mask=empty).dictionary_encode()
            part = combined.indices.fill_null(-1).to_numpy().astype(np.int64)
        numbers = part
    assert numbers is not None
    return np.split(numbers, np.cumsum([len(table) for table, _ in sides[:-1]]))


def rows_by_key(
    side: Side, own: np.ndarray, option: str, wanted: np.ndarray | None = None
) -> np.ndarray:
    """The side's row for each wanted key, -1 if none. Its `own` keys must be distinct."""
    faulty = np.flatnonzero((own < 0) | (np.bincount(own + 1)[own + 1] > 1))
    if len(faulty):
        raise InputError(
            f"{side[0].place(faulty[0])}: each row needs a key of its own, but "
            f"{spelled(side, faulty)} is empty or stands twice. Mend the table, or add a column to "
            f"{option}."
        )
    wanted = own if wanted is None else wanted
    row_of = np.full(max(own.max(), wanted.max()) + 2, -1)
    row_of[own] = np.arange(len(own))
    return row_of[wanted]


def plain_keys(texts: Iterable[str]) -> list[str]:
    """Without the differences of spelling that keys may have, and of letter case."""
    return [re.sub(*_NUMBER_AS_KEY, text).casefold() for text in texts]


def _numbered(columns: list[tuple[Table, str]]) -> np.ndarray:
    """0004, 4 and 4.0 are the same, and so are a and A, unless one side tells them apart."""
    exact, rows = zip(*(table.categories(column) for table, column in columns), strict=True)
    names = [pc.replace_substring_regex(t, *_NUMBER_AS_KEY) for t in exact]
    for (table, column), plain in zip(columns, names, strict=True):
        if len(pc.unique(plain)) < len(plain):
            if any(table.is_numeric(column) for table, column in columns):
                raise InputError(
                    f"{table.name}, column {column} has keys that differ only in zeros, such as 01 "
                    "and 1, while the other side has numbers. Store both as text, spelled alike."
                )
            names = list(exact)
            break
    folded = list(map(pc.utf8_lower, names))
    if all(len(pc.unique(each)) == len(each) for each in folded):
        names = folded
    shared = pa.concat_arrays(names).dictionary_encode().indices.to_numpy()
    numbers = np.split(shared, np.cumsum([len(each) for each in names[:-1]]))
    return np.concatenate([np.append(n, -1)[index] for n, index in zip(numbers, rows, strict=True)])


def spelled(side: Side, rows: np.ndarray) -> str:
    """Some of these rows' keys, for a message."""
    table = side[0].take(rows)
    texts = [table.texts(column).fill_null("(empty)") for column in side[1]]
    return listing(pc.unique(pc.binary_join_element_wise(*texts, "/")).to_pylist(), 6)
