"""A cloud of particles, and the balls of them about given centres."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.model.segments import running_sum
from haloviewer.physics.shells import Shells, order_by_radius, take_vectors
from haloviewer.physics.walks import (
    collect_in_spheres,
    count_in_spheres,
    grow_spheres,
)
from haloviewer.spatial.chunked import CHUNK, taken
from haloviewer.spatial.grouping import edges_after, edges_of, spread
from haloviewer.spatial.kdtree import build_tree
from haloviewer.spatial.threads import in_chunks, map_chunks

_SPHERES_PER_TASK = 64


@dataclass(frozen=True)
class Ball:
    """Some of a cloud's particles about each of several centres, innermost first."""

    shells: Shells
    index: np.ndarray  # in the cloud

    def keep(self, kept: np.ndarray) -> "Ball":
        return self if kept.all() else Ball(self.shells.keep(kept), self.index[kept])

    def within(self, radii: np.ndarray) -> "Ball":
        """A NaN radius empties its group."""
        return self.keep(self.shells.radius <= spread(radii, self.shells.edges))

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.shells.edges)


class ParticleTree:
    """Particles in tree order. Periodic axes lie in [0, L)."""

    def __init__(
        self,
        points: np.ndarray,
        rows: np.ndarray,
        mass: np.ndarray,
        period: np.ndarray,
        progress: Progress,
    ) -> None:
        self.tree = build_tree(points, period, progress=progress)
        self.rows = taken(rows, self.tree.rows, progress)
        self.mass = taken(mass, self.tree.rows, progress)
        self.progress = progress
        self._running = running_sum(self.mass)

    def counts(self, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """How many particles each sphere holds."""
        counts = np.empty(len(radii), np.int64)

        def count(start: int, stop: int) -> None:
            self.progress.check()
            counts[start:stop] = count_in_spheres(self.tree, centres[start:stop], radii[start:stop])

        map_chunks(count, len(radii), 4 * _SPHERES_PER_TASK)
        return counts

    def gather(self, centres: np.ndarray, radii: np.ndarray, counts: np.ndarray) -> Ball:
        edges = edges_of(counts)
        index, radius = collect_in_spheres(self.tree, centres, radii, edges)
        return self.sorted_ball(edges, index, radius)

    def sorted_ball(self, edges: np.ndarray, index: np.ndarray, radius: np.ndarray) -> Ball:
        self.progress.check()
        order = order_by_radius(edges, radius, self.progress)
        index, radius = taken(index, order, self.progress), taken(radius, order, self.progress)
        return Ball(Shells(edges, radius, taken(self.mass, index, self.progress)), index)

    def offsets(self, ball: Ball, centres: np.ndarray) -> np.ndarray:
        offsets = take_vectors(self.tree.coords.T, ball.index, self.progress)
        for part in in_chunks(len(offsets), CHUNK, self.progress):
            offsets[part] -= spread(centres, ball.shells.edges, part)
            offsets[part] = nearest_image(offsets[part], self.tree.period)
        return offsets

    def grow(
        self, centres: np.ndarray, first: float, scale: np.ndarray, distance: np.ndarray
    ) -> np.ndarray:
        """An upper bound on the radius at which m = r^3 (scale + m / distance^3), from `first` up.

        That is a virial radius if `distance` is infinite, and else equation 2 of the paper.
        """
        radii, firsts = np.empty(len(scale)), np.full(len(scale), first)

        def grow_some(start: int, stop: int) -> None:
            self.progress.check()
            part = slice(start, stop)
            radii[part] = grow_spheres(
                self.tree, self._running, centres[part], firsts[part], scale[part], distance[part]
            )

        map_chunks(grow_some, len(radii), min(_SPHERES_PER_TASK, len(radii) // 16 + 1))
        return radii


def drop_small(ball: Ball, fewest: int) -> tuple[Ball, np.ndarray]:
    """The ball without its groups of under `fewest` particles, and which groups are left."""
    large = ball.counts >= fewest
    kept = spread(large, ball.shells.edges)
    _, radius, mass = ball.keep(kept).shells
    edges = np.unique(edges_after(ball.shells.edges, kept))
    return Ball(Shells(edges, radius, mass), ball.index[kept]), np.flatnonzero(large)
