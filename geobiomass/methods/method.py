"""A model, with everything decided that the user's options and species leave open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from geobiomass.catalogue.model import Equations, Model
from geobiomass.catalogue.quantities import CO2_PER_CARBON, COMPONENTS, VARIABLES
from geobiomass.methods.equations import Recipe

MISSING_SPECIES = -1
SKIPPED_SPECIES = -2


@dataclass(frozen=True, eq=False)
class StandMethod:
    model: Model
    recipes: tuple[Recipe, ...]
    components: tuple[str, ...]
    carbon_fraction: float
    blank_out_of_range: bool

    @property
    def quantities(self) -> tuple[str, ...]:
        """What is predicted. The other totals follow from these by `complete`."""
        return ("agb", "bgb", *self.components)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The inputs that it needs besides volume."""
        return needed_variables(self.model, self.recipes, self.components)

    def complete(self, values: Sequence[Any]) -> dict[str, Any]:
        """Every output, from the predicted quantities: per hectare or summed, alike."""
        agb, bgb, *components = values
        biomass = agb + bgb
        carbon = biomass * self.carbon_fraction
        totals = {"agb": agb, "bgb": bgb, "biomass": biomass, "carbon": carbon}
        totals["co2e"] = carbon * CO2_PER_CARBON
        return totals | dict(zip(self.components, components, strict=True))


def needed_variables(
    model: Model, recipes: Sequence[Recipe], components: Iterable[str]
) -> tuple[str, ...]:
    used: set[str] = set()
    for recipe in recipes:
        outputs = ["agb", "biomass", *components, *(["bgb"] if recipe.roots is None else [])]
        for equations in filter(None, (recipe.equations, model.mixed_equations)):
            used |= equations.used_by(outputs)
        if isinstance(recipe.roots, Equations):
            used |= recipe.roots.used_by(["bgb"])
    if "unclamped_age" in used:
        used.add("age")
    return tuple(name for name in VARIABLES if name in used and name != "volume")


def shared_components(model: Model, recipes: Sequence[Recipe]) -> list[str]:
    """The components that the model has for every one of these species."""
    sets = [recipe.equations for recipe in recipes] or list(model.equations)
    sets += filter(None, [model.mixed_equations])
    return [name for name in COMPONENTS if all(name in e.formulas for e in sets)]
