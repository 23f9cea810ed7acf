"""Which renderer is faster here: timed once for each graphics driver, and remembered."""

import contextlib
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from haloviewer.base.atomic import replacing
from haloviewer.base.progress import Progress
from haloviewer.gui.scene.opengl import OpenGL, VispyRasteriser
from haloviewer.model import index_ranges
from haloviewer.model.arrays import from_arrays
from haloviewer.render.axes.axes import Axes
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import CPU, Drawing, Rasteriser
from haloviewer.render.raster.smoothing import Smoothing
from haloviewer.search.unsearched import unsearched_run
from haloviewer.spatial.threads import thread_count
from haloviewer.view.look import Look

_FEW, _MANY, _SIZE, _FRAMES = 2_000, 300_000, (1000, 700), 3
_LONG_ENOUGH = 0.3  # seconds
# OpenGL holds a second copy of the particles, so it has to be clearly faster, and they few enough.
_CLEARLY, _MOST_UPLOADED = 1.2, 30_000_000


class Timing(NamedTuple):
    """The seconds that OpenGL takes, and that the CPU does, for a frame of few and of many."""

    vispy: tuple[float, float]
    cpu: tuple[float, float]

    def prefers_opengl(self, drawn: float, held: int) -> bool:
        """For a frame that draws some of the particles held."""
        share = (drawn - _FEW) / (_MANY - _FEW)
        vispy, cpu = (few + max(many - few, 0) * share for few, many in self)
        return held <= _MOST_UPLOADED and _CLEARLY * vispy < cpu


def remembered_timing(file: Path, opengl: OpenGL, smooth: bool) -> Timing | None:
    with contextlib.suppress(LookupError, TypeError, ValueError):
        (a, b), (c, d) = _read(file)[_key(opengl, smooth)]
        return Timing((float(a), float(b)), (float(c), float(d)))
    return None


def measure_timing(file: Path, opengl: OpenGL, smooth: bool, progress: Progress) -> Timing:
    """Draw made-up particles with each, as the scene would. OpenGL that fails counts as slow."""
    frame = _made_up_frame(smooth)
    cpu, vispy = _seconds(partial(frame, CPU), progress), (1e9, 1e9)
    # Drivers and their bindings fail in every way.
    with contextlib.suppress(Exception), contextlib.closing(VispyRasteriser(opengl)) as drawer:
        vispy = _seconds(partial(frame, drawer.rasteriser), progress)
    progress.check()
    timing = Timing(vispy, cpu)
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        text = json.dumps({**_read(file), _key(opengl, smooth): timing}, indent=1)
        with replacing(file) as temporary:
            temporary.write_text(text)
    return timing


def _key(opengl: OpenGL, smooth: bool) -> str:
    return f"{opengl.name}; {thread_count()} threads; {'smooth' if smooth else 'points'}"


def _read(file: Path) -> dict[str, list[list[float]]]:
    with contextlib.suppress(OSError, TypeError, ValueError):
        return dict(json.loads(file.read_bytes()))
    return {}


def _made_up_frame(smooth: bool) -> Callable[[Rasteriser, int], object]:
    rng = np.random.default_rng(0)
    # A random walk, since a run's order keeps neighbours together.
    axes = Axes(unsearched_run(from_arrays(rng.normal(size=(_MANY, 3)).cumsum(axis=0))))
    camera = axes.overview(*_SIZE)
    sizes, widths = rng.integers(256, size=_MANY, dtype=np.uint8), np.geomspace(1e-3, 1e-2, 256)
    smoothing = Smoothing(sizes, widths * camera.span, np.ones(1, np.float32), 1.0, False)
    cloud = build_cloud(axes, camera.origin)
    drawing = Drawing(cloud, camera, *_SIZE, 1.0, Look(), smoothing if smooth else None)
    return lambda rasteriser, count: drawing.picture(index_ranges.single(0, count), 1, rasteriser)


def _seconds(frame: Callable[[int], object], progress: Progress) -> tuple[float, float]:
    """The best of a few, since the first compiles and uploads, and others may be disturbed."""

    def best(count: int) -> float:
        seconds: list[float] = []
        while len(seconds) < _FRAMES and (count == _FEW or sum(seconds) < _LONG_ENOUGH):
            progress.check()
            started = time.perf_counter()
            frame(count)
            seconds.append(time.perf_counter() - started)
        return min(seconds)

    return best(_FEW), best(_MANY)
