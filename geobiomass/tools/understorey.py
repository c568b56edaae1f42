from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools import stand_options as stand
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result
from geobiomass.tools.stand_options import Column


def _cover(of: str) -> Option:
    return Option("column", f"Cover of {of} (%)", f"Percentage cover of {of}.", "COL")


def _of_peatland(label: str, help: str) -> Option:
    return Option("column", label, f"For peatland: {help}", "COL", advanced=True)


@tool("Understorey vegetation", shared.MASS_TOTALS[:-1])
def understorey(
    layer: Annotated[
        shared.TableSource, Option("layer", "Stands or plots", "A row for each stand or plot.")
    ],
    *,
    site: Annotated[
        str | None,
        Option(
            "column",
            "Site",
            "The main species of upland forest; or spruce-mire, pine-mire or peatland-forest. A "
            "column, or one for all.",
            "COL",
        ),
    ] = None,
    species_codes: shared.SpeciesCodes = None,
    age: stand.Age = None,
    dwarf_shrubs: Annotated[Column, _cover("dwarf shrubs")] = None,
    herbs: Annotated[Column, _cover("herbs and grasses")] = None,
    mosses: Annotated[Column, _cover("mosses")] = None,
    lichens: Annotated[Column, _cover("lichens")] = None,
    field_layer: Annotated[Column, _cover("the whole field layer")] = None,
    bottom_layer: Annotated[Column, _cover("the whole bottom layer")] = None,
    nutrient: Annotated[
        Column, _of_peatland("Nutrient level", "from 1, herb-rich, to 5, ombrotrophic.")
    ] = None,
    wetness: Annotated[
        Column, _of_peatland("Wetness class", "1 treeless, 2 sparsely forested, 3 forested.")
    ] = None,
    stage: Annotated[
        Column, _of_peatland("Stage of drainage", "from 1, undrained, to 4, transformed.")
    ] = None,
    suspect: Annotated[
        bool,
        Option(
            "flag",
            "Use the suspect model",
            "Use model 19 for the field layer of pine mires, although it is suspect.",
            advanced=True,
        ),
    ] = False,
    carbon_fraction: shared.CarbonFraction = None,
    where: shared.Where = None,
    unknown_species: shared.UnknownSpecies = "stop",
    area: stand.Area = "auto",
    missing: shared.Missing = None,
    crs: shared.Crs = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    output: shared.OutputFile = None,
    report: shared.Report = False,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """Biomass and carbon of the ground vegetation of boreal forest, above and below ground.

    It comes from percentage cover if any is given, and otherwise from stand age. A group's cover
    is the sum over its species.
    """
    options = settle("understorey", locals())
    from geobiomass.tools.jobs.understorey import run_understorey

    return run_understorey(options)
