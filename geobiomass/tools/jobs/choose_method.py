"""Settling the method of a run: equations for each species, roots, components, carbon fraction."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from geobiomass.catalogue.model import STATUSES, Equations, Model
from geobiomass.catalogue.quantities import (
    CLIMATES,
    DEFAULT_CARBON_FRACTION,
    VARIABLES,
    option_name,
)
from geobiomass.catalogue.registry import load_model
from geobiomass.catalogue.species import UNSPECIFIED, Taxon
from geobiomass.errors import InputError, listing, suggestion
from geobiomass.io.sources import find_source
from geobiomass.methods.equations import Recipe, pure_stand
from geobiomass.methods.flags import Flag
from geobiomass.methods.method import (
    SKIPPED_SPECIES,
    StandMethod,
    needed_variables,
    shared_components,
)
from geobiomass.tools.declaration import as_number
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.species import Identified, SpeciesReader

_HIGHEST_ROOT_RATIO = 5
_PLAUSIBLE_TONNES_PER_M3 = (0.1, 5)


class MethodChooser:
    def __init__(self, run: Run) -> None:
        self._run, self._options = run, run.options
        if run.options.model is None:
            raise InputError("--model is needed. `geobiomass models` lists the ids.")
        self.model = self._load(run.options.model, "stand")
        self._climate = run.options.climate or self.model.climate
        self._roots = self._choose_roots()
        for model in (self.model, self._roots):
            if isinstance(model, Model) and model.needs_climate and self._climate is None:
                raise InputError(f"{model.id} needs --climate: {listing(CLIMATES)}.")
        self.species = SpeciesReader(run, lambda taxon: bool(self._recipe(taxon)), self.model.id)

    @property
    def needs_species(self) -> bool:
        sets = self.model.in_climate(self._climate)
        return len(sets) > 1 or self._recipe(UNSPECIFIED) is None

    def choose(
        self, counts: Mapping[str, int] | None, place: str, noun: str, has: Callable[[str], bool]
    ) -> tuple[StandMethod, dict[str, int]]:
        """The method, and the recipe of each species value. `counts` is None without species."""
        if counts is None:
            found = {UNSPECIFIED.name: Identified(UNSPECIFIED)}
        else:
            found = self.species.identify(counts, place, noun)
        by_value = {
            value: self._recipe(each.taxon, each.stand_in)
            for value, each in found.items()
            if each.taxon
        }
        recipes = tuple(sorted(set(filter(None, by_value.values())), key=self._rank))
        fraction = self._options.carbon_fraction or self.model.carbon_fraction
        method = StandMethod(
            self.model,
            recipes,
            self._components(recipes, has),
            fraction or DEFAULT_CARBON_FRACTION,
            self._options.out_of_range == "blank",
        )
        self._check_inputs(method, has)
        self._check_magnitude(method)
        self._record(method, found, by_value)
        numbers = {value: recipes.index(recipe) for value, recipe in by_value.items()}
        return method, dict.fromkeys(found, SKIPPED_SPECIES) | numbers

    def _load(self, source: Any, kind: str) -> Model:
        model = load_model(source, kind)
        if model.path:
            self._run.note_input(f"{kind}_model", find_source(model.path))
        return model

    def _choose_roots(self) -> Model | float:
        roots = self._options.roots if self._options.roots is not None else self.model.roots
        if roots is None:
            roots = "ipcc2006-roots" if self._climate else "cairns1997"
        if (ratio := as_number(roots)) is None:
            return self._load(roots, "roots")
        if not 0 <= ratio <= _HIGHEST_ROOT_RATIO:
            raise InputError(f"The root-to-shoot ratio is {roots}. Give a ratio, such as 0.23.")
        return ratio

    def _recipe(self, taxon: Taxon, stand_in: bool = False) -> Recipe | None:
        if (match := self.model.equations_for(taxon, self._climate)) is None:
            return None
        equations, substituted = match
        flags = Flag.SPECIES_SUBSTITUTED if substituted or stand_in else 0
        sets = filter(None, (equations, self.model.mixed_equations))
        if self._options.roots is None:
            if all("bgb" in each.formulas for each in sets):
                return Recipe(equations, None, flags)
            flags |= Flag.DEFAULT_ROOTS
        if not isinstance(self._roots, Model):
            return Recipe(equations, self._roots, flags)
        roots = self._roots.equations_for(taxon, self._climate)
        if roots is None:
            return None
        return Recipe(equations, roots[0], flags | (Flag.SPECIES_SUBSTITUTED if roots[1] else 0))

    def _rank(self, recipe: Recipe) -> tuple[int, str, int]:
        """An order that does not depend on the data, since it decides ties between species."""
        roots = recipe.roots.name if isinstance(recipe.roots, Equations) else ""
        return self.model.equations.index(recipe.equations), roots, recipe.flags

    def _components(
        self, recipes: tuple[Recipe, ...], has: Callable[[str], bool]
    ) -> tuple[str, ...]:
        asked = [name.lower() for name in self._options.components]
        offered = shared_components(self.model, recipes)
        for name in asked:
            if name not in (*offered, "all"):
                raise InputError(
                    f"{self.model.id} has no component '{name}' for all of these species. It has: "
                    f"{listing(offered, 20) or 'none'}.{suggestion(name, offered)}"
                )
        if "all" not in asked:
            return tuple(name for name in offered if name in asked)
        chosen = [n for n in offered if all(map(has, needed_variables(self.model, recipes, [n])))]
        used = {name for recipe in recipes for name in shared_components(self.model, [recipe])}
        if left_out := sorted(used - set(chosen)):
            self._run.warn(
                f"Components left out, since {self.model.id} cannot give them for every species "
                f"from these inputs: {listing(left_out)}."
            )
        elif not chosen:
            self._run.warn(f"{self.model.id} has no components.")
        return tuple(chosen)

    def _check_inputs(self, method: StandMethod, has: Callable[[str], bool]) -> None:
        for name, variable in VARIABLES.items():
            if name in method.variables and not has(name):
                raise InputError(
                    f"This run of {self.model.id} needs {variable.label} ({variable.unit}). "
                    f"Give it with {option_name(name)}."
                )
            unused = name != "volume" and name not in method.variables and method.recipes
            if unused and getattr(self._options, name) is not None:
                self._run.warn(f"{option_name(name)} is ignored: {self.model.id} does not use it.")

    def _check_magnitude(self, method: StandMethod) -> None:
        """Catch a user's formula that gives kilograms, or has lost its volume."""
        typical = {name: np.array([float(v.typical)]) for name, v in VARIABLES.items()}
        low, high = _PLAUSIBLE_TONNES_PER_M3
        for recipe in method.recipes if self.model.path else ():
            agb = np.ravel(pure_stand(recipe, (), typical)[0][0])[0]
            if not low <= agb / typical["volume"][0] <= high:
                self._run.warn(
                    f"{self.model.path}: '{recipe.equations.name}' gives {agb:.4g} t/ha above "
                    f"ground for {typical['volume'][0]:g} m³/ha. Formulas must give t/ha."
                )

    def _record(
        self, method: StandMethod, found: dict[str, Identified], by_value: Mapping[str, Any]
    ) -> None:
        with_roots = any(recipe.roots is not None for recipe in method.recipes)
        roots = self._roots if with_roots else None
        for model in (self.model, roots):
            if not isinstance(model, Model):
                continue
            entry = {
                key: getattr(model, key) for key in ("id", "title", "kind", "citation", "status")
            }
            self._run.record["models"].append(entry | {"notes": model.notes})
            if model.status in ("one_source", "unconfirmed", "suspect"):
                self._run.warn(
                    f"{model.id} has the status {model.status}: {STATUSES[model.status]}."
                )
        self._run.record["method"] |= {
            "carbon_fraction": method.carbon_fraction,
            "climate": self._climate,
            "roots": roots.id if isinstance(roots, Model) else roots,
            "species": {
                value: {
                    "taxon": each.taxon and each.taxon.name,
                    "equations": by_value[value].equations.name if each.taxon else None,
                }
                for value, each in sorted(found.items())
            },
        }
