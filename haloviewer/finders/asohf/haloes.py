"""From density peaks to bound haloes and subhaloes (sections 2.2.3 to 2.4)."""

import threading
from dataclasses import dataclass, fields

import numpy as np

from haloviewer.finders.asohf.grid import Peaks
from haloviewer.finders.asohf.parameters import FEWEST_PARTICLES
from haloviewer.finders.asohf.physics import Physics, map_balls, minima_of, peaks_of
from haloviewer.finders.asohf.spheres import Ball, ParticleTree, drop_small
from haloviewer.finders.asohf.structures import (
    HALO,
    SPHERE_DENSITIES,
    SUBHALO,
    Structures,
    describe,
    join,
    no_structures,
)
from haloviewer.physics.code_units import SPHERE
from haloviewer.physics.shells import (
    FEWEST_IN_SPHERE,
    Shells,
    jacobi_spheres,
    overdensity_spheres,
)
from haloviewer.physics.walks import points_in_spheres
from haloviewer.spatial.grouping import batches, edges_of
from haloviewer.spatial.threads import map_threads

_RECENTRING_CELLS = 1.5
_CELLS_FROM_HOST = 2.0
# A Jacobi sphere is three times as dense as its host inside it; the grid smooths that away in part.
_LEAST_CONTRAST = 1.5
# Room for the sphere of 200 mean densities about a virial one.
_SELECTION = 1.3
# A large overdensity that unbinding dissolves is not tried again from each peak in it.
_LARGE_BALL, _SPENT_SHARE = 2000, 0.8
_ROUNDING = 1.0 + 1e-6
# On the rough radius of a halo that is known to hold, lest one particle at its edge undo it.
_SLACK = 1.1
_FIRST_ROUND = 8
_WELL_RESOLVED = 50


@dataclass(frozen=True)
class _Candidates:
    centre: np.ndarray
    host: np.ndarray  # -1 in the field
    distance: np.ndarray  # from the host; infinite in the field
    scale: np.ndarray  # m / r^3 on the boundary of a small sphere

    def __len__(self) -> int:
        return len(self.host)

    def __getitem__(self, rows: np.ndarray | slice) -> "_Candidates":
        return _Candidates(*(getattr(self, field.name)[rows] for field in fields(self)))


class HaloSearch:
    """Takes peaks from the coarsest level to the finest, and the densest first."""

    def __init__(self, cloud: ParticleTree, physics: Physics) -> None:
        self.cloud, self.physics = cloud, physics
        self.found = no_structures()
        # Particles of the well-resolved field candidates, before and after unbinding.
        self.tried = self.bound = 0
        self._counting = threading.Lock()
        self._virial = physics.units.thresholds["bn98"]

    def find_haloes(self, levels: list[Peaks]) -> None:
        taken = np.zeros((0, 4))
        for level, peaks in enumerate(levels):
            self.physics.progress.stage(f"Finding haloes, level {level}")
            centres = self._recentre(peaks.centre[self._outside(peaks.centre, taken)], peaks.cell)
            centres = centres[self._outside(centres, taken)]
            spheres = self._try_in_order(self._in_field(centres), peaks.cell)
            taken = np.concatenate([taken, *spheres])
        self._drop_engulfed()
        if len(self.found):
            self._move_to_minima()

    def _in_field(self, centres: np.ndarray) -> _Candidates:
        same = np.ones(len(centres))
        return _Candidates(
            centres, np.full(len(centres), -1), same * np.inf, same * SPHERE * self._virial
        )

    def _move_to_minima(self) -> None:
        """Find each halo again about its potential's minimum: a peak may be that of a satellite."""
        self.physics.progress.stage("Centring haloes")
        found = self.found[np.lexsort((*self.found.centre.T, -self.found.radius))]
        counts = np.array([len(members.index) for members in found.members])

        def minima(batch: slice) -> np.ndarray:
            self.physics.progress.check()
            index = np.concatenate([members.index for members in found.members[batch]])
            shells = Shells(edges_of(counts[batch]), np.zeros(len(index)), self.cloud.mass[index])
            return minima_of(self.cloud, Ball(shells, index), found.centre[batch])

        centres = np.concatenate(map_threads(minima, batches(counts)))
        self.found, first = no_structures(), float(found.radius.min())
        self._try_in_order(self._in_field(centres), first, _SLACK)
        self._drop_engulfed()
        # A peak that is now in no halo cannot come back as a subhalo, so it stays a centre.
        left = found.centre[self._outside(found.centre, self._found_spheres())]
        self._try_in_order(self._in_field(left), first, _SLACK)
        self._drop_engulfed()

    def find_subhaloes(self, levels: list[Peaks]) -> None:
        for level, peaks in enumerate(levels):
            self.physics.progress.stage(f"Finding subhaloes, level {level}")
            dense = peaks.density > self._virial
            hosted, which = self._with_hosts(peaks.centre[dense], peaks.cell)
            host_density = hosted.scale / (3.0 * SPHERE)
            centres = hosted.centre[peaks.density[dense][which] > _LEAST_CONTRAST * host_density]
            hosted, _ = self._with_hosts(self._recentre(centres, peaks.cell), peaks.cell)
            self._try_in_order(hosted, peaks.cell)

    def _pairs(self, points: np.ndarray, spheres: np.ndarray) -> tuple[np.ndarray, ...]:
        """`points_in_spheres` for spheres given as rows of (x, y, z, radius)."""
        self.physics.progress.check()
        centres, radii = spheres[:, :3].copy(), spheres[:, 3].copy()
        return points_in_spheres(points, self.cloud.tree.period, centres, radii)

    def _outside(self, points: np.ndarray, spheres: np.ndarray) -> np.ndarray:
        return np.bincount(self._pairs(points, spheres)[0], minlength=len(points)) == 0

    def _found_spheres(self) -> np.ndarray:
        return np.column_stack([self.found.centre, self.found.radius])

    def _recentre(self, centres: np.ndarray, cell: float) -> np.ndarray:
        def recentre(ball: Ball, which: np.ndarray) -> np.ndarray:
            return peaks_of(self.cloud, ball, centres[which])

        radii = np.full(len(centres), _RECENTRING_CELLS * cell)
        moved = map_balls(recentre, self.cloud, centres, radii, FEWEST_IN_SPHERE)
        return np.concatenate([centres[:0], *moved])

    def _with_hosts(self, centres: np.ndarray, cell: float) -> tuple[_Candidates, np.ndarray]:
        """The centres inside a structure but clear of its middle, and where they stood."""
        point, host, distance = self._pairs(centres, self._found_spheres())
        order = np.lexsort((distance, -self.found.depth[host], point))
        best = order[np.diff(point[order], prepend=-1) > 0]
        best = best[distance[best] > _CELLS_FROM_HOST * cell]
        point, host, distance = point[best], host[best], distance[best]
        scale = 3.0 * self.found.enclosed(host, distance) / distance**3
        return _Candidates(centres[point], host, distance, scale)[scale > 0], point[scale > 0]

    def _try_in_order(
        self, pending: _Candidates, cell: float, slack: float = 1.0
    ) -> list[np.ndarray]:
        """Add those that hold, as if tried one by one. Returns the spheres that they take up.

        A round tries many at once, but puts off any that an earlier one of them might cover.
        """
        parts, taken, size = [self.found], [], _FIRST_ROUND
        while len(pending):
            now = pending[:size]
            rough = slack * self.cloud.grow(now.centre, cell, now.scale, now.distance)
            put_off = self._covered_by_earlier(now, np.arange(len(now)), rough)
            tried = np.flatnonzero(~put_off)
            new, covered = self._try(now[tried], rough[tried])
            parts += new
            taken.append(np.column_stack([now.centre[tried], covered])[covered > 0])
            done = self._covered_by_earlier(pending, tried[covered > 0], covered[covered > 0])
            done[tried] = True
            pending = pending[~done]
            size = min(4 * size, len(pending))
        self.found = join(parts)
        return taken

    def _covered_by_earlier(
        self, candidates: _Candidates, which: np.ndarray, radii: np.ndarray
    ) -> np.ndarray:
        spheres = np.column_stack([candidates.centre[which], radii])
        point, sphere, _ = self._pairs(candidates.centre, spheres)
        return np.bincount(point[which[sphere] < point], minlength=len(candidates)) > 0

    def _try(
        self, candidates: _Candidates, rough: np.ndarray
    ) -> tuple[list[Structures], np.ndarray]:
        """The candidates that hold, and the radius that each candidate takes up."""
        covered = np.zeros(len(rough))

        def refine(ball: Ball, which: np.ndarray) -> Structures:
            large = which[ball.counts > _LARGE_BALL]
            found, held = self._refine(ball, candidates[which], rough[which])
            covered[which[held]] = found.radius
            spent = large[covered[large] < 0.5 * rough[large]]
            spent = spent[candidates.host[spent] < 0]
            covered[spent] = _SPENT_SHARE * rough[spent]
            return found

        reach = rough * np.where(candidates.host < 0, _SELECTION, 1.0)
        found = map_balls(refine, self.cloud, candidates.centre, reach, FEWEST_PARTICLES)
        return found, covered

    def _refine(
        self, ball: Ball, candidates: _Candidates, rough: np.ndarray
    ) -> tuple[Structures, np.ndarray]:
        """The candidates that keep enough bound particles, and where they stood."""
        units, hosted = self.physics.units, candidates.host[0] >= 0

        def boundary(ball: Ball, of: _Candidates, density: float) -> np.ndarray:
            if hosted:
                return jacobi_spheres(ball.shells, of.distance, of.scale)[0]
            return overdensity_spheres(ball.shells, density)[0]

        selection = boundary(ball, candidates, min(self._virial, units.thresholds["200m"]))
        ball, held = drop_small(ball.within(selection), FEWEST_PARTICLES)
        if self.physics.velocity is not None:
            ball = self._unbind(ball, tally=not hosted)
        radius = boundary(ball, candidates[held], self._virial)
        # A sphere that is dense only beyond its rough radius owes that to a neighbour.
        radius[radius > _ROUNDING * rough[held]] = np.nan
        densities = [units.thresholds[name] for name in SPHERE_DENSITIES]
        inner = np.array([overdensity_spheres(ball.shells, density) for density in densities])
        self.physics.progress.check()
        ball, still = drop_small(ball.within(radius), FEWEST_PARTICLES)

        self.physics.progress.check()
        final = candidates[held[still]]
        found = describe(
            SUBHALO if hosted else HALO,
            final.host,
            self.found.depth[final.host] + 1 if hosted else np.zeros_like(final.host),
            final.distance,
            final.centre,
            radius[still],
            ball.shells,
            ball.index,
            units.mean_density,
        )
        found.inner[:] = inner.transpose(2, 0, 1)[still]
        if hosted:
            found.inner[found.inner[:, :, 0] > found.radius[:, None]] = np.nan
        return found, held[still]

    def _unbind(self, ball: Ball, tally: bool) -> Ball:
        bound = ball.keep(
            self.physics.bound(ball.shells, self.physics.velocities(self.cloud, ball))
        )
        counted = (ball.counts >= _WELL_RESOLVED) & tally
        with self._counting:
            self.tried += int(ball.counts[counted].sum())
            self.bound += int(bound.counts[counted].sum())
        return bound

    def _drop_engulfed(self) -> None:
        """A halo whose centre lies in a larger one found later is left to the subhalo search."""
        radius = self.found.radius
        point, sphere, _ = self._pairs(self.found.centre, self._found_spheres())
        inside = np.flatnonzero(radius[sphere] > radius[point])
        kept = np.ones(len(radius), bool)
        for pair in inside[np.argsort(-radius[sphere[inside]], kind="stable")]:
            kept[point[pair]] &= not kept[sphere[pair]]
        self.found = self.found[kept]
