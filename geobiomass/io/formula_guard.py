"""Text that a spreadsheet would run as a formula gets an apostrophe in CSV, and loses it again."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

# A sign is harmless alone or before a number.
_FORMULA = r"'*\s*(?:[=@]|[+-].*[^\d.,eE+\s-])"


def guarded(data: pa.Table) -> pa.Table:
    def guard(cells: Any) -> Any:
        if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
            return cells
        if not pc.any(pc.match_substring_regex(cells, f"(?s)^{_FORMULA}")).as_py():
            return cells
        return pc.replace_substring_regex(cells, f"(?s)^({_FORMULA})", r"'\1", max_replacements=1)

    names = guard(pa.array(data.column_names, pa.string())).to_pylist()
    return pa.table(list(map(guard, data.columns)), names)


def unguarded(cells: Any) -> Any:
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"(?s)^'({_FORMULA})", r"\1", max_replacements=1)
