"""A declared option as inputs of a QGIS form, and their values as words of a command.

An option that takes several things on the command line (a raster or a constant, a column of either
table) gets an input for each, since a QGIS picker offers one kind. Inputs with a default are
optional too, or a saved model would become invalid whenever a tool gains one.
"""

from __future__ import annotations

import re
import shlex
from typing import Any, Iterator

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRasterLayer,
)

from .declarations import MODELS
from .form import Form
from .layer_files import VectorInput, crs_text, raster_path

_SPECIES_GROUPS = ("pine", "spruce", "broadleaf")


def advanced(parameter: Any, wanted: bool = True) -> Any:
    if wanted:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


class Field:
    """Free text, and the base of the others."""

    def __init__(self, option: dict[str, Any]) -> None:
        self.option = option
        self.name, self.label, self.default = (
            option["qgis_name"],
            option["label"],
            option["default"],
        )
        self.optional = not option["required"]
        # The tool's second table: TABLE, or PLOTS.
        self.joined, self.joined_word = option["joined"].upper(), option["joined"]

    def parameters(self) -> Iterator[Any]:
        yield QgsProcessingParameterString(
            self.name, self.label, self.default, False, self.optional
        )

    def values(self, form: Form) -> list[Any]:
        """Each becomes one use of the option."""
        return [form.get("String", self.name)]


class Choice(Field):
    def parameters(self) -> Iterator[Any]:
        # Texts and not positions are stored, so saved models outlive new choices.
        several, choices = self.option["kind"] == "names", self.option["choices"]
        yield QgsProcessingParameterEnum(
            self.name, self.label, choices, several, self.default, True, True
        )

    def values(self, form: Form) -> list[Any]:
        if self.option["kind"] == "names":
            return list(form.get("EnumStrings", self.name) or [])
        return [form.get("EnumString", self.name)]


class Number(Field):
    def parameters(self) -> Iterator[Any]:
        kinds, whole = QgsProcessingParameterNumber.Type, self.option["kind"] == "integer"
        number = QgsProcessingParameterNumber(
            self.name, self.label, kinds.Integer if whole else kinds.Double, self.default, True
        )
        if self.option["limits"]:
            low, high = self.option["limits"]
            number.setMinimum(low + whole)
            number.setMaximum(high - whole)
        yield number

    def values(self, form: Form) -> list[Any]:
        return [form.get("Int" if self.option["kind"] == "integer" else "Double", self.name)]


class Switch(Field):
    def parameters(self) -> Iterator[Any]:
        yield QgsProcessingParameterBoolean(self.name, self.label, False, True)

    def values(self, form: Form) -> list[Any]:
        return [True] if form.get("Boolean", self.name) else []


class Crs(Field):
    def parameters(self) -> Iterator[Any]:
        yield QgsProcessingParameterCrs(self.name, self.label, optional=True)

    def values(self, form: Form) -> list[Any]:
        crs = form.get("Crs", self.name)
        return [crs_text(crs)] if crs is not None and crs.isValid() else []


class Model(Field):
    def parameters(self) -> Iterator[Any]:
        # Text with a list to pick from, so that scripts can give the bare id. It starts empty,
        # since no model is a safe default.
        offered = [m for m in MODELS if m["kind"] in self.option["model_kinds"]]
        listed = QgsProcessingParameterString(self.name, self.label, optional=True)
        hints = sorted(f"{model['title']} [{model['id']}]" for model in offered)
        listed.setMetadata({"widget_wrapper": {"value_hints": hints}})
        yield listed
        label = f"{self.label}: your own file instead"
        file = QgsProcessingParameterFile(f"{self.name}_FILE", label, optional=True)
        file.setFileFilter("Model files (*.toml);;All files (*.*)")
        yield advanced(file)
        label = f"{self.label}: an id that is not listed, such as zianis2005-b141"
        yield advanced(QgsProcessingParameterString(f"{self.name}_ID", label, optional=True))

    def values(self, form: Form) -> list[Any]:
        listed = re.sub(r"^.* \[([\w-]+)\]$", r"\1", form.get("String", self.name) or "")
        others = [form.get("File", f"{self.name}_FILE"), form.get("String", f"{self.name}_ID")]
        return [_only_one(self.label, [listed, *others])]


class Vector(Field):
    def parameters(self) -> Iterator[Any]:
        kinds = QgsProcessing.SourceType
        # A tool that can take area from a column also takes points and plain tables.
        polygons = self.option["kind"] == "layer" and self.name != "INPUT"
        types = [kinds.TypeVectorPolygon if polygons else kinds.TypeVector]
        yield QgsProcessingParameterFeatureSource(self.name, self.label, types, None, self.optional)

    def values(self, form: Form) -> list[Any]:
        if (
            self.optional
            and form.get("Source", self.name) is None
            and not form.get("String", self.name)
        ):
            return []
        return [VectorInput(form.algorithm, form.parameters, self.name, form.context)]


class Raster(Field):
    def parameters(self) -> Iterator[Any]:
        yield from _raster_inputs(self.name, self.label, self.optional)

    def values(self, form: Form) -> list[Any]:
        return [form.raster(self.name)]


class Rasters(Field):
    def parameters(self) -> Iterator[Any]:
        kind = QgsProcessing.SourceType.TypeRaster
        label = f"{self.label}, known by their layers' names"
        yield QgsProcessingParameterMultipleLayers(self.name, label, kind, optional=True)

    def values(self, form: Form) -> list[Any]:
        layers = form.get("LayerList", self.name) or []
        return [f"{layer.name()}={raster_path(layer, 0)}" for layer in layers]


class AnyLayer(Vector):
    def parameters(self) -> Iterator[Any]:
        kinds = QgsProcessing.SourceType
        types = [kinds.TypeVector, kinds.TypeRaster]
        yield QgsProcessingParameterMapLayer(self.name, self.label, None, self.optional, types)

    def values(self, form: Form) -> list[Any]:
        layer = form.get("Layer", self.name)
        return (
            [raster_path(layer, 0)] if isinstance(layer, QgsRasterLayer) else super().values(form)
        )


class File(Field):
    def parameters(self) -> Iterator[Any]:
        yield QgsProcessingParameterFile(self.name, self.label, optional=self.optional)

    def values(self, form: Form) -> list[Any]:
        return [form.get("File", self.name)]


class Pairs(Field):
    def values(self, form: Form) -> list[Any]:
        try:
            return list(shlex.split(form.get("String", self.name) or ""))
        except ValueError:
            raise QgsProcessingException(f"{self.label}: a quotation mark is not closed.") from None


class Keys(Field):
    def parameters(self) -> Iterator[Any]:
        yield _field(self.name, self.label, "INPUT", several=True)
        label = f"{self.label} in the {self.joined_word}, if named differently"
        yield _field(f"{self.joined}_{self.name}", label, self.joined, several=True)

    def values(self, form: Form) -> list[Any]:
        own, other = form.fields(self.name), form.fields(f"{self.joined}_{self.name}")
        if own and other and len(own) != len(other):
            raise QgsProcessingException(f"{self.label}: pick as many fields on both sides.")
        return [f"{a}={b}" for a, b in zip(own, other)] or own or other


class TableColumns(Field):
    def parameters(self) -> Iterator[Any]:
        yield _field(self.name, self.label, self.joined, several=self.option["named"])

    def values(self, form: Form) -> list[Any]:
        return form.fields(self.name)


class OwnColumns(Field):
    def parameters(self) -> Iterator[Any]:
        several = self.option["kind"] == "own_columns"
        yield _field(self.name, self.label, "INPUT", several, self.optional)

    def values(self, form: Form) -> list[Any]:
        return form.fields(self.name)


class Attribute(Field):
    """A stand's attribute: a raster or a field, a field of the joined table, or a constant."""

    @property
    def _is_raster(self) -> bool:
        return bool(self.option["kind"] != "column")

    def parameters(self) -> Iterator[Any]:
        inputs = [(self.name, self.label)]
        if self.option["named"]:
            inputs += [
                (f"{self.name}_{g.upper()}", f"{self.label} of {g}") for g in _SPECIES_GROUPS
            ]
        for name, label in inputs:
            if self._is_raster:
                yield from _raster_inputs(name, label, True)
            else:
                yield advanced(_field(name, label, "INPUT"), name != self.name)
        if self.option["named"]:
            yield from map(advanced, self._further_species())
        mostly_constant = (self.option["metavar"] or "").startswith("VALUE")  # as the climate is
        if self.option["kind"].endswith("anywhere"):
            in_layer = _field(f"INPUT_{self.name}", f"{self.label} in the layer", "INPUT")
            yield advanced(in_layer, mostly_constant)
        if self.joined:
            label = f"{self.label} in the {self.joined_word}"
            in_table = _field(f"{self.joined}_{self.name}", label, self.joined)
            yield advanced(in_table, self._is_raster)
        label = f"{self.label}: one value for all"
        constant = QgsProcessingParameterString(f"{self.name}_CONSTANT", label, optional=True)
        yield advanced(constant, not mostly_constant)

    def _further_species(self) -> Iterator[Any]:
        name, label = f"{self.name}_OTHERS", f"{self.label} of further species"
        if self._is_raster:
            kind = QgsProcessing.SourceType.TypeRaster
            yield QgsProcessingParameterMultipleLayers(name, label, kind, optional=True)
        else:
            yield _field(name, label, "INPUT", several=True)
        label = "Names of the further species, in that order, with commas"
        yield QgsProcessingParameterString(f"{name}_SPECIES", label, optional=True)

    def values(self, form: Form) -> list[Any]:
        named = self._by_species(form) if self.option["named"] else []
        given = [
            self._picked(form, self.name),
            *form.fields(f"{self.joined}_{self.name}"),
            *(_of_layer(form, field, self.joined) for field in form.fields(f"INPUT_{self.name}")),
            form.get("String", f"{self.name}_CONSTANT"),
            named,
        ]
        one = _only_one(self.label, given)
        return named or [one]

    def _picked(self, form: Form, name: str) -> str | None:
        if self._is_raster:
            return form.raster(name)
        return next((_of_layer(form, field, self.joined) for field in form.fields(name)), None)

    def _by_species(self, form: Form) -> list[str]:
        pairs = [(g, self._picked(form, f"{self.name}_{g.upper()}")) for g in _SPECIES_GROUPS]
        name = f"{self.name}_OTHERS"
        if self._is_raster:
            others = [raster_path(layer, 0) for layer in form.get("LayerList", name) or []]
        else:
            others = [_of_layer(form, field, self.joined) for field in form.fields(name)]
        species = [s for s in (form.get("String", f"{name}_SPECIES") or "").split(",") if s.strip()]
        if len(species) != len(others):
            raise QgsProcessingException(
                f"{self.label} of further species: {len(others)} picked but {len(species)} named. "
                "Give one name for each."
            )
        return [f"{group}={source}" for group, source in (*pairs, *zip(species, others)) if source]


def _of_layer(form: Form, field: str, joined: str) -> str:
    """The engine looks in the table first, so a field picked from the layer must say so."""
    sources = [form.get("Source", name) for name in ("INPUT", joined)]
    in_both = all(
        source is not None and source.fields().lookupField(field) >= 0 for source in sources
    )
    return f"layer:{field}" if in_both else field


def _only_one(label: str, values: list[Any]) -> Any:
    given = [value for value in values if value]
    if len(given) > 1:
        raise QgsProcessingException(
            f"{label} is given in more than one way. Keep one; some are under Advanced Parameters."
        )
    return given[0] if given else None


def _raster_inputs(name: str, label: str, optional: bool) -> Iterator[Any]:
    yield QgsProcessingParameterRasterLayer(name, label, optional=optional)
    yield advanced(QgsProcessingParameterBand(f"{name}_BAND", f"{label}: band", None, name, True))


def _field(name: str, label: str, parent: str, several: bool = False, optional: bool = True) -> Any:
    return QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent, allowMultiple=several, optional=optional
    )


_BY_KIND: dict[str, type[Field]] = {
    "layer": Vector,
    "table": Vector,
    "raster": Raster,
    "rasters": Rasters,
    "result": AnyLayer,
    "pairs": Pairs,
    "column": Attribute,
    "cells": Attribute,
    "anywhere": Attribute,
    "several_anywhere": Attribute,
    "file": File,
    "table_column": TableColumns,
    "own_column": OwnColumns,
    "own_columns": OwnColumns,
    "keys": Keys,
    "model": Model,
    "crs": Crs,
    "choice": Choice,
    "text": Field,
    "names": Field,
    "numbers": Field,
    "number": Number,
    "integer": Number,
    "flag": Switch,
}


def field_for(option: dict[str, Any]) -> Field:
    return (Choice if option["choices"] else _BY_KIND[option["kind"]])(option)
