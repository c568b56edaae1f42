from collections.abc import Mapping, Sequence
from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result

Column = str | float | None


@tool("Biomass and carbon of stands", shared.MASS_TOTALS)
def stands(
    layer: Annotated[
        shared.TableSource,
        Option(
            "layer",
            "Stands",
            "The stand polygons.",
            syntax="FILE::NAME picks one layer of several.",
        ),
    ],
    *,
    model: shared.Model = None,
    country: shared.Country = None,
    species: Annotated[
        str | None,
        Option("column", "Species", "The species column, or one species for all.", "COL"),
    ] = None,
    species_codes: shared.SpeciesCodes = None,
    volume: Annotated[
        Column | Sequence[str] | Mapping[str, Column],
        Option(
            "column",
            "Volume (m³/ha)",
            "Stem volume, m³/ha: in one column, or in one for each species.",
            "[SPECIES=]COL",
            named=True,
            syntax="For each species, repeat it as SPECIES=COL.",
        ),
    ] = None,
    age: Annotated[Column, Option("column", "Age (years)", "Stand age, years.", "COL")] = None,
    site_index: Annotated[
        Column,
        Option("column", "Site index (m)", "Site index as the model defines it, m.", "COL"),
    ] = None,
    basal_area: Annotated[
        Column | Sequence[str] | Mapping[str, Column],
        Option(
            "column",
            "Basal area (m²/ha)",
            "For a tree model: basal area, m²/ha.",
            "[SPECIES=]COL",
            named=True,
            advanced=True,
        ),
    ] = None,
    dbh: Annotated[
        Column,
        Option(
            "column",
            "Mean diameter (cm)",
            "For a tree model: the basal-area median diameter, cm.",
            "COL",
            advanced=True,
        ),
    ] = None,
    height: Annotated[
        Column,
        Option(
            "column",
            "Mean height (m)",
            "For a tree model: that tree's height, m.",
            "COL",
            advanced=True,
        ),
    ] = None,
    max_dbh: Annotated[
        Column,
        Option(
            "column",
            "Largest diameter (cm)",
            "The 99th percentile of diameter, cm: gives a Weibull distribution.",
            "COL",
            advanced=True,
        ),
    ] = None,
    crown_base: Annotated[
        Column,
        Option(
            "column",
            "Crown base (m)",
            "For the pipe model: the height of the crown base, m.",
            "COL",
            advanced=True,
        ),
    ] = None,
    wood_density: Annotated[
        Column,
        Option("column", "Wood density (t/m³)", "Basic wood density, t/m³.", "COL", advanced=True),
    ] = None,
    bef: Annotated[
        Column,
        Option("column", "BEF", "Above-ground mass over stem mass.", "COL", advanced=True),
    ] = None,
    climate: shared.Climate = None,
    table: shared.Table = None,
    on: shared.On = None,
    where: shared.Where = None,
    roots: shared.Roots = None,
    carbon_fraction: shared.CarbonFraction = None,
    components: shared.Components = None,
    model_error: shared.ModelError = "max",
    default_error: shared.DefaultError = None,
    root_error: shared.RootError = None,
    carbon_fraction_error: shared.CarbonFractionError = None,
    input_error: shared.InputErrors = None,
    input_correlation: shared.InputCorrelation = None,
    draws: shared.Draws = None,
    seed: shared.Seed = 0,
    explain: shared.Explain = False,
    out_of_range: shared.OutOfRange = "flag",
    unknown_species: shared.UnknownSpecies = "stop",
    duplicates: shared.Duplicates = "stop",
    area: Annotated[
        str,
        Option(
            "text",
            "Area",
            "How to measure the polygons (auto, planar or ellipsoidal), or a column of the layer "
            "that holds hectares. auto is planar in national grids and ellipsoidal elsewhere.",
            "RULE|COL",
            advanced=True,
        ),
    ] = "auto",
    missing: shared.Missing = None,
    crs: shared.Crs = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    output: shared.OutputFile = None,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """Biomass, carbon and CO2e of each stand, per hectare and in total.

    The attributes are columns of the layer, or of an inventory table joined to it. A constant
    may stand for any column. Columns with plain names, such as species, volume and age, are found
    without being named. A tree model is applied to the median tree.
    """
    options = settle("stands", locals())
    from geobiomass.tools.jobs.stands import run_stands

    return run_stands(options)
