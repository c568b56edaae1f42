"""The work of `understorey`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import DEFAULT_CARBON_FRACTION, SPECIES_COLUMNS, option_name
from geobiomass.catalogue.soil import SITES, described, parameters
from geobiomass.errors import InputError, listing
from geobiomass.io.table import Table
from geobiomass.io.write_table import to_frame
from geobiomass.methods import understorey
from geobiomass.methods.flags import Flag
from geobiomass.methods.method import totals_from
from geobiomass.methods.understorey import ABOVE, LAYERS
from geobiomass.tools.jobs.choosing.recipes import record_entry
from geobiomass.tools.jobs.choosing.species import SpeciesReader
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.stands.job import stand_hectares, summarise_stands
from geobiomass.tools.jobs.tables.columns import Columns
from geobiomass.tools.jobs.tables.join import apply_where
from geobiomass.tools.jobs.tables.results import (
    flag_column,
    mass_columns,
    with_results,
    write_option,
)
from geobiomass.tools.result import Result

_CLASSES = {"nutrient": ("N", 5), "wetness": ("W", 3), "stage": ("S", 4)}
_HIGHEST_COVER = 400  # percent; it is summed over the species of a group


def run_understorey(options: SimpleNamespace) -> Result:
    run = Run("understorey", options)
    run.plan_output_file()
    (layer,) = apply_where(run, [run.read_table("layer", options.layer, geometry=True)])
    run.plan_output_file(layer)
    columns = Columns(run, [layer], layer)
    site, flags = _sites(run, columns, layer)
    by_cover = any(map(run.given, (*ABOVE, *LAYERS)))
    masses, models = (_by_cover if by_cover else _by_age)(run, columns, site, flags)
    columns.record()
    blank = np.isnan(sum(masses.values()))
    flags[blank] = Flag.MISSING_INPUT
    flags[~blank] |= int(Flag.DEFAULT_ROOTS)
    agb = sum(masses.get(name, 0) for name in LAYERS)
    below = understorey.below_ground(masses.get("field_layer", 0 * agb))
    fraction = run.record["method"]["carbon_fraction"] = (
        options.carbon_fraction or DEFAULT_CARBON_FRACTION
    )
    per_ha = {
        n: np.where(blank, np.nan, v)
        for n, v in (totals_from(agb, below, fraction) | masses).items()
    }
    hectares, geometry_flags = stand_hectares(run, layer)
    summarise_stands(run, per_ha, hectares, flags | geometry_flags)
    results: dict[str, Any] = {"area_ha": hectares, **mass_columns(per_ha, hectares)}
    results |= {"model": models, "flags": flag_column(flags | geometry_flags)}
    table = with_results(run, layer, results)
    with run.writing():
        write_option(run, "output", table, len(results))
    return run.result(lambda: to_frame(table))


def _sites(run: Run, columns: Columns, layer: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's site, or nothing; and its flags. A species stands for its upland forest."""
    reader, given = SpeciesReader(run, lambda _: True, "the understorey"), run.options.site
    texts, index, place = [given], np.zeros(len(layer), int), "--site"
    if given is None or layer.find(given):
        _, column = columns.find("site", given, (*SPECIES_COLUMNS, "site"))
        distinct, index = layer.categories(column)
        texts, place = distinct.to_pylist(), f"{layer.name}, column {column}"
    plain = {t: "-".join(reader.meaning(t).lower().replace("_", " ").split()) for t in texts}
    counts = {t: int((index == n).sum()) for n, t in enumerate(texts) if plain[t] not in SITES}
    try:
        taxa = {text: each.taxon for text, each in reader.identify(counts, place, "row").items()}
    except InputError as error:
        raise InputError(f"{error} The sites are {listing(SITES)}.") from None
    sites, flags = [], []
    for text in texts:
        taxon = taxa.get(text)
        sites.append(
            plain[text]
            if text not in taxa
            else ""
            if taxon is None
            else "pine"
            if taxon.kind == "pine"
            else "spruce"
        )
        flags.append(
            Flag.SPECIES_SUBSTITUTED * bool(taxon and taxon.genus not in ("Pinus", "Picea"))
        )
    return np.array([*sites, ""])[index], np.array([*flags, 0], np.uint32)[index]


def _by_age(
    run: Run, columns: Columns, site: np.ndarray, flags: np.ndarray
) -> tuple[dict[str, Any], Any]:
    if np.isin(site, SITES[2:]).any():
        raise InputError(
            "Peatland has no model by age. Give its cover, or leave it out with --where."
        )
    record_entry(run, described("understorey_age"))
    age = np.where(site == "", np.nan, columns.numbers("age", run.options.age))
    flags[age > parameters()["understorey_age"]["oldest"]] |= int(Flag.AGE_CLAMPED)
    found = np.where(site == "pine", understorey.by_age(True, age), understorey.by_age(False, age))
    groups = dict(zip(ABOVE, found, strict=False))
    return {
        layer: sum(groups[g] for g in own) for layer, own in LAYERS.items()
    } | groups, "understorey_age"


def _by_cover(
    run: Run, columns: Columns, site: np.ndarray, flags: np.ndarray
) -> tuple[dict[str, Any], Any]:
    record_entry(run, described("understorey_cover"))
    inputs = {
        letter: _values(run, columns, n, 1, most, len(site))
        for n, (letter, most) in _CLASSES.items()
    }
    used = np.full(len(site), "", object)

    def mass(group: str, cover: np.ndarray, rows: np.ndarray) -> np.ndarray:
        found = np.full(len(site), np.nan)
        for name in SITES:
            for model in understorey.cover_models(name, group):
                if model.get("suspect") and not run.options.suspect:
                    continue
                values = understorey.by_cover(model, inputs | {"C": cover})
                own = rows & (site == name) & np.isnan(found) & ~np.isnan(values)
                found[own], used[own] = (
                    np.maximum(values[own], 0),
                    used[own] + f"+{model['number']}",
                )
                flags[own & (values < 0)] |= int(Flag.NEGATIVE_SET_TO_ZERO)
                weak = model.get("suspect") or model.get("borrowed")
                flags[own & (cover > 0)] |= int(Flag.WEAK_COEFFICIENT) * bool(weak)
        return found

    layers, upland = {}, np.isin(site, SITES[:2])
    groups: dict[str, Any] = {}
    for layer, members in LAYERS.items():
        covers = {
            n: _values(run, columns, n, 0, _HIGHEST_COVER, len(site))
            for n in (layer, *members)
            if run.given(n)
        }
        if layer in covers and len(covers) > 1:
            raise InputError(f"Give {option_name(layer)} or its groups, and not both.")
        if lacking := [
            option_name(name) for name in members if layer not in covers and name not in covers
        ]:
            run.warn(f"The totals leave out what has no cover given: {listing(lacking)}.")
        if covers:  # peatland has models of whole layers only
            own = {name: mass(name, cover, upland) for name, cover in covers.items()}
            whole = mass(layer, np.sum(list(covers.values()), axis=0), ~upland)
            layers[layer] = np.where(upland, np.sum(list(own.values()), axis=0), whole)
            groups |= own if upland.all() and layer not in own else {}
    if (
        (site == SITES[-1]) & np.isnan(inputs["N"] + inputs["W"])
    ).any() and "field_layer" in layers:
        run.warn("The field layer of peatland forest needs --nutrient and --wetness.")
    return layers | groups, np.array([text and f"understorey_cover {text[1:]}" for text in used])


def _values(run: Run, columns: Columns, option: str, low: int, high: int, count: int) -> np.ndarray:
    if not run.given(option):
        return np.full(count, np.nan)
    values, place = columns.numbers_or_constant(option, getattr(run.options, option))
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        raise InputError(f"{place(row)}: {values[row]:g} is outside {low} to {high}. Correct it.")
    if not low and (values > 0).sum() > 4 and np.nanmax(values) <= 1:
        run.warn(
            f"No cover of {option_name(option)} is over 1. It must be in percent, not a share."
        )
    return values
