"""Running one function over a raster's windows. The only module that talks to dask."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import dask.threaded

from geobiomass.spatial.grid import Window

Block = TypeVar("Block")

_MOST_DEFAULT_WORKERS = 8  # beyond this the disk sets the pace, and each worker costs memory


def default_workers() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MOST_DEFAULT_WORKERS)


def run_blocks(
    work: Callable[[Window], Block],
    windows: Sequence[Window],
    collect: Callable[[Block], None],
    workers: int,
) -> None:
    """Do `work` on every window, and `collect` the results in order on the calling thread.

    The fixed order makes sums the same to the last bit for any number of workers.
    """
    finished: dict[int, Block] = {}
    collected = 0

    def task(number: int) -> None:
        finished[number] = work(windows[number])

    def after_task(*_: Any) -> None:
        nonlocal collected
        while collected in finished:
            collect(finished.pop(collected))
            collected += 1

    # Among equal tasks dask starts with the highest key.
    graph = {f"block-{len(windows) - n:012d}": (task, n) for n in range(len(windows))}
    # Leaving the pool waits for its threads, so none still uses a file when an error closes it.
    with ThreadPoolExecutor(workers) as pool:
        callbacks = [(None, None, None, after_task, None)]
        dask.threaded.get(graph, list(graph), pool=pool, callbacks=callbacks)
