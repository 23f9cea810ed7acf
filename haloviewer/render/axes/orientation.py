"""Cameras that look along an axis, or at some particles face-on or edge-on."""

import math
from dataclasses import replace

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.physics.centred import centre_groups
from haloviewer.render.axes.axes import Axes, of_hidden_types
from haloviewer.view.camera import UPRIGHT, Camera, as_point, frame_about

_MOST_PARTICLES, _FEWEST_PARTICLES = 200_000, 4
_ANGLES_ALONG = (90.0, 0.0), (0.0, 0.0), (0.0, 90.0)


def along_axis(camera: Camera, axis: int) -> Camera:
    """The other two axes then grow to the right and upwards, in their order."""
    azimuth, elevation = _ANGLES_ALONG[axis]
    return replace(camera, azimuth=azimuth, elevation=elevation, pole=UPRIGHT)


def oriented(
    camera: Camera,
    axes: Axes,
    chosen: np.ndarray,
    hidden_types: tuple[str, ...],
    edge_on: bool,
    by_shape: bool,
    progress: Progress,
) -> Camera:
    """The camera turned on some index ranges, with their spin or their minor axis as its pole.

    The spin is that of the inner half of the mass, where a disc lies. The shape is that of the
    reduced inertia tensor, and the longest axis lies across the picture.
    """
    particles, sampled = axes.run.particles, index_ranges.sample(chosen, _MOST_PARTICLES)
    if not axes.are_position or len(axes.names) != 3:
        raise InputError("Face-on and edge-on need the three axes of position in the scene.")
    if not by_shape and "velocity" not in particles.columns:
        raise InputError("These data have no velocities, so turn them by their shape.")
    rows = axes.run.result.order[sampled].astype(np.int64)
    rows = np.sort(rows[~of_hidden_types(particles, rows, hidden_types)])
    if len(rows) < _FEWEST_PARTICLES:
        raise InputError(f"Face-on and edge-on need at least {_FEWEST_PARTICLES} particles.")
    group = centre_groups(particles, rows, np.array([0, len(rows)]), progress)
    offset, mass, radius = group.offset, group.shells.mass, group.shells.radius
    directions = offset / np.where(radius > 0, radius, 1)[:, None]
    minor, _, major = np.linalg.eigh((directions.T * mass) @ directions)[1].T
    pole = minor * math.copysign(1, minor[2]) if by_shape else _spin(offset, group.velocity, mass)
    across, deep, _ = frame_about(as_point(pole))
    azimuth = math.degrees(math.atan2(major @ deep, major @ across)) % 180
    turned = replace(camera, pole=as_point(pole), azimuth=azimuth, elevation=90.0 * (not edge_on))
    return axes.framing(chosen, turned, group.peak[0], hidden_types)


def _spin(offset: np.ndarray, velocity: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The direction of the angular momentum, for particles in the order of their radii."""
    count = max(int(np.searchsorted(np.cumsum(mass), mass.sum() / 2)), _FEWEST_PARTICLES)
    known = np.flatnonzero(np.isfinite(velocity[:count]).all(axis=1))
    offset, velocity, mass = offset[known], velocity[known], mass[known]
    spin = np.zeros(3)
    if mass.sum() > 0:
        spin = mass @ np.cross(offset, velocity - mass @ velocity / mass.sum())
    if not np.linalg.norm(spin) > 0:
        raise InputError("These particles do not rotate, so turn them by their shape.")
    return np.asarray(spin / np.linalg.norm(spin))
