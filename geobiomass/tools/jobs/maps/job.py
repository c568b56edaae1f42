"""`map`, from its options to its result."""

from types import SimpleNamespace

from geobiomass.catalogue.quantities import COMPONENTS
from geobiomass.errors import InputError
from geobiomass.tools.jobs.maps.attribute_rasters import AttributeRasters
from geobiomass.tools.jobs.maps.cell_source import CellSource
from geobiomass.tools.jobs.maps.id_raster import IdRaster
from geobiomass.tools.jobs.maps.layers import layer_name
from geobiomass.tools.jobs.maps.making import make_maps
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.result import Result


def run_map(options: SimpleNamespace) -> Result:
    run = Run("map", options)
    folder = run.plan_folder([])
    options.components += [name for name in map(layer_name, options.layers) if name in COMPONENTS]
    return make_maps(run, cell_source(run), folder)


def cell_source(run: Run) -> CellSource:
    if run.options.ids is not None:
        return IdRaster(run)
    for name in filter(run.given, ("table", "on", "where", "pool")):
        raise InputError(f"--{name} goes with a raster of stand or class ids. Give --ids too.")
    return AttributeRasters(run)
