"""`budget`, from its options to its result."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.errors import InputError, listing
from geobiomass.io.table import Table
from geobiomass.io.write_table import to_frame
from geobiomass.methods.budget import Weather
from geobiomass.methods.growing_stock import sums
from geobiomass.methods.soil import Soil
from geobiomass.methods.stock_change import SIGNS
from geobiomass.reporting.budget import draw_flows, draw_series
from geobiomass.tools.jobs.budget.draws import Setup, draw_budgets, omitted
from geobiomass.tools.jobs.budget.forest import convert
from geobiomass.tools.jobs.budget.inputs import Stock, read_drains, read_growth, read_inventories
from geobiomass.tools.jobs.budget.tables import Series, reporting_table
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.soil.climate import Climate
from geobiomass.tools.jobs.soil.setup import soil_of
from geobiomass.tools.jobs.tables.groups import record_groups, record_species
from geobiomass.tools.jobs.tables.keys import key_columns, key_numbers, rows_by_key, spelled
from geobiomass.tools.jobs.tables.results import (
    with_joined,
    with_results,
    write_frame,
    write_results,
)
from geobiomass.tools.jobs.uncertainty.stated import draws_of
from geobiomass.tools.result import Result

_USUAL_DRAIN = (0.001, 0.15)  # shares of the growing stock a year


def run_budget(options: SimpleNamespace) -> Result:
    run = Run("budget", options)
    run.plan_folder([])
    stock = read_inventories(run)
    places, layer, region_of = _regions(run, stock)
    soil, years = soil_of(run), _common_years(run, stock)
    weather = _weather(run, soil, stock, places, years)
    drains, growth = read_drains(run, stock), read_growth(run, stock)
    setup = Setup(
        stock.inventories, drains, growth, years, weather, options.spin_up, options.transfer_carbon
    )
    _check_volumes(run, stock, setup)
    converted = convert(run, stock, setup.volumes())
    draws = draws_of(run)
    drawn = draw_budgets(run, draws, setup, converted, soil) if draws else {}
    series = Series(
        stock.first_year + years.start, stock.regions, setup.columns(converted.forest, soil), drawn
    )

    start, end = _period(run, series)
    means, yearly = series.of_period(start, end), series.yearly()
    _record(run, series, means, (start, end))
    last = end - int(series.years[0])
    carbon = setup.volumes().stock[last] * converted.forest.parts[last].sum(axis=1)
    record_species(run, stock.classes["species"], carbon)
    if draws:
        run.record["uncertainty"] = {"complete": True, "sources": [], "strata": []}
        run.record["uncertainty"]["omitted"] = omitted(run, converted, soil)
    tables: dict[str, Any] = {"series": yearly, "table_4a": reporting_table(yearly)}
    if layer is None:
        regions: Any = pd.DataFrame({"region": series.names} | means)
    else:
        results = {
            n: np.append(v[-len(stock.regions) :], np.nan)[region_of] for n, v in means.items()
        }
        regions = with_results(run, layer, results)
    name = "regions.gpkg" if layer is not None and layer.geometry else "regions.csv"
    run.plan_folder([*(f"{each}.csv" for each in tables), name, "series.png", "flows.png"])
    with run.writing() as outputs:
        if outputs:
            for each, frame in tables.items():
                write_frame(run, outputs.folder / f"{each}.csv", frame)
            if layer is None:
                write_frame(run, outputs.folder / name, regions)
            else:
                write_results(run, outputs.folder / name, regions, len(means))
            whole = yearly[: len(series.years)]
            draw_series(whole, outputs.staged("series.png"))
            draw_flows(whole[whole["year"].between(start, end - 1)], outputs.staged("flows.png"))
    tables["regions"] = regions if layer is None else lambda: to_frame(regions)
    return run.result(lambda: yearly, tables)


def _regions(run: Run, stock: Stock) -> tuple[Table, Table | None, np.ndarray]:
    """A row for each region, to find its climate by; the layer; and each of its rows' region."""
    places = stock.table.take(stock.first_rows)
    if run.options.regions is None:
        return places, None, np.zeros(0, int)
    layer = run.read_table("regions", run.options.regions, geometry=True)
    if stock.region_column is None:
        raise InputError("--regions needs the inventories' region column. Name it with --region.")
    own = layer.column(run.options.on or stock.region_column, "--on")
    sides = key_columns([f"{stock.region_column}={own}"], places, layer, "--on")
    of_places, of_layer = key_numbers(*sides)
    row = rows_by_key(sides[1], of_layer, "--on", of_places)
    if (row < 0).any():
        lacking = spelled(sides[0], np.flatnonzero(row < 0))
        raise InputError(f"{layer.name}, column {own} has no {lacking}. Check --on.")
    joined = with_joined(places, replace(layer, geometry=None), row, "_region")
    geometry = layer.geometry and layer.geometry.take(row)
    return (
        replace(joined, geometry=geometry),
        layer,
        rows_by_key(sides[0], of_places, "--region", of_layer),
    )


def _common_years(run: Run, stock: Stock) -> slice:
    """Those between every region's first and last inventory."""
    measured = stock.inventories.measured
    start, stop = (
        int(measured.argmax(axis=0).max()),
        len(measured) - int(measured[::-1].argmax(axis=0).max()),
    )
    if stop - start < 2:
        raise InputError("The regions' inventories have no years in common. Run them one by one.")
    if stop - start < len(measured):
        first = stock.first_year
        run.warn(
            f"The budget covers {first + start} to {first + stop - 1}, which all regions have."
        )
    return slice(start, stop)


def _weather(run: Run, soil: Soil, stock: Stock, places: Table, years: slice) -> Weather:
    climate = Climate(run, soil, places, stock.region_column)
    climates, count = climate.of_rows(), years.stop - years.start - 1
    if (climates.index < 0).any():
        names = np.array(stock.regions)[climates.index < 0]
        raise InputError(f"There is no climate for {listing(names)}. Check its columns or rasters.")
    start = stock.first_year + years.start
    first = 0 if climate.first_year is None else start - climate.first_year
    if climate.first_year is not None and not 0 <= first <= climate.year_count - count:
        raise InputError(
            f"--weather must cover {start} to {start + count - 1}. Add the other years."
        )
    normal = climates.mean(slice(first + run.options.spin_up))
    return Weather(
        normal[climates.index], np.array(climates.yearly(first, count))[:, climates.index]
    )


def _check_volumes(run: Run, stock: Stock, setup: Setup) -> None:
    volumes = setup.all_volumes
    for name, drain, shared in zip(
        ("fellings", "mortality"), setup.drains, (volumes.fellings, volumes.mortality), strict=True
    ):
        if not np.allclose(shared.sum(axis=1), drain.volumes.sum(axis=1)):
            raise InputError(
                f"Some of the {name} are in a region or species with no stock. Check them."
            )
    for year, own in np.argwhere(volumes.stock < 0)[:1]:
        which = ", ".join(stock.classes.iloc[own, :2])
        raise InputError(
            f"The drain takes the stock of {which} below zero in {stock.first_year + year}. Check "
            "that it is in m³ a year, and its years."
        )
    share = (volumes.fellings + volumes.mortality).sum() / volumes.stock[:-1].sum()
    if share and not _USUAL_DRAIN[0] <= share <= _USUAL_DRAIN[1]:
        run.warn(
            f"The drain is {share:.3%} of the stock a year, where 1 to 5 % is usual. Is it in m³?"
        )
    region = stock.inventories.region
    increment = np.diff(sums(volumes.stock, region), axis=0) + sums(
        volumes.fellings + volumes.mortality, region
    )
    if len(
        shrinking := np.array(stock.regions)[(increment < -1e-9 * volumes.stock.max()).any(axis=0)]
    ):
        run.warn(f"The stock of {listing(shrinking)} falls by more than its drain. Check both.")


def _period(run: Run, series: Series) -> tuple[int, int]:
    first, last = int(series.years[0]), int(series.years[-1])
    period = run.options.period or (first, last)
    if len(period) != 2 or not first <= period[0] < period[1] <= last:
        raise InputError(f"--period takes two years from {first} to {last}, as in {first},{last}.")
    return int(period[0]), int(period[1])


def _record(
    run: Run, series: Series, means: dict[str, np.ndarray], period: tuple[int, int]
) -> None:
    run.record["method"] |= {
        "period": period,
        "spin_up_years": min(run.options.spin_up, len(series.years) - 1),
    }
    run.record["method"]["signs"] = SIGNS
    run.record["totals"] = {name: values[0] for name, values in means.items()}
    if len(series.names) > 1:
        record_groups(run, series.names[1:], {name: each[1:] for name, each in means.items()})
    if (peat := means["area_ha"][0] - means["mineral_ha"][0]) > 0:
        run.warn(
            f"{peat:,.0f} ha are peatland, of which only the trees count. Their litter is taken as "
            "respired, and the peat's own gain or loss is not estimated."
        )
    elif run.options.peat_share is None:
        run.warn("All land is taken as mineral soil, which Yasso is for. See --peat-share.")
