"""The work of `zonal`."""

from types import SimpleNamespace

import numpy as np

from geobiomass.errors import InputError
from geobiomass.io.raster_reader import RasterReader
from geobiomass.io.write_table import to_frame
from geobiomass.spatial.area import cell_hectares
from geobiomass.spatial.coverage import Coverage
from geobiomass.spatial.grid import Window
from geobiomass.tools.jobs.maps.densities import open_densities
from geobiomass.tools.jobs.maps.raster_pass import pass_over
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import area_rule
from geobiomass.tools.jobs.shapes.zones import Zones
from geobiomass.tools.jobs.tables.groups import record_zones
from geobiomass.tools.jobs.tables.results import flag_column, with_results, write_option
from geobiomass.tools.result import Result

# A running sum that has passed a larger value has no digits left for the cells after it.
_LARGEST_VALUE = 1e12


def run_zonal(options: SimpleNamespace) -> Result:
    run = Run("zonal", options)
    raster = open_densities(run, "raster", options.raster)
    run.plan_output_file()
    grid = raster.grid
    rule = area_rule(run, grid.crs, grid.bounds, str(raster))
    zones = Zones(run, run.read_table("zones", options.zones, geometry=True), grid, rule, planes=1)
    run.plan_output_file(zones.layer)
    reader = RasterReader(raster, grid, options.missing)

    outlines = zones.outlines

    def work(window: Window) -> Coverage | None:
        if not outlines.touch(window):
            return None
        values, missing = reader.read(window)
        for cell in (values.argmin(), values.argmax()):
            value = float(values.flat[cell])
            if abs(value) > _LARGEST_VALUE:
                raise InputError(
                    f"{reader.place(window, int(cell))} is {value:.10g}. If that "
                    f"means no data, add --missing={value!r}; otherwise scale the values down."
                )
        plane = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        plane[missing] = np.nan
        return outlines.cut(window).cover(plane[None], cell_hectares(grid, window, rule))

    def collect(block: Coverage | None) -> None:
        if block:
            zones.totals.add(block)

    with run.writing():
        pass_over(run, [reader], work, collect, (0.05, 0.9))
        (mean,) = zones.means()
        results = zones.areas() | {"mean": mean, "total": mean * zones.totals.valid_ha}
        results["flags"] = flag_column(zones.flags)
        table = with_results(run, zones.layer, results)
        record_zones(run, zones.layer, results)
        summary = zones.summary()
        total = zones.totals.sums.sum() if summary["zones_with_data"] else None
        run.record["totals"] = summary | {"total": total}
        run.record["method"]["unit"] = raster.unit
        write_option(run, "output", table, len(results))
    return run.result(lambda: to_frame(table))
