from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result

Column = str | float | None


@tool("Biomass and carbon of trees and plots", ("agb_t_ha", "carbon_t_ha"))
def trees(
    table: Annotated[
        shared.TableSource, Option("table", "Trees", "A table or point layer with a row per tree.")
    ],
    *,
    model: Annotated[
        shared.PathName | None,
        Option(
            "model",
            "Model",
            "A built-in tree model, or your own model file.",
            "ID|FILE",
            model_kinds=("tree",),
        ),
    ] = None,
    country: shared.Country = None,
    species: Annotated[
        str | None,
        Option("own_column", "Species", "The species column, or one species for all.", "COL"),
    ] = None,
    species_codes: shared.SpeciesCodes = None,
    dbh: Annotated[
        shared.Names,
        Option(
            "own_columns",
            "Diameter",
            "Diameter at breast height; or two columns, whose mean is taken.",
            "COL[,COL]",
        ),
    ] = None,
    dbh_unit: shared.DbhUnit = None,
    girth: Annotated[
        bool, Option("flag", "Diameter is girth", "The diameter column holds girth.", advanced=True)
    ] = False,
    height: Annotated[
        str | None,
        Option("own_column", "Height", "Tree height. Empty and zero ones are estimated.", "COL"),
    ] = None,
    height_unit: shared.HeightUnit = None,
    dead: Annotated[
        str | None,
        Option(
            "text",
            "Dead trees are those where",
            "A condition that marks the dead trees, such as \"status = 'dead'\".",
            "EXPR",
        ),
    ] = None,
    where: shared.Where = None,
    plots: Annotated[
        shared.TableSource | None,
        Option(
            "table",
            "Plots",
            "A table or point layer of all plots, so that those without trees count as zero.",
            "TABLE",
        ),
    ] = None,
    plot: Annotated[
        shared.Names,
        Option(
            "keys",
            "Plot key",
            "The column, or columns, that say which plot a tree is on.",
            "KEY[,KEY]",
            syntax="Where the names differ, write TREE_COLUMN=PLOT_COLUMN.",
        ),
    ] = None,
    trees_per_ha: Annotated[
        Column,
        Option(
            "column",
            "Trees per hectare",
            "Design: the trees per hectare that a row stands for.",
            "COL",
        ),
    ] = None,
    plot_area: Annotated[
        Column, Option("column", "Plot area (m²)", "Design: a fixed plot area, m².", "COL")
    ] = None,
    circles: Annotated[
        shared.Names,
        Option(
            "names",
            "Concentric circles",
            "Design: each circle's smallest diameter (cm) and radius (m), as in 7.5:5,12.5:10.",
            "CM:M[,CM:M]",
        ),
    ] = None,
    basal_area_factor: Annotated[
        Column,
        Option(
            "column",
            "Basal area factor",
            "Design: an angle count's factor, m²/ha.",
            "COL",
            advanced=True,
        ),
    ] = None,
    x: Annotated[
        str | None,
        Option(
            "column", "X", "Easting or longitude, of the trees or the plots.", "COL", advanced=True
        ),
    ] = None,
    y: Annotated[
        str | None, Option("column", "Y", "Northing or latitude.", "COL", advanced=True)
    ] = None,
    zones: Annotated[
        shared.TableSource | None,
        Option(
            "layer",
            "Stands or regions",
            "Polygons whose attributes the plots in them get.",
            "LAYER",
        ),
    ] = None,
    volume_model: Annotated[
        shared.PathName | None,
        Option(
            "text",
            "Volume model",
            "A tree model for volume, in place of the chosen one.",
            "ID|FILE",
            advanced=True,
        ),
    ] = None,
    wood_density: Annotated[
        Column,
        Option(
            "own_column", "Wood density (t/m³)", "Basic wood density, t/m³.", "COL", advanced=True
        ),
    ] = None,
    crown_base: Annotated[
        str | None,
        Option(
            "own_column",
            "Crown base",
            "For the pipe model: its height, in the unit of height.",
            "COL",
            advanced=True,
        ),
    ] = None,
    basal_area: Annotated[
        Column,
        Option(
            "column",
            "Basal area (m²/ha)",
            "For the pipe model: the stand's basal area, m²/ha.",
            "COL",
            advanced=True,
        ),
    ] = None,
    climate: shared.Climate = None,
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
    missing: shared.Missing = None,
    crs: shared.Crs = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    output: shared.OutputFile = None,
    plot_output: Annotated[
        shared.PathName | None,
        Option("output_file", "Biomass and carbon of plots", "The file for the plots.", "FILE"),
    ] = None,
    report: shared.Report = False,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """Biomass, volume and carbon of each measured tree, then per plot and hectare.

    Without a model, the best one for each species is chosen. Plots need a key and one design:
    trees per hectare, a fixed area, concentric circles or an angle count.
    """
    options = settle("trees", locals())
    from geobiomass.tools.jobs.trees.job import run_trees

    return run_trees(options)
