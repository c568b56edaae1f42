from collections.abc import Mapping, Sequence
from typing import Annotated

from geobiomass.tools import design_options as design
from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result


@tool("Estimates from plots", ("mean", "se", "total", "total_se"))
def estimate(
    plots: Annotated[
        shared.TableSource, Option("table", "Plots", "A table or point layer with a row per plot.")
    ],
    *,
    value: Annotated[
        str,
        Option(
            "own_column",
            "Value per hectare",
            "The column to estimate, per hectare. An empty cell is a plot that was not measured.",
            "COL",
        ),
    ],
    by: design.By = None,
    regions: design.Regions = None,
    per: Annotated[
        str | None,
        Option(
            "own_column",
            "Per",
            "Estimate the ratio of the value to this column, such as the plot's share of forest.",
            "COL",
            advanced=True,
        ),
    ] = None,
    cluster: design.Cluster = None,
    weight: design.Weight = None,
    expansion: design.Expansion = None,
    total_area: design.TotalArea = None,
    strata: design.Strata = None,
    strata_areas: design.StrataAreas = None,
    forest_map: Annotated[
        shared.TableSource | None,
        Option(
            "layer",
            "Forest map",
            "Polygons of the forest. They give the areas, and their fields can be strata, groups "
            "or auxiliary variables.",
            "LAYER",
        ),
    ] = None,
    raster: Annotated[
        shared.PathName | Sequence[shared.PathName] | Mapping[str, shared.PathName] | None,
        Option(
            "rasters",
            "Forest rasters",
            "Rasters of the forest, used like the fields of a forest map. Each is known by its "
            "file's name. The area is where all have data.",
            "[NAME=]RASTER",
            named=True,
            syntax="Repeat it for each.",
        ),
    ] = None,
    auxiliary: Annotated[
        shared.Names,
        Option(
            "names",
            "Auxiliary variables",
            "For a regression estimate: rasters, fields of the map, or columns of the plots. Rows "
            "without a value are then a first phase, unless the true means follow, as in "
            "height=14.2. Text is taken as classes; write codes as NAME/1.",
            "NAME[,NAME]",
        ),
    ] = None,
    boundary_weight: Annotated[
        str | None,
        Option(
            "own_column",
            "Boundary weight",
            "In two phases: the share of each plot's auxiliary data that lies in the forest.",
            "COL",
            advanced=True,
        ),
    ] = None,
    model_error: design.ModelError = None,
    where: shared.Where = None,
    x: design.X = None,
    y: design.Y = None,
    resample: shared.Resample = None,
    area: shared.Area = "auto",
    missing: shared.Missing = None,
    crs: shared.Crs = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    workers: shared.Workers = None,
    output: shared.OutputFile = None,
    map: Annotated[
        shared.PathName | None,
        Option(
            "output_map",
            "Map of means",
            "The forest map with its strata's means, or with the regression's predictions: a .tif "
            "from rasters, a layer from polygons.",
            "FILE",
        ),
    ] = None,
    report: shared.Report = False,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """Means and totals of plots for each region or group, with sampling and model error.

    The sample may be simple, stratified or clustered, post-stratified by a forest map, or
    assisted by auxiliary variables. Totals need an area: the regions', the map's, the strata's,
    the whole's, or that which each plot stands for.
    """
    options = settle("estimate", locals())
    from geobiomass.tools.jobs.estimate.job import run_estimate

    return run_estimate(options)
