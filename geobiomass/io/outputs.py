"""Outputs appear whole or not at all, never over an input, and over an older one only if asked."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from geobiomass.errors import InputError

CALLER = "GEOBIOMASS_CALLER"
CHECKPOINT = "checkpoint.npz"  # a stage that has one is kept, for --resume
_STAGE = ".geobiomass-partial-"

# Left beside a replaced file, these would describe the old data.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")


class Outputs:
    """Files for one folder, written in a hidden one inside it and moved out when all are done."""

    def __init__(self, folder: Path, names: list[str], overwrite: bool) -> None:
        self.folder, self.names = folder, names
        self._overwrite = overwrite
        self._stage: Path | None = None
        self._made: list[Path] = []
        self.fingerprint = ""  # of a run that can be resumed

    @property
    def paths(self) -> list[Path]:
        return [self.folder / name for name in self.names]

    def check(self, inputs: Iterable[Path]) -> None:
        inputs = list(inputs)
        for path in (part for whole in self.paths for part in _parts(whole) if part.exists()):
            if any(path.samefile(each) for each in inputs):
                raise InputError(f"{path} is an input of this run. Choose another output.")
            if path.is_dir():
                raise InputError(f"{path} is a folder. Choose another output.")
            if not self._overwrite:
                raise InputError(
                    f"{path} exists. Add --overwrite to replace it, or choose another."
                )

    def __enter__(self) -> "Outputs":
        self._made = [p for p in (self.folder, *self.folder.parents) if not os.path.lexists(p)]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # Not a temporary folder: on Windows its files would stay private to this user.
            if self._stage is None:
                self._stage = self._new_stage()
                self._stage.mkdir()
        except OSError as error:
            self._remove_made_folders()
            cause = "it is a file" if self.folder.is_file() else error.strerror
            raise InputError(
                f"Nothing can be written in {self.folder}: {cause}. Choose another folder."
            ) from None
        return self

    def _new_stage(self) -> Path:
        return self.folder / f"{_stage_prefix()}{secrets.token_hex(4)}-{self.fingerprint}"

    def _stopped(self) -> list[Path]:
        """The stages that the same run has left, the newest last."""
        found = self.folder.glob(f"{_STAGE}*-{self.fingerprint}/{CHECKPOINT}")
        return [path.parent for path in sorted(found, key=os.path.getmtime) if self.fingerprint]

    def take_up(self) -> Path | None:
        """Go on in the stage of a run that was stopped, if there is one."""
        for stage in self._stopped()[-1:]:
            self._stage = stage.rename(self._new_stage())
        return self._stage

    def staged(self, name: str) -> Path:
        assert self._stage is not None
        return self._stage / name

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        assert self._stage is not None
        try:
            if kind is None:
                self._publish(self._stage)
            if kind is None and self.fingerprint:  # what stopped runs left is of no more use
                for stage in self.folder.glob(_STAGE + "*-" + "?" * len(self.fingerprint)):
                    shutil.rmtree(stage, ignore_errors=True)
        finally:
            if kind is InputError or not self.staged(CHECKPOINT).exists():
                shutil.rmtree(self._stage, ignore_errors=True)
            self._remove_made_folders()

    def _publish(self, stage: Path) -> None:
        # The record is named last. It leaves first and arrives last, so that it never stands
        # beside files of another run.
        new = [part for name in self.names for part in _parts(stage / name) if part.exists()]
        old = [path for whole in reversed(self.paths) for path in _with_sidecars(whole)]
        retired = Path(tempfile.mkdtemp(dir=stage))
        moves = [(path, retired / path.name) for path in old if os.path.lexists(path)]
        moves += [(path, self.folder / path.name) for path in new]
        done = []
        try:
            for origin, target in moves:
                origin.replace(target)
                done.append((origin, target))
        except BaseException:  # such as a file that another program holds open, on Windows
            for origin, target in reversed(done):
                target.replace(origin)
            raise

    def _remove_made_folders(self) -> None:
        for folder in self._made:
            with contextlib.suppress(OSError):  # it has files in it
                folder.rmdir()


def can_resume(folder: Path) -> bool:
    return any(folder.glob(f"{_STAGE}*/{CHECKPOINT}"))


def _stage_prefix() -> str:
    """A program that runs this one names itself, to find the stage of a run that it had to kill."""
    return _STAGE + "".join(filter(str.isalnum, os.environ.get(CALLER, "")))


def _parts(path: Path) -> list[Path]:
    extra = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, *map(path.with_suffix, extra)]


def _with_sidecars(path: Path) -> list[Path]:
    return [*_parts(path), *(path.with_name(path.name + ending) for ending in _STALE_ENDINGS)]
