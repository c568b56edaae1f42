"""Running one function over a raster's windows. The only module that talks to dask."""

import importlib
import os
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import dask.threaded

from geobiomass._version import __version__
from geobiomass.errors import InputError
from geobiomass.spatial.grid import Window

Block = TypeVar("Block")

_MOST_DEFAULT_WORKERS = 8  # beyond this the disk sets the pace, and each worker costs memory
_AHEAD = 3  # blocks for each of a cluster's threads, so that none waits and few are held
_PATIENCE_SECONDS = 30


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


def run_blocks_on_cluster(
    work: Callable[[Window], Block],
    windows: Sequence[Window],
    collect: Callable[[Block], None],
    address: str,
) -> None:
    """The same tasks on the workers of a dask.distributed scheduler. Only their results return."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed. Install geobiomass[cluster]."
        ) from None
    try:
        client = distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} cannot be reached: {error}. Check it.") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        _check_workers(client, address)
        # A task and not scattered data, so that it is made again if its worker dies.
        shared = client.submit(lambda: work, pure=False)
        pending: deque[Any] = deque()
        ahead = _AHEAD * sum(client.nthreads().values())
        try:
            for number, window in enumerate(windows):
                pending.append(client.submit(_call, shared, *window, pure=False, priority=-number))
                if len(pending) > ahead:
                    collect(pending.popleft().result())
            while pending:
                collect(pending.popleft().result())
        except distributed.KilledWorker as error:
            raise OSError(
                f"A block killed its workers, perhaps for lack of memory: {error}"
            ) from None


def _call(work: Callable[[Window], Block], *window: int) -> Block:
    return work(Window(*window))


def _check_workers(client: Any, address: str) -> None:
    def version() -> str | None:
        try:
            return str(importlib.import_module("geobiomass").__version__)
        except ImportError:
            return None

    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        raise InputError(f"--scheduler {address} has no workers. Start some.") from None
    for worker, found in client.run(version).items():
        if found != __version__:
            raise InputError(
                f"The worker {worker} has geobiomass {found}, and not {__version__}. Install that."
            )
