"""The column `error_sources`, by which a result's errors reach `estimate` and `change`.

It reads `NAME=PERCENT;NAME=PERCENT`: each source's standard error in percent of the row's carbon.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geobiomass.errors import InputError
from geobiomass.io.table import Table
from geobiomass.methods.uncertainty import UNKNOWN, Errors, added
from geobiomass.tools.jobs.run import Run

COLUMN = "error_sources"
UNITEMISED = "model"
_DECIMALS = 4
_ENTRY = r"^\s*(?P<name>[^=]+)=(?P<percent>-?\d+\.?\d*(?:e[+-]?\d+)?)\s*$"


def error_text(errors: Errors, values: np.ndarray) -> pa.Array:
    listed = (np.abs(errors.sizes) > 0) & (values > 0)[:, None]
    counts = listed.sum(axis=1)
    percent = 100 * errors.sizes[listed] / np.repeat(values, counts)
    least = 10.0**-_DECIMALS  # so that a small unknown part is not rounded away
    percent = np.copysign(np.maximum(abs(percent), least), percent).round(_DECIMALS)
    names = pa.array(errors.sources).take(errors.index[listed])
    entries = pc.binary_join_element_wise(names, pa.array(percent).cast(pa.string()), "=")
    offsets = pa.array(np.append(0, counts.cumsum()), pa.int32())
    return pc.binary_join(pa.ListArray.from_arrays(offsets, entries), ";")


def errors_in(table: Table, column: str, values: np.ndarray) -> Errors | None:
    """The errors that a result's table gives for one of its columns, if it gives any.

    Standard errors that come without their sources are taken as shared by all rows.
    """
    se = _standard_errors(table, column)
    known = np.nan_to_num(values)
    if table.find(COLUMN) and re.fullmatch(r"(agb|bgb|biomass|carbon|co2e)_t_ha", column.lower()):
        errors = _parse(table, table.column(COLUMN, "errors")).scaled(known / 100)
        found = errors.se()
        if se is not None:  # the sources are those of carbon, and the size is this column's own
            errors = errors.scaled(np.where((found > 0) & (se > 0), se / np.fmax(found, 1e-300), 1))
        lacking = found == 0
    elif se is not None:
        errors, lacking = Errors.of_one(UNITEMISED, np.nan_to_num(se)), np.isnan(se)
    else:
        return None
    return added([errors, Errors.of_one(UNKNOWN, np.where(lacking, known, 0))])


def with_stated(run: Run, errors: Errors | None, values: np.ndarray) -> Errors | None:
    """The errors, or those of --model-error in their place."""
    if percent := run.options.model_error:
        return Errors.of_one(f"{UNITEMISED}/stated", np.nan_to_num(values) * percent / 100)
    return errors


def _standard_errors(table: Table, column: str) -> np.ndarray | None:
    if own := table.find(f"{column}_se"):
        return table.numbers(own)
    total = column.removesuffix("_ha")
    names = [table.find(name) for name in (f"{total}_se", total)]
    if total == column or None in names:
        return None
    se, mass = (table.numbers(str(name)) for name in names)
    return np.where(mass == 0, 0, se * table.numbers(column) / np.where(mass == 0, 1, mass))


def _parse(table: Table, column: str) -> Errors:
    texts = table.texts(column).combine_chunks()
    lists = pc.split_pattern(texts, ";")
    row = pc.list_parent_indices(lists).to_numpy()
    entries = pc.extract_regex(lists.flatten(), _ENTRY)
    for wrong in row[entries.is_null().to_numpy(zero_copy_only=False)][:1]:
        raise InputError(
            f"{table.place(wrong, column)}: '{texts[wrong]}' is not a list of errors. Make the "
            "table again, or remove the column."
        )
    names = entries.field("name").dictionary_encode()
    percent = entries.field("percent").cast(pa.float64()).to_numpy()
    sources = names.dictionary.to_pylist() or [UNKNOWN]
    return Errors.gather(sources, len(table), row, names.indices.to_numpy(), [percent])[0]
