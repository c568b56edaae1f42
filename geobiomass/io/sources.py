"""Naming an input: a path, with `::NAME` for a layer, sheet or band within it."""

import hashlib
import os
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from geobiomass.errors import InputError, suggestion

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class Source:
    path: Path
    part: str | None = None

    def __str__(self) -> str:
        return f"{self.path}::{self.part}" if self.part else str(self.path)

    def files(self) -> list[Path]:
        """The files that hold the data."""
        if self.path.is_dir():
            return sorted(path for path in self.path.iterdir() if path.is_file())
        # An open GeoPackage keeps its newest edits in the write-ahead log.
        others = [self.path.with_name(self.path.name + "-wal")]
        if self.path.suffix.lower() == ".shp":
            case = str.upper if self.path.suffix.isupper() else str.lower
            others = [self.path.with_suffix(case(suffix)) for suffix in _SHAPEFILE_PARTS]
        return [self.path, *(path for path in others if path.is_file() and path.stat().st_size)]


def names_a_file(text: str) -> bool:
    return os.path.lexists(text.partition("::")[0])


def find_source(given: str | os.PathLike[str]) -> Source:
    text = os.fspath(given)
    name, _, part = (text, "", "") if os.path.lexists(text) else text.partition("::")
    path = Path(name).expanduser()
    if not name or not os.path.exists(path):
        beside = [p.name for p in path.parent.glob("*")] if name else []
        raise InputError(f"'{name}' does not exist. Check the path.{suggestion(path.name, beside)}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be read: permission denied. Check the file's rights.")
    return Source(path, part or None)


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    # Large reads, so that a thread doing this seldom waits for the interpreter.
    buffer = bytearray(min(1 << 24, path.stat().st_size + 1))
    with path.open("rb", buffering=0) as file:
        while count := file.readinto(buffer):
            digest.update(memoryview(buffer)[:count])
    return digest.hexdigest()


def sha256_in_background(path: Path) -> Future[str]:
    """On a daemon thread, so that a run that fails does not wait for it."""
    future: Future[str] = Future()

    def work() -> None:
        try:
            future.set_result(_sha256(path))
        except OSError as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
