"""Write docs/reference.md from the tools' declarations, the flags and the catalogue."""

from collections.abc import Sequence
from pathlib import Path

import geobiomass
from geobiomass.catalogue.quantities import COMPONENTS
from geobiomass.methods.flags import MEANINGS
from geobiomass.tools.declaration import REQUIRED, Parameter, Tool, declared_tools

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
INTRODUCTION = """# Reference

<!-- Made by `make docs`. Edit the declarations, not this page. -->

Each command is also a function: `geobiomass stands --site-index SI` is
`geobiomass.stands(..., site_index="SI")`. On the command line `-o` (`--output`) is needed, and
`--json` prints the run's record. The exit status is 0, 2 for bad input, and 1 for anything else."""


def table(header: tuple[str, ...], rows: Sequence[tuple[object, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def option_row(parameter: Parameter) -> tuple[str, str]:
    option, default = parameter.option, parameter.default
    value = option.metavar or "|".join(option.choices)
    usage = (
        (value or parameter.name.upper()) if parameter.positional else f"{parameter.flag} {value}"
    )
    remark = " Needed." if default is REQUIRED and not parameter.positional else ""
    remark += f" Default: {default}." if isinstance(default, str) else ""
    return f"`{usage.strip()}`", option.full_help + remark


def tool_section(tool: Tool) -> str:
    options = table(("option", "meaning"), [option_row(p) for p in tool.parameters])
    return f"## {tool.name}\n\n{tool.description}\n\n{options}"


def reference() -> str:
    flags = [(f"`{flag.label}`", flag.value, meaning) for flag, meaning in MEANINGS.items()]
    models = [
        (f"`{m.id}`", m.kind, m.title, ", ".join(m.inputs), m.status) for m in geobiomass.models()
    ]
    sections = [
        INTRODUCTION,
        *map(tool_section, declared_tools()),
        "## Flags\n\n" + table(("flag", "bit", "meaning"), flags),
        "## Components\n\n"
        + table(("name", "what"), [(f"`{n}`", t) for n, t in COMPONENTS.items()]),
        "## Built-in models\n\nBesides `zianis2005-b1` to `-b607` and `-v1` to `-v230`:\n\n"
        + table(("id", "kind", "what", "needs", "status"), models),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
