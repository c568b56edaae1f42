"""The options that describe a sample of plots, and the groups to report."""

from typing import Annotated

from geobiomass.tools.declaration import Option
from geobiomass.tools.options import PERCENT, Names, TableSource

_CLASSES = "A number's classes are written age/20, or by their limits as age:20:60:100."

By = Annotated[
    Names, Option("names", "Group by", f"The columns to report by. {_CLASSES}", "COL[,COL]")
]
Regions = Annotated[
    TableSource | None, Option("layer", "Regions", "Polygons to report by.", "LAYER")
]
Cluster = Annotated[
    Names,
    Option(
        "own_columns",
        "Cluster",
        "The key of the units that were drawn, if those are clusters of plots, or plots in parts.",
        "COL[,COL]",
    ),
]
Weight = Annotated[
    str | None,
    Option(
        "own_column",
        "Weight",
        "Each row's relative weight, such as a part plot's share.",
        "COL",
        advanced=True,
    ),
]
Expansion = Annotated[
    str | None,
    Option(
        "own_column",
        "Hectares per plot",
        "The hectares that each plot stands for. A weight multiplies it.",
        "COL",
        advanced=True,
    ),
]
TotalArea = Annotated[
    float | None,
    Option(
        "number",
        "Sampled area (ha)",
        "The hectares that the plots are a sample of.",
        limits=(0, 1e11),
    ),
]
Strata = Annotated[
    Names, Option("names", "Strata", "The columns or classes that make the strata.", "COL[,COL]")
]
StrataAreas = Annotated[
    TableSource | None,
    Option(
        "table",
        "Areas of the strata",
        "A table with the strata's columns, and area_ha.",
        "TABLE",
        advanced=True,
    ),
]
ModelError = Annotated[
    float | None,
    Option(
        "number",
        "Model error (%)",
        "A standard error in percent that all values share, in place of the errors that results "
        "of geobiomass bring with them.",
        limits=PERCENT,
        advanced=True,
    ),
]
X = Annotated[
    str | None, Option("own_column", "X", "The plots' easting or longitude.", "COL", advanced=True)
]
Y = Annotated[
    str | None, Option("own_column", "Y", "The plots' northing or latitude.", "COL", advanced=True)
]
