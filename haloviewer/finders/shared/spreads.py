"""The spread of each feature, measured so that a few distant points cannot change it."""

import math

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.model.features import FeatureSpace

_SAMPLE = 20_000


def vector_names(space: FeatureSpace) -> np.ndarray:
    """For each axis of the space, the vector that it is a component of, or else its column."""
    particles = space.particles
    return np.array(
        [particles.locate(name)[0] for name in space.features for _ in particles.period_of(name)]
    )


def centred_sample(points: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Evenly spaced rows, as offsets from their median. A periodic axis is unwrapped first."""
    sample = points[:: len(points) // _SAMPLE + 1].astype(np.float64)
    for axis in np.flatnonzero(period):
        turns = 2 * np.pi / period[axis]
        middle = np.angle(np.exp(1j * turns * sample[:, axis]).sum()) / turns
        sample[:, axis] = nearest_image(sample[:, axis] - middle, period[axis])
    return np.asarray(sample - _median(sample))


def median_spreads(offsets: np.ndarray, names: np.ndarray) -> np.ndarray:
    """For each axis, its vector's median radius, as the sigma of a Gaussian with that radius."""
    spreads = np.ones(len(names))
    for name in set(names.tolist()):
        axes = names == name
        part = offsets[:, axes]
        squared = np.einsum("ij,ij->i", part, part)
        # Where most rows share one value, the others give the scale.
        if middle := _median(squared) or (squared.any() and _median(squared[squared > 0])):
            spreads[axes] = math.sqrt(middle / (part.shape[1] - 0.6))
    return spreads


def _median(values: np.ndarray) -> np.ndarray:
    """The upper one, which is several times quicker to find for each of many small haloes."""
    return np.asarray(np.partition(values, len(values) // 2, axis=0)[len(values) // 2])
