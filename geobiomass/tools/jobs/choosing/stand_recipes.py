"""The stand equations and roots for each species."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geobiomass.catalogue.choosing import Candidate, ranked
from geobiomass.catalogue.model import Model
from geobiomass.catalogue.quantities import CLIMATES, VARIABLES
from geobiomass.catalogue.registry import automatic_models, load_model
from geobiomass.catalogue.species import UNSPECIFIED, Taxon
from geobiomass.errors import InputError, listing
from geobiomass.methods.equations import Recipe
from geobiomass.methods.flags import Flag
from geobiomass.tools.jobs.choosing.recipes import (
    UNNAMED,
    explained,
    named_model,
    root_ratio,
    setting_of,
)
from geobiomass.tools.jobs.run import Run

_PLAUSIBLE_TONNES_PER_M3 = (0.1, 5)


class StandRecipes:
    stock = "volume"

    def __init__(self, run: Run, model: Model | None, measured: set[str]) -> None:
        self._run, self._named = run, model
        self.setting = setting_of(run, model, measured | {"volume"})
        self._models: dict[str, Model] = {}
        self._root_models: dict[Any, Model] = {}
        given = run.options.roots
        self._given_roots = None if given is None else self._root_source(given)
        for each in (model, self._given_roots):
            if isinstance(each, Model) and each.needs_climate and self.setting.climate is None:
                raise InputError(f"{each.id} needs --climate: {listing(CLIMATES)}.")
        if model is None and self.setting.climate is None:
            raise InputError("To have a stand model chosen, give --country or --climate.")
        # Settled apart from the species, so that one stand's carbon does not depend on another's.
        national = (m for m in automatic_models("stand") if self.setting.country in m.countries)
        self.lead = model or next(national, None) or load_model("ipcc2006")

    @property
    def name(self) -> str:
        return self._named.id if self._named else UNNAMED

    @property
    def needs_species(self) -> bool:
        return (
            self.recipe(UNSPECIFIED) is None or len(self.lead.in_climate(self.setting.climate)) > 1
        )

    def _root_source(self, given: Any) -> Model | float:
        ratio = root_ratio(given)
        if ratio is not None:
            return ratio
        if given not in self._root_models:  # or a user's file would be read for every species
            named = named_model(self._run, given, ("roots",), "--roots")
            self._root_models[given] = named or load_model("ipcc2006-roots")
        return self._root_models[given]

    def _candidates(self, taxon: Taxon) -> list[Candidate]:
        if self._named is None:
            return ranked("stand", "agb", taxon, self.setting)
        match = self._named.equations_for(taxon, self.setting.climate)
        return [Candidate(self._named, match, "named by the user")] if match else []

    def recipe(self, taxon: Taxon, stand_in: bool = False) -> Recipe | None:
        if not (candidates := self._candidates(taxon)):
            return None
        model, equations = candidates[0].model, candidates[0].match.equations
        self._models[model.id] = model
        flags = Flag.SPECIES_SUBSTITUTED if candidates[0].match.substituted or stand_in else 0
        mixed, roots = model.mixed_equations, self._given_roots
        if roots is None:
            if all("bgb" in each.formulas for each in (equations, mixed or equations)):
                return Recipe((model.id,), equations, mixed, None, flags, taxon.kind)
            default = "ipcc2006-roots" if self.setting.climate else "cairns1997"
            roots = self._root_source(default if model.roots is None else model.roots)
            flags |= Flag.DEFAULT_ROOTS
        if not isinstance(roots, Model):
            return Recipe((model.id,), equations, mixed, roots, flags, taxon.kind)
        if (match := roots.equations_for(taxon, self.setting.climate)) is None:
            return None
        self._models[roots.id] = roots
        flags |= Flag.SPECIES_SUBSTITUTED if match.substituted else 0
        return Recipe((model.id, roots.id), equations, mixed, match.equations, flags, taxon.kind)

    def explain(self, taxon: Taxon, targets: Sequence[str]) -> dict[str, Any]:
        return {"agb": explained(self._candidates(taxon))}

    def models(self, recipes: Sequence[Any], outputs: Sequence[str]) -> list[Model]:
        used = [self._models[name] for recipe in recipes for name in recipe.sources]
        return sorted(used, key=lambda model: model.kind == "roots") or [self.lead]

    def check_magnitudes(self, recipes: Sequence[Any]) -> None:
        """Catch a user's formula that gives kilograms, or has lost its volume."""
        typical = {name: np.array([float(v.typical)]) for name, v in VARIABLES.items()}
        low, high = _PLAUSIBLE_TONNES_PER_M3
        for recipe in recipes if self.lead.path else ():
            agb = np.ravel(recipe.stands((), typical)[0][0])[0]
            if not low <= agb / typical["volume"][0] <= high:
                self._run.warn(
                    f"{self.lead.path}: '{recipe.equations.name}' gives {agb:.4g} t/ha above "
                    f"ground for {typical['volume'][0]:g} m³/ha. Formulas must give t/ha."
                )
