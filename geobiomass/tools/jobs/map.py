"""The work of `map`: one pass that computes, totals and writes each block."""

import contextlib
from dataclasses import dataclass
from functools import reduce
from operator import or_
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from geobiomass.catalogue.quantities import CO2_PER_CARBON, COMPONENTS, TOTALS, describe
from geobiomass.errors import InputError, listing, suggestion
from geobiomass.io.geotiff import GeoTiffWriter, make_cloud_optimized
from geobiomass.io.outputs import Outputs
from geobiomass.io.write_table import check_writable, to_frame
from geobiomass.methods.flags import RASTER_BITS, RASTER_NODATA, Flag
from geobiomass.spatial.area import cell_hectares
from geobiomass.spatial.coverage import Coverage, Cut
from geobiomass.spatial.grid import Window
from geobiomass.spatial.tally import CELLS, FIRST_MASS, HECTARES, tally
from geobiomass.tools.jobs.attribute_rasters import AttributeRasters
from geobiomass.tools.jobs.cell_source import CellSource
from geobiomass.tools.jobs.error_results import Uncertain, record_uncertainty
from geobiomass.tools.jobs.error_sums import MIX, CellErrors, ErrorTotals
from geobiomass.tools.jobs.flag_summary import record_flags
from geobiomass.tools.jobs.id_raster import IdRaster
from geobiomass.tools.jobs.measure import area_rule
from geobiomass.tools.jobs.raster_pass import pass_over, workers_of
from geobiomass.tools.jobs.results import flag_column, mass_columns, with_results, write_results
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.zones import Zones
from geobiomass.tools.result import Result

if TYPE_CHECKING:
    from geobiomass.io.table import Table

_RECORD, _ZONES = "run.json", "zones.gpkg"

Tally = dict[int, np.ndarray]


@dataclass(frozen=True)
class _Block:
    tally: Tally
    coverage: Coverage
    errors: np.ndarray


def run_map(options: SimpleNamespace) -> Result:
    run = Run("map", options)
    folder = None if options.output is None else Path(options.output).expanduser()
    if folder:
        run.plan_outputs(folder, [], _RECORD)
    options.layers = [name.lower().replace("_t_ha", "") for name in options.layers]
    options.components += [name for name in options.layers if name in COMPONENTS]
    source = cell_source(run)
    layers = _choose_layers(options.layers, source)
    grid = source.readers[0].grid
    rule = area_rule(run, grid.crs, grid.bounds, str(source.readers[0].raster))
    zones = None
    if options.zones is not None:
        layer = run.read_table("zones", options.zones, geometry=True)
        zones = Zones(run, layer, grid, rule, len(source.quantities))
    if folder:
        _plan_outputs(run, folder, [*map(_file_name, layers), *([_ZONES] if zones else [])])

    with run.writing() as outputs, contextlib.ExitStack() as open_files:
        writers = {
            name: open_files.enter_context(contextlib.closing(_writer(outputs, name, source)))
            for name in layers
            if outputs
        }
        errors = ErrorTotals(source.error_sources, len(zones.layer) if zones else 0)
        _summarise(run, source, _compute(run, source, rule, zones, writers, errors), errors)
        for number, (name, writer) in enumerate(writers.items(), 1):
            writer.finish()
            if options.cog:
                make_cloud_optimized(writer.path, name == "flags", workers_of(run))
                run.report_progress(0.35 + 0.6 * number / len(writers))
        table = zones and _zone_results(run, source, zones, errors, outputs)
    return run.result((lambda: to_frame(table)) if table else None)


def cell_source(run: Run) -> CellSource:
    if run.options.ids is not None:
        return IdRaster(run)
    for name in ("table", "on", "where", "pool"):
        if run.record["options"][name]:
            raise InputError(f"--{name} goes with a raster of stand or class ids. Give --ids too.")
    return AttributeRasters(run)


def _choose_layers(asked: list[str], source: CellSource) -> list[str]:
    masses = list(source.complete([0.0] * len(source.quantities)))
    offered = [*masses, *(f"{name}_se" for name in masses if name in TOTALS), "flags"]
    for name in asked:
        if name not in offered:
            raise InputError(
                f"--layers has '{name}', but this run gives {listing(offered, 20)}."
                f"{suggestion(name, [*offered, *COMPONENTS])}"
            )
    known = source.model_errors and not source.model_errors.without_error
    usual = [*masses, *(["carbon_se"] if known else []), "flags"]
    return [name for name in offered if name in (asked or usual)]


def _file_name(layer: str) -> str:
    if layer.endswith("_se"):
        return f"{layer.removesuffix('_se')}_t_ha_se.tif"
    return "flags.tif" if layer == "flags" else f"{layer}_t_ha.tif"


def _plan_outputs(run: Run, folder: Path, names: list[str]) -> None:
    run.plan_outputs(folder, names, _RECORD)
    if _ZONES in names:
        check_writable(folder / _ZONES)
    found = (
        path.name
        for each in ("*_t_ha.tif", "*_se.tif", "flags.tif", _ZONES)
        for path in folder.glob(each)
    )
    if older := sorted(name for name in found if name not in names):
        run.warn(f"{folder} also holds {listing(older)}, which this run did not make.")


def _writer(outputs: Outputs, layer: str, source: CellSource) -> GeoTiffWriter:
    path, grid = outputs.staged(_file_name(layer)), source.readers[0].grid
    tags = {"model": source.model_id}
    if layer == "flags":
        tags |= {f"flag_{flag.value}": flag.label for flag in Flag if flag < 1 << RASTER_BITS}
        return GeoTiffWriter(
            path, grid, "uint16", RASTER_NODATA, "Flags, as a sum of bits", "", tags
        )
    label, unit = describe(layer.removesuffix("_se"))
    label += ", standard error" * layer.endswith("_se")
    return GeoTiffWriter(path, grid, "float32", np.nan, f"{label} ({unit}/ha)", f"{unit}/ha", tags)


def _compute(
    run: Run,
    source: CellSource,
    rule: str,
    zones: Zones | None,
    writers: dict[str, GeoTiffWriter],
    errors: ErrorTotals,
) -> Tally:
    grid = source.readers[0].grid
    whole: Tally = {}

    def work(window: Window) -> _Block:
        planes, flags, cell_errors = source.compute(window)
        planes = planes.reshape(-1, window.height, window.width)
        flags = flags.reshape(window.height, window.width)
        if writers:
            layers = source.complete(list(planes)) | {"flags": flags}
            for name, writer in writers.items():
                if name not in layers:
                    layers[name] = _error_map(source, cell_errors, name, layers)
                writer.write(window, layers[name])
        hectares = cell_hectares(grid, window, rule)
        counts = tally(planes, hectares, flags)
        bits = reduce(or_, counts.keys() - {RASTER_NODATA}, 0)
        cut = zones.outlines.cut(window) if zones else Cut.without_zones(window)
        sums = source.error_sources.sum(cell_errors, cut, hectares, planes[0])
        return _Block(counts, cut.cover(planes, hectares, flags, bits), sums)

    def collect(block: _Block) -> None:
        for flags, sums in block.tally.items():
            whole[flags] = whole.get(flags, 0) + sums
        errors.add(block.coverage.zones, block.errors)
        if zones:
            zones.totals.add(block.coverage)

    pass_over(run, source.readers, work, collect, (0.05, 0.35 if run.options.cog else 0.95))
    source.conclude()
    return whole


def _error_map(
    source: CellSource, cells: CellErrors, layer: str, layers: dict[str, np.ndarray]
) -> np.ndarray:
    name = layer.removesuffix("_se")
    values = layers[name]
    se = source.error_sources.per_cell(cells, name if name in MIX else "biomass")
    se = se.reshape(values.shape)
    if name not in MIX:
        se *= source.carbon_fraction * (CO2_PER_CARBON if name == "co2e" else 1)
        if source.stated.carbon_fraction:
            se = np.hypot(se, values * (source.stated.carbon_fraction / 100))
    return np.where(np.isnan(values), values, se)


def _summarise(run: Run, source: CellSource, whole: Tally, errors: ErrorTotals) -> None:
    valid = {flags: sums for flags, sums in whole.items() if not np.isnan(sums[FIRST_MASS])}
    if not valid:
        causes = [f.label for f in Flag if any(b & f for b in whole.keys() - {RASTER_NODATA})]
        cause = f"every cell is blank: {listing(causes)}" if causes else "the rasters hold no data"
        raise InputError(
            f"No cell could be computed, since {cause}. Check that the inputs cover the same "
            "ground, their CRS and their nodata values."
        )
    total: Any = sum(valid.values())
    run.record["totals"] = {
        "cells": int(total[CELLS]),
        "area_ha": total[HECTARES],
        "nodata_ha": sum((sums[HECTARES] for f, sums in whole.items() if f not in valid), 0.0),
        **{f"{name}_t": mass for name, mass in source.complete(total[FIRST_MASS:]).items()},
    }
    masses = source.complete(total[FIRST_MASS:, None])
    uncertain = Uncertain(masses, errors.whole(), source.carbon_fraction, source.stated)
    record_uncertainty(run, uncertain, "t", source.model_errors)
    touched = {
        flags: (
            int(sums[CELLS]),
            sums[HECTARES],
            source.complete(list(sums[FIRST_MASS:]))["carbon"] if flags in valid else None,
        )
        for flags, sums in whole.items()
        if flags != RASTER_NODATA
    }
    record_flags(run, touched, "cell")


def _zone_results(
    run: Run, source: CellSource, zones: Zones, errors: ErrorTotals, outputs: Outputs | None
) -> "Table":
    results: dict[str, Any] = zones.areas()
    results |= mass_columns(source.complete(list(zones.means())), zones.totals.valid_ha)
    parts = []
    for part, found in errors.of_zones(results["carbon_t"]):
        masses = {name: results[f"{name}_t"][part] for name in TOTALS if f"{name}_t" in results}
        parts.append(Uncertain(masses, found, source.carbon_fraction, source.stated).columns("t"))
    results |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    results |= {"model": source.model_id, "flags": flag_column(zones.flags)}
    summary = zones.summary()
    for name, mass in source.complete(list(zones.totals.sums.sum(axis=1))).items():
        summary[f"{name}_t"] = mass if summary["zones_with_data"] else None
    run.record["zone_totals"] = summary
    table = with_results(run, zones.layer, results)
    if outputs:
        write_results(run, outputs.folder / _ZONES, table, len(results))
    return table
