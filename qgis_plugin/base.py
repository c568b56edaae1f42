"""What all of the plugin's algorithms share."""

from __future__ import annotations

from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtGui import QIcon

from .declarations import FOLDER

ICON = str(FOLDER / "icon.svg")
GETTING_STARTED = "Getting started"


class Algorithm(QgsProcessingAlgorithm):
    def createInstance(self) -> Algorithm:
        return type(self)()

    def group(self) -> str:
        return GETTING_STARTED

    def groupId(self) -> str:
        return self.group()  # as a model's is, so that the example joins the group

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def tags(self) -> list[str]:
        return ["forest", "biomass", "carbon", "inventory"]
