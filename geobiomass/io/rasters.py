"""Reading a raster window by window, on the run's grid, from any number of threads."""

import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import rasterio.windows
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT

from geobiomass.errors import InputError, listing
from geobiomass.io.crs import horizontal, settle_crs
from geobiomass.io.sources import Source
from geobiomass.spatial.grid import Grid, Window

MAX_CELLS = 5e11  # all of Europe at 5 m is 4e11
# Each block is read once, so a large cache would only cost memory.
_CACHE_BYTES = 16 << 20
_OPENING = threading.Lock()  # the filter for warnings is shared by all threads


@dataclass(frozen=True)
class Raster:
    """One band of a file."""

    source: Source
    band: int
    grid: Grid
    south_up: bool
    nodata: float | None
    masked: bool
    scale: float
    offset: float
    unit: str
    in_strips: bool
    files: tuple[Path, ...]

    def __str__(self) -> str:
        return str(self.source)


def gdal_settings() -> rasterio.Env:
    return rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES)


def transform_of(grid: Grid) -> rasterio.Affine:
    return rasterio.Affine(grid.cell_width, 0, grid.west, 0, -grid.cell_height, grid.north)


def open_raster(source: Source, crs: pyproj.CRS | None) -> Raster:
    with _open(source) as dataset:
        band = _choose_band(dataset, source)
        step_x, skew_x, west, skew_y, step_y, top = dataset.transform[:6]
        if dataset.transform.is_identity:
            raise InputError(f"{source} has no position or cell size. Georeference it first.")
        if skew_x or skew_y or step_x <= 0 or not step_y:
            raise InputError(f"{source} is rotated or mirrored. Warp it to a north-up grid first.")
        if dataset.width * dataset.height > MAX_CELLS:
            raise InputError(
                f"{source} claims {dataset.width:,} x {dataset.height:,} cells, more than the "
                f"limit of {MAX_CELLS:.0e}. Check the file, or cut it in parts."
            )
        if dataset.dtypes[band - 1].startswith("complex"):
            raise InputError(f"{source} holds complex numbers. Give a raster of real values.")
        south, north = sorted((top, top + step_y * dataset.height))
        bounds = (west, south, west + step_x * dataset.width, north)
        own = dataset.crs and dataset.crs.to_wkt(version="WKT2_2019")
        settled = horizontal(settle_crs(own, crs, bounds, str(source)), str(source))
        kinds = dataset.mask_flag_enums[band - 1]
        return Raster(
            source=source,
            band=band,
            grid=Grid(settled, west, north, step_x, abs(step_y), dataset.width, dataset.height),
            south_up=step_y > 0,
            nodata=dataset.nodatavals[band - 1],
            masked=MaskFlags.all_valid not in kinds and MaskFlags.nodata not in kinds,
            scale=dataset.scales[band - 1],
            offset=dataset.offsets[band - 1],
            unit=dataset.units[band - 1] or "",
            in_strips=dataset.block_shapes[band - 1][1] == dataset.width,
            files=tuple(
                Path(name)
                for name in dataset.files
                if Path(name).is_file() and not name.endswith(".ovr")
            ),
        )


def count_bands(source: Source) -> int:
    with _open(source) as dataset:
        return int(dataset.count)


def read_tags(source: Source) -> dict[str, str]:
    with _open(source) as dataset:
        return dict(dataset.tags())


def _open(source: Source) -> Any:
    try:
        with _OPENING, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(source.path)
    except RasterioError as error:
        raise InputError(
            f"{source.path} cannot be read as a raster: {str(error).rstrip('.')}. "
            "Check that it is whole, and a format such as GeoTIFF."
        ) from None


def _choose_band(dataset: Any, source: Source) -> int:
    bands = [i for i, kind in enumerate(dataset.colorinterp, 1) if kind != ColorInterp.alpha]
    chosen = [i for i in bands if source.part in (None, str(i), dataset.descriptions[i - 1])]
    if len(chosen) == 1:
        return chosen[0]
    if not bands:
        raise InputError(f"{source.path} has no band of its own. Export one as a GeoTIFF.")
    names = (f"{i} {dataset.descriptions[i - 1] or ''}".strip() for i in bands)
    raise InputError(
        f"{source.path} has the bands {listing(names, 20)}. Name one, as in {source.path}::1."
    )


class RasterReader:
    """Gives a raster's values on a grid. Each thread has a handle of its own, as GDAL requires."""

    def __init__(
        self, raster: Raster, grid: Grid, missing: Sequence[float], resample: str | None = None
    ) -> None:
        self.raster, self.grid, self.resample = raster, grid, resample
        self.offset = grid.offset_in(raster.grid)
        codes = [*missing, *([] if raster.nodata is None else [raster.nodata])]
        self._codes = [code for code in dict.fromkeys(codes) if not np.isnan(code)]
        self._handles: dict[int, list[Any]] = {}
        if self.offset is not None:
            return
        if resample is None:
            raise InputError(
                f"{raster} ({raster.grid.describe()}) is not on the grid of the map "
                f"({grid.describe()}). Add --resample nearest, bilinear or average."
            )
        if resample != "nearest" and len(self._codes) > 1:
            raise InputError(
                f"--resample {resample} would blend the --missing values of {raster} into real "
                "ones. Use --resample nearest."
            )

    def __getstate__(self) -> dict[str, Any]:
        """Another process opens the file itself, from whatever folder it runs in."""
        source = replace(self.raster.source, path=self.raster.source.path.absolute())
        return vars(self) | {"_handles": {}, "raster": replace(self.raster, source=source)}

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The values, which are 0 where missing, and where they are missing."""
        try:
            values, missing = self._stored(window)
        except RasterioError as error:
            raise InputError(
                f"{self.raster} cannot be read near row {window.row:,}: {error.__cause__ or error} "
                "The file may be damaged or cut short: get it again."
            ) from None
        for code in self._codes:
            missing |= _equals(values, code)
        if (self.raster.scale, self.raster.offset) != (1, 0):
            # Rounded, so that 95 x 0.1 is 9.5 and falls in the class that it should.
            scaled = np.where(missing, 0, values) * np.float64(self.raster.scale)
            values = scaled + self.raster.offset
            values = values.round(12) if abs(self.raster.scale) > 1e-6 else values
        if values.dtype.kind == "f":
            missing |= ~np.isfinite(values)
            return np.where(missing, 0, values), missing
        values *= ~missing
        return values, missing

    def floats(self, window: Window) -> np.ndarray:
        """The window's cells in a row, NaN where missing."""
        values, missing = self.read(window)
        return np.where(missing, np.nan, values.astype(float, copy=False)).ravel()

    def beyond(self, window: Window) -> np.ndarray:
        """The cells that lie outside the raster's extent. A resampled one is taken to have none."""
        if self.offset is None:
            return np.zeros((window.height, window.width), bool)
        rows = np.arange(window.height) + window.row + self.offset[0]
        cols = np.arange(window.width) + window.col + self.offset[1]
        own = self.raster.grid
        return ((rows < 0) | (rows >= own.height))[:, None] | (cols < 0) | (cols >= own.width)

    def _stored(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        dataset, band = self._handle(), self.raster.band
        shape = (window.height, window.width)
        if self.offset is None:
            part = rasterio.windows.Window(window.col, window.row, window.width, window.height)
            return dataset.read(band, window=part), np.zeros(shape, bool)
        own = self.raster.grid
        row, col = window.row + self.offset[0], window.col + self.offset[1]
        top, left = max(row, 0), max(col, 0)
        height = min(row + window.height, own.height) - top
        width = min(col + window.width, own.width) - left
        if height <= 0 or width <= 0:
            return np.zeros(shape, dataset.dtypes[band - 1]), np.ones(shape, bool)
        first = own.height - top - height if self.raster.south_up else top
        part = rasterio.windows.Window(left, first, width, height)
        values = dataset.read(band, window=part)
        missing = np.zeros(values.shape, bool)
        if self.raster.masked:
            missing = dataset.read_masks(band, window=part) == 0
        if self.raster.south_up:
            values, missing = values[::-1].copy(), missing[::-1].copy()
        if values.shape == shape:
            return values, missing
        around = (
            (top - row, shape[0] - height - top + row),
            (left - col, shape[1] - width - left + col),
        )
        return np.pad(values, around), np.pad(missing, around, constant_values=True)

    def _handle(self) -> Any:
        thread = threading.get_ident()
        if thread not in self._handles:
            self._handles[thread] = handles = [_open(self.raster.source)]
            if self.offset is None:
                handles.append(self._warped(handles[0]))
        return self._handles[thread][-1]

    def _warped(self, dataset: Any) -> WarpedVRT:
        nodata = self._codes[0] if len(self._codes) == 1 else self.raster.nodata
        if nodata is None and dataset.dtypes[self.raster.band - 1].startswith("float"):
            nodata = np.nan
        return WarpedVRT(
            dataset,
            src_crs=self.raster.grid.crs.to_wkt(),
            src_nodata=nodata,
            crs=self.grid.crs.to_wkt(),
            transform=transform_of(self.grid),
            width=self.grid.width,
            height=self.grid.height,
            resampling=Resampling[self.resample or "nearest"],
            dtype="float64",
            nodata=np.nan,
            tolerance=1e-6,
        )

    def close(self) -> None:
        for handles in self._handles.values():
            for handle in reversed(handles):
                handle.close()
        self._handles.clear()


def _equals(values: np.ndarray, code: float) -> Any:
    if values.dtype.kind == "f":
        if abs(code) > 1e37:  # the float limit, which programs write with varying digits
            return values <= -1e37 if code < 0 else values >= 1e37
        return values == values.dtype.type(code)
    limits = np.iinfo(values.dtype)
    fits = limits.min <= code <= limits.max and code == int(code)
    return values == values.dtype.type(code) if fits else False
