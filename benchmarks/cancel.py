"""How long Cancel can wait, and the window stall, in every stage of every finder.

`python -m benchmarks.cancel [MILLIONS [CASE...]]` measures some cases only, or another size.
"""

import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.harness import one_thread, report
from haloviewer.analysis.properties.properties import measure_cluster, property_table
from haloviewer.base.progress import Progress
from haloviewer.finders import METHODS, run_finder
from haloviewer.mocks.cosmological_box import PARTICLE_MASS, cosmological_box, virial_radius
from haloviewer.mocks.spheres import hernquist_sphere
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Particles

PHASE_SPACE = ("position", "velocity")


class Gaps(Progress):
    """The longest time between two checks for Cancel, and the stage in which it began."""

    def __init__(self) -> None:
        super().__init__(self._hear)
        self.longest, self._name, self._last = (0.0, ""), "", time.perf_counter()

    def _hear(self, stage: str, _: float | None) -> None:
        self._name = stage

    def check(self) -> None:
        now = time.perf_counter()
        self.longest, self._last = max(self.longest, (now - self._last, self._name)), now


@cache
def box(count: int) -> Particles:
    return cosmological_box(round((count / 1.04) ** (1 / 3)))


@cache
def halo(count: int) -> Particles:
    """Nearly all of it is one cluster, which no finder can share out in small tasks."""
    edge, rng = float(virial_radius(count)), np.random.default_rng(0)
    body = hernquist_sphere(count, count * PARTICLE_MASS, edge / 4, edge, rng)
    made = from_arrays(*(each.astype(np.float32) for each in body), PARTICLE_MASS / 1e10)
    return Particles(made.columns, replace(box(5000).meta, box_size=None, types={"dm": count}))


def case(
    data: Callable[[int], Particles],
    method: str,
    features: tuple[str, ...] = ("position",),
    measured: bool = False,
    **values: object,
) -> tuple[Callable[[int], Particles], Callable[[Particles, Progress], None]]:
    def work(particles: Particles, progress: Progress) -> None:
        run = run_finder(particles, method, features, values, progress=progress)
        clusters = run.finder.cut(run, run.parse_thresholds({}), progress)
        if measured:
            property_table(clusters, progress=progress)
            measure_cluster(clusters, 0, progress)
            run.finder.cut(run, run.parse_thresholds({"bound_only": 1}), progress)

    return data, work


CASES = {
    **{method: case(box, method) for method in METHODS},
    "astrolink-measured": case(box, "astrolink", measured=True),
    "astrolink-field_b": case(box, "astrolink", PHASE_SPACE),
    "clustar-field_b": case(box, "clustar", PHASE_SPACE),
    **{f"{method}-halo": case(halo, method) for method in METHODS if method != "fof"},
    "fof-halo-measured": case(halo, "fof", measured=True),
    "astrolink-halo-6d": case(halo, "astrolink", PHASE_SPACE),
    "clustar-halo-6d": case(halo, "clustar", PHASE_SPACE),
    "astrolink-halo-field_b": case(halo, "astrolink", PHASE_SPACE, field_b=0.2),
}


def waits(name: str, count: int) -> tuple[float, str, float]:
    """The longest gap between checks, its stage, and the longest wait for the GIL; in seconds."""
    data, work = CASES[name]
    work(data(20_000), Progress())
    particles, done, stall = data(count), threading.Event(), 0.0

    def tick() -> None:
        nonlocal stall
        last = time.perf_counter()
        while not done.wait(0.005):
            stall, last = max(stall, time.perf_counter() - last), time.perf_counter()

    ticker, gaps = threading.Thread(target=tick), Gaps()
    ticker.start()
    try:
        # On several threads, one thread's checks would hide another's long step.
        with one_thread():
            work(particles, gaps)
        gaps.check()
    finally:
        done.set()
        ticker.join()
    return *gaps.longest, stall


def main(millions: float, names: list[str]) -> None:
    for name in names:
        gap, stage, stall = waits(name, int(millions * 1e6))
        report(f"Cancel, {name}, {millions:g}M", gap, "s", at_most=0.3, detail=stage)
        report(f"Longest hold of the GIL, {name}, {millions:g}M", 1e3 * stall, "ms", at_most=100)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 10, sys.argv[2:] or list(CASES))
