from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from geobiomass.catalogue.quantities import MODEL_INPUTS, TREE_OUTPUTS, VARIABLES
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
    *,
    species: Annotated[
        str | None, Option("text", "Species", "Only models for this species, best first.", "NAME")
    ] = None,
    country: Annotated[
        str | None,
        Option("text", "Country", "Only this country's models, and those for all.", "ISO2"),
    ] = None,
    component: Annotated[
        str | None,
        Option("choice", "Result", "Only models that give this.", "NAME", tuple(TREE_OUTPUTS)),
    ] = None,
    measured: Annotated[
        shared.Names,
        Option(
            "names",
            "Measured",
            "Only models that need no more than these, such as dbh,height.",
            "NAME[,NAME]",
            tuple(VARIABLES),
        ),
    ] = None,
    kind: Annotated[
        str | None,
        Option("choice", "Kind", "Only models of this kind.", choices=tuple(MODEL_INPUTS)),
    ] = None,
    plot: Annotated[
        shared.PathName | None,
        Option(
            "output_picture",
            "Plot",
            "Draw the species' tree models against diameter: .png, .svg or .pdf.",
            "FILE",
        ),
    ] = None,
    overwrite: shared.Overwrite = False,
) -> list[ModelInfo]:
    """List or search the built-in models, or show one with its formulas, range and source.

    The 837 equations of Zianis et al. (2005) are listed in searches only.
    """
    options = settle("models", locals())
    from geobiomass.tools.jobs.models import find_models

    return [_info(each) for each in find_models(options)]


def _info(model: "Model") -> ModelInfo:
    import copy

    from geobiomass.reporting.models import describe_model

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
