"""The --where filter: comparisons of columns, in SQL's spelling or Python's. It runs no code."""

import ast
import re
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geobiomass.errors import InputError
from geobiomass.io.table import Table

MAX_CHARACTERS = 100_000
MAX_DEPTH = 40

_TOKEN = re.compile(
    r"""\s*(?:(?P<text>'(?:[^']|'')*')|(?P<quoted>"[^"]*"|`[^`]*`)"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.]))|(?P<word>\w[\w.]*)"
    r"|(?P<sign><>|[<>=!]=|[-<>=(),\[\]&|]))"
)
_SIGNS = {"=": "==", "<>": "!=", "&": "and", "|": "or"}
_KEYWORDS = {"and", "or", "not", "in", "is"}
_COMPARISONS = {
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}


@dataclass(frozen=True)
class _Column:
    name: str
    quoted: bool  # then it is plain text if the table has no such column, as in SQLite


@dataclass(frozen=True)
class Condition:
    """One of the parts of a filter that AND joins."""

    option: str
    text: str
    node: ast.expr
    words: dict[str, _Column]

    @property
    def said(self) -> str:
        return f'{self.option} "{self.text}"'

    def fits(self, table: Table) -> bool:
        """Whether the table has the columns that it names."""
        used = [self.words[n.id] for n in ast.walk(self.node) if isinstance(n, ast.Name)]
        found = [table.find(column.name) is not None for column in used]
        return any(found) and all(f or c.quoted for f, c in zip(found, used, strict=True))

    def holds(self, table: Table) -> np.ndarray:
        """Which rows pass. As in SQL, a missing value passes no comparison."""
        return self._test(self.node, table, 0).fill_null(False).to_numpy(zero_copy_only=False)

    def _test(self, node: ast.expr, table: Table, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise _error(self.said, f"it nests more than {MAX_DEPTH} deep")
        match node:
            case ast.BoolOp(op, parts):
                join = pc.and_kleene if isinstance(op, ast.And) else pc.or_kleene
                return reduce(join, (self._test(part, table, depth + 1) for part in parts))
            case ast.UnaryOp(ast.Not(), part):
                return pc.invert(self._test(part, table, depth + 1))
            case ast.Compare(left, ops, rights):
                steps = zip([left, *rights], ops, rights, strict=False)
                return reduce(pc.and_kleene, (self._compare(*step, table) for step in steps))
        raise _error(self.said, "each part must compare a column")

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr, table: Table) -> Any:
        if isinstance(op, ast.In | ast.NotIn):
            choices = right.elts if isinstance(right, ast.Tuple | ast.List) else [right]
            if not choices:
                raise _error(self.said, "the list after IN is empty")
            found = reduce(pc.or_, (self._compare(left, ast.Eq(), c, table) for c in choices))
            return found if isinstance(op, ast.In) else pc.invert(found)
        sides = [self._operand(left, table), self._operand(right, table)]
        columns = [side.name for side in sides if isinstance(side, _Column)]
        if not columns:
            named = [self.words[n.id].name for n in (left, right) if isinstance(n, ast.Name)]
            if named:
                table.column(named[0], self.option)
            raise _error(self.said, "each part must compare a column")
        if None in sides and isinstance(op, ast.Is | ast.Eq):
            return pc.is_null(table.texts(columns[0]))
        if None in sides and isinstance(op, ast.IsNot | ast.NotEq):
            return pc.is_valid(table.texts(columns[0]))
        if None in sides or type(op) not in _COMPARISONS:
            raise _error(self.said, "NULL goes with IS or IS NOT, and IS with NULL alone")
        values = _comparable(sides, table, ordered=not isinstance(op, ast.Eq | ast.NotEq))
        if values is None:
            raise _error(self.said, f"{columns[0]} holds numbers and is compared with text")
        return pc.call_function(_COMPARISONS[type(op)], values)

    def _operand(self, node: ast.expr, table: Table) -> _Column | float | str | None:
        match node:
            case ast.Constant(value=float() | str() | None as value):
                return value
            case ast.UnaryOp(ast.USub(), ast.Constant(value=float() as number)):
                return -number
            case ast.Name(id=key):
                word = self.words[key]
                if word.quoted and table.find(word.name) is None:
                    return word.name
                return _Column(
                    table.column(word.name, f"{self.option} (text needs 'quotes')"), False
                )
        raise _error(self.said, "only columns, numbers and 'text' can be compared")


def parse_where(text: str, option: str = "--where") -> list[Condition]:
    said = f'{option} "{text[:200]}"'
    if len(text) > MAX_CHARACTERS:
        raise _error(said, f"it is longer than {MAX_CHARACTERS:,} characters")
    words: dict[str, _Column] = {}
    python, at = [], 0
    while text[at:].strip():
        if (token := _TOKEN.match(text, at)) is None:
            raise _error(said, f"'{text[at:].strip()[:20]}' is not understood")
        python.append(_translate(token, words))
        at = token.end()
    try:
        body = ast.parse(" ".join(python), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _error(said, "it is not a whole condition") from None
    joined = isinstance(body, ast.BoolOp) and isinstance(body.op, ast.And)
    parts = body.values if isinstance(body, ast.BoolOp) and joined else [body]
    return [Condition(option, text, part, words) for part in parts]


def _translate(token: re.Match[str], words: dict[str, _Column]) -> str:
    kind = token.lastgroup or ""
    text = token[kind]
    if kind == "text":
        return repr(text[1:-1].replace("''", "'"))
    if kind == "number":
        return repr(min(float(text), 1e308))
    if kind == "sign":
        return _SIGNS.get(text, text)
    if kind == "word" and text.lower() in _KEYWORDS:
        return text.lower()
    if kind == "word" and text.lower() in ("null", "none"):
        return "None"
    if kind == "word" and text.lower() in ("true", "false"):
        return repr(text.lower())
    key = f"column{len(words)}"
    words[key] = _Column(text[1:-1] if kind == "quoted" else text, text.startswith('"'))
    return key


def _comparable(sides: list[Any], table: Table, ordered: bool) -> list[Any] | None:
    """Both sides as numbers or both as text; None if one is a number and the other cannot be."""
    columns = [side.name for side in sides if isinstance(side, _Column)]
    typed = any(map(table.is_numeric, columns))
    if not typed and any(isinstance(side, str) for side in sides):
        return [table.texts(s.name) if isinstance(s, _Column) else s.strip() for s in sides]
    try:
        return [
            pa.array(table.numbers(s.name), from_pandas=True)
            if isinstance(s, _Column)
            else float(s)
            for s in sides
        ]
    except InputError:
        if ordered:
            raise
    except ValueError:
        return None
    # Codes such as 02 and T1 in one column: equal to a number where they spell it.
    texts = [table.texts(s.name) if isinstance(s, _Column) else f"{s:.15g}" for s in sides]
    return [pc.replace_substring_regex(text, r"^0+(\d)", r"\1") for text in texts]


def _error(said: str, cause: str) -> InputError:
    return InputError(f"{said}: {cause}. Write it like: Type = 2 AND Species IN ('pine', 'spruce')")
