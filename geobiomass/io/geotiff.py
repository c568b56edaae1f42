"""Writing a tiled, deflate-compressed GeoTIFF from many threads at once.

Compression is most of the time that a map takes, and ISA-L deflates about three times as fast
as GDAL's library at the same size. So GDAL writes the header of a file with no tiles, the workers
compress and append theirs, and tifffile enters where they went.
"""

import threading
from pathlib import Path
from typing import BinaryIO

import numpy as np
import rasterio
import rasterio.shutil
import tifffile
from isal import isal_zlib

from geobiomass.io.rasters import transform_of
from geobiomass.spatial.grid import Grid, Window

TILE = 512
_CLASSIC_TIFF_BYTES = 3.5e9  # of 4.29e9, with room for data that does not compress
_LEVEL = 1


class GeoTiffWriter:
    def __init__(
        self,
        path: Path,
        grid: Grid,
        dtype: str,
        nodata: float,
        description: str,
        unit: str = "",
        tags: dict[str, str] | None = None,
    ) -> None:
        self.path, self._dtype, self._nodata = path, np.dtype(dtype), nodata
        self._across = -(-grid.width // TILE)
        tiles = self._across * -(-grid.height // TILE)
        self._big = tiles * TILE**2 * self._dtype.itemsize > _CLASSIC_TIFF_BYTES
        code = grid.crs.to_epsg(100)
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            width=grid.width,
            height=grid.height,
            count=1,
            dtype=dtype,
            nodata=nodata,
            crs=f"EPSG:{code}" if code else grid.crs.to_wkt(),
            transform=transform_of(grid),
            tiled=True,
            blockxsize=TILE,
            blockysize=TILE,
            compress="deflate",
            sparse_ok=True,
            bigtiff="YES" if self._big else "NO",
        ) as dataset:
            dataset.set_band_description(1, description)
            dataset.set_band_unit(1, unit)
            dataset.update_tags(**(tags or {}))
        self._offsets, self._sizes = [0] * tiles, [0] * tiles
        self._lock = threading.Lock()
        self._file: BinaryIO = path.open("ab")

    def write(self, window: Window, values: np.ndarray) -> None:
        """Write a window that starts on a tile's corner."""
        assert window.row % TILE == 0 and window.col % TILE == 0
        tile = np.empty((TILE, TILE), self._dtype)
        for top in range(0, window.height, TILE):
            for left in range(0, window.width, TILE):
                part = values[top : top + TILE, left : left + TILE]
                if part.shape != tile.shape:
                    tile.fill(self._nodata)
                tile[: part.shape[0], : part.shape[1]] = part
                packed = isal_zlib.compress(tile.data, _LEVEL)
                number = (window.row + top) // TILE * self._across + (window.col + left) // TILE
                with self._lock:
                    self._offsets[number], self._sizes[number] = self._file.tell(), len(packed)
                    self._file.write(packed)

    def finish(self) -> None:
        self.close()
        assert all(self._sizes), "a tile was never written"
        with tifffile.TiffFile(self.path, mode="r+") as tiff:
            tags = tiff.pages.first.tags
            tags["TileOffsets"].overwrite(self._offsets, dtype="Q" if self._big else "I")
            tags["TileByteCounts"].overwrite(self._sizes, dtype="I")

    def close(self) -> None:
        self._file.close()


def make_cloud_optimized(path: Path, categorical: bool, workers: int) -> None:
    """Rewrite a finished file with overviews, in the order that suits reading over a network."""
    plain = path.replace(path.with_name(f"plain-{path.name}"))
    rasterio.shutil.copy(
        plain,
        path,
        driver="COG",
        compress="DEFLATE",
        level=_LEVEL,
        overview_resampling="NEAREST" if categorical else "AVERAGE",
        bigtiff="IF_SAFER",
        num_threads=workers,
    )
    plain.unlink()
