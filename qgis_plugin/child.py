"""Running a program outside QGIS's environment, with its output at hand and Cancel heeded."""

from __future__ import annotations

import os
import queue
import subprocess
import tempfile
import threading
from typing import IO, Any, Callable, Sequence

# With these, the engine's libraries would load QGIS's modules, plugins or projection database.
_CLEARED = ("PYTHON", "PROJ", "GDAL", "GEOTIFF_CSV", "__PYVENV_LAUNCHER__")
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 2


class Cancelled(Exception):
    pass


def clean_environment() -> dict[str, str]:
    kept = {key: value for key, value in os.environ.items() if not key.upper().startswith(_CLEARED)}
    return {**kept, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}


def run(
    command: Sequence[object],
    feedback: Any,
    on_line: Callable[[str], None],
    variables: dict[str, str] | None = None,
    keep_output: bool = False,
) -> tuple[int, str]:
    """The exit status, and standard output if it is kept. All else goes to `on_line`."""
    with tempfile.TemporaryFile() as kept:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=kept if keep_output else subprocess.PIPE,
            stderr=subprocess.PIPE if keep_output else subprocess.STDOUT,
            env={**clean_environment(), **(variables or {})},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        lines: queue.Queue[bytes | None] = queue.Queue()
        stream = process.stderr or process.stdout
        threading.Thread(target=_pump, args=(stream, lines), daemon=True).start()
        try:
            _relay(lines, feedback, on_line)
            status = process.wait()
        finally:
            _stop(process)
        kept.seek(0)
        return status, kept.read().decode("utf-8", "replace")


def ask(command: Sequence[object], feedback: Any) -> str | None:
    """What a short command prints, or None if it fails or cannot be started."""
    try:
        status, output = run(command, feedback, lambda line: None, keep_output=True)
    except OSError:
        return None
    return None if status else output.strip()


def _pump(stream: IO[bytes], lines: queue.Queue[bytes | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(None)


def _relay(lines: queue.Queue[bytes | None], feedback: Any, on_line: Callable[[str], None]) -> None:
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        if line is None:
            return
        on_line(line.decode("utf-8", "replace").rstrip())
    raise Cancelled


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        process.terminate()
        try:
            process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
