"""A tool is declared once, by its function's signature.

The command, the QGIS form and the reference page are all made from what `declared_tools` returns.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Literal, TypeVar

from geobiomass.errors import InputError

Kind = Literal[
    "layer",  # a vector layer
    "table",  # a table, with or without geometry
    "raster",
    "rasters",  # several, each with a name
    "result",  # of an earlier run: a layer, a table, a raster or a folder of maps
    "column",  # a column's name, or a constant
    "cells",  # a raster, a constant, or a column of the table joined to the raster
    "anywhere",  # a raster, a constant, or a column of either table
    "several_anywhere",
    "file",
    "own_column",  # the same, but never of a joined table
    "own_columns",
    "table_column",  # a column of the joined table
    "keys",  # the columns that join the table to the layer
    "model",
    "crs",
    "choice",
    "text",
    "names",  # several, separated by commas
    "pairs",  # several NAME=VALUE, separated by spaces in a form
    "numbers",
    "number",
    "integer",
    "flag",
    "output_file",
    "output_folder",
    "output_picture",
    "output_map",  # a raster or a layer, as the input is
    "output_model",
    "output_page",
]
Function = TypeVar("Function", bound=Callable[..., Any])

LISTS = ("names", "several_anywhere", "keys", "own_columns", "numbers")
REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Option:
    kind: Kind
    label: str
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    named: bool = False  # may be given several times, each as NAME=VALUE
    limits: tuple[float, float] | None = None  # neither is allowed itself
    if_bare: str | None = None  # what the option means without a value
    advanced: bool = False
    optional: bool = False  # of an output that the command does not need
    model_kinds: tuple[str, ...] = ("stand", "tree", "roots")  # that a form lists
    syntax: str = ""  # more help, on ways of writing that a form has pickers for

    @property
    def full_help(self) -> str:
        return f"{self.help} {self.syntax}".strip()


@dataclass(frozen=True)
class Parameter:
    name: str
    option: Option
    default: Any
    positional: bool

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


@dataclass(frozen=True)
class Tool:
    name: str
    title: str
    description: str
    parameters: tuple[Parameter, ...]
    function: Callable[..., Any]
    totals: tuple[str, ...]  # of the record, which a form offers as outputs
    files: dict[str, str]  # that it may write in its folder, by the name of the form's output


_TOOLS: dict[str, Tool] = {}


def declared_tools() -> list[Tool]:
    return list(_TOOLS.values())


def tool_of(record: dict[str, Any]) -> Tool:
    """That which made the record."""
    for tool in declared_tools():
        if tool.name == record["tool"] and any(p.name == "report" for p in tool.parameters):
            return tool
    raise InputError(
        f"The record is of '{record['tool']}', which is not known. Upgrade geobiomass."
    )


def tool(
    title: str, totals: tuple[str, ...] = (), files: dict[str, str] | None = None
) -> Callable[[Function], Function]:
    """Register a function, and add its parameters' help to its docstring."""

    def register(function: Function) -> Function:
        parameters = tuple(
            Parameter(p.name, p.annotation.__metadata__[0], p.default, p.kind != p.KEYWORD_ONLY)
            for p in inspect.signature(function).parameters.values()
            if hasattr(p.annotation, "__metadata__")
        )
        description = inspect.cleandoc(function.__doc__ or title)
        _TOOLS[function.__name__] = Tool(
            function.__name__, title, description, parameters, function, totals, files or {}
        )
        entries = (f"{p.name}\n    {p.option.full_help}" for p in parameters)
        function.__doc__ = "\n".join([description, "", "Parameters", "----------", *entries])
        return function

    return register


def settle(name: str, arguments: dict[str, Any]) -> SimpleNamespace:
    """A call's arguments, checked, and each in the one form that the jobs expect."""
    settled = dict(arguments)
    for parameter in _TOOLS[name].parameters:
        settled[parameter.name] = _settle(parameter, arguments[parameter.name])
    return SimpleNamespace(**settled)


def with_defaults(name: str, **arguments: Any) -> SimpleNamespace:
    """The settled options of a call that gives only these arguments."""
    defaults = {p.name: p.default for p in _TOOLS[name].parameters if p.default is not REQUIRED}
    return settle(name, defaults | {"progress": None} | arguments)


def _settle(parameter: Parameter, value: Any) -> Any:
    option = parameter.option
    if option.if_bare and isinstance(value, bool):
        value = option.if_bare if value else None
    if option.named:
        return _named(value)
    if option.kind in LISTS:
        items = _items(value, split=True)
        return [_number(parameter, item) for item in items] if option.kind == "numbers" else items
    if value is None:
        if parameter.default is REQUIRED:
            raise InputError(f"{parameter.flag} is needed. {option.help}")
        return parameter.default
    if option.kind in ("number", "integer"):
        return _number(parameter, value)
    if option.kind == "choice" and value not in option.choices:
        choices = ", ".join(option.choices)
        raise InputError(f"{parameter.flag} is {value!r}. Choose one of {choices}.")
    return value


def _items(value: Any, split: bool) -> list[Any]:
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    items = list(value) if several else [value]
    if not split:
        return items
    return [part.strip() for item in items for part in str(item).split(",") if part.strip()]


def _named(value: Any) -> list[tuple[str | None, Any]]:
    """Pairs of name and value. Text with an equals sign is left for the job, which knows whether
    it names a file or column as it stands."""
    if isinstance(value, Mapping):
        return [(str(name), item) for name, item in value.items()]
    items = _items(value, split=False)
    return [tuple(item) if isinstance(item, tuple | list) else (None, item) for item in items]


def split_named(
    pairs: list[tuple[str | None, Any]], exists: Callable[[str], bool]
) -> list[tuple[str | None, Any]]:
    split = []
    for name, item in pairs:
        if name is None and isinstance(item, str) and "=" in item and not exists(item):
            name, item = (part.strip() for part in item.split("=", 1))
        split.append((name, item))
    return split


def as_number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _number(parameter: Parameter, value: Any) -> float:
    number, whole = as_number(value), parameter.option.kind == "integer"
    if number is None or (whole and not number.is_integer()):
        wanted = "a whole number" if whole else "a number, with a decimal point"
        raise InputError(f"{parameter.flag} is {value!r} but must be {wanted}.")
    low, high = parameter.option.limits or (-math.inf, math.inf)
    if not low < number < high:
        raise InputError(f"{parameter.flag} is {value} but must be above {low} and below {high}.")
    return int(number) if whole else number
