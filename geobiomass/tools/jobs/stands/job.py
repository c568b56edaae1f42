"""`stands`, from its options to its result."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import shapely

from geobiomass.catalogue.quantities import option_name
from geobiomass.errors import InputError
from geobiomass.io.table import Table
from geobiomass.io.write_table import to_frame
from geobiomass.spatial.area import polygon_hectares
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import AREA_RULES, layer_rule, polygons_of
from geobiomass.tools.jobs.shapes.overlay import grouped
from geobiomass.tools.jobs.stands.inventory import compute_stands
from geobiomass.tools.jobs.tables.flag_summary import record_row_flags
from geobiomass.tools.jobs.tables.groups import group_table, record_species
from geobiomass.tools.jobs.tables.join import Rows, apply_where, join, linked
from geobiomass.tools.jobs.tables.results import (
    flag_column,
    mass_columns,
    with_joined,
    with_results,
    write_option,
)
from geobiomass.tools.jobs.uncertainty.results import Uncertain, record_uncertainty
from geobiomass.tools.jobs.uncertainty.text import COLUMN, error_text
from geobiomass.tools.result import Result


def run_stands(options: SimpleNamespace) -> Result:
    run = Run("stands", options)
    by_group = run.given("by") or run.given("regions")
    if options.group_output is not None and not by_group:
        raise InputError("--group-output needs --regions or --by.")
    run.plan_output_file(group_output=None)
    layer, rows = read_stands(run)
    run.plan_output_file(layer, group_output=None)
    run.report_progress(0.35)

    computed = compute_stands(run, rows, layer.place)
    method, prediction, rows = computed.method, computed.prediction, computed.rows
    hectares, geometry_flags = stand_hectares(run, layer)
    flags = prediction.flags | geometry_flags
    uncertain = computed.per_hectare()
    per_ha = dict(uncertain.values)
    summarise_stands(run, per_ha, hectares, flags)
    if run.record["totals"]["carbon_t"] is not None:
        record_uncertainty(run, uncertain.summed(0, 1, hectares), "t", method.errors)
        carbon = computed.biomass_by_recipe(hectares) * method.carbon_fraction
        record_species(run, computed.species_names, carbon)
    run.report_progress(0.6)

    results: dict[str, Any] = {"area_ha": hectares, **mass_columns(per_ha, hectares)}
    results |= uncertain.columns("t", hectares)
    results[COLUMN] = error_text(uncertain.errors_of("carbon"), per_ha["carbon"])
    results |= {"model": computed.model_by_stand, "flags": flag_column(flags)}
    layer = with_joined_columns(layer, rows)
    stands = with_results(run, layer, results)
    groups, count = _group_totals(run, layer, uncertain, hectares) if by_group else (None, 0)
    run.plan_output_file(layer, group_output=groups)
    with run.writing():
        write_option(run, "output", stands, len(results))
        write_option(run, "group_output", groups, count)
    return run.result(
        lambda: to_frame(stands), {"groups": lambda: to_frame(groups)} if groups else None
    )


def _group_totals(
    run: Run, layer: Table, per_ha: Uncertain, hectares: np.ndarray
) -> tuple[Table, int]:
    labels, regions, stand, group, hectares = grouped(run, layer, hectares)
    pieces, hectares = per_ha.take(stand), np.nan_to_num(hectares)
    blank, totals = np.isnan(pieces.values["carbon"]), pieces.summed(group, len(labels), hectares)
    valid, nodata = (np.bincount(group, hectares * each, len(labels)) for each in (~blank, blank))
    known = np.where(valid > 0, 1, np.nan)
    results = {"area_ha": valid + nodata, "valid_ha": valid, "nodata_ha": nodata}
    results |= mass_columns({n: t / (valid * known) for n, t in totals.values.items()}, valid)
    results |= {name: each * known for name, each in totals.columns("t").items()}
    return group_table(run, labels, regions, results), len(results)


def read_stands(run: Run) -> tuple[Table, Rows]:
    options = run.options
    layer = run.read_table("layer", options.layer, geometry=True)
    if options.table is not None:
        table, layer = apply_where(
            run, [linked(run, run.read_table("table", options.table)), layer]
        )
        return layer, join(run, layer, table)
    for name in filter(run.given, ("on", "via", "via_on")):
        raise InputError(f"{option_name(name)} is for joining a table. Give that with --table.")
    (layer,) = apply_where(run, [layer])
    return layer, Rows(len(layer), np.arange(len(layer)), None, layer, np.zeros(len(layer), "u4"))


def stand_hectares(run: Run, layer: Table) -> tuple[np.ndarray, np.ndarray]:
    no_flags = np.zeros(len(layer), np.uint32)
    if run.options.area not in AREA_RULES:
        column = layer.column(run.options.area, f"--area, which is not {' or '.join(AREA_RULES)}")
        hectares = layer.numbers(column, run.options.missing, "ha")
        for row in np.flatnonzero((hectares < 0) | np.isinf(hectares))[:1]:
            raise InputError(f"{layer.place(row, column)}: {hectares[row]:g} ha is not an area.")
        run.record["method"]["area"] = f"column {column}"
        return hectares, no_flags
    if layer.geometry is None or not (shapely.get_dimensions(layer.geometry.shapes) == 2).any():
        run.warn(
            f"{layer.name} has no polygons, so there are values per hectare but no totals. "
            "If a column holds hectares, name it with --area."
        )
        return np.full(len(layer), np.nan), no_flags
    polygons, crs, flags = polygons_of(run, layer)
    rule = layer_rule(run, layer, crs)
    return polygon_hectares(polygons.shapes, crs, rule), flags


def with_joined_columns(layer: Table, rows: Rows) -> Table:
    """The layer with the table's columns too, if no stand has more than one row."""
    if rows.table is None or np.bincount(rows.stand).max() > 1:
        return layer
    row_of_stand = np.full(len(layer), -1)
    row_of_stand[rows.stand] = np.arange(len(rows.stand))
    return with_joined(layer, rows.table, row_of_stand, "_table", rows.keys)


def summarise_stands(
    run: Run, per_ha: dict[str, np.ndarray], hectares: np.ndarray, flags: np.ndarray
) -> None:
    computed = ~np.isnan(per_ha["agb"])
    counted = computed & ~np.isnan(hectares)
    area = np.nan_to_num(hectares)
    masses = {name: np.where(counted, values * area, 0) for name, values in per_ha.items()}
    run.record["totals"] = {
        "stands": len(flags),
        "area_ha": area[counted].sum(),
        "nodata_ha": area[~computed].sum(),
        **{f"{name}_t": mass.sum() if counted.any() else None for name, mass in masses.items()},
    }
    if 0 < (unmeasured := int(np.isnan(hectares).sum())) < len(hectares):
        run.warn(f"The totals leave out the stands that have no area: {unmeasured:,}.")
    carbon = np.where(computed, masses["carbon"], np.nan)
    record_row_flags(run, flags, area, carbon, "stand")
