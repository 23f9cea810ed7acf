"""Compiling every kernel in other processes, which leave them in the cache.

Nothing here imports numba or Qt, so that those processes start before the window does.
"""

import hashlib
import os
import platform
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import psutil

from haloviewer.base.atomic import try_writing_in
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.spatial.threads import thread_count

# Each is a function of `kernel_workloads`. The first picture and search need those of FIRST.
FIRST = ("neighbours", "ordered_list", "points", "search", "smooth")
LATER = ("properties", "fof", "asohf", "optics", "hop", "clustar", "astrolink", "analyses")
_PACKAGE = Path(__file__).parents[2]
_MOST_PROCESSES = 4


class Compilation:
    """It starts at once. The processes end with the work, or with this process."""

    def __init__(self, processes: int, first: Sequence[str], later: Sequence[str]) -> None:
        """`later` waits for `first`, whose kernels it needs too, and has a low priority."""
        self.done: list[str] = []
        self.failures: list[str] = []
        self.total = len(first) + len(later)
        self.first_done = threading.Event()
        self._first, self._later = deque(first), deque(later)
        self._between = threading.Barrier(processes, self.first_done.set)
        self.threads = [
            threading.Thread(target=self._feed, name="kernel compilation", daemon=True)
            for _ in range(processes)
        ]
        for thread in self.threads:
            thread.start()

    def _feed(self) -> None:
        try:
            with subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "haloviewer.app.startup.kernel_workloads",
                    str(os.getpid()),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                text=True,
            ) as process:
                self._hand_out(self._first, process)
                self._between.wait()
                _lower_priority(process.pid)
                self._hand_out(self._later, process)
        except (OSError, threading.BrokenBarrierError) as error:
            self.failures.append(str(error) or "a process has ended")
            self._between.abort()
            self.first_done.set()
        if len(self.done) == self.total and (stamp := _writable_stamp()):
            with suppress(OSError):
                stamp.touch()

    def _hand_out(self, workloads: deque[str], process: "subprocess.Popen[str]") -> None:
        assert process.stdin and process.stdout
        with suppress(IndexError):
            while name := workloads.popleft():
                print(name, file=process.stdin, flush=True)
                if (answer := process.stdout.readline().strip()) == name:
                    self.done.append(name)
                else:
                    self.failures.append(f"{name}: {answer or 'its process has ended'}")


def _lower_priority(pid: int) -> None:
    with suppress(psutil.Error):
        psutil.Process(pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))


_behind_window: Compilation | None = None


def compile_behind_window() -> None:
    """Start, unless all is compiled already or none of it could be kept."""
    global _behind_window
    if _behind_window or any(os.path.exists(each) for each in _stamps()) or not _writable_stamp():
        return
    if thread_count() > 1:
        _behind_window = Compilation(2, FIRST, LATER)
    else:
        _behind_window = Compilation(1, (), FIRST + LATER)


def is_compiling_first() -> bool:
    return _behind_window is not None and not _behind_window.first_done.is_set()


def wait_for_first_kernels(progress: Progress) -> None:
    """Compiling them here as well would only take a core from those who do."""
    while _behind_window and not _behind_window.first_done.wait(0.05):
        progress.stage("Compiling for this computer, the first time only")


def compile_all(progress: Progress) -> Path:
    """Returns the folder under which the kernels are kept."""
    if (stamp := _writable_stamp()) is None:
        raise InputError("No folder for the kernels can be written. Name one in NUMBA_CACHE_DIR.")
    progress.stage("Compiling")
    work = Compilation(min(thread_count(), _MOST_PROCESSES), FIRST, LATER)
    for thread in work.threads:
        while thread.is_alive():
            thread.join(0.1)
            progress.advance(len(work.done) / work.total)
    if work.failures:
        raise RuntimeError(f"Compiling failed ({work.failures[0]}).")
    return stamp.parent.parent if stamp.parent.name == "__pycache__" else stamp.parent


@cache
def _stamps() -> list[Path]:
    """Where an empty file may say that this source is compiled for this computer.

    It only spares the processes: each kernel is still checked when it is loaded.
    """
    libraries = map(find_spec, ("llvmlite", "numba", "numpy"))
    files = sorted(_PACKAGE.rglob("*.py"))
    files += [Path(spec.origin) for spec in libraries if spec and spec.origin]
    states = [(str(file), os.stat(file).st_mtime_ns) for file in files]
    digest = hashlib.sha256(repr((states, sys.version, platform.node())).encode()).hexdigest()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders = [Path(chosen)]
    else:
        user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        folders = [_PACKAGE / "__pycache__", Path(user, "numba")]
    return [folder / f"haloviewer.{digest[:16]}.compiled" for folder in folders]


def _writable_stamp() -> Path | None:
    for stamp in _stamps():
        with suppress(OSError):
            try_writing_in(stamp.parent)
            return stamp
    return None
