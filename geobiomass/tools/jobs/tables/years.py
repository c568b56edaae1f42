"""Columns of calendar years."""

import numpy as np

from geobiomass.errors import InputError
from geobiomass.io.table import Table

_FIRST, _LAST = 0, 3000


def years_in(table: Table, column: str) -> np.ndarray:
    years = table.numbers(column)
    for row in np.flatnonzero(~((years >= _FIRST) & (years <= _LAST) & (years % 1 == 0)))[:1]:
        raise InputError(
            f"{table.place(row, column)} is not a whole year. For an inventory of several years, "
            "give the middle one."
        )
    return years.astype(int)
