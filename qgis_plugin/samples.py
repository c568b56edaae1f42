"""The sample layers, and an example model to run on them."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingParameterFolderDestination

from .base import Algorithm
from .declarations import FOLDER, PACKAGE
from .loading import open_layer

EXAMPLE_MODEL = "regional_carbon.model3"

# QGIS stacks new layers in the order of their paths, so the folders put polygons over rasters.
_OPENED = {
    "rasters/age.tif": "Sample age (years)",
    "rasters/volume_birch.tif": "Sample birch volume (m³/ha)",
    "rasters/volume_pine.tif": "Sample pine volume (m³/ha)",
    "rasters/volume_spruce.tif": "Sample spruce volume (m³/ha)",
    "tables/drain.csv": "Sample drain",
    "tables/inventories.csv": "Sample inventories",
    "tables/strata.csv": "Sample strata",
    "tables/trees.csv": "Sample trees",
    "tables/weather.csv": "Sample weather",
    "vectors/plots.gpkg": "Sample plots",
    "vectors/regions.gpkg": "Sample regions",
    "vectors/stands.gpkg": "Sample stands",
}
_FOLDERS = {".tif": "rasters", ".csv": "tables", ".gpkg": "vectors"}


class Example(QgsProcessingModelAlgorithm):
    def __init__(self) -> None:
        super().__init__()
        self.fromFile(str(FOLDER / EXAMPLE_MODEL))

    def createInstance(self) -> Example:
        return Example()

    def name(self) -> str:
        return "example"


class LoadSamples(Algorithm):
    def name(self) -> str:
        return "samples"

    def displayName(self) -> str:
        return "Load sample layers"

    def shortHelpString(self) -> str:
        return (
            "Opens a small synthetic landscape to try the tools on: stands with their species "
            "strata, plots with their trees, regions, rasters of volume and age, and the tables "
            "of a budget. Every value in it is made up.\n"
            f"The folder also gets further rasters, and {EXAMPLE_MODEL} to open in "
            "the Model Designer. Files that are there already are kept."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the layers")
        )

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Any:
        folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context))
        for source in (*(PACKAGE / "sample_layers" / "data").iterdir(), FOLDER / EXAMPLE_MODEL):
            target = folder / _FOLDERS.get(source.suffix, "") / source.name
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                shutil.copyfile(source, target)
        for name, title in _OPENED.items():
            open_layer(context, folder / name, title, outlines=True)
        return {"OUTPUT": str(folder)}
