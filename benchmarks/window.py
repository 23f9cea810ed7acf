"""The window at one and ten million particles: steps, orbiting, stalls and memory."""

import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import psutil
from PySide6.QtCore import QEvent, QPoint, QTimer

from benchmarks.harness import report
from benchmarks.points import clustered_points
from benchmarks.stopwatch import HOME, Paints, longest_stall, open_window, post_mouse
from haloviewer.app.actions import exporting
from haloviewer.app.actions.opening import Request
from haloviewer.app.state.state import Change
from haloviewer.base.progress import Progress
from haloviewer.export.figure import Figure
from haloviewer.finders import METHODS
from haloviewer.gui.controls.thresholds import Threshold
from haloviewer.model.particles import Particles
from haloviewer.render.raster.smoothing import smoothing_of
from haloviewer.search.search import Search
from haloviewer.view.look import Look
from tests.gui.driver import Driver, wait_until

FOLDER = Path(HOME.name)


def write_box(count: int) -> Path:
    """A Gadget snapshot of 100 Mpc/h whose mass suits its cosmology."""
    path, rng = FOLDER / f"box_{count}.hdf5", np.random.default_rng(0)
    with h5py.File(path, "w") as file:
        counts, mass = [0, count, 0, 0, 0, 0], 0.3 * 27.7537 * 100**3 / count
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=counts,
            NumPart_Total=counts,
            MassTable=[0, mass, 0, 0, 0, 0],
            NumFilesPerSnapshot=1,
            BoxSize=1e5,
            Time=1.0,
            Redshift=0.0,
            Omega0=0.3,
            OmegaLambda=0.7,
            HubbleParam=0.7,
        )
        file["PartType1/Coordinates"] = (1e5 * clustered_points(count)).astype(np.float32)
        file["PartType1/Velocities"] = 100 * rng.standard_normal((count, 3), np.float32)
        file["PartType1/ParticleIDs"] = np.arange(count, dtype=np.uint32)
    return path


def report_times(what: str, seconds: list[float], at_most: float) -> None:
    median, slowest = 1e3 * np.quantile(seconds, [0.5, 1])
    detail = f"95th percentile of {len(seconds)}; median {median:.0f}, slowest {slowest:.0f}"
    report(what, 1e3 * float(np.percentile(seconds, 95)), "ms", at_most=at_most, detail=detail)


def threshold_steps(app: Driver, paints: Paints) -> list[float]:
    """Each slider of the finder, dragged from one end to the other."""
    seconds = []
    for name, editor in app.window.thresholds.editors.items():
        if not isinstance(editor, Threshold):
            continue
        slider, before = editor.slider, app.state.explored.thresholds[name]
        app.window.docks.by_name["controls"].widget().ensureWidgetVisible(slider)
        steps = min(slider.maximum(), 20)
        points = [QPoint(7 + (slider.width() - 14) * i // steps, 8) for i in range(steps + 1)]
        app.press(slider, points[0])
        wait_until(lambda: not app.state.cutter.busy)
        for point in points[1:]:
            share = (point.x() - 7) / (slider.width() - 14)
            if (
                editor.value_at(round(share * slider.maximum()))
                != app.state.explored.thresholds[name]
            ):
                move = partial(post_mouse, slider, QEvent.Type.MouseMove, point)
                seconds.append(paints.latency(move, Change.CLUSTERS))
        app.release(slider, points[-1])
        app.state.set_thresholds(**{name: before})
        wait_until(lambda: not app.state.cutter.busy)
    return seconds


def selections(app: Driver, paints: Paints) -> list[float]:
    """The largest clusters, one after the other."""

    def click(cluster: int) -> None:
        for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
            post_mouse(app.tree.viewport(), kind, app.in_tree(cluster))

    seconds = []
    for cluster in [*range(10)] * 2:
        app.move(app.tree.viewport(), app.in_tree(cluster))
        wait_until(lambda: app.scene.settled)
        seconds.append(paints.latency(partial(click, cluster), Change.SELECTION))
    app.menu("Clear the selection")
    return seconds


def orbit(app: Driver, millions: int) -> None:
    middle, frames, started = app.scene.rect().center(), [], time.perf_counter()
    last_move = [started]

    def move() -> None:
        last_move[0] = time.perf_counter()
        point = middle + QPoint(round(100 * (last_move[0] - started)), 0)
        post_mouse(app.scene, QEvent.Type.MouseMove, point)

    mouse = QTimer(interval=8)
    mouse.timeout.connect(move)
    app.scene.frame_shown.connect(lambda: frames.append(time.perf_counter()))
    app.press(app.scene, middle)
    mouse.start()
    wait_until(lambda: time.perf_counter() > started + 3)
    mouse.stop()
    what = f"{millions}M, {'smooth' if app.scene.frame.smooth else 'points'}"
    report(f"Orbiting {what}", len(frames) / 3, "frames a second", at_least=30)
    wait_until(lambda: app.scene.settled and app.scene.frame.complete)
    seconds = time.perf_counter() - last_move[0]
    report(f"Every particle drawn after rest, {what}", seconds, "s", at_most=0.5)
    app.release(app.scene, middle)
    app.state.set_view(camera=None)
    app.settle()


def first_smoothing(app: Driver, millions: int) -> None:
    """On particles that have no lengths yet, with a drawing of every one."""
    shown = app.state.particles
    run, started = (
        replace(app.state.run, particles=Particles(shown.columns, shown.meta), cache={}),
        time.perf_counter(),
    )
    drawing = replace(
        app.scene.frame.drawing, smoothing=smoothing_of(run, Progress()), progress=Progress()
    )
    drawing.picture(app.state.paint.shown)
    seconds = time.perf_counter() - started
    report(f"The first smooth picture of {millions}M", seconds, "s", at_most=float(millions))


def exports(app: Driver) -> dict[str, float]:
    state = app.state
    acts = {
        "figure": partial(
            exporting.export_figure,
            state,
            exporting.on_screen(state),
            FOLDER / "a.pdf",
            Figure.named(),
        ),
        "PNG": partial(
            exporting.export_figure,
            state,
            exporting.on_screen(state),
            FOLDER / "a.png",
            Figure.named(),
        ),
        **{
            name: partial(exporting.export_catalogue, state, FOLDER / f"a.{name}", False)
            for name in ("hdf5", "csv", "fits", "parquet", "sqlite", "ecsv")
        },
        "exploration": partial(app.window.saver.save, FOLDER / "a.hvx"),
    }
    return {name: longest_stall(app, act) for name, act in acts.items()}


def report_stalls(what: str, stalls: dict[str, float]) -> None:
    detail = ", ".join(f"{name} {1e3 * seconds:.0f}" for name, seconds in stalls.items())
    report(
        f"Longest stall while {what}", 1e3 * max(stalls.values()), "ms", at_most=100, detail=detail
    )


def at_size(millions: int, methods: list[str]) -> None:
    app, path = open_window(), write_box(millions * 1_000_000)
    paints, stalls = Paints(app), {}
    for method in methods:
        start = (
            partial(app.window.run_finder, method)
            if app.state.has_data
            else partial(app.window.opener.open, Request(path, Search(method), ask=""))
        )
        stalls[method] = longest_stall(app, start)
        title = app.state.run.finder.title
        at_most = 33 if (millions, method) == (1, "astrolink") else 50
        report_times(
            f"{title}, a threshold step at {millions}M, painted",
            threshold_steps(app, paints),
            at_most,
        )
        if method == "astrolink":
            app.settle()
            first_smoothing(app, millions)
            for style in ("points", "auto"):
                app.state.set_view(look=Look(style))
                app.settle()
                orbit(app, millions)
        if method == "astrolink" and millions == 10:
            report_times("A selection at 10M, painted", selections(app, paints), 50)
            report_stalls("exporting 10M", exports(app))
    report_stalls(f"loading and finding {millions}M", stalls)
    app.window.close_now()


def memory_comes_back() -> None:
    app, path, used = open_window(), write_box(1_000_000), []
    for _ in range(20):
        app.open(path)
        app.click(app.tree.viewport(), app.in_tree(0))
        working = psutil.Process().memory_info().rss / 1e6
        app.menu("Close")
        closed = time.perf_counter()
        wait_until(lambda closed=closed: time.perf_counter() > closed + 1)
        used.append(psutil.Process().memory_info().rss / 1e6)
    detail = f"{used[1]:.0f} MB after the 2nd, {used[-1]:.0f} after the 20th; {working:.0f} open"
    report(
        "Memory kept by each open, run and close of 1M",
        max(used[-1] - used[1], 0) / 18,
        "MB",
        at_most=2,
        detail=detail,
    )
    app.window.close_now()


def main(words: list[str]) -> None:
    """Arguments, such as `10 hop fof` or `memory`, choose one part."""
    if words == ["memory"]:
        memory_comes_back()
    elif words:
        at_size(int(words[0]), words[1:])
    else:
        # A window a process, as a user has.
        for part in (["memory"], ["1", *METHODS], ["10", *METHODS]):
            subprocess.run([sys.executable, "-m", "benchmarks.window", *part], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
