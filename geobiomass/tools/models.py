from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool

if TYPE_CHECKING:
    from geobiomass.catalogue.model import Model


@dataclass(frozen=True)
class ModelInfo:
    """A model of the catalogue. `print` shows it in full."""

    id: str
    title: str
    kind: str
    citation: str
    status: str
    countries: tuple[str, ...]
    inputs: tuple[str, ...]
    definition: dict[str, Any] = field(repr=False)
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


@tool("List or show models")
def models(
    model: Annotated[
        shared.PathName | None,
        Option("model", "Model", "The id or file of the model to show.", "[ID|FILE]"),
    ] = None,
) -> list[ModelInfo]:
    """List the built-in models, or show one with its formulas, range and source."""
    options = settle("models", locals())
    from geobiomass.catalogue.registry import built_in_models, load_model

    found = built_in_models() if options.model is None else [load_model(options.model)]
    return [_info(each) for each in found]


def _info(model: "Model") -> ModelInfo:
    import copy

    from geobiomass.report.models import describe_model

    return ModelInfo(
        model.id,
        model.title,
        model.kind,
        model.citation,
        model.status,
        model.countries,
        model.inputs,
        copy.deepcopy(model.document),
        describe_model(model),
    )
