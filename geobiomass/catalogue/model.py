"""What a model is, once its file has been read and checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from geobiomass.catalogue.formulas import Formula
from geobiomass.catalogue.quantities import VARIABLES
from geobiomass.catalogue.species import ANY, Taxon

STATUSES = {
    "printed": "read from the publication",
    "two_sources": "not read from the publication; two transcriptions agree",
    "one_source": "not read from the publication; taken from one transcription",
    "unconfirmed": "not confirmed in any source",
    "suspect": "fails a consistency check",
    "user": "supplied by the user",
}


@dataclass(frozen=True, eq=False)
class ClassTable:
    """Values by classes of one or two variables."""

    by: tuple[str, ...]
    limits: tuple[tuple[float, ...], ...]  # the lower limit of each class, for each variable
    lower_included: bool
    rows: tuple[tuple[float, ...], ...]  # a row per class of the first variable; NaN is empty
    few_plots: frozenset[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Equations:
    """A model's formulas for one species or group."""

    name: str
    species: tuple[str, ...]
    stands_in_for: tuple[str, ...]
    climate: str | None
    mixed: bool
    fitted_to: tuple[str, ...]  # for mixed stands: the groups that led them in the data
    range: dict[str, tuple[float, float]]
    formulas: dict[str, Formula]
    tables: dict[str, ClassTable]
    completed: frozenset[str]  # formulas that the source lacks
    suspect: frozenset[str]

    def used_by(self, outputs: Iterable[str]) -> set[str]:
        """Every name that the outputs rest on, themselves included."""
        used: set[str] = set()
        pending = list(outputs)
        while pending:
            name = pending.pop()
            if name not in used:
                used.add(name)
                if name in self.formulas:
                    pending += self.formulas[name].names
                elif name in self.tables:
                    pending += self.tables[name].by
        return used


@dataclass(frozen=True, eq=False)
class Model:
    id: str
    title: str
    kind: str
    citation: str
    status: str
    countries: tuple[str, ...]
    climate: str | None
    sample: str
    definitions: dict[str, str]
    notes: tuple[str, ...]
    carbon_fraction: float | None
    roots: str | float | None
    mixtures: str
    pure_share: float
    equations: tuple[Equations, ...]
    document: dict[str, Any]  # the file's content, with what it extends merged in
    path: str | None  # of a user's file

    @property
    def needs_climate(self) -> bool:
        return any(equations.climate for equations in self.equations)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The options that its totals need."""
        used = set().union(*(e.used_by(("agb", "bgb", "biomass")) for e in self.equations))
        used |= {"age"} if "unclamped_age" in used else set()
        by_species = any(ANY not in equations.species for equations in self.equations)
        return (
            *(["species"] if by_species else []),
            *(name for name in VARIABLES if name in used),
            *(["climate"] if self.needs_climate and self.climate is None else []),
        )

    @property
    def mixed_equations(self) -> Equations | None:
        return next((equations for equations in self.equations if equations.mixed), None)

    def in_climate(self, climate: str | None) -> list[Equations]:
        return [e for e in self.equations if not e.mixed and e.climate in (None, climate)]

    def equations_for(self, taxon: Taxon, climate: str | None) -> tuple[Equations, bool] | None:
        """The closest equations for a taxon, and whether they were made for another one."""
        candidates = self.in_climate(climate)
        for name in (*taxon.lineage, ANY):
            for equations in candidates:
                if name in equations.species:
                    return equations, False
            if name == taxon.name == taxon.genus:
                # "Spruce" means the model's spruce, as long as it has only one.
                members = [
                    e for e in candidates if any(s.startswith(f"{name} ") for s in e.species)
                ]
                if len(members) == 1:
                    return members[0], False
            for equations in candidates:
                if name in equations.stands_in_for:
                    return equations, True
        return None
