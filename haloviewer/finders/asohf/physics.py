"""The steps that haloes, subhaloes and galaxies share: recentring and unbinding."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.finders.asohf.spheres import Ball, ParticleTree
from haloviewer.physics.code_units import CodeUnits
from haloviewer.physics.peaks import density_peaks
from haloviewer.physics.potential_minima import potential_minima
from haloviewer.physics.shells import Shells, take_vectors
from haloviewer.physics.unbinding import unbind_by_dispersion, unbind_by_escape
from haloviewer.spatial.grouping import batches
from haloviewer.spatial.threads import map_threads

Result = TypeVar("Result")


@dataclass(frozen=True)
class Physics:
    units: CodeUnits
    velocity: np.ndarray | None  # by input row; None if nothing is to be unbound
    beta_escape: float
    beta_sigma: float
    progress: Progress

    def velocities(self, cloud: ParticleTree, ball: Ball) -> np.ndarray:
        """NaN stands for a velocity that is unknown, which keeps its particle bound."""
        if self.velocity is None:
            return np.full((len(ball.index), 3), np.nan)
        velocity = take_vectors(self.velocity, cloud.rows.take(ball.index), self.progress)
        velocity[np.isinf(velocity)] = np.nan
        return velocity

    def bound(self, shells: Shells, velocity: np.ndarray) -> np.ndarray:
        gravity, progress, alone = self.units.gravity, self.progress, np.zeros(len(velocity))
        bound, _ = unbind_by_escape(shells, velocity, alone, gravity, self.beta_escape, progress)
        unbind_by_dispersion(shells, velocity, self.beta_sigma, bound, progress)
        return bound


def map_balls(
    work: Callable[[Ball, np.ndarray], Result],
    cloud: ParticleTree,
    centres: np.ndarray,
    radii: np.ndarray,
    fewest: int,
) -> list[Result]:
    """`work(ball, which)` on threads, for batches of spheres with `fewest` particles or more."""
    counts = cloud.counts(centres, radii)
    chosen = np.flatnonzero(counts >= fewest)

    def work_on(batch: slice) -> Result:
        which = chosen[batch]
        cloud.progress.check()
        return work(cloud.gather(centres[which], radii[which], counts[which]), which)

    return map_threads(work_on, batches(counts[chosen]), cloud.progress)


def minima_of(cloud: ParticleTree, ball: Ball, centres: np.ndarray) -> np.ndarray:
    """Like `peaks_of`, for the potential's minimum."""
    shift = potential_minima(ball.shells.edges, cloud.offsets(ball, centres), ball.shells.mass)
    return into_box(centres + shift, cloud.tree.period)


def peaks_of(cloud: ParticleTree, ball: Ball, centres: np.ndarray) -> np.ndarray:
    """The density peak of each group of a ball that was gathered about `centres`."""
    shift = density_peaks(ball.shells.edges, cloud.offsets(ball, centres), ball.shells.mass)
    return into_box(centres + shift, cloud.tree.period)
