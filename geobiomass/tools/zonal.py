from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result


@tool("Exact totals over zones", ("area_ha", "nodata_ha", "total"))
def zonal(
    raster: Annotated[
        shared.PathName,
        Option(
            "raster",
            "Values per hectare",
            "Any raster of values per hectare.",
            syntax="FILE::N picks a band.",
        ),
    ],
    zones: Annotated[shared.TableSource, Option("layer", "Zones", "The polygons to total over.")],
    *,
    unit: shared.Unit = None,
    area: shared.Area = "auto",
    missing: shared.Missing = None,
    crs: shared.Crs = None,
    encoding: shared.Encoding = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    output: shared.OutputFile = None,
    report: shared.Report = False,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """The total and mean of a per-hectare raster in each polygon.

    Every cell counts by the exact share of it that the polygon covers. Each polygon also gets the
    hectares that had a value, had none, and lay outside the raster.
    """
    options = settle("zonal", locals())
    from geobiomass.tools.jobs.zonal import run_zonal

    return run_zonal(options)
