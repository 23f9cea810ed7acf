"""A run's particles in the form that both rasterisers read."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.render.axes.axes import Axes, of_hidden_types
from haloviewer.view.camera import Point, Viewpoint, slab_gradient

_CHUNK = 1 << 15


@dataclass(frozen=True, eq=False)
class Cloud:
    """One float32 row a particle, sorted: its scaled offset from `origin`, and its rank in (0, 1).

    Of the particles in one pixel the one of highest rank, the densest, gives the colour.
    Particles of a hidden type lie at NaN, where nothing draws or selects them.
    """

    axes: Axes
    origin: Point
    points: np.ndarray
    hidden_types: tuple[str, ...] = ()

    def projection(self, viewpoint: Viewpoint, width: int, height: int) -> np.ndarray:
        """A (3, 4) matrix for a viewpoint with this origin.

        It takes a row's (x, y, z, 1) to pixels, and to a depth that is within ±1 in the slab.
        """
        scale = self.axes.scale
        matrix = np.vstack(
            [viewpoint.matrix(width, height, scale), slab_gradient(viewpoint, scale)]
        )
        shift = (width / 2, height / 2, 0) - matrix @ self.axes.target_offset(viewpoint)
        with np.errstate(over="ignore"):
            return np.column_stack([matrix / scale, shift]).astype(np.float32)


def build_cloud(
    axes: Axes, origin: Point, progress: Progress | None = None, hidden_types: tuple[str, ...] = ()
) -> Cloud:
    height, order = axes.run.result.height, axes.run.result.order
    points = np.empty((len(height), 4), np.float32)
    low, high = (float(height.min()), float(height.max())) if len(height) else (0.0, 0.0)
    slope = (-0.98 if axes.run.finder.valleys else 0.98) / (high - low or 1.0)

    # On one thread: two would take turns at the GIL, and starve the window as it paints a new run.
    for start in range(0, len(height), _CHUNK):
        stop = min(start + _CHUNK, len(height))
        if progress is not None:
            progress.advance(start / len(height))
        with np.errstate(all="ignore"):
            offsets = axes.offsets(axes.at(np.arange(start, stop)), origin)
            points[start:stop, :3] = offsets * axes.scale
        points[start:stop, 3] = 0.5 + (height[start:stop] - (low + high) / 2) * slope
        if hidden_types:
            hidden = of_hidden_types(axes.run.particles, order[start:stop], hidden_types)
            points[start:stop, :3][hidden] = np.nan
    return Cloud(axes, origin, points, hidden_types)
