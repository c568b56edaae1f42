"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QPushButton

from .base import ICON
from .declarations import TOOLS, VERSION
from .engine import PYTHON_SETTING, PYTHON_SETTING_LABEL, needs_set_up
from .samples import Example, LoadSamples
from .set_up import SetUpEngine
from .tool_algorithm import ToolAlgorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geobiomass"

    def name(self) -> str:
        return "geobiomass"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), PYTHON_SETTING, PYTHON_SETTING_LABEL, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (*map(ToolAlgorithm, TOOLS), SetUpEngine(), LoadSamples(), Example()):
            self.addAlgorithm(algorithm)

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "fgb", "shp", "csv", "xlsx", "parquet"]


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None and needs_set_up():
            self._offer_set_up()

    def _offer_set_up(self) -> None:
        bar = self._iface.messageBar()
        message = bar.createMessage("geobiomass", "One step is left before the tools can run.")
        button = QPushButton("Set up engine")

        def open_dialog() -> None:
            import processing

            bar.popWidget(message)
            processing.execAlgorithmDialog("geobiomass:setup")

        button.clicked.connect(open_dialog)
        message.layout().addWidget(button)
        bar.pushWidget(message, duration=0)

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geobiomass")
            self._provider = None
