"""Kernels run in chunks on plain threads, so that they report progress and can be cancelled.

numba's own `parallel=True` is not used: two concurrent calls abort its default thread layer.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from haloviewer.base import cgroups
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """`HALOVIEWER_THREADS`, or else every core that this process may use."""
    chosen = os.environ.get("HALOVIEWER_THREADS") or os.environ.get("NUMBA_NUM_THREADS")
    if chosen:
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(f"HALOVIEWER_THREADS must be a positive whole number, not '{chosen}'.")
        return int(chosen)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Not every SLURM site confines a job to the cores that it was given.
    allotted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    limit = min(int(allotted) if allotted.isdecimal() else math.inf, cgroups.cpu_quota())
    return max(math.ceil(min(cores or 1, limit)), 1)


def map_threads(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress | None = None
) -> list[Result]:
    """`work` on every item, the results in order. The caller's thread takes its share."""
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    pending = iter(range(len(items)))
    taking = threading.Lock()

    def take_items(reports: bool) -> None:
        try:
            while not failures:
                with taking:
                    index = next(pending, None)
                if index is None:
                    return
                if progress is not None:
                    progress.check()
                results[index] = work(items[index])
                if reports and progress is not None:
                    progress.advance(len(results) / len(items))
        except BaseException as error:
            failures.append(error)

    helpers = [
        threading.Thread(target=take_items, args=(False,), name="haloviewer-kernel", daemon=True)
        for _ in range(min(thread_count(), len(items)) - 1)
    ]
    for helper in helpers:
        helper.start()
    take_items(True)
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]


def in_chunks(count: int, size: int, progress: Progress) -> Iterator[slice]:
    """For work on one thread: `0..count` in parts, checking for cancellation before each."""
    for start in range(0, count, size):
        progress.check()
        yield slice(start, min(start + size, count))


def map_chunks(
    work: Callable[[int, int], Result], count: int, size: int, progress: Progress | None = None
) -> list[Result]:
    """`work(start, stop)` over `0..count`. The chunks do not depend on the number of threads."""
    starts = range(0, count, size)
    return map_threads(lambda start: work(start, min(start + size, count)), starts, progress)
