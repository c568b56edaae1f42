"""The algorithm that builds the engine's environment in the user's profile."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any, Iterator

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from . import child, engine
from .base import Algorithm
from .declarations import FINGERPRINT, PACKAGE
from .fields import advanced
from .interpreters import OLDEST, candidates

_USUAL_PIP_LINES = 150
_NO_PYTHON = (
    "No Python {}.{} or later that can make an environment was found. On Debian or Ubuntu, install "
    "the package python3-venv. Elsewhere, install Python from python.org. Then run this again."
).format(*OLDEST)


class SetUpEngine(Algorithm):
    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up engine"

    def shortHelpString(self) -> str:
        return (
            "Run this once, and again after updating the plugin. It takes a few minutes, and needs "
            "the internet and about 1 GB of disk.\n"
            "It makes a Python environment in your QGIS profile, and downloads the packages that "
            "geobiomass computes with. QGIS's own packages are not touched.\n"
            "To use an environment that you already have, name it under Settings > Options > "
            "Processing > Providers > geobiomass instead."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        label = "Python to build from (empty: find one)"
        self.addParameter(advanced(QgsProcessingParameterFile("PYTHON", label, optional=True)))
        self.addOutput(QgsProcessingOutputString("ENGINE", "The engine's Python"))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Any:
        given = self.parameterAsFile(parameters, "PYTHON", context)
        folder = engine.own_environment()
        try:
            with _replacing(folder):
                python = _make_environment(
                    [Path(given)] if given else candidates(), folder, feedback
                )
                _install(python, feedback)
                _try_out(python, feedback)
                engine.ready_mark().write_text(FINGERPRINT, encoding="utf-8")
        except child.Cancelled:
            return {}
        feedback.pushInfo("The engine is ready. Next, try Load sample layers.")
        chosen = engine.chosen_python()
        if chosen:
            feedback.pushWarning(f"The tools use {chosen[0]} until you clear {chosen[1]}.")
        return {"ENGINE": str(python)}


@contextlib.contextmanager
def _replacing(folder: Path) -> Iterator[None]:
    """Keep an older environment until the new one works. It cannot be built elsewhere and moved."""
    older = folder.with_name(f"{folder.name}-older")
    shutil.rmtree(older, ignore_errors=True)
    try:
        if folder.exists():
            folder.rename(older)
    except OSError as error:
        raise QgsProcessingException(
            f"The older engine cannot be replaced ({error}). Let its running tools finish first."
        ) from None
    try:
        yield
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        if older.exists():
            older.rename(folder)
        raise
    shutil.rmtree(older, ignore_errors=True)


def _make_environment(bases: list[Path], folder: Path, feedback: Any) -> Path:
    feedback.setProgressText("Making a Python environment")
    fit = f"import ssl, sqlite3, sys; print(sys.version_info >= {OLDEST})"
    for base in bases:
        if child.ask([base, "-c", fit], feedback) != "True":
            feedback.pushInfo(f"{base} is too old, or does not run on its own.")
        elif child.run([base, "-m", "venv", "--clear", folder], feedback, feedback.pushConsoleInfo)[
            0
        ]:
            feedback.pushInfo(f"{base} could not make an environment.")
        else:
            feedback.pushInfo(f"Made {folder} from {base}.")
            return engine.python_in(folder)
    raise QgsProcessingException(_NO_PYTHON)


def _install(python: Path, feedback: Any) -> None:
    feedback.setProgressText("Downloading and installing packages")
    lines = 0

    def on_line(line: str) -> None:
        nonlocal lines
        lines += 1
        feedback.setProgress(5 + 55 * min(lines / _USUAL_PIP_LINES, 1))
        feedback.pushConsoleInfo(line)

    # Ready-made packages only: few users have the compilers that GDAL or LLVM would need.
    pip = [python, "-m", "pip", "install", "--no-input", "--disable-pip-version-check"]
    pip += ["--progress-bar", "off", "--only-binary", ":all:", PACKAGE]
    # A user's own pip settings may name an index or proxy, but must not send packages elsewhere.
    if child.run(pip, feedback, on_line, {"PIP_USER": "0"})[0]:
        proxy = (
            ""
            if os.environ.get("HTTPS_PROXY")
            else (
                " Behind a proxy, set HTTPS_PROXY under Settings > Options > System > Environment."
            )
        )
        raise QgsProcessingException(
            "The packages could not be installed; the log above says why. Check the internet "
            f"connection and the free disk space, and run this again.{proxy}"
        )


def _try_out(python: Path, feedback: Any) -> None:
    """A real run shows that the engine works, and compiles its kernels for later ones."""
    feedback.setProgressText("Trying the engine on the sample layers")
    feedback.setProgress(80)
    said: list[str] = []
    with tempfile.TemporaryDirectory() as scratch:
        if child.run([python, *engine.START, "demo", "-o", scratch], feedback, said.append)[0]:
            raise QgsProcessingException("The engine was installed but fails:\n" + "\n".join(said))
    feedback.setProgress(100)
