"""From inventory rows to biomass per stand: for `stands`, and for `map` with a raster of ids."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from geobiomass.catalogue.quantities import SPECIES_COLUMNS, VARIABLES, option_name
from geobiomass.errors import InputError, listing, suggestion
from geobiomass.io.table import Table
from geobiomass.methods.flags import Flag
from geobiomass.methods.method import MISSING_SPECIES, StandMethod
from geobiomass.methods.stands import Prediction, Strata, predict
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.checks import (
    constant,
    implausible,
    refuse_out_of_range,
    volumes_by_species,
)
from geobiomass.tools.jobs.choose_method import MethodChooser
from geobiomass.tools.jobs.join import Rows
from geobiomass.tools.jobs.repeats import rows_to_keep
from geobiomass.tools.jobs.run import Run

_OF_LAYER = "layer:"


def compute_stands(
    run: Run, chooser: MethodChooser, rows: Rows, place: Callable[[int], str]
) -> tuple[StandMethod, Prediction, Rows]:
    """The method, its prediction for each stand, and the rows that went into it."""
    columns = _Columns(run, rows)
    named = volumes_by_species(run, lambda text: columns.locate(text) is not None)
    volumes = [columns.numbers("volume", given, name) for name, given in named]
    if named[0][0] is not None:
        species = [([str(name)], np.zeros(len(rows.stand), int)) for name, _ in named]
    else:
        species = [columns.species(chooser)]

    keep = np.ones(len(rows.stand), bool)
    if rows.table is not None:
        by_species = _alike(*species[0]) if columns.from_table("species") else None
        keep = rows_to_keep(run, rows, by_species, columns.used_from_table())
        columns.refuse_repeated_layer_volume(rows.stand[keep])

    counts: Counter[str] = Counter()
    for (names, index), volume in zip(species, volumes, strict=True):
        stocked = np.bincount(index[keep & (volume > 0) & (index >= 0)], minlength=len(names))
        counts.update({name: int(n) for name, n in zip(names, stocked, strict=False) if n})
    told = counts if species[0][0] != [""] else None
    method, recipe_of = chooser.choose(told, columns.species_place, "row", columns.has)
    variables = {
        name: columns.numbers(name, getattr(run.options, name)) for name in method.variables
    }

    batches = []
    for (names, index), volume in zip(species, volumes, strict=True):
        recipes = [0] if told is None else [recipe_of.get(n, MISSING_SPECIES) for n in names]
        recipe = np.array([*recipes, MISSING_SPECIES])[index]
        batches.append(Strata(rows.stand, recipe, volume, variables).take(np.flatnonzero(keep)))
    prediction = predict(method, rows.count, batches)
    refuse_out_of_range(run, prediction.flags, place)
    prediction.flags[:] |= rows.flags
    prediction.values[:, (rows.flags & Flag.NO_MATCH) > 0] = np.nan
    run.record["method"]["columns"] = columns.record()
    return method, prediction, rows if keep.all() else rows.take(np.flatnonzero(keep))


def _alike(names: list[str], index: np.ndarray) -> np.ndarray:
    """The rows' species numbers, with one number for spellings that differ only in case."""
    numbers: dict[str, int] = {}
    return np.array([*(numbers.setdefault(n.casefold(), len(numbers)) for n in names), -1])[index]


class _Columns:
    """Finds each input among the table's columns, then the layer's."""

    def __init__(self, run: Run, rows: Rows) -> None:
        self._run, self._rows = run, rows
        self._used: dict[str, tuple[Table, str]] = {}
        self.species_place = "--species" if run.options.species else "--volume"

    def locate(self, name: Any) -> tuple[Table, str] | None:
        name, sources = str(name), self._rows.sources
        if name.startswith(_OF_LAYER) and self._rows.layer is not None:
            name, sources = name.removeprefix(_OF_LAYER), [self._rows.layer]
        found = ((source, source.find(name)) for source in sources)
        return next(((source, column) for source, column in found if column), None)

    def has(self, variable: str) -> bool:
        given = getattr(self._run.options, variable) is not None
        names = VARIABLES[variable].column_names
        return given or any(source.find_any(names) for source in self._rows.sources)

    def numbers(self, variable: str, given: Any, species: str | None = None) -> np.ndarray:
        is_column = isinstance(given, str) and self.locate(given)
        if not is_column and (value := constant(variable, given)) is not None:
            return np.full(len(self._rows.stand), value)
        source, column = self._find(variable, given, VARIABLES[variable].column_names)
        self._used[f"{variable}_{species}" if species else variable] = source, column
        values = source.numbers(column, self._run.options.missing)
        for row in np.flatnonzero((values < 0) | (values > VARIABLES[variable].highest))[:1]:
            raise implausible(variable, values[row], source.place(row, column))
        return values

    def species(self, chooser: MethodChooser) -> tuple[list[str], np.ndarray]:
        """The distinct species values, and each row's place among them; -1 if it has none."""
        given, same = self._run.options.species, np.zeros(len(self._rows.stand), int)
        if given is None and not chooser.needs_species:
            return [""], same
        if given is not None and not self.locate(given) and chooser.species.names(str(given)):
            return [str(given)], same
        source, column = self._used["species"] = self._find("species", given, SPECIES_COLUMNS)
        self.species_place = f"{source.name}, column {column}"
        encoded = source.texts(column).combine_chunks().dictionary_encode()
        names, index = encoded.dictionary.to_pylist(), encoded.indices.fill_null(-1).to_numpy()
        missing = [
            i for i, name in enumerate(names) if as_number(name) in self._run.options.missing
        ]
        return names, np.where(np.isin(index, missing), -1, index)

    def _find(self, role: str, given: Any, usual: tuple[str, ...]) -> tuple[Table, str]:
        sources = self._rows.sources
        names = " or ".join(source.name for source in sources)
        every = [column for source in sources for column in source.columns]
        if given is None:
            candidates = next(filter(None, (source.find_any(usual) for source in sources)), [])
            if len(candidates) != 1:
                cause = f"could be {' or '.join(candidates)}" if candidates else "was not found"
                raise InputError(
                    f"The {role.replace('_', ' ')} column of {names} {cause}. Name it with "
                    f"{option_name(role)}. The columns are: {listing(every, 40)}."
                )
            given = candidates[0]
        if (found := self.locate(given)) is None:
            raise InputError(
                f"{names} has no column '{given}' for {option_name(role)}."
                f"{suggestion(str(given), every)} The columns are: {listing(every, 40)}."
            )
        if len(sources) == 2 and found[0] is sources[0] and sources[1].find(given):
            self._run.warn(
                f"Both the layer and the table have {found[1]}. The table's is used; "
                f"{_OF_LAYER}{found[1]} names the layer's."
            )
        return found

    def from_table(self, role: str) -> bool:
        return role in self._used and self._used[role][0] is self._rows.table

    def used_from_table(self) -> set[str]:
        table = self._rows.table
        assert table is not None
        given = (getattr(self._run.options, name) for name in VARIABLES if name != "volume")
        usual = [name for variable in VARIABLES.values() for name in variable.column_names]
        used = [column for source, column in self._used.values() if source is table]
        return {*used, *table.find_any(usual), *filter(None, (table.find(str(g)) for g in given))}

    def refuse_repeated_layer_volume(self, stand: np.ndarray) -> None:
        volumes = [role for role in self._used if role.startswith("volume")]
        if np.bincount(stand).max() > 1 and not (volumes and all(map(self.from_table, volumes))):
            raise InputError(
                "The volume is the whole stand's, but the table has several rows for a stand, so "
                "it would count once for each. Name a volume column of the table, or pick one "
                "row per stand with --where."
            )

    def record(self) -> dict[str, str]:
        return {role: column for role, (_, column) in self._used.items()}
