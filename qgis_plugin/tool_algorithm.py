"""A Processing algorithm for any of the engine's tools, made from its declaration."""

from __future__ import annotations

import html
import json
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterVectorDestination,
)

from . import engine, loading
from .base import GETTING_STARTED, Algorithm
from .child import Cancelled
from .declarations import COLUMN_LABELS, MODELS
from .fields import advanced, field_for
from .form import Form
from .layer_files import VectorInput

_DATA = ("layer", "table", "raster", "result", "file")
_FILTERS = {
    "output_picture": "PNG files (*.png)",
    "output_map": "GeoPackage, from polygons (*.gpkg);;GeoTIFF, from rasters (*.tif)",
    "output_model": "Model files (*.toml)",
    "output_page": "HTML files (*.html)",
    "text": "HTML files (*.html)",
}


class ToolAlgorithm(Algorithm):
    def __init__(self, tool: dict[str, Any]) -> None:
        super().__init__()
        self._tool = tool
        self._fields = [field_for(option) for option in tool["options"]]
        self._values: list[tuple[dict[str, Any], Any]] = []

    def createInstance(self) -> ToolAlgorithm:
        return ToolAlgorithm(self._tool)

    def name(self) -> str:
        return str(self._tool["name"])

    def displayName(self) -> str:
        return str(self._tool["title"])

    def group(self) -> str:
        takes_data = any(o["kind"] in _DATA for o in self._tool["options"])
        return "" if takes_data else GETTING_STARTED

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of each line.
        lines = [html.escape(" ".join(p.split())) for p in self._tool["description"].split("\n\n")]
        for option in self._tool["options"]:
            if not option["advanced"]:
                lines.append(f"<b>{option['label']}.</b> {html.escape(option['help'])}")
        for option in (option for option in self._tool["options"] if option["kind"] == "model"):
            lines += _model_help(option["model_kinds"])
        return "\n".join(lines)

    def initAlgorithm(self, config: Any = None) -> None:
        inputs = [(each, field.option) for field in self._fields for each in field.parameters()]
        # The pickers of the table's fields belong after the table.
        inputs.sort(key=lambda pair: _is_of_joined_table(*pair))
        for parameter, option in inputs:
            parameter.setHelp(option["help"])
            self.addParameter(advanced(parameter, option["advanced"]))
        kind, label = self._tool["output"]["kind"], self._tool["output"]["label"]
        for option in self._tool["further_outputs"]:
            name, title = option["qgis_name"], option["label"]
            if option["kind"] == "output_file":
                self.addParameter(
                    QgsProcessingParameterVectorDestination(
                        name, title, optional=True, createByDefault=False
                    )
                )
            else:
                self.addParameter(
                    QgsProcessingParameterFileDestination(
                        name, title, _FILTERS[option["kind"]], None, True, False
                    )
                )
        if kind in _FILTERS:
            self.addParameter(
                QgsProcessingParameterFileDestination("OUTPUT", label, _FILTERS[kind])
            )
            if kind in ("text", "output_page"):
                return
        elif kind == "output_file":
            self.addParameter(QgsProcessingParameterVectorDestination("OUTPUT", self.displayName()))
        else:
            self.addParameter(QgsProcessingParameterBoolean("LOAD", "Open the results", True, True))
            self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", label))
        for name, file in self._tool["files"].items():
            make = {".tif": QgsProcessingOutputRasterLayer, ".png": QgsProcessingOutputFile}.get(
                Path(file).suffix, QgsProcessingOutputVectorLayer
            )
            self.addOutput(make(name, loading.layer_title(Path(file))))
        for name in self._tool["totals"]:
            self.addOutput(QgsProcessingOutputNumber(name.upper(), COLUMN_LABELS[name]))
        self.addOutput(QgsProcessingOutputFile("RECORD", "Run record"))
        self.addOutput(QgsProcessingOutputHtml("REPORT_PAGE", "Report"))

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Everything that touches the project's layers happens here, on their thread."""
        form = Form(self, parameters, context)
        self._values = [
            (field.option, value)
            for field in self._fields
            for value in field.values(form)
            if value is not None and value != ""
        ]
        for option in self._tool["options"]:
            if option["required"] and not any(each is option for each, _ in self._values):
                raise QgsProcessingException(f"{option['label']} is empty. Choose one.")
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Any:
        kind, names = self._tool["output"]["kind"], {}
        # Not in prepareAlgorithm: in a background task, only this context's layers get loaded.
        destination = self._resolve(kind, parameters, "OUTPUT", context)
        output = Path(destination).absolute()
        folder = output if kind == "output_folder" else output.parent
        further = {
            option["qgis_name"]: (
                option["flag"],
                self._resolve(option["kind"], parameters, option["qgis_name"], context),
            )
            for option in self._tool["further_outputs"]
            if Form(self, parameters, context).has(option["qgis_name"])
        }
        if "MAP" in further:
            further["MAP"] = ("--map", self._map_path(further["MAP"][1]))
        paths = {name: path for name, (_, path) in further.items()}
        try:
            # QGIS has asked about replacing already.
            words, positional = [self.name(), "--overwrite"], []
            words += [f"{flag}={path}" for flag, path in further.values()]
            for option, value in self._values:
                if isinstance(value, VectorInput):
                    layer, value = value, value.path(feedback)
                    names[value] = layer.name
                if option["positional"]:
                    positional.append(value)
                else:
                    words.append(option["flag"] if value is True else f"{option['flag']}={value}")
            if kind != "text":
                words += [f"--output={output}", "--json"]
            printed = engine.run([*words, "--", *positional], folder, feedback)
        except engine.Refused as error:
            raise QgsProcessingException(self._in_form_terms(str(error), names)) from None
        except Cancelled:
            loading.load_nothing(context, [destination, *paths.values()])
            return {}
        if kind == "text":
            folder.mkdir(parents=True, exist_ok=True)
            page = f'<!DOCTYPE html><meta charset="utf-8"><pre>{html.escape(printed)}</pre>'
            output.write_text(page, encoding="utf-8")
            feedback.pushConsoleInfo(printed)
            return {"OUTPUT": destination, **paths}
        if kind == "output_page":
            return {"OUTPUT": destination}
        record = json.loads(printed)
        for warning in record["warnings"]:
            feedback.pushWarning(self._in_form_terms(warning, names))
        for name, path in paths.items():
            if name == "MAP":
                loading.open_layer(context, Path(path), Path(path).stem)
            loading.style_when_loaded(context, path)
        return {**self._results(record, destination, parameters, context, feedback), **paths}

    def _map_path(self, path: str) -> str:
        """A temporary file gets the first extension on offer, whatever the inputs are."""
        of_rasters = any(
            option["kind"] in ("rasters", "result") and isinstance(value, str)
            for option, value in self._values
        )
        return (
            str(Path(path).with_suffix(".tif")) if of_rasters and path.endswith(".gpkg") else path
        )

    def _resolve(self, kind: str, parameters: dict[str, Any], name: str, context: Any) -> str:
        resolve = (
            self.parameterAsOutputLayer if kind == "output_file" else self.parameterAsFileOutput
        )
        return str(resolve(parameters, name, context))

    def _results(
        self, record: dict[str, Any], destination: str, parameters: Any, context: Any, feedback: Any
    ) -> Any:
        written = [Path(path) for path in record["outputs"]]
        results = {name.upper(): record["totals"].get(name) for name in self._tool["totals"]}
        results["RECORD"] = str([path for path in written if path.name.endswith("run.json")][-1])
        results["OUTPUT"] = destination
        results["REPORT_PAGE"] = next((str(p) for p in written if p.suffix == ".html"), None)
        folder = Path(destination).absolute()
        files = {name: folder / file for name, file in self._tool["files"].items()}
        results.update({name: str(path) for name, path in files.items() if path in written})
        if self._tool["output"]["kind"] == "output_file":
            loading.style_when_loaded(context, destination, unit=record["method"].get("unit", ""))
        elif self._tool["output"]["kind"] == "output_model":
            feedback.pushInfo(f"Diagnostic plots: {written[1]}")
        elif self.parameterAsBoolean(parameters, "LOAD", context):
            asked = bool(record["options"].get("layers"))
            loading.open_results(context, written, asked, feedback)
        return results

    def _in_form_terms(self, message: str, layer_names: dict[str, str]) -> str:
        """The engine's message with the form's labels for options, and layers' names for files."""
        labels = {option["flag"]: option["label"] for option in self._tool["options"]}
        if any(option["flag"] == "--table" for option, _ in self._values):
            for option in self._tool["options"]:
                if option["kind"] in ("column", "cells"):
                    labels[option["flag"]] += " in the table"
        for path, name in layer_names.items():
            message = message.replace(path, name)
        message = re.sub(r"`geobiomass models[^`]*`", "The tool 'List or show models'", message)
        message = re.sub(r"as in \S+::\d+\.", "by its band under Advanced Parameters.", message)
        return re.sub(
            r"(--[a-z-]+)(=?)",
            lambda m: f"'{labels[m[1]]}'{m[2] and ' = '}" if m[1] in labels else m[0],
            message,
        )


def _is_of_joined_table(parameter: Any, option: dict[str, Any]) -> bool:
    return (
        bool(option["joined"])
        and option["kind"] != "keys"
        and parameter.name().startswith(f"{option['joined'].upper()}_")
    )


def _model_help(kinds: list[str]) -> list[str]:
    lines = ["<h3>Models</h3>The tool 'List or show models' gives each one's formulas and notes."]
    listed = [model for model in MODELS if model["kind"] in kinds]
    for citation in dict.fromkeys(model["citation"] for model in listed):
        entries = (
            f"<b>{model['id']}</b>: {html.escape(model['needs'])}"
            for model in listed
            if model["citation"] == citation
        )
        lines.append(f"{'<br>'.join(entries)}<br><i>{html.escape(citation)}</i>")
    return lines
