"""From typing the command to the clustered sample on screen, the first time and later."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import best_time, report
from tests.screen import start_screen

LIBRARIES = "import PySide6.QtWidgets, pyqtgraph, numba, h5py"


def python(*words: object, **environment: str) -> None:
    subprocess.run([sys.executable, *map(str, words)], env=os.environ | environment, check=True)


def first_minute() -> None:
    """In a window with an empty cache: its stalls, and what is still compiled a minute later."""
    from numba.core import event

    from benchmarks.stopwatch import longest_stall, open_window
    from haloviewer.app.startup.compiling import compile_behind_window
    from haloviewer.finders import METHODS
    from haloviewer.mocks.samples import BOX
    from tests.gui.driver import wait_until

    compile_behind_window()
    app, opened = open_window(), time.monotonic()
    stall = longest_stall(app, lambda: app.window.files.open_sample(BOX))
    report("Longest stall during the first compile", 1e3 * stall, "ms", at_most=100)
    wait_until(lambda: time.monotonic() > opened + 60)
    with event.install_recorder("numba:compile") as compiles:
        for method in METHODS:
            app.window.run_finder(method)
            app.settle()
            app.click(app.tree.viewport(), app.in_tree(0))
    names = {each.data["dispatcher"].__name__ for _, each in compiles.buffer}
    what = "Kernels that any finder still compiles after a minute"
    report(what, len(names), "", at_most=0, detail=", ".join(names))
    app.window.close_now()


def main() -> None:
    start_screen()
    # An installed program has its byte code cached, as the libraries have.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as scratch:
        kept, shot = str(Path(scratch, "kept")), Path(scratch, "a.png")
        python("-m", "benchmarks.launch", "first", NUMBA_CACHE_DIR=kept)

        def launch(cache: str) -> tuple[float, float]:
            """Up to the saved screenshot: in units of importing the libraries, and in seconds."""
            unit, started = best_time(lambda: python("-c", LIBRARIES), 1), time.time()
            python("-m", "haloviewer", "--sample", "--screenshot", shot, NUMBA_CACHE_DIR=cache)
            seconds = shot.stat().st_mtime - started
            return 2 * seconds / (unit + best_time(lambda: python("-c", LIBRARIES), 1)), seconds

        first = [str(Path(scratch, str(number))) for number in range(3)]
        for what, caches, at_most in (("The first", first, 8), ("A later", [kept] * 7, 2.5)):
            found = sorted(map(launch, caches))
            ratio, seconds = found[len(found) // 2]
            detail = f"{seconds:.1f} s; the median of {found[0][0]:.1f} to {found[-1][0]:.1f}"
            report(f"{what} launch", ratio, "imports", at_most=at_most, detail=detail)


if __name__ == "__main__":
    first_minute() if sys.argv[1:] else main()
