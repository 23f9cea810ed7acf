"""The pull of the other particle types on a set without dark matter, such as a galaxy's stars."""

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.model.particles import Particles
from haloviewer.physics.centred import Centred
from haloviewer.physics.matter import Matter, matter_of
from haloviewer.physics.walks import masses_in_spheres
from haloviewer.spatial.grouping import edges_after, spread
from haloviewer.spatial.threads import map_chunks

# The enclosed mass is taken at these shares of the outermost member's radius.
_SHARES = np.geomspace(1e-4, 1.0, 40)
_LOG_STEP = float(np.log(_SHARES[1] / _SHARES[0]))


def external_potential(particles: Particles, groups: Centred, progress: Progress) -> np.ndarray:
    """Minus the potential over G at each member, from the loaded types that its group lacks.

    They count out to the outermost member, as a sphere, and only for a group without dark matter.
    """
    edges, radius, _ = groups.shells
    kinds = [kind for kind, count in particles.meta.types.items() if count]
    outermost = groups.shells.outermost
    held = (outermost > 0) & held_by_others(particles, groups)
    if not held.any():
        return np.zeros(len(radius))

    outermost[~held] = 1.0
    radii = outermost[:, None] * _SHARES
    centres, enclosed = into_box(groups.peak, particles.period), np.zeros_like(radii)
    for kind in kinds:
        which = np.flatnonzero(held & _lacks(particles, groups, kind))
        if len(which) and (matter := matter_of(particles, progress, kind)):
            enclosed[which] += _enclosed(matter, centres[which], radii[which], progress)

    # The potential is M / r at the edge, plus the integral of M / r over ln r from there inwards.
    pull = enclosed / radii
    steps = np.column_stack([0.5 * _LOG_STEP * (pull[:, :-1] + pull[:, 1:]), pull[:, -1]])
    phi = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
    at = np.log((radius / spread(radii[:, 0], edges)).clip(1.0, 1 / _SHARES[0])) / _LOG_STEP
    at += spread(np.arange(len(radii)) * float(len(_SHARES)), edges)
    return np.asarray(np.interp(at, np.arange(phi.size), phi.ravel()))


def held_by_others(particles: Particles, groups: Centred) -> np.ndarray:
    """Which groups have no dark matter, among several loaded types."""
    several = sum(count > 0 for count in particles.meta.types.values()) > 1
    return _lacks(particles, groups, "dm") if several else np.zeros(len(groups.mass), bool)


def _lacks(particles: Particles, groups: Centred, kind: str) -> np.ndarray:
    of_type = particles.rows_of_type(kind)
    of_kind = (groups.rows >= of_type.start) & (groups.rows < of_type.stop)
    return np.asarray(np.diff(edges_after(groups.shells.edges, of_kind)) == 0)


def _enclosed(
    matter: Matter, centres: np.ndarray, radii: np.ndarray, progress: Progress
) -> np.ndarray:
    def weigh(start: int, stop: int) -> np.ndarray:
        progress.check()
        return masses_in_spheres(*matter, centres[start:stop], radii[start:stop])

    return np.concatenate(map_chunks(weigh, len(radii), 16))
