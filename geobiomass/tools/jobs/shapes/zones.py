"""A layer of zones, from reading it to its result columns: for `map` and `zonal`."""

from typing import Any

import numpy as np

from geobiomass.errors import InputError
from geobiomass.io.crs import SWAP_REMEDY, looks_swapped
from geobiomass.io.table import Table
from geobiomass.spatial.grid import Grid, Window
from geobiomass.spatial.zones import ZoneTotals, lay_over
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import polygons_of


class Zones:
    def __init__(self, run: Run, layer: Table, grid: Grid, rule: str, planes: int) -> None:
        self.layer = layer
        polygons, crs, self._flags = polygons_of(run, self.layer)
        self._absent = polygons.absent
        self.outlines, outside_ha = lay_over(polygons.shapes, crs, grid, rule, self.layer.name)
        self.totals = ZoneTotals.start(planes, outside_ha)
        if not self.outlines.touch(Window(0, 0, grid.height, grid.width)):
            west, south, east, north = grid.bounds
            swapped = layer.geometry and looks_swapped(crs, layer.geometry.bounds)
            remedy = f"Its x and y look swapped. {SWAP_REMEDY}" if swapped else "Check both CRSs"
            raise InputError(
                f"No zone of {self.layer.name} ({crs.name}) touches the raster, which spans "
                f"x {west:.8g} to {east:.8g} and y {south:.8g} to {north:.8g} in {grid.crs.name}. "
                f"{remedy}."
            )

    @property
    def flags(self) -> np.ndarray:
        return self._flags | self.totals.flags

    def areas(self) -> dict[str, np.ndarray]:
        totals = self.totals
        parts = {
            "valid_ha": totals.valid_ha,
            "nodata_ha": totals.nodata_ha,
            "outside_ha": totals.outside_ha,
        }
        areas = {"area_ha": sum(parts.values()), **parts}
        return {name: np.where(self._absent, np.nan, values) for name, values in areas.items()}

    def means(self) -> np.ndarray:
        """Each plane's mean over the hectares that have a value; NaN for a zone with none."""
        valid = self.totals.valid_ha
        return self.totals.sums / np.where(valid > 0, valid, np.nan)

    def summary(self) -> dict[str, Any]:
        totals = self.totals
        return {
            "zones": len(self.layer),
            "zones_with_data": int((totals.valid_ha > 0).sum()),
            "area_ha": totals.valid_ha.sum(),
            "nodata_ha": totals.nodata_ha.sum(),
            "outside_ha": totals.outside_ha.sum(),
        }
