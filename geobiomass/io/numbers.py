"""Numbers written as text, with decimal points or commas. What could be either is refused."""

import contextlib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING_WORDS = pa.array(
    ["", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", ".", "\u2013"]
)

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_SPACED = "^[+-]?\\d{1,3}([ \u00a0\u202f\u2009'\u2019]\\d{3})+([.,]\\d*)?$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER = {".": ",", ",": "."}


class NotANumber(Exception):
    def __init__(self, index: int, ambiguous: bool) -> None:
        self.index, self.ambiguous = index, ambiguous


def tidy(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trimmed, and null where a cell is empty or spells a missing value."""
    trimmed = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.is_in(pc.utf8_lower(trimmed), MISSING_WORDS), None, trimmed)


def decimal_mark(columns: Iterable[pa.ChunkedArray]) -> str | None:
    """The one decimal mark that these columns show beyond doubt, if there is one."""
    marks: set[str] = set()
    for texts in map(_without_spaces, columns):
        for mark, other in _OTHER.items():
            fraction = _matches(texts, rf"^[+-]?\d*[{mark}]\d+([eE][+-]?\d+)?$")
            grouped = _matches(texts, _grouped(other, mark))
            if ((fraction | grouped) & ~_matches(texts, _EITHER)).any():
                marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def parse(texts: pa.ChunkedArray, given: str | None, likely: str | None) -> np.ndarray:
    """Floats, NaN for missing. `likely` is the mark that the rest of the file suggests."""
    if (given or likely) == ".":
        with contextlib.suppress(pa.ArrowInvalid):
            return pc.cast(pc.if_else(pc.equal(texts, ""), None, texts), pa.float64()).to_numpy()
    texts = _without_spaces(pc.replace_substring(tidy(texts), "\u2212", "-"))
    mark = given or decimal_mark([texts])
    if mark is None:
        # 1,234 is read as a fraction on the file's evidence, but as a thousand never.
        doubtful = _matches(texts, _EITHER) & ~_matches(texts, f"[{likely or ' '}]")
        if doubtful.any():
            raise NotANumber(int(doubtful.argmax()), ambiguous=True)
        mark = likely or "."
    other = _OTHER[mark]
    ungrouped = pc.replace_substring(texts, other, "")
    texts = pc.if_else(_matches(texts, _grouped(other, mark)), ungrouped, texts)
    wrong = _matches(texts, f"[{other}]")
    texts = pc.replace_substring(texts, ",", ".")
    wrong |= ~_matches(texts, _NUMBER) & pc.is_valid(texts).to_numpy()
    if wrong.any():
        raise NotANumber(int(wrong.argmax()), ambiguous=False)
    return pc.cast(texts, pa.float64()).to_numpy()


def mostly_numbers(texts: pa.ChunkedArray) -> bool:
    filled = texts.drop_null()
    return bool(_matches(filled, r"^[+-]?[\d.,\s]+([eE][+-]?\d+)?$").sum() > len(filled) / 2)


def is_code_like(texts: pa.ChunkedArray) -> bool:
    """Whether reading these as numbers would lose leading zeros or digits."""
    return bool(_matches(pc.utf8_trim_whitespace(texts), r"^(0\d|\d{16})").any())


def _grouped(separator: str, mark: str) -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{mark}]\d*)?$"


def _without_spaces(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = pc.utf8_trim_whitespace(texts)
    joined = pc.replace_substring_regex(texts, r"[^\d.,+-]", "")
    return pc.if_else(_matches(texts, _SPACED), joined, texts)


def _matches(texts: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy()
