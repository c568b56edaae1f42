"""`soil`, from its options to its result."""

from types import SimpleNamespace

from geobiomass.catalogue.quantities import option_name
from geobiomass.errors import InputError
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.soil.setup import soil_of
from geobiomass.tools.result import Result

_OF_STANDS = ("table", "on", "via", "via_on", "where", "key")
_OF_CELLS = ("zones", "layers", "resample", "scheduler")


def run_soil(options: SimpleNamespace) -> Result:
    run = Run("soil", options)
    folder = run.plan_folder([])
    if options.save_state and not folder:
        raise InputError("--save-state needs an output folder.")
    of_cells = options.layer is None
    for name in filter(run.given, _OF_STANDS if of_cells else _OF_CELLS):
        raise InputError(f"{option_name(name)} is not for {'rasters' if of_cells else 'stands'}.")
    if not of_cells and (options.resume or options.cog):
        raise InputError("--resume and --cog are for rasters. Leave them out.")
    if options.peat is None:
        run.warn(
            "All land is taken as mineral soil, which Yasso is for. Mask peatland with --peat."
        )
    soil = soil_of(run)
    if of_cells:
        from geobiomass.tools.jobs.soil.of_cells import soil_of_cells

        return soil_of_cells(run, soil, folder)
    from geobiomass.tools.jobs.soil.of_stands import soil_of_stands

    return soil_of_stands(run, soil)
