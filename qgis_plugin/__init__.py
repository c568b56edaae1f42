"""The QGIS plugin. It runs inside QGIS's Python, so it never imports the engine or its packages."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin(iface)
