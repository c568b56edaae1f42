"""Reading delimited text and spreadsheets, as people and their programs save them."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geobiomass.errors import InputError
from geobiomass.io import numbers
from geobiomass.io.formula_guard import unguarded
from geobiomass.io.headings import Heading, find_heading
from geobiomass.io.sheets import read_sheet
from geobiomass.io.sources import Source
from geobiomass.io.table import Table, distinct_names

_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 1 << 20
_DELIMITERS = "\t;|,"  # the earlier wins a tie, since a comma may be a decimal mark
_SUM = re.compile(
    r"\s*((grand )?totals?|sum|mean|average|summe|gesamt|yhteensä|summa|totalt|totaal|totale):?\s*",
    re.IGNORECASE,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_delimited(source: Source, encoding: str | None) -> Table:
    text, notes = _decode(source, encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{source} is not a text table. Give it its true extension, or export CSV."
        )
    delimiter, rows = _sniff(text[:_SAMPLE_BYTES], source)
    heading = find_heading([cells for _, cells in rows], str(source))
    last_line, names = rows[heading.last][0], heading.names
    body = "".join(text.split("\n", last_line)[last_line:])
    try:
        columns, lines = _parse_regular(body, delimiter, len(names))
    except pa.ArrowInvalid:
        columns, lines = _parse_irregular(body, delimiter, names, f"{source}", last_line)
    heading = heading._replace(names=unguarded(pa.array(names)).to_pylist())
    table = _table(source, heading, list(map(unguarded, columns)), lines + last_line, "line")
    likely = numbers.decimal_mark(column[:5000] for column in table.data.columns)
    notes += table.notes
    return replace(table, likely_decimal=likely or {",": ".", ";": ","}.get(delimiter), notes=notes)


def read_workbook(source: Source) -> Table:
    rows = read_sheet(source)
    heading = find_heading(rows[:_SAMPLE_ROWS], str(source))
    width = max(map(len, rows))
    names, *body = (
        row + [""] * (width - len(row)) for row in (heading.names, *rows[heading.last + 1 :])
    )
    positions = np.arange(len(body)) + heading.last + 2
    return _table(source, heading._replace(names=names), _columns(body, width), positions, "row")


def _decode(source: Source, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    raw = source.path.read_bytes()
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if marked is None and raw[:200].count(0) > len(raw[:200]) / 4:
        marked = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(marked or encoding or "utf-8"), ()
    except LookupError:
        raise InputError(f"--encoding '{encoding}' is not known. Try utf-8 or cp1250.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        if marked or encoding:
            raise InputError(
                f"{source}, line {line} is not valid {marked or encoding}. Save the file as UTF-8."
            ) from None
    # Numbers read the same in every code page, and a misread name or key is reported as unknown.
    note = (
        f"{source} is not UTF-8 (line {line}) and was read as Windows-1252. If letters look "
        "wrong, give --encoding, such as cp1250."
    )
    return raw.decode("cp1252", errors="replace"), (note,)


def _sniff(sample: str, source: Source) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter that splits the most rows evenly, and the first rows with their last lines."""
    declared = re.match(r'"?sep=(.)"?\n', sample)
    best: tuple[float, str, list[tuple[int, list[str]]]] | None = None
    for delimiter in declared[1] if declared else _DELIMITERS:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter)
        try:
            rows = [(reader.line_num, cells) for cells in islice(reader, _SAMPLE_ROWS)]
        except csv.Error:
            continue
        rows = rows[1:] if declared else rows
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        score = max(widths.values(), default=0)
        if best is None or score > best[0]:
            best = (score, delimiter, rows)
    if best is None:
        raise InputError(f"{source} has a quotation mark that is never closed. Mend or remove it.")
    return best[1:]


def _parse_regular(body: str, delimiter: str, width: int) -> tuple[list[Any], np.ndarray]:
    names = [str(i) for i in range(width)]
    data = pyarrow.csv.read_csv(
        io.BytesIO(body.encode()),
        pyarrow.csv.ReadOptions(column_names=names),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if data.num_rows != body.count("\n") + (not body.endswith("\n")):
        raise pa.ArrowInvalid("a quoted cell spans lines")
    return data.columns, np.arange(1, data.num_rows + 1)


def _parse_irregular(
    body: str, delimiter: str, names: list[str], name: str, lines_before: int
) -> tuple[list[Any], np.ndarray]:
    """The slow way, which bears empty cells at the ends of rows and can name a faulty line."""
    width = len(names)
    named = max(i for i, header in enumerate(names, 1) if header.strip())
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, strict=True, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for cells in reader:
            if any(map(str.strip, cells[width:])) or (
                len(cells) < named and "".join(cells).strip()
            ):
                raise InputError(
                    f"{name}, line {line + lines_before} has {len(cells)} cells where the header "
                    f"has {named}. Mend or remove the line; a cell with '{delimiter}' in it "
                    "needs quotation marks."
                )
            rows.append((cells + [""] * width)[:width])
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line + lines_before} has a stray quotation mark. Mend or remove it."
        ) from None
    return _columns(rows, width), np.array(lines, np.int64)


def _columns(rows: list[list[str]], width: int) -> list[Any]:
    return [pa.chunked_array([[row[i] for row in rows]], pa.string()) for i in range(width)]


def _table(
    source: Source, heading: Heading, columns: list[Any], positions: np.ndarray, word: str
) -> Table:
    names = heading.names
    filled = [pc.not_equal(pc.utf8_trim(column, " \t\u00a0-"), "").to_numpy() for column in columns]
    kept = [i for i, name in enumerate(names) if name.strip() or filled[i].any()]
    data = pa.table([columns[i] for i in kept], distinct_names([names[i] for i in kept]))
    named = zip(kept, data.column_names, strict=True)
    units = {name: heading.units[i].strip(" ()[]") for i, name in named if i < len(heading.units)}
    table = Table(str(source), data, positions, word, untyped=True, units=units)
    rows = np.logical_or.reduce(filled)
    return _without_sums(table if rows.all() else table.take(np.flatnonzero(rows)))


def _without_sums(table: Table) -> Table:
    """A spreadsheet's last row often adds up the others, and is no stand or plot."""
    if len(table) < 3:
        return table
    cells = ((column, column[-1].as_py()) for column in table.data.columns)
    column, label = next(pair for pair in cells if pair[1].strip())
    if not _SUM.fullmatch(label) or pc.sum(pc.equal(column, label)).as_py() > 1:
        return table
    note = f"{table.place(len(table) - 1)} is labelled '{label.strip()}', and was left out."
    rest = _without_sums(table.take(np.arange(len(table) - 1)))
    return replace(rest, notes=(*rest.notes, note))
