"""The engine's tools and models, as `make plugin` wrote them down beside this file."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
PACKAGE = FOLDER / "package"  # the engine's source, for pip to install

_DECLARED = json.loads((FOLDER / "declarations.json").read_text(encoding="utf-8"))

VERSION: str = _DECLARED["version"]
FINGERPRINT: str = _DECLARED["fingerprint"]  # of the package's files
TOOLS: list[dict[str, Any]] = _DECLARED["tools"]
MODELS: list[dict[str, Any]] = _DECLARED["models"]
COLUMN_LABELS: dict[str, str] = _DECLARED["column_labels"]
FLAGS: dict[str, int] = _DECLARED["flags"]
