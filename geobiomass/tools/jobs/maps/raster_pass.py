"""One pass over a run's rasters."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from geobiomass.io.geotiff import TILE
from geobiomass.io.raster_reader import RasterReader
from geobiomass.io.rasters import gdal_settings
from geobiomass.spatial.blocks import default_workers, run_blocks, run_blocks_on_cluster
from geobiomass.spatial.grid import Window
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
    done: int = 0,
) -> None:
    """Do `work` on each window after the `done` first, moving the progress between two shares.

    `work` may run in another process, so all that it finds must be in its result or its warnings.
    """
    shape = _WIDE if any(reader.raster.in_strips for reader in readers) else _SQUARE
    windows = list(readers[0].grid.windows(*shape))

    def collect_and_report(block: Block) -> None:
        nonlocal done
        collect(block)
        done += 1
        run.report_progress(progress[0] + (progress[1] - progress[0]) * done / len(windows))

    def work_elsewhere(window: Window) -> tuple[Block, list[str]]:
        with gdal_settings():
            return work(window), list(run.record["warnings"])

    def collect_from_elsewhere(found: tuple[Block, list[str]]) -> None:
        run.warn(*found[1])
        collect_and_report(found[0])

    try:
        with gdal_settings():
            if run.given("scheduler"):
                address = run.options.scheduler
                run_blocks_on_cluster(
                    work_elsewhere, windows[done:], collect_from_elsewhere, address
                )
            elif done < len(windows):
                run_blocks(work, windows[done:], collect_and_report, workers_of(run))
    finally:
        for reader in readers:
            reader.close()
