"""Point sets with nothing to find, and one with a clump that is hard to see."""

from collections.abc import Callable

import numpy as np

from benchmarks.mocks.halo_profiles import NFW
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Particles

Mock = Callable[[np.random.Generator, int], Particles]


def uniform(rng: np.random.Generator, count: int) -> Particles:
    return from_arrays(rng.random((count, 3)))


def few_heavy(rng: np.random.Generator, count: int) -> Particles:
    """Uniform points, of which 1% are 64 times as heavy."""
    return from_arrays(rng.random((count, 3)), mass=np.where(rng.random(count) < 0.01, 64.0, 1.0))


def salpeter(rng: np.random.Generator, count: int) -> Particles:
    """Uniform points with the masses of Salpeter (1955)."""
    return from_arrays(rng.random((count, 3)), mass=1 + rng.pareto(1.35, count))


def smooth_halo(rng: np.random.Generator, count: int) -> Particles:
    return from_arrays(NFW(1e12, 200.0, 10.0).positions(rng, count))


def broad_clump(rng: np.random.Generator, count: int = 20_000) -> Particles:
    """A Gaussian of 1,500 points, which come first, on `count` in the unit square."""
    return from_arrays(np.vstack([rng.normal(0.5, 0.1, (1500, 2)), rng.random((count, 2))]))
