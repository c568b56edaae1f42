"""Shapefiles: zipped ones, and those that were cut short, which GDAL reads without complaint."""

import struct
import zipfile
from pathlib import Path

from geobiomass.errors import InputError, listing
from geobiomass.io.sources import Source


def in_archive(source: Source) -> str | None:
    """GDAL's path to the shapefile in a zip file, if it has one."""
    try:
        with zipfile.ZipFile(source.path) as archive:
            members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{source.path} cannot be read: {error}. Get it again.") from None
    found = {name: Path(name).stem for name in members if name.lower().endswith(".shp")}
    chosen = [n for n, stem in found.items() if (source.part or stem).casefold() == stem.casefold()]
    if found and len(chosen) != 1:
        raise InputError(
            f"{source.path} has the layers {listing(found.values(), 20)}. Name one, as in "
            f"{source.path}::{next(iter(found.values()))}, or unpack it."
        )
    return f"/vsizip/{{{source.path.absolute().as_posix()}}}/{chosen[0]}" if found else None


def check_whole(source: Source) -> None:
    for path in source.files():
        with path.open("rb") as file:
            header = file.read(28).ljust(28, b"\xff")
        rows, first, each = struct.unpack_from("<IHH", header, 4)
        claimed = {".dbf": first + rows * each, ".shp": 2 * int.from_bytes(header[24:], "big")}
        if path.stat().st_size < claimed.get(path.suffix.lower(), 0):
            raise cut_short(path)


def cut_short(path: Path) -> InputError:
    return InputError(f"{path} was cut short: it holds less than its header says. Get it again.")
