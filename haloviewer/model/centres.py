"""Every cluster's centre of mass in one pass over the particles, also across a box's faces."""

import numpy as np

from haloviewer.base.periodic import directions, into_box, nearest_image
from haloviewer.model.hierarchy import Hierarchy
from haloviewer.model.masses import known_masses
from haloviewer.model.particles import Particles

_CHUNK = 1 << 18
_NEGLIGIBLE = 2.0**-500  # an unknown mass, which so counts only in a cluster that has no other


def centres_of_mass(
    clusters: Hierarchy, particles: Particles, labels: np.ndarray, anchor_rows: np.ndarray
) -> np.ndarray:
    """An (n clusters, n axes) array; NaN for a cluster none of whose members has a position."""
    on_sphere = bool(particles.columns["position"].searched_as)
    period = np.zeros(3) if on_sphere else particles.period
    origin = np.nan_to_num(_points(particles, anchor_rows), posinf=0, neginf=0)
    weight, moment = _own_moments(particles, labels, origin, period)

    by_level = np.argsort(clusters.level, kind="stable")
    level_starts = np.flatnonzero(np.diff(clusters.level[by_level])) + 1
    for children in reversed(np.split(by_level, level_starts)[1:]):
        parents = clusters.parent[children]
        shift = nearest_image(origin[children] - origin[parents], period)
        np.add.at(moment, parents, moment[children] + shift * weight[children, None])
        np.add.at(weight, parents, weight[children])

    with np.errstate(invalid="ignore"):
        centres = origin + moment / weight[:, None]
        if on_sphere:
            x, y, z = centres.T
            centres = np.degrees(
                np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=1)
            )
            # In the same turn of the circle as the members' own longitudes.
            centres[:, 0] += 360 * np.rint(
                (particles.position[anchor_rows, 0] - centres[:, 0]) / 360
            )
        return into_box(centres, particles.period, particles.box_corner)


def _points(particles: Particles, rows: np.ndarray) -> np.ndarray:
    """Positions; as unit vectors on a sky where a mean of the angles would be wrong."""
    points = particles.position[rows].astype(np.float64)
    return (
        directions(*np.radians(points).T) if particles.columns["position"].searched_as else points
    )


def _own_moments(
    particles: Particles, labels: np.ndarray, origin: np.ndarray, period: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mass of each cluster's loose particles, and their first moment about its origin."""
    weight, moment = np.zeros(len(origin)), np.zeros_like(origin)
    all_masses = known_masses(particles)
    for first in range(0, len(particles), _CHUNK):
        rows = first + np.flatnonzero(labels[first : first + _CHUNK] >= 0)
        rows = rows[np.isfinite(particles.position[rows]).all(axis=1)]
        mass, own = np.maximum(all_masses[rows], _NEGLIGIBLE, dtype=np.float64), labels[rows]
        offsets = nearest_image(_points(particles, rows) - origin[own], period)
        weight += np.bincount(own, mass, len(origin))
        for axis in range(origin.shape[1]):
            moment[:, axis] += np.bincount(own, mass * offsets[:, axis], len(origin))
    return weight, moment
