"""Telling a stand's strata, which add up, from repeats of the stand, which must not."""

import numpy as np
import pandas as pd

from geobiomass.errors import InputError, counted, listing
from geobiomass.io.table import Table
from geobiomass.methods.flags import Flag
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.join import Rows

# A column that tells inventories or scenarios apart has few values.
_MOST_VERSIONS = 12


def rows_to_keep(run: Run, rows: Rows, species: np.ndarray | None, used: set[str]) -> np.ndarray:
    """Apply --duplicates, and flag stands where one species is added up from several rows.

    `species` numbers each row's species, and is None if the table does not tell it. `used` are
    the table's columns that the model reads.
    """
    table = rows.table
    assert table is not None
    group = rows.stand if species is None else rows.stand * (species.max() + 2) + species + 1
    repeat = pd.Series(group).duplicated().to_numpy()
    if not repeat.any():
        return ~repeat
    stands = np.unique(rows.stand[repeat])
    lines = listing(np.unique(table.positions[repeat]), 5)
    where = f"{table.name}, {table.position_word} {lines}"
    if run.options.duplicates == "first":
        run.warn(f"{where}: left out as repeats of an earlier row of the same stand.")
        return ~repeat

    involved = np.flatnonzero(np.isin(group, group[repeat]))
    cells = _cells(table.take(involved))
    copies = cells.assign(**{"": group[involved]}).duplicated().to_numpy()
    telling = _telling_columns(cells.drop(columns=list(used)), group[involved])
    hint = f" They differ in {listing(telling, 3)}." if telling else ""
    if run.options.duplicates == "stop":
        remedy = "Pick rows with --where, or give --duplicates sum (they are strata) or first."
        if copies.any():
            raise InputError(
                f"{table.place(involved[copies][0])} is a copy of an earlier row, so its stand "
                f"would count twice ({counted(int(copies.sum()), 'such row')}). Delete the copies, "
                "or give --duplicates first or sum."
            )
        if species is None:
            raise InputError(
                f"{where}: the key has an earlier row too, and no species column sets them "
                f"apart.{hint} {remedy}"
            )
        if telling and len(stands) > len(np.unique(rows.stand)) / 2:
            raise InputError(
                f"{table.name}: most stands ({len(stands):,}) have several rows of one species, "
                f"as when a table holds several inventories.{hint} {remedy}"
            )
    rows.flags[stands] |= int(Flag.REPEATED_SPECIES)
    run.warn(
        f"{where}: a species stands twice in {counted(len(stands), 'stand')}. The rows were "
        f"added up as strata.{hint} If they are repeats, pick rows with --where."
    )
    return np.ones(len(group), bool)


def _cells(table: Table) -> pd.DataFrame:
    columns = [column for column in table.columns if column != table.id_column]
    return table.data.select(columns).to_pandas().astype(str)


def _telling_columns(cells: pd.DataFrame, group: np.ndarray) -> list[str]:
    """Columns with few values, by which most of the repeated rows differ."""
    groups = len(np.unique(group))
    return [
        str(column)
        for column, values in cells.items()
        if values.nunique() <= _MOST_VERSIONS
        and (values.groupby(group).nunique() > 1).sum() > groups / 2
    ]
