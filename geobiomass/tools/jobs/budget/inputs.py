"""The inventories, drain and growth indices of `budget`, as arrays by year and class."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.quantities import SPECIES_COLUMNS, VARIABLES, option_name
from geobiomass.errors import InputError, listing
from geobiomass.io.table import Table
from geobiomass.methods.growing_stock import Drain, Inventories
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.choosing.species import SpeciesReader
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.soil.setup import in_the_north
from geobiomass.tools.jobs.tables.classes import NO_LABEL, Classes, number_groups
from geobiomass.tools.jobs.tables.columns import Columns
from geobiomass.tools.jobs.tables.join import apply_where
from geobiomass.tools.jobs.tables.keys import plain_keys
from geobiomass.tools.jobs.tables.years import years_in

WHOLE = "all"

_ASSUMED_AGE = 60
_USUAL = {
    "year": ("year",),
    "region": ("region",),
    "species": SPECIES_COLUMNS,
    "hectares": ("areaha", "area", "hectares"),
    "stock": ("stockm3", "volumem3", "growingstock", "stock"),
}
_MEAN_M3_HA = (2, 1500)  # of a whole inventory; anything else is in other units


@dataclass(frozen=True)
class Stock:
    """The classes of region, species and age, and their inventories."""

    table: Table
    first_year: int
    classes: pd.DataFrame  # region, species, age, site_index, peat, north, felling_weight
    regions: list[str]
    region_column: str | None
    first_rows: np.ndarray  # of each region, in the table
    inventories: Inventories

    @property
    def years(self) -> int:
        return len(self.inventories.area)


def read_inventories(run: Run) -> Stock:
    options = run.options
    (table,) = apply_where(run, [run.read_table("inventories", options.inventories)])
    columns = Columns(run, [table], table)
    year = years_in(table, columns.find("year", options.year, _USUAL["year"])[1])
    frame = pd.DataFrame(
        {name: _labels(run, columns, table, name) for name in ("region", "species")}
    )
    if columns.has("age"):
        frame["age"] = _complete(table, columns.numbers("age", options.age), "age")
    else:
        frame["age"] = float(_ASSUMED_AGE)
        run.warn(
            f"There are no ages, so all forest is taken as {_ASSUMED_AGE} years old. See --age."
        )
    frame["site_index"] = (
        columns.numbers("site_index", options.site_index) if columns.has("site_index") else 0.0
    )
    frame["peat"] = _amounts(columns, "peat_share", options.peat_share or 0, highest=1)
    frame["north"] = in_the_north(run, table)
    frame["felling_weight"] = _amounts(columns, "felling_weight", options.felling_weight or 1)
    area = _amounts(columns, "hectares", options.hectares)
    stock = _stock(run, columns, table, area)
    columns.record()
    for row in np.flatnonzero(frame.assign(year=year).duplicated())[:1]:
        raise InputError(
            f"{table.place(row)} repeats the year, region, species and age of an earlier row. Add "
            "such rows up, or name the column that tells them apart."
        )

    classes, (own,) = number_groups(frame)
    regions, (region,) = number_groups(classes[["region"]])
    series = number_groups(classes[["region", "species"]])[1][0]
    first = int(year.min())
    measured = np.zeros((year.max() - first + 1, len(regions)), bool)
    measured[year - first, region[own]] = True
    for name in regions["region"][measured.sum(axis=0) < 2][:1]:
        raise InputError(f"{table.name} needs two inventories of each region, and {name} has one.")
    by_year = np.zeros((2, len(measured), len(classes)))
    by_year[:, year - first, own] = area, stock
    return Stock(
        table,
        first,
        classes,
        list(regions["region"]),
        columns.used["region"][1] if "region" in columns.used else None,
        np.unique(region[own], return_index=True)[1],
        Inventories(measured, by_year[0], by_year[1], region, series),
    )


def _labels(run: Run, columns: Columns, table: Table, name: str) -> Any:
    given = getattr(run.options, name)
    if name == "region" and given is None and not table.find_any(_USUAL[name]):
        return np.full(len(table), WHOLE, object)
    if name == "species" and given is not None and not table.find(given):
        return np.full(len(table), given, object)
    column = columns.find(name, given, _USUAL[name])[1]
    labels = Classes(column).labels_in(table, option_name(name), ())
    for row in np.flatnonzero(labels == NO_LABEL)[:1]:
        raise InputError(f"{table.place(row, column)} is empty. Fill it in.")
    for row in (r for r, label in enumerate(labels) if label.lower() in (WHOLE, "total", "sum")):
        if len(set(labels)) > 1:
            raise InputError(
                f"{table.place(row, column)} looks like a sum of other rows. Remove it."
            )
    if name == "species":  # one class, however each inventory spells it
        reader, first = SpeciesReader(run, lambda _: True, "the budget"), dict[Any, str]()
        return np.array([first.setdefault(reader.taxon(x) or x, x) for x in labels], object)
    return labels


def _complete(table: Table, values: np.ndarray, what: str) -> np.ndarray:
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{table.place(row)} has no {what}. Fill it in.")
    return values


def _amounts(columns: Columns, option: str, given: Any, highest: float = 1e13) -> np.ndarray:
    unit = {"hectares": "ha", "stock": "m³"}.get(option, "")
    values, place = columns.numbers_or_constant(option, given, _USUAL.get(option, ()), unit)
    for row in np.flatnonzero(~((values >= 0) & (values <= highest)))[:1]:
        most = f" and at most {highest:g}" * (highest == 1)
        raise InputError(f"{place(row)} must be a number of 0 or more{most}. Correct it.")
    return values


def _stock(run: Run, columns: Columns, table: Table, area: np.ndarray) -> np.ndarray:
    options = run.options
    if options.stock and options.volume:
        raise InputError("--stock and --volume each give the volume. Keep one.")
    if options.volume or not (options.stock or table.find_any(_USUAL["stock"])):
        stock = area * _complete(table, columns.numbers("volume", options.volume), "volume")
    else:
        stock = _amounts(columns, "stock", options.stock)
    mean = stock.sum() / max(area.sum(), 1e-9)
    for row in np.flatnonzero(stock > VARIABLES["volume"].highest * area)[:1]:
        raise InputError(
            f"{table.place(row)} has too much volume for its area. Give m³ and hectares."
        )
    if not _MEAN_M3_HA[0] <= mean <= _MEAN_M3_HA[1]:
        raise InputError(
            f"{table.name} has {mean:.3g} m³/ha on average. --stock is in m³, --volume in m³/ha "
            "and --hectares in hectares, none of them in thousands."
        )
    return stock


def read_drains(run: Run, stock: Stock) -> list[Drain]:
    """The fellings and the mortality."""
    options, drains = run.options, []
    table = None if options.drain is None else run.read_table("drain", options.drain)
    for name in ("fellings", "mortality"):
        given = getattr(options, name)
        usual = table.find_any([name, f"{name}m3", f"{name}m3yr"]) if table else []
        weights = stock.classes["felling_weight"].to_numpy() if name == "fellings" else np.ones(1)
        if table and as_number(given) is None and (given or usual):
            column = table.column(given or usual[0], option_name(name))
            volumes, group = _by_year(run, table, column, stock, "m³")
        else:
            if given is None and name == "mortality":
                run.warn(
                    "No mortality is given, so there is too little dead wood. See --mortality."
                )
            elif (total := as_number(given)) is None or total < 0:
                raise InputError(
                    f"{option_name(name)} is needed: m³ a year in all, or a column of --drain."
                )
            volumes = np.full((stock.years - 1, 1), float(given or 0))
            group = np.zeros(len(stock.classes), int)
        drains.append(Drain(volumes, group, weights))
    return drains


def read_growth(run: Run, stock: Stock) -> np.ndarray:
    """The index of each year and series."""
    firsts = np.unique(stock.inventories.series, return_index=True)[1]
    if run.options.growth is None:
        return np.ones((stock.years - 1, len(firsts)))
    table = run.read_table("growth", run.options.growth)
    index, group = _by_year(run, table, table.column("index", "--growth"), stock)
    if (index <= 0).any():
        raise InputError(f"{table.name} has an index of 0. Give each year its growth, such as 95.")
    return index[:, group[firsts]]


def _by_year(
    run: Run, table: Table, column: str, stock: Stock, unit: str = ""
) -> tuple[np.ndarray, np.ndarray]:
    """A column by year and by the table's regions and species, if it has them; and each class's."""
    named = {"region": [stock.region_column or ""], "species": [str(run.options.species)]}
    keys = {}
    for name, own in named.items():
        found: Sequence[Any] = [*filter(None, map(table.find, own)), *table.find_any(_USUAL[name])]
        if found and (name == "species" or stock.region_column):
            keys[name] = plain_keys(Classes(found[0]).labels_in(table, name, ()))
    of_classes = pd.DataFrame({n: plain_keys(stock.classes[n]) for n in keys}, stock.classes.index)
    labels, (group, of_rows) = number_groups(of_classes, pd.DataFrame(keys, range(len(table))))
    year = years_in(table, table.column(run.options.year or "year", "the years")) - stock.first_year
    values = table.numbers(column, run.options.missing, unit)
    for row in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
        raise InputError(
            f"{table.place(row, column)} is negative. Correct it, or add it to --missing."
        )
    by_year = np.empty((stock.years - 1, len(labels)))
    for number in range(len(labels)):
        name = listing(labels.iloc[number]) or "the forest"
        rows = np.flatnonzero((of_rows == number) & ~np.isnan(values))
        if not len(rows) or number not in group:
            where = "the inventories" if len(rows) else f"{table.name}, column {column},"
            raise InputError(
                f"{where} has nothing of {name}. Spell them alike, and give 0 for none."
            )
        rows = rows[np.argsort(year[rows], kind="stable")]
        for row in rows[1:][np.diff(year[rows]) == 0][:1]:
            raise InputError(f"{table.place(row)} repeats a year of {name}. Add such rows up.")
        by_year[:, number] = np.interp(range(len(by_year)), year[rows], values[rows])
        if not np.isin(range(len(by_year)), year[rows]).all():
            run.warn(
                f"{table.name} lacks {column} for some years, which follow the years around them."
            )
    return by_year, group
