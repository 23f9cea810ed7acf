"""A hundred million particles in the window. It needs 16 GB of memory and about six minutes."""

import sys
import time
from functools import partial
from pathlib import Path

import psutil

from benchmarks.harness import peak_bytes, report
from benchmarks.stopwatch import Paints, longest_stall, open_window
from benchmarks.window import orbit, report_times, threshold_steps, write_box
from haloviewer.app.actions.opening import Request


def main(path: Path) -> None:
    app = open_window()
    before, paints = psutil.Process().memory_info().rss, Paints(app)

    def explore() -> None:
        started = time.perf_counter()
        stall = longest_stall(app, partial(app.window.opener.open, Request(path, ask="")))
        millions = len(app.state.particles) // 1_000_000
        detail = f"{len(app.state.clusters):,} clusters; longest stall {1e3 * stall:.0f} ms"
        seconds = time.perf_counter() - started
        report(f"Opening, searching and drawing {millions}M", seconds, "s", detail=detail)
        report_times(f"A threshold step at {millions}M", threshold_steps(app, paints), 100)
        app.settle()
        orbit(app, millions)

    peak = before + peak_bytes(explore)
    detail = f"{psutil.Process().memory_info().rss / 1e9:.1f} GB at the end"
    report("Peak memory of the window", peak / 1e9, "GB", at_most=12, detail=detail)
    app.window.close_now()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else write_box(100_000_000))
