"""Sharing work out in chunks, to threads here or to Dask workers anywhere."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arguments import whole_number
from trophic.arrays import Array
from trophic.engine.lanes.vector_code import usable_cores
from trophic.ensembles.job import new_flag
from trophic.errors import ComputationError, InputError, printable
from trophic.progress import Listener, advance, announce, listening

MAX_THREADS = 1024
_CHUNK_SECONDS = 1.0
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1

# Called with the rows of a chunk and a flag that says when to stop.
Work = Callable[[Array, Array], Any]


@dataclass(frozen=True)
class Workers:
    """`submit` starts a chunk. Its future gives the result and the seconds that it took."""

    submit: Callable[[Work, Array], Future[tuple[Any, float]]]
    count: Callable[[], int]


class _Stoppable(Listener):
    """Ends the Python side of a chunk once the flag is raised."""

    def __init__(self, stop: Array, announce: Callable[[str], None]) -> None:
        self._stop, self._announce = stop, announce

    def announce(self, message: str) -> None:
        self._announce(message)

    def advance(self, activity: str, fraction: float | None) -> None:
        if self._stop[0]:
            raise InterruptedError


def _timed(work: Work, rows: Array, stop: Array) -> tuple[Any, float]:
    outer, start = copy_context(), time.perf_counter()
    with listening(_Stoppable(stop, lambda message: outer.run(announce, message))):
        return work(rows, stop), time.perf_counter() - start


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number(threads, "threads", 1, MAX_THREADS)


@contextmanager
def local_workers(threads: int) -> Iterator[Workers]:
    """Threads, even if there is only one, so that the caller's stays free to hear Ctrl-C."""
    stop = new_flag()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="trophic")
    try:
        yield Workers(
            lambda work, rows: pool.submit(copy_context().run, _timed, work, rows, stop),
            lambda: threads,
        )
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'trophic[cluster]'.") from None
    try:
        # A client with a malformed address cannot even be closed, so look at that first.
        resolve_address(address)
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            printable(f"No Dask scheduler answers at '{address[:200]}'. ")
            + "Start one with 'dask scheduler', and give the address that it prints."
        ) from None


@contextmanager
def dask_workers(client: Any) -> Iterator[Workers]:
    """The workers of a Dask client or scheduler address. Dask reruns a lost worker's chunks."""
    with ExitStack() as stack:
        if isinstance(client, str) and client.strip():
            client = stack.enter_context(_connect(client))
        if not hasattr(client, "get_executor"):
            raise InputError("client must be a Dask Client, or the address of a scheduler.")
        executor = client.get_executor(pure=False)
        try:
            if not client.nthreads():
                announce("The scheduler has no workers yet. Start some with 'dask worker ADDRESS'.")
            yield Workers(
                lambda work, rows: executor.submit(_timed, work, rows, new_flag()),
                lambda: max(1, sum(client.nthreads().values())),
            )
        except (ComputationError, InputError):
            raise
        except Exception as error:
            cause = printable(f"{type(error).__name__}: {error}")[:300]
            raise ComputationError(
                f"The cluster failed ({cause}). Check that the scheduler is running and that it "
                "and the workers have trophic, then run the sweep again to resume it."
            ) from error
        finally:
            executor.shutdown(wait=False)


def run_chunks(
    workers: Workers,
    work: Work,
    rows: Array,
    done: Array,
    sizes: tuple[int, int],
    activity: str,
) -> Iterator[tuple[Array, Any]]:
    """Do the work on the rows not `done`, and yield each chunk's indices with its result.

    Chunks stay within `sizes`. They grow to take about a second, and shrink toward the end
    so that the workers finish together.
    """
    waiting = np.flatnonzero(~done)
    finished, size, timed = len(rows) - len(waiting), 0, False
    running: dict[Future[tuple[Any, float]], Array] = {}
    while len(waiting) or running:
        count = workers.count()
        smallest = min(sizes[0], -(-len(rows) // count))
        while len(waiting) and len(running) < (2 * count if timed else count):
            fair = max(4 * smallest, len(waiting) // (2 * count - 1))
            share = max(smallest, min(size, fair))
            if len(waiting) < min(1.5 * share, size):
                share = len(waiting)
            indices, waiting = waiting[:share], waiting[share:]
            running[workers.submit(work, rows[indices])] = indices
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            indices, (result, seconds) = running.pop(future), future.result()
            fitting = len(indices) * min(16.0, _CHUNK_SECONDS / max(seconds, 1e-6))
            size, timed = min(int(fitting), sizes[1]), True
            finished += len(indices)
            yield indices, result
        advance(activity, finished / len(rows))
