"""The tree equations for each species: above ground, below ground, volume and height."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from geobiomass.catalogue.choosing import Candidate, ranked
from geobiomass.catalogue.model import Model
from geobiomass.catalogue.quantities import COMPONENTS
from geobiomass.catalogue.registry import load_model
from geobiomass.catalogue.species import UNSPECIFIED, Taxon
from geobiomass.errors import InputError
from geobiomass.methods.flags import Flag
from geobiomass.methods.trees import Part, TreeRecipe
from geobiomass.tools.jobs.choosing.recipes import (
    UNNAMED,
    explained,
    named_model,
    root_ratio,
    setting_of,
)
from geobiomass.tools.jobs.run import Run

_MATCH_FLAGS = {
    "species": 0,
    "genus": Flag.GENUS_EQUATION,
    "relative": Flag.SPECIES_SUBSTITUTED,
    "group": Flag.GROUP_EQUATION,
    "stand-in": Flag.SPECIES_SUBSTITUTED,
}
_TARGETS = ("agb", "bgb", "volume", "typical_height")


class TreeRecipes:
    stock = "basal_area"

    def __init__(self, run: Run, model: Model | None, measured: set[str]) -> None:
        options = run.options
        self.setting = setting_of(run, model, measured | {"dbh"})
        model = self._for_what_was_measured(model)
        if model and model.needs_climate and self.setting.climate is None:
            raise InputError(f"{model.id} needs --country or --climate.")
        self._ratio = root_ratio(options.roots)
        roots = (
            None
            if self._ratio is not None
            else named_model(run, options.roots, ("tree",), "--roots")
        )
        volume = named_model(
            run, getattr(options, "volume_model", None), ("tree",), "--volume-model"
        )
        self._named = {target: model for target in _TARGETS if model and target in model.outputs}
        for target, given, option in (
            ("bgb", roots, "--roots"),
            ("volume", volume, "--volume-model"),
        ):
            if given and target not in given.outputs:
                raise InputError(f"{given.id} has no equation for {option}. Choose another.")
            if given:
                self._named[target] = self._for_what_was_measured(given) or given
        self._roots_given = options.roots is not None
        if model and not self._roots_given and "bgb" not in model.outputs:
            self._ratio = root_ratio(model.roots)
        self.lead, self._extra = model, None
        if model and "agb" not in model.outputs:
            run.warn(f"{model.id} has no above-ground total, so that comes from a chosen model.")
            self._extra = model if self.extra_components else None
        self._models: dict[str, Model] = {}
        self._ranked: dict[tuple[str, Taxon], list[Candidate]] = {}

    def _for_what_was_measured(self, model: Model | None) -> Model | None:
        if model and model.without_height and "height" not in self.setting.measured:
            return load_model(model.without_height)
        return model

    @property
    def name(self) -> str:
        return self.lead.id if self.lead else UNNAMED

    @property
    def extra_components(self) -> list[str]:
        """What a model without a total was named for."""
        named = self.lead.outputs if self.lead and "agb" not in self.lead.outputs else ()
        return [name for name in COMPONENTS if name in named]

    @property
    def needs_species(self) -> bool:
        return self.lead is None or "species" in self.lead.inputs

    def _candidates(self, target: str, taxon: Taxon) -> list[Candidate]:
        if (target, taxon) not in self._ranked:
            self._ranked[target, taxon] = self._rank(target, taxon)
        return self._ranked[target, taxon]

    def _rank(self, target: str, taxon: Taxon) -> list[Candidate]:
        model = self._named.get(target)
        if model and (match := model.equations_for(taxon, self.setting.zone, target)):
            return [Candidate(model, match, "named by the user")]
        if model and target == "agb":
            return []
        if target == "bgb":
            # Roots from the model of the crown, where it has them, share its definition of a stump.
            for above in self._candidates("agb", taxon)[:1]:
                if "bgb" in above.match.equations.formulas:
                    return [replace(above, why="as above ground")]
        return ranked("tree", target, taxon, self.setting)

    def _part(self, target: str, taxon: Taxon) -> Part | None:
        for first in self._candidates(target, taxon)[:1]:
            self._models[first.model.id] = first.model
            how = first.match.how
            # What was asked for by its genus or group has lost nothing by getting just that.
            exact = taxon.name in first.match.equations.species or taxon is UNSPECIFIED
            exact |= how == "genus" and taxon.name == taxon.genus
            return Part(first.model.id, first.match.equations, 0 if exact else _MATCH_FLAGS[how])
        return None

    def recipe(self, taxon: Taxon, stand_in: bool = False) -> TreeRecipe | None:
        above, below, volume, curve = (self._part(target, taxon) for target in _TARGETS)
        if above is None or (below is None and self._ratio is None):
            return None
        flags = above.flags | (Flag.SPECIES_SUBSTITUTED if stand_in else 0)
        own_roots = self._ratio is None and below and below.equations is above.equations
        named_roots = self._roots_given and (
            self._ratio is not None or (below and below.model_id == self._named["bgb"].id)
        )
        flags |= 0 if own_roots or named_roots else Flag.DEFAULT_ROOTS
        extra = None
        if self._extra:
            if (match := self._extra.equations_for(taxon, self.setting.zone)) is None:
                return None
            self._models[self._extra.id] = self._extra
            extra = Part(self._extra.id, match.equations, _MATCH_FLAGS[match.how])
        if volume:
            borrowed = volume.flags & (Flag.SPECIES_SUBSTITUTED | Flag.GROUP_EQUATION)
            volume = replace(volume, flags=Flag.VOLUME_SUBSTITUTED if borrowed else 0)
        roots = replace(below, flags=0) if below and self._ratio is None else self._ratio
        assert roots is not None
        return TreeRecipe(replace(above, flags=flags), roots, volume, curve, extra, taxon.kind)

    def explain(self, taxon: Taxon, targets: Sequence[str]) -> dict[str, Any]:
        wanted = (t for t in targets if t != "bgb" or self._ratio is None)
        return {t: explained(found) for t in wanted if (found := self._candidates(t, taxon))}

    def models(self, recipes: Sequence[Any], outputs: Sequence[str]) -> list[Model]:
        return [self._models[name] for recipe in recipes for name in recipe.model_ids(outputs)]
