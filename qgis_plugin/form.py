"""Reading the values of a filled-in Processing form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qgis.core import QgsProcessingException

from .layer_files import raster_path


@dataclass
class Form:
    algorithm: Any
    parameters: dict[str, Any]
    context: Any

    def has(self, name: str) -> bool:
        given = self.parameters.get(name)
        empty = given is None or given in ("", []) or _is_null(given)
        return not empty and self.algorithm.parameterDefinition(name) is not None

    def get(self, kind: str, name: str) -> Any:
        """The value as QGIS's parameterAs<kind> gives it; None if the input is empty or absent."""
        if not self.has(name):
            return None
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def fields(self, name: str) -> list[str]:
        newer = hasattr(self.algorithm, "parameterAsStrings")
        return [field for field in self.get("Strings" if newer else "Fields", name) or [] if field]

    def raster(self, name: str) -> str | None:
        if self.get("String", name) is None:
            return None
        layer = self.get("RasterLayer", name)
        if layer is None:
            raise QgsProcessingException(self.algorithm.invalidRasterError(self.parameters, name))
        return raster_path(layer, self.get("Int", f"{name}_BAND") or 0)


def _is_null(value: Any) -> bool:
    return type(value).__name__ == "QVariant" and value.isNull()
