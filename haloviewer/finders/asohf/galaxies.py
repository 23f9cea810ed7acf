"""A galaxy from the stars of each halo and subhalo (section 2.5)."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.finders.asohf.physics import Physics, map_balls, peaks_of
from haloviewer.finders.asohf.spheres import Ball, ParticleTree, drop_small
from haloviewer.finders.asohf.structures import GALAXY, Structures, describe
from haloviewer.physics.code_units import SPHERE
from haloviewer.physics.shells import Shells, half_mass_spheres, order_by_radius
from haloviewer.spatial.grouping import edges_of
from haloviewer.spatial.jit import kernel

# A bin of the stellar profile has at least this many stars and this ratio of radii.
_STARS_IN_BIN, _BIN_RATIO = 8, 1.05


@dataclass(frozen=True)
class GalaxySearch:
    stars: ParticleTree
    matter: ParticleTree
    star_rows: slice
    hosts: Structures
    physics: Physics
    min_stars: int
    rise: float
    least_density: float
    gap: float

    def find(self) -> list[Structures]:
        self.physics.progress.stage("Finding galaxies")
        hosts = self.hosts
        return map_balls(self._in_hosts, self.stars, hosts.centre, hosts.radius, self.min_stars)

    def _in_hosts(self, ball: Ball, host: np.ndarray) -> Structures:
        edge = stellar_edges(ball.shells, self.rise, self.least_density, self.gap)
        ball, held = drop_small(ball.within(edge), self.min_stars)
        host, edge = host[held], edge[held]
        if self.physics.velocity is not None and len(host):
            ball, held = drop_small(ball.keep(self._bound(ball, host, edge)), self.min_stars)
            host = host[held]

        core = ball.within(half_mass_spheres(ball.shells)[0])
        centre = peaks_of(self.stars, core, self.hosts.centre[host])
        radius = np.linalg.norm(self.stars.offsets(ball, centre), axis=1)
        ball = self.stars.sorted_ball(ball.shells.edges, ball.index, radius)
        half_radius, half_mass, half_count = half_mass_spheres(ball.shells)

        shift = nearest_image(centre - self.hosts.centre[host], self.stars.tree.period)
        outermost = ball.shells.radius[ball.shells.edges[1:] - 1]
        found = describe(
            GALAXY,
            host,
            self.hosts.depth[host] + 1,
            np.linalg.norm(shift, axis=1),
            centre,
            # Copies of one point have no extent to measure radii against.
            np.maximum(outermost, 1e-9 * self.hosts.radius[host]),
            ball.shells,
            ball.index,
            self.physics.units.mean_density,
        )
        found.inner[:, 0] = np.column_stack([half_radius, half_mass])
        return found[half_count >= self.min_stars]

    def _bound(self, ball: Ball, host: np.ndarray, edge: np.ndarray) -> np.ndarray:
        """Which stars are bound, with the host's other members inside `edge` pulling too."""
        star_edges, star_radius, star_mass = ball.shells
        radii, masses, entries = [], [], []
        for group, members in enumerate(self.hosts.members[host]):
            radius = members.radius.astype(np.float64) * self.hosts.radius[host[group]]
            index = members.index[: np.searchsorted(radius, edge[group], side="right")]
            rows = self.matter.rows[index]
            other = np.flatnonzero((rows < self.star_rows.start) | (rows >= self.star_rows.stop))
            own = np.arange(star_edges[group], star_edges[group + 1])
            radii.append(np.append(star_radius[own], radius[other]))
            masses.append(np.append(star_mass[own], self.matter.mass[index[other]]))
            entries.append(np.append(own, np.full(len(other), -1)))
        edges = edges_of(np.array([len(group) for group in entries]))
        radius = np.concatenate(radii)
        order = order_by_radius(edges, radius, self.physics.progress)
        entry = np.concatenate(entries)[order]
        # The row for entry -1 is NaN, which is never unbound.
        velocity = np.vstack([self.physics.velocities(self.stars, ball), np.full(3, np.nan)])
        shells = Shells(edges, radius[order], np.concatenate(masses)[order])
        bound = np.empty(len(velocity), bool)
        bound[entry] = self.physics.bound(shells, velocity[entry])
        return bound[:-1]


@kernel
def stellar_edges(shells: Shells, rise: float, least_density: float, gap: float) -> np.ndarray:
    """The smallest radius at which the profile rises again, fades, or has a gap; NaN if at once."""
    edges, radius, mass = shells
    found = np.full(len(edges) - 1, np.nan)
    for group in range(len(found)):
        inner = previous = in_bin = highest = 0.0
        first, lowest, lowest_at = edges[group], np.inf, np.nan
        for i in range(edges[group], edges[group + 1]):
            if radius[i] - previous > gap:
                break
            previous = found[group] = radius[i]
            in_bin += mass[i]
            if i + 1 - first < _STARS_IN_BIN or radius[i] <= _BIN_RATIO * inner:
                continue
            density = in_bin / (SPHERE * (radius[i] ** 3 - inner**3))
            if density < least_density or density > rise * lowest:
                found[group] = inner if density < least_density else lowest_at
                break
            highest = max(highest, density)
            # Off the galaxy's own centre the profile starts low, and that is no minimum.
            if density < min(lowest, 0.5 * highest):
                lowest, lowest_at = density, radius[i]
            inner, in_bin, first = radius[i], 0.0, i + 1
    return found
