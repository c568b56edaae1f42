"""The rasters that a run can write: their names, and how they are described."""

import re
from collections.abc import Sequence

import numpy as np

from geobiomass.catalogue.quantities import COMPONENTS, TOTALS, YEARLY, column_name, describe
from geobiomass.errors import InputError, listing, suggestion
from geobiomass.io.geotiff import Layout
from geobiomass.methods.flags import RASTER_BITS, RASTER_NODATA, Flag
from geobiomass.tools.jobs.maps.cell_source import CellSource

FLAGS, STACK = "flags", "<stack>"


def layer_name(text: str) -> str:
    return re.sub(r"_t_ha(_yr)?", "", text.lower())


def choose_layers(asked: Sequence[str], source: CellSource) -> list[str]:
    masses, asked = (
        list(source.complete([0.0] * len(source.quantities))),
        list(map(layer_name, asked)),
    )
    errors = [f"{name}_se" for name in masses if name in TOTALS and source.errors]
    offered = [*masses, *errors, FLAGS]
    for name in asked:
        if name not in offered:
            raise InputError(
                f"--layers has '{name}', but this run gives {listing(offered, 20)}."
                f"{suggestion(name, [*offered, *COMPONENTS])}"
            )
    models = source.errors and source.errors.models
    usual = [*masses, *(["carbon_se"] if models and not models.without_error else []), FLAGS]
    return [name for name in offered if name in (asked or usual)] + [STACK] * bool(source.stack)


def file_name(layer: str, source: CellSource) -> str:
    if layer == STACK and source.stack:
        return source.stack.file
    if layer == FLAGS:
        return "flags.tif"
    return column_name(layer.removesuffix("_se"), "t_ha") + "_se" * layer.endswith("_se") + ".tif"


def layout_of(layer: str, source: CellSource) -> Layout:
    grid, tags = source.readers[0].grid, {"model": source.model_id}
    if layer == STACK and (stack := source.stack):
        return Layout(grid, "float64", np.nan, stack.bands, stack.unit, tags | stack.tags)
    if layer == FLAGS:
        tags |= {f"flag_{flag.value}": flag.label for flag in Flag if flag < 1 << RASTER_BITS}
        return Layout(grid, "uint16", RASTER_NODATA, ["Flags, as a sum of bits"], "", tags)
    label, unit = describe(layer.removesuffix("_se"))
    label += ", standard error" * layer.endswith("_se")
    unit += "/ha" + "/yr" * (layer in YEARLY)
    return Layout(grid, "float32", np.nan, [f"{label} ({unit})"], unit, tags)
