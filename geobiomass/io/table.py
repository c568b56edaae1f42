"""A user's table or layer, once read: every tool sees this, whatever the file was."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj

from geobiomass.errors import InputError, listing, suggestion
from geobiomass.io import numbers
from geobiomass.io.units import factor_to, split_header, unit_in_name


@dataclass(frozen=True)
class Geometry:
    shapes: np.ndarray
    crs: pyproj.CRS | None
    wkb: pa.ChunkedArray | None = None  # as read, so that it is written back untouched
    name: str = "geometry"
    bounds: tuple[float, ...] = ()  # of the layer as it was read

    def take(self, index: np.ndarray) -> "Geometry":
        wkb = None if self.wkb is None else self.wkb.take(index)
        return replace(self, shapes=self.shapes[index], wkb=wkb)


@dataclass(frozen=True)
class Table:
    name: str
    data: pa.Table
    positions: np.ndarray  # where each row stands in the file
    position_word: str  # "line", "row" or "feature"
    geometry: Geometry | None = None
    untyped: bool = False  # every cell was read as text
    decimal: str | None = None  # as the user gave it
    likely_decimal: str | None = "."
    id_column: str | None = None  # the feature id that the format keeps beside the attributes
    index: Any = None  # of a data frame
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)  # from a row of them
    warn: Callable[[str], None] = lambda _: None

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def columns(self) -> list[str]:
        return list(self.data.column_names)

    def place(self, row: int | np.integer, column: str | None = None) -> str:
        at = f"{self.name}, {self.position_word} {self.positions[row]}"
        return f"{at}, column {column}" if column else at

    def take(self, rows: np.ndarray) -> "Table":
        return replace(
            self,
            data=self.data.take(rows) if self.data.num_columns else self.data,
            positions=self.positions[rows],
            geometry=self.geometry and self.geometry.take(rows),
            index=None if self.index is None else self.index[rows],
        )

    def find(self, name: str) -> str | None:
        """The column of this name; letter case and spacing count only where two differ so."""
        if name in self.columns:
            return name
        found = [column for column in self.columns if _fold(column) == _fold(name)]
        found = found or [c for c in self.columns if _fold(split_header(c)[0]) == _fold(name)]
        return found[0] if len(found) == 1 else None

    def find_any(self, names: Iterable[str]) -> list[str]:
        """The columns that have one of these names, ignoring all but letters and digits."""
        plain = str.maketrans("³", "3")
        return [
            column
            for column in self.columns
            if any(
                re.sub(r"[\W_]", "", each.lower().translate(plain)) in names
                for each in (column, split_header(column)[0])
            )
        ]

    def column(self, name: str, purpose: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(
                f"{self.name} has no column '{name}' for {purpose}."
                f"{suggestion(name, self.columns)} Its columns are: {listing(self.columns, 30)}."
            )
        return found

    def is_numeric(self, column: str) -> bool:
        kind = self.data[column].type
        return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)

    def has_numbers(self, column: str) -> bool:
        """Whether most of its values are numbers, so that any others are faults."""
        return self.is_numeric(column) or numbers.mostly_numbers(self.texts(column))

    def declared_unit(self, column: str, wanted: str = "") -> str:
        return self.units.get(column) or split_header(column)[1] or unit_in_name(column, wanted)

    def factor_to(self, unit: str, column: str, stated: str | None = None) -> float:
        place = f"{self.name}, column {column}"
        return factor_to(unit, self.declared_unit(column, unit), stated, place, self.warn)

    def numbers(self, column: str, missing: Sequence[float] = (), unit: str = "") -> np.ndarray:
        """The column as floats, with NaN for missing values; in `unit`, if it declares another."""
        try:
            values = self._floats(column)
        except numbers.NotANumber as error:
            found = f"{self.place(error.index, column)}: '{self.data[column][error.index]}'"
            raise InputError(
                f"{found} may be a fraction or a number over a thousand. Give the file's decimal "
                "mark with --decimal point or --decimal comma."
                if error.ambiguous
                else f"{found} is not a number. Correct it, or empty the cell if it is missing."
            ) from None
        values = np.where(np.isin(values, missing), np.nan, values) if len(missing) else values
        return values * factor if unit and (factor := self.factor_to(unit, column)) != 1 else values

    def _floats(self, column: str) -> np.ndarray:
        cells = self.data[column]
        if self.is_numeric(column) and cells.type != pa.float32():
            return pc.cast(cells, pa.float64(), safe=False).to_numpy()
        # By way of text, single precision's 0.1 stays 0.1.
        decimal = "." if self.is_numeric(column) else self.decimal
        return numbers.parse(self._strings(column), decimal, self.likely_decimal)

    def texts(self, column: str) -> pa.ChunkedArray:
        """The column as trimmed text, null where missing; whole numbers have no decimals."""
        cells = self.data[column]
        if not pa.types.is_floating(cells.type):
            return numbers.tidy(self._strings(column))
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**62))
        digits = pc.cast(pc.cast(pc.if_else(whole, cells, None), pa.int64(), safe=False), "string")
        return numbers.tidy(pc.coalesce(digits, self._strings(column)))

    def categories(self, column: str) -> tuple[pa.Array, np.ndarray]:
        """The column's distinct texts, and each row's place among them; -1 where it is missing."""
        cells = self.data[column]
        cells = cells if self.is_numeric(column) else self._strings(column)
        raw = cells.combine_chunks().dictionary_encode()
        distinct = replace(self, data=pa.table({column: raw.dictionary}))
        texts = distinct.texts(column).combine_chunks()
        if pc.all(pc.string_is_ascii(texts)).as_py() is False:  # ä may be one character or two
            composed = [text and unicodedata.normalize("NFC", text) for text in texts.to_pylist()]
            texts = pa.array(composed, pa.string())
        tidy = texts.dictionary_encode()
        places = np.append(tidy.indices.fill_null(-1).to_numpy(), -1)
        return tidy.dictionary, places[raw.indices.fill_null(-1).to_numpy()]

    def _strings(self, column: str) -> pa.ChunkedArray:
        try:
            return pc.cast(self.data[column], pa.string())
        except pa.ArrowException:
            raise InputError(
                f"{self.name}, column {column} holds {self.data[column].type}, where numbers or "
                "text are needed. Choose another column."
            ) from None

    def typed(self) -> pa.Table:
        """The data for writing: columns of text that hold only numbers become numbers."""
        if not self.untyped:
            return self.data
        return pa.table({column: self._typed(column) for column in self.columns})

    def _typed(self, column: str) -> Any:
        encoded = self.data[column].combine_chunks().dictionary_encode()
        texts = pa.chunked_array([encoded.dictionary])
        try:
            values = numbers.parse(texts, self.decimal, self.likely_decimal)
        except numbers.NotANumber:
            values = np.array([])
        known = values[~np.isnan(values)]
        whole = bool((known == known.round()).all() and (abs(known) < 2**53).all())
        # Stand 1.1 is not stand 1.10.
        merged = not whole and len(np.unique(known)) < len(
            pc.unique(numbers.tidy(texts)).drop_null()
        )
        if not len(known) or merged or numbers.is_code_like(texts):
            return pc.if_else(pc.equal(texts, ""), None, texts).take(encoded.indices)
        floats = pa.array(values, from_pandas=True)
        return (floats.cast(pa.int64()) if whole else floats).take(encoded.indices)


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).replace("_", " ").split()).casefold()


def distinct_names(names: Sequence[str]) -> list[str]:
    """Headers made unique. Repeats are all numbered, so that none is picked by mistake."""
    names = [" ".join(name.split()) or f"column_{i}" for i, name in enumerate(names, 1)]
    return [
        f"{name}_{names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
