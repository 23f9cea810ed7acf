"""Tasks on dask.distributed: a scheduler that is already running, or a local one on loopback."""

import functools
import hashlib
import logging
import math
import pickle
import re
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.base.version import VERSION
from haloviewer.spatial.threads import thread_count

if TYPE_CHECKING:
    import distributed

Item = TypeVar("Item")
Result = TypeVar("Result")

_LOOPBACK = "127.0.0.1"
_LEAST_MEMORY = 300e6
_POLL = 0.05  # seconds
_LOCAL_CONFIG = {
    # A task's arrays are nothing that Dask could spill, so a worker that paused would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # Handing every freed array back to the system costs a quarter of the time in page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


@dataclass(frozen=True)
class DaskConfig:
    """Where tasks run. Without a `scheduler` address, on worker processes of this machine."""

    scheduler: str | None = None
    workers: int | None = None
    worker_memory: str | None = None  # such as "4GB"

    def __post_init__(self) -> None:
        if self.scheduler and (self.workers is not None or self.worker_memory):
            raise InputError(
                "--workers and --worker-memory set up a local cluster. Leave them out with "
                "--scheduler, whose workers are already running."
            )
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers must be at least 1, not {self.workers}.")


class Pool:
    def __init__(self, client: "distributed.Client") -> None:
        self._client = client

    def __len__(self) -> int:
        """How many workers are there now."""
        return len(self._client.nthreads())

    def memory_limit(self) -> float:
        """The least of the workers' limits, in bytes."""
        workers = self._client.scheduler_info()["workers"].values()
        return float(min((each["memory_limit"] or math.inf for each in workers), default=math.inf))

    def map(
        self,
        work: Callable[[Item], Result],
        items: Sequence[Item],
        progress: Progress,
        bounded: bool = False,
    ) -> Iterator[Result]:
        """The results in order. If `bounded`, only a few for each worker wait to be taken."""
        import cloudpickle

        task = _checked_task()
        running: dict[int, distributed.Future] = {}
        results: dict[int, Result] = {}
        sent = 0
        try:
            for wanted in range(len(items)):
                while wanted not in results:
                    ahead = 2 * max(len(self), 1) if bounded else len(items)
                    while sent < min(wanted + ahead, len(items)):
                        call = cloudpickle.dumps((work, items[sent]))
                        running[sent] = self._client.submit(task, call, pure=False)
                        sent += 1
                    progress.advance((wanted + len(results)) / len(items))
                    time.sleep(_POLL)
                    # Fetched at once: a result that is left on a worker is lost with it.
                    for done in [number for number, future in running.items() if future.done()]:
                        results[done] = _result(running.pop(done), items[done])
                yield results.pop(wanted)
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running.values()))


@functools.cache
def version_and_source() -> str:
    """With a digest of the source, since installations from git share a version number.

    Other versions call this on their workers: its name and place must stay.
    """
    package = Path(__file__).parents[1]
    texts = sorted(path.read_text("utf-8") for path in package.rglob("[!.]*.py"))
    return (
        f"haloviewer {VERSION} (source {hashlib.sha256(''.join(texts).encode()).hexdigest()[:8]})"
    )


def _checked_task() -> Callable[[bytes], tuple[str | None, object]]:
    """Gives what a worker has in place of this haloviewer, or else the result of a pickled call.

    Every task checks, since workers may join at any time. Being nested, the function is sent
    whole, and so runs whatever is installed there.
    """
    ours = version_and_source()

    def haloviewer_task(call: bytes) -> tuple[str | None, object]:
        try:
            from haloviewer.batch.workers import version_and_source

            theirs = version_and_source()
        except ImportError as error:
            older = "haloviewer.batch.workers" in sys.modules
            theirs = "an older haloviewer" if older else f"no working haloviewer ({error})"
        if theirs != ours:
            return theirs, None
        work, item = pickle.loads(call)
        return None, work(item)

    return haloviewer_task


def _result(future: "distributed.Future", item: object) -> Any:
    from distributed import KilledWorker

    try:
        other_version, result = future.result()
    except CancelledError:
        raise InputError("The Dask scheduler has gone away. Run the command again.") from None
    except (KilledWorker, MemoryError) as error:
        raise InputError(
            f"Workers keep failing on {item}, most likely for want of memory. "
            "Give each worker more, or each task fewer particles."
        ) from error
    if other_version:
        raise InputError(
            f"A Dask worker has {other_version}, but this is {version_and_source()}. "
            "Install the same one for the workers, and restart them."
        )
    return result


@contextmanager
def connect(dask_config: DaskConfig, tasks: int, progress: Progress) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "This needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None

    with ExitStack() as stack:
        if dask_config.scheduler:
            progress.stage("Connecting to the scheduler")
            try:
                client = stack.enter_context(Client(dask_config.scheduler, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {dask_config.scheduler}. Check the address, "
                    "which looks like tcp://HOST:8786."
                ) from error
        else:
            progress.stage("Starting workers")
            local = stack.enter_context(local_cluster(dask_config, tasks))
            client = stack.enter_context(Client(local, set_as_default=False))
        yield Pool(client)


def usual_workers() -> int:
    return min(thread_count(), 4)


@contextmanager
def local_cluster(dask_config: DaskConfig, tasks: int) -> Iterator["distributed.LocalCluster"]:
    """One task at a time in each worker, whose kernels share the cores between them."""
    import dask
    from distributed import LocalCluster

    cores = thread_count()
    workers = min(dask_config.workers or usual_workers(), tasks)
    with (
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=_memory_limit(dask_config.worker_memory),
            host=_LOOPBACK,
            # Dask serves a health page even without its dashboard, by default on a fixed port.
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            preload=[__name__],
            silence_logs=logging.CRITICAL,
            env={"HALOVIEWER_THREADS": str(max(cores // workers, 1))},
        ) as cluster,
    ):
        yield cluster


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl+C is for the command, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _memory_limit(text: str | None) -> int:
    """In bytes; 0 is Dask's word for no limit."""
    from dask.utils import parse_bytes

    if text is None:
        return 0
    if not re.fullmatch(r"\d+\.?\d* ?[MGT]i?B?", text, re.I) or parse_bytes(text) < _LEAST_MEMORY:
        raise InputError(f"--worker-memory needs a size such as 4GB, from 300MB up, not '{text}'.")
    return int(parse_bytes(text))
