"""Litter and soil carbon of stands."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.quantities import HIGHEST_CARBON_T_HA, column_name
from geobiomass.errors import InputError
from geobiomass.io.table import Table
from geobiomass.io.write_table import to_frame
from geobiomass.methods.flags import Flag
from geobiomass.methods.litter import LitterMethod
from geobiomass.methods.soil import Soil
from geobiomass.methods.stands import predict
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.soil import state as soil_state
from geobiomass.tools.jobs.soil.climate import Climate
from geobiomass.tools.jobs.soil.setup import in_the_north, litter_chooser
from geobiomass.tools.jobs.soil.simulation import (
    EMPTY,
    STEADY,
    complete,
    litterfall_of,
    period_of,
    quantities,
    simulate,
    yearly_table,
)
from geobiomass.tools.jobs.stands.inventory import Computed, compute_stands
from geobiomass.tools.jobs.stands.job import read_stands, stand_hectares, with_joined_columns
from geobiomass.tools.jobs.tables.columns import Columns
from geobiomass.tools.jobs.tables.flag_summary import record_row_flags
from geobiomass.tools.jobs.tables.keys import plain_keys
from geobiomass.tools.jobs.tables.results import (
    flag_column,
    mass_columns,
    with_results,
    write_frame,
    write_results,
)
from geobiomass.tools.result import Result


def soil_of_stands(run: Run, soil: Soil) -> Result:
    options = run.options
    step = run.child("stands", **run.shared_options("stands"))
    layer, rows = read_stands(step)
    chooser = litter_chooser(litterfall_of(run, soil, np.eye(soil.size), north=False))
    computed = compute_stands(step, rows, layer.place, chooser)
    hectares, flags = stand_hectares(step, layer)
    run.record["method"] |= step.record["method"]
    layer = with_joined_columns(layer, computed.rows)
    litter = _litter(computed, in_the_north(run, layer))
    climate = Climate(run, soil, layer)
    climates = climate.of_rows()
    saved, start = (
        soil_state.read_stands(run, soil, layer) if options.state else (None, _initial(run, layer))
    )
    period = period_of(run, climate, saved)
    run.report_progress(0.5)

    flags |= computed.prediction.flags
    lacking = np.isnan(litter[-1]) & ~np.isnan(computed.prediction.values[-1]) | (
        climates.index < 0
    )
    if start is not None:
        lacking |= np.isnan(start.reshape(len(layer), -1)[:, 0])
    peat, unknown = _peat(run, layer)
    flags[lacking | unknown] = Flag.MISSING_INPUT
    flags[peat] = Flag.PEATLAND
    own = np.flatnonzero(~(np.isnan(litter[-1]) | lacking | unknown | peat))
    if not len(own):
        raise InputError(
            f"No stand of {layer.name} is on mineral soil and has every input. Check them."
        )
    start = None if start is None else start[own]
    area = np.nan_to_num(hectares)
    outcome = simulate(
        soil, period, litter[:, own], climates, climates.index[own], start, area[own]
    )
    planes, state = (
        np.full((len(outcome.planes), len(layer)), np.nan),
        np.full((len(layer), soil.size), np.nan),
    )
    planes[:, own], state[own] = outcome.planes, outcome.state

    per_ha = complete(quantities(period), list(planes))
    totals = {
        "stands": len(layer),
        "area_ha": area[own].sum(),
        "nodata_ha": np.delete(area, own).sum(),
    }
    totals |= {"peat_ha": area[peat].sum()}
    totals |= {
        column_name(n): v[own] @ area[own] if area.any() else None for n, v in per_ha.items()
    }
    run.record["totals"] = totals
    record_row_flags(run, flags, area, per_ha["carbon"] * area, "stand")
    results: dict[str, Any] = {"area_ha": hectares, **mass_columns(per_ha, hectares)}
    results |= {"model": f"{computed.model}+{soil.version}", "flags": flag_column(flags)}
    stands = with_results(run, layer, results)
    tables = (
        {"years": pd.DataFrame(yearly_table(period, outcome.totals))}
        if period.years and area.any()
        else {}
    )

    names = ["stands.gpkg" if layer.geometry else "stands.csv", *(f"{name}.csv" for name in tables)]
    run.plan_folder(names + [soil_state.OF_STANDS] * options.save_state)
    with run.writing() as outputs:
        if outputs:
            write_results(run, outputs.paths[0], stands, len(results))
            for name, frame in tables.items():
                write_frame(run, outputs.folder / f"{name}.csv", frame)
            if options.save_state:
                path = outputs.staged(soil_state.OF_STANDS)
                soil_state.write_stands(run, path, soil, period, layer, state)
    return run.result(lambda: to_frame(stands), tables)


def _litter(computed: Computed, north: Any) -> np.ndarray:
    method, values = computed.method, computed.prediction.values.copy()
    assert isinstance(method, LitterMethod)
    if np.any(north):
        northern = replace(method, litterfall=replace(method.litterfall, north=True))
        found = predict(northern, computed.rows.count, computed.strata).values
        values = np.where(north & ~np.isnan(values), found, values)
    strata, bare = computed.strata[0], values[-1] == 0
    age = pd.Series(strata.variables["age"]).groupby(strata.stand).mean()
    values[:, bare] = method.of_bare_land(age.reindex(np.flatnonzero(bare)).to_numpy())
    return values


def _initial(run: Run, layer: Table) -> np.ndarray | None:
    if run.options.initial == STEADY:
        return None
    given = 0 if run.options.initial == EMPTY else run.options.initial
    values, place = Columns(run, [layer], layer).numbers_or_constant("initial", given, unit="t/ha")
    for row in np.flatnonzero((values < 0) | (values > HIGHEST_CARBON_T_HA))[:1]:
        raise InputError(f"{place(row)}: {values[row]:g} is not a stock in t C/ha. Convert it.")
    return values


def _peat(run: Run, layer: Table) -> tuple[np.ndarray, np.ndarray]:
    """The stands on peat, and those whose soil is not known."""
    if run.options.peat is None:
        return np.zeros(len(layer), bool), np.zeros(len(layer), bool)
    texts, index = layer.categories(layer.column(str(run.options.peat), "--peat"))
    names, codes = plain_keys(texts.to_pylist()), plain_keys(run.options.peat_values)
    absent = [as_number(name) in run.options.missing for name in names]
    found = {name for name, gone in zip(names, absent, strict=True) if not gone}
    if not codes and not found <= {"0", "1", "true", "false"}:
        raise InputError(
            "--peat has other values than 0 and 1. Name the peat's with --peat-values."
        )
    if codes and not found & set(codes):
        run.warn(f"No stand has one of the --peat-values {', '.join(run.options.peat_values)}.")
    is_peat = [name in (codes or ("1", "true")) for name in names]
    return np.array([*is_peat, False])[index], np.array([*absent, True])[index]
