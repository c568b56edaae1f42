from collections.abc import Mapping, Sequence
from typing import Annotated

from geobiomass.tools import design_options as design
from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result


def _column(label: str, help: str) -> Option:
    return Option("own_column", label, help, "COL")


def _percent(label: str, of: str) -> Option:
    help = f"For plots: the standard error of a single tree's {of} by its model, in percent."
    return Option("number", label, help, limits=shared.PERCENT, advanced=True)


@tool("Fit a model", ("rows",))
def fit(
    table: Annotated[
        shared.TableSource | None,
        Option("table", "Trees or plots", "Weighed trees, or plots as the tool trees writes them."),
    ] = None,
    *,
    form: Annotated[
        str,
        Option(
            "choice",
            "Form",
            "For trees: power, a d^b, or marklund, exp(a + b d / (d + k)). For plots: factor, by "
            "class; Lehtonen's age-curve or volume-curve; or viken, a + b V^c + d S.",
            choices=("power", "marklund", "factor", "age-curve", "volume-curve", "viken"),
        ),
    ] = "power",
    mass: Annotated[
        str | Sequence[str] | Mapping[str, str] | None,
        Option(
            "pairs",
            "Masses",
            "What to fit, in kg or t/ha, as in agb=stem+crown bgb=roots. Without it, the columns "
            "that the tool trees writes. For pooling, only the names.",
            "[NAME=]COL[+COL]",
            named=True,
        ),
    ] = None,
    species: Annotated[
        str | None,
        Option(
            "column",
            "Species",
            "The species column, or one species for all. Each gets equations of its own.",
            "COL",
        ),
    ] = None,
    species_codes: shared.SpeciesCodes = None,
    dbh: Annotated[
        shared.Names, Option("own_columns", "Diameter", "For trees: the diameter.", "COL")
    ] = None,
    height: Annotated[
        str | None, _column("Height", "For trees: the height, if the equations are to use it.")
    ] = None,
    dbh_unit: shared.DbhUnit = None,
    height_unit: shared.HeightUnit = None,
    no_correction: Annotated[
        bool,
        Option(
            "flag",
            "No correction for log bias",
            "Leave out the factor exp(s²/2) of a fit on logarithms.",
            advanced=True,
        ),
    ] = False,
    volume: Annotated[str | None, _column("Volume (m³/ha)", "For plots: stem volume.")] = None,
    age: Annotated[str | None, _column("Age (years)", "For plots: stand age.")] = None,
    site_index: Annotated[str | None, _column("Site index (m)", "For plots: site index.")] = None,
    by: Annotated[
        shared.Names,
        Option(
            "names",
            "Classes of the factors",
            "Classes of age, volume or site_index, as in age/20 or age:20:60,site_index/3.",
            "CLASSES",
        ),
    ] = None,
    cluster: design.Cluster = None,
    weight: design.Weight = None,
    trees: Annotated[
        shared.TableSource | None,
        Option(
            "table",
            "The plots' trees",
            "For the factors' lowest error: the trees as the tool trees writes them.",
            "TABLE",
            advanced=True,
        ),
    ] = None,
    plot: Annotated[
        shared.Names,
        Option("names", "Plot key", "The key of the trees' plots.", "KEY[,KEY]", advanced=True),
    ] = None,
    mass_error: Annotated[float | None, _percent("Error of a tree's mass (%)", "mass")] = None,
    volume_error: Annotated[
        float | None, _percent("Error of a tree's volume (%)", "volume")
    ] = None,
    error_correlation: Annotated[
        float | None,
        Option(
            "number",
            "Correlation of those errors",
            "The correlation of the errors of mass and volume. Without it, 0.",
            limits=(-1, 1),
            advanced=True,
        ),
    ] = None,
    pool: Annotated[
        shared.Names | bool,
        Option(
            "names",
            "Pool published equations",
            "In place of a table: tree models to pool for one species, or auto for all its sound "
            "equations in Zianis et al. (2005).",
            "auto|ID[,ID]",
            if_bare="auto",
        ),
    ] = None,
    climate: shared.Climate = None,
    id: Annotated[
        str | None,
        Option("text", "Id", "The model's id. Without it, its file's name.", "ID", advanced=True),
    ] = None,
    citation: Annotated[
        str | None, Option("text", "Citation", "How to cite the model.", "TEXT", advanced=True)
    ] = None,
    where: shared.Where = None,
    unknown_species: shared.UnknownSpecies = "stop",
    missing: shared.Missing = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    output: Annotated[
        shared.PathName | None,
        Option(
            "output_model",
            "Model file",
            "The .toml file to write. Its diagnostic plots, statistics, predictions and record go "
            "beside it.",
            "FILE",
        ),
    ] = None,
    report: shared.Report = False,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """A model file from your own trees or plots, or pooled from published equations.

    The file has the model's range and errors, and every other tool takes it as a model.
    """
    options = settle("fit", locals())
    from geobiomass.tools.jobs.fit.job import run_fit

    return run_fit(options)
