"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .base import ICON
from .declarations import TOOLS, VERSION
from .engine import PYTHON_SETTING, PYTHON_SETTING_LABEL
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
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geobiomass")
            self._provider = None
