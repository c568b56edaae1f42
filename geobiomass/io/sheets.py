"""The cells of a spreadsheet, as text."""

import warnings
import zipfile
import zlib
from contextlib import closing
from typing import Any
from xml.etree.ElementTree import ParseError

from geobiomass.errors import InputError, listing
from geobiomass.io.sources import Source

MAX_CELLS = 100_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
_DAMAGED = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, KeyError, ValueError, OSError)


def read_sheet(source: Source) -> list[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(source.path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{source.path} unpacks to over 4 GB. Save the sheet as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(source.path, read_only=True, data_only=True)
            with closing(book):
                return _rows(_choose_sheet(book, source), source)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{source.path} is not a workbook ({error}). Save it as xlsx.") from None


def _choose_sheet(book: Any, source: Source) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong extent
    filled = [s for s in book.worksheets if any(map(any, s.iter_rows(values_only=True)))]
    chosen = [s for s in filled if (source.part or s.title).casefold() == s.title.casefold()]
    if len(chosen) == 1:
        return chosen[0]
    if not filled:
        raise InputError(f"{source.path} is empty. Check that it was saved.")
    raise InputError(
        f"{source.path} has data on the sheets {listing(s.title for s in filled)}. "
        f"Name one, as in {source.path}::{filled[0].title}."
    )


def _rows(sheet: Any, source: Source) -> list[list[str]]:
    rows: list[list[str]] = []
    width = 1
    for cells in sheet.iter_rows(values_only=True):
        row = list(map(_text, cells))
        while row and not row[-1]:  # formatted, but empty
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        if len(rows) * width > MAX_CELLS:
            raise InputError(
                f"{source} spans over {MAX_CELLS:,} cells by row {len(rows):,}. Delete any stray "
                "cells far from the table, or save it as CSV."
            )
    return rows


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)
