"""Write docs/reference.md from the tools' declarations, and docs/catalogue.md from the models."""

from collections.abc import Sequence
from pathlib import Path

from geobiomass.catalogue.model import Model
from geobiomass.catalogue.quantities import COMPONENTS
from geobiomass.catalogue.registry import built_in_models
from geobiomass.errors import listing
from geobiomass.methods.flags import MEANINGS
from geobiomass.reporting.models import HEADINGS, needs
from geobiomass.tools.declaration import REQUIRED, Parameter, Tool, declared_tools

DOCS = Path(__file__).parents[1] / "docs"
INTRODUCTION = """# Reference

<!-- Made by `make docs`. Edit the declarations, not this page. -->

Each command is also a function: `geobiomass stands --site-index SI` is
`geobiomass.stands(..., site_index="SI")`. On the command line most tools need `-o` (`--output`),
and `--json` prints the run's record. The exit status is 0, 2 for bad input, or else 1."""
CATALOGUE = """# Catalogue

<!-- Made by `make docs`. Edit the model files, not this page. -->

Besides these, `zianis2005-b1` to `-b607` and `-v1` to `-v230` are the equations of Zianis et al.
(2005). A range is the widest of any species. [Choosing](choosing.md) explains the status."""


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
    sections = [
        INTRODUCTION,
        *map(tool_section, declared_tools()),
        "## Flags\n\n" + table(("flag", "bit", "meaning"), flags),
        "## Components\n\n"
        + table(("name", "what"), [(f"`{n}`", t) for n, t in COMPONENTS.items()]),
    ]
    return "\n\n".join(sections) + "\n"


def model_row(model: Model) -> tuple[str, ...]:
    species = dict.fromkeys(name for each in model.equations for name in each.species)
    errors = "yes" if model.has_errors else ""
    return f"`{model.id}`", model.title, listing(species, 4), needs(model), model.status, errors


def catalogue() -> str:
    models, sections = built_in_models(), [CATALOGUE]
    header = ("id", "what", "species", "needs", "status", "error")
    for kind, heading in HEADINGS.items():
        sections += [
            f"## {heading}",
            table(header, [model_row(m) for m in models if m.kind == kind]),
        ]
    sources = sorted({model.citation for model in models})
    sections += ["## Sources", "\n".join(f"- {source}" for source in sources)]
    return "\n\n".join(sections) + "\n"


PAGES = {DOCS / "reference.md": reference, DOCS / "catalogue.md": catalogue}

if __name__ == "__main__":
    for page, text_of in PAGES.items():
        page.write_text(text_of(), encoding="utf-8")
