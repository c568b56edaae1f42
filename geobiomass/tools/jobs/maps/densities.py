"""Rasters of any amount per area, brought to tonnes or m³ per hectare."""

from typing import Any

from geobiomass.catalogue.units import parse_unit
from geobiomass.errors import InputError
from geobiomass.io.rasters import Raster
from geobiomass.tools.jobs.run import Run

_PER_HECTARE = {"mass/area": "t/ha", "volume/area": "m³/ha"}


def open_densities(run: Run, role: str, given: Any) -> Raster:
    raster, stated = run.open_raster(role, given), run.options.unit
    unit = parse_unit(stated or raster.unit)
    if unit is None or unit.kind not in _PER_HECTARE:
        if stated:
            raise InputError(f"--unit '{stated}' is no mass or volume per area, like 10 kg/ha.")
        return raster
    if unit.size == 1 and not stated:
        return raster
    wanted = "t C/ha" if unit.of_carbon else _PER_HECTARE[unit.kind]
    yearly = (stated or raster.unit).endswith(("/yr", "/year", "/a"))
    return raster.converted(wanted + "/yr" * yearly, stated, run.warn)
