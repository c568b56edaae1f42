"""The rows that `fit` works on, by species."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geobiomass.catalogue.quantities import SPECIES_COLUMNS, TREE_OUTPUTS, VARIABLES
from geobiomass.catalogue.species import ANY
from geobiomass.errors import InputError, counted, listing
from geobiomass.io.table import Table
from geobiomass.tools.declaration import split_named
from geobiomass.tools.jobs.choosing.species import SpeciesReader
from geobiomass.tools.jobs.estimate.design import clusters, weights
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.tables.columns import Columns
from geobiomass.tools.jobs.trees.sizes import read_sizes

_NO_ONE_SPECIES = ("mixed", "empty", "mixed broadleaf", "mixed conifer")  # as `trees` names plots


@dataclass(frozen=True)
class Observed:
    """The usable rows of one species."""

    species: str
    rows: np.ndarray
    inputs: dict[str, np.ndarray]
    masses: dict[str, np.ndarray]  # NaN where one was not weighed
    cluster: np.ndarray
    weight: np.ndarray


def read_observed(run: Run, table: Table, variables: Sequence[str]) -> list[Observed]:
    columns, of_trees = Columns(run, [table], table), "dbh" in variables
    if of_trees:
        inputs = dict(zip(("dbh", "height"), read_sizes(run, columns), strict=True))
        inputs = {name: inputs[name] for name in variables}
    else:
        inputs = {name: columns.numbers(name, getattr(run.options, name)) for name in variables}
    masses = _masses(run, table, of_trees)
    weight, cluster = weights(run, table, "weight"), clusters(run, table)
    names, species = _species(run, columns, table)
    columns.record()
    usable = np.logical_and.reduce([each > 0 for each in (weight, *inputs.values())])
    weighed = [each > 0 for each in masses.values()]
    usable &= (np.logical_or if of_trees else np.logical_and).reduce(weighed)
    for lacking, why in (
        (~usable, f"a missing or zero {' or '.join((*variables, 'mass'))}"),
        (usable & (species < 0), "no single species"),
    ):
        if lacking.any():
            run.warn(f"{table.name}: {counted(int(lacking.sum()), 'row')} left out for {why}.")
    found = []
    for number, name in enumerate(names):
        if len(rows := np.flatnonzero(usable & (species == number))):
            own = {key: each[rows] for key, each in inputs.items()}
            mass = {key: np.where(m[rows] > 0, m[rows], np.nan) for key, m in masses.items()}
            found.append(Observed(name, rows, own, mass, cluster[rows], weight[rows]))
    if not found:
        raise InputError(f"{table.name} has no row with everything that the fit needs. Check it.")
    return found


def _masses(run: Run, table: Table, of_trees: bool) -> dict[str, np.ndarray]:
    ending = "_kg" if of_trees else "_t_ha"
    allowed = (
        [n for n in TREE_OUTPUTS if n != "typical_height"]
        if of_trees
        else ["agb", "bgb", "biomass"]
    )
    named = split_named(run.options.mass, lambda text: bool(table.find(text)))
    named = named or [(name, name + ending) for name in ("agb", "bgb") if table.find(name + ending)]
    if not named:
        raise InputError(f"{table.name} has no column agb{ending}. Name the mass with --mass.")
    masses = {}
    for name, text in named:
        name = (name or "agb").lower()
        if name not in allowed or name in masses:
            raise InputError(f"--mass has '{name}' twice, or it is none of {listing(allowed, 30)}.")
        parts = [text] if table.find(str(text)) else str(text).split("+")
        columns = [table.column(part.strip(), "--mass") for part in parts]
        unit = "t/ha" if not of_trees else "m³" if name == "volume" else "kg"
        masses[name] = np.sum([_mass(run, table, column, unit) for column in columns], axis=0)
        run.record["method"].setdefault("columns", {})[name] = "+".join(columns)
    if not of_trees and set(masses) not in ({"agb"}, {"agb", "bgb"}, {"biomass"}):
        raise InputError("For stands, give --mass for agb, for agb and bgb, or for biomass alone.")
    return masses


def _mass(run: Run, table: Table, column: str, unit: str) -> np.ndarray:
    values = table.numbers(column, run.options.missing, unit)
    for row in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
        raise InputError(
            f"{table.place(row, column)}: {values[row]:g} is not a mass. If it means no data, add "
            f"--missing={values[row]:g}."
        )
    return values


def _species(run: Run, columns: Columns, table: Table) -> tuple[list[str], np.ndarray]:
    """The taxa, and each row's place among them; -1 if it has none."""
    given, same = run.options.species, np.zeros(len(table), int)
    reader = SpeciesReader(run, lambda _: True, "the catalogue")
    if given is None and not table.find_any(SPECIES_COLUMNS):
        return [ANY], same
    if given is not None and not table.find(given) and (given == ANY or reader.names(given)):
        texts, index, place = [given], same, "--species"
        if given == ANY:
            return texts, same
    else:
        _, column = columns.find("species", given, SPECIES_COLUMNS)
        distinct, index = table.categories(column)
        texts, place = distinct.to_pylist(), f"{table.name}, column {column}"
    counts = Counter(texts[i] for i in index[index >= 0] if texts[i] not in _NO_ONE_SPECIES)
    taxa = {
        t: each.taxon.name
        for t, each in reader.identify(counts, place, "row").items()
        if each.taxon
    }
    names = sorted(set(taxa.values()))
    return names, np.array([*(names.index(taxa[t]) if t in taxa else -1 for t in texts), -1])[index]


def ranges_of(observed: Observed) -> dict[str, list[float]]:
    spans = {
        n: [float(v.min()), float(v.max())] for n, v in observed.inputs.items() if n in VARIABLES
    }
    return {name: span for name, span in spans.items() if span[0] < span[1]}
