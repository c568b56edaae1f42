"""Where to look for a Python to build the engine's environment from."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

OLDEST = (3, 10)
_NAMES = ("python3", *(f"python3.{minor}" for minor in range(14, OLDEST[1] - 1, -1)), "python")
_MAC_FOLDERS = (
    "/opt/homebrew/bin",
    "/usr/local/bin",
    "/Library/Frameworks/Python.framework/Versions/Current/bin",
)


def candidates(
    platform: str = sys.platform, executable: str = sys.executable, prefix: str = sys.base_prefix
) -> list[Path]:
    """QGIS's own Python first, then others on the machine.

    On Windows and macOS `sys.executable` is QGIS itself, which must not be started again.
    """
    program, home = Path(executable), Path(prefix)
    paths = [program] if program.name.lower().startswith("python") else []
    if platform == "win32":
        # OSGeo4W keeps it in apps/Python3xx; the one in bin needs PYTHONHOME, which is cleared.
        paths = [home / "python.exe", *paths]
    elif platform == "darwin":
        paths += [program.parent / "bin" / "python3", program.parent / "python"]
    paths.append(home / "bin" / "python3")
    found = map(shutil.which, ("py", "python") if platform == "win32" else _NAMES)
    paths += [Path(path) for path in found if path]
    if platform == "darwin":  # a program started from the Finder has a short PATH
        paths += [Path(folder) / "python3" for folder in _MAC_FOLDERS]
    return [path for path in dict.fromkeys(paths) if path.is_file()]
