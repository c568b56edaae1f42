"""One pass over a run's rasters."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from geobiomass.io.geotiff import TILE
from geobiomass.io.rasters import RasterReader, gdal_settings
from geobiomass.spatial.blocks import default_workers, run_blocks
from geobiomass.spatial.grid import Grid, Window
from geobiomass.tools.jobs.run import Run

Block = TypeVar("Block")

_SQUARE = (2 * TILE, 2 * TILE)
# A strip is decompressed whole for each window that cuts it, so such files get wide windows.
_WIDE = (TILE, 16 * TILE)


def workers_of(run: Run) -> int:
    return run.options.workers or default_workers()


def pass_over(
    run: Run,
    readers: Sequence[RasterReader],
    work: Callable[[Window], Block],
    collect: Callable[[Block], None],
    progress: tuple[float, float],
) -> None:
    """Do `work` on each window, moving the run's progress between the two shares given."""
    shape = _WIDE if any(reader.raster.in_strips for reader in readers) else _SQUARE
    windows = list(readers[0].grid.windows(*shape))
    done = 0

    def collect_and_report(block: Block) -> None:
        nonlocal done
        collect(block)
        done += 1
        run.report_progress(progress[0] + (progress[1] - progress[0]) * done / len(windows))

    try:
        with gdal_settings():
            run_blocks(work, windows, collect_and_report, workers_of(run))
    finally:
        for reader in readers:
            reader.close()


def cell_place(name: object, grid: Grid, window: Window, cell: int) -> str:
    row, col = divmod(cell, window.width)
    x = grid.west + (window.col + col + 0.5) * grid.cell_width
    y = grid.north - (window.row + row + 0.5) * grid.cell_height
    return f"{name}, the cell at ({x:.10g}, {y:.10g})"
