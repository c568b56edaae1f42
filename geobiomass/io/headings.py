"""Finding a table's header among its first rows, with any title and row of units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from geobiomass.catalogue.units import is_unit
from geobiomass.errors import InputError

Row = Sequence[str]
_NUMBER = re.compile(r"\s*[+-]?[\d.,\s]*\d\s*")


class Heading(NamedTuple):
    names: list[str]
    units: Row
    last: int  # the row after which the data begin


def find_heading(rows: Sequence[Row], name: str) -> Heading:
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{name} is empty. Check that it was saved.")
    usual = sorted(filter(None, filled))[-1 - sum(map(bool, filled)) // 4]
    enough = max(usual - 1, min(usual, 2))
    # The first row that is about as full as the rest: titles and notes are not.
    first = next(i for i, count in enumerate(filled) if count >= enough)

    def holds_units(row: int) -> bool:
        return 0 <= row < len(rows) and _holds_units(rows[row], rows[row + 1 :])

    if holds_units(first + 1):
        return Heading(list(rows[first]), rows[first + 1], first + 1)
    if first + 2 < len(rows) and _has_number(rows[first + 2]) and not _has_number(rows[first + 1]):
        # Units, or headings of groups of columns, may stand above the names.
        mostly_units = 2 * sum(map(is_unit, rows[first])) >= filled[first]
        if filled[first + 1] > filled[first] - mostly_units:
            first += 1
    return Heading(list(rows[first]), rows[first - 1] if holds_units(first - 1) else (), first)


def _has_number(cells: Row) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


def _holds_units(row: Row, later: Sequence[Row]) -> bool:
    """It has no number, and a third of what it has above columns of numbers are units."""
    above = [
        cell
        for i, cell in enumerate(row)
        if cell.strip(" -") and _has_number([each[i] for each in later if len(each) > i])
    ]
    return not _has_number(row) and 3 * sum(map(is_unit, above)) >= max(len(above), 1)
