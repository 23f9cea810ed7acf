"""Haloes that overlap in space, told apart by a mixture of their phase-space densities.

Each halo is a set of spherical shells about its core, with a number of particles and an isotropic
velocity dispersion in each. These are fitted to the particles by expectation-maximisation
(Dempster et al. 1977), so no profile is assumed, and a stripped halo ends where its particles do.
"""

import math
from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import lean_kernel

SHELLS = 20
_SHELL_RATIO = math.sqrt(2)  # of each shell's outer radius to its inner one
_OUTER = _SHELL_RATIO ** np.arange(1.0 - SHELLS, 1.0)  # in units of the halo's reach
_MIDDLE = _OUTER / math.sqrt(_SHELL_RATIO)
_VOLUME = np.diff(_OUTER**3, prepend=0.0)
# A core holds too little of its halo's mass to bind the rest, so gravity is left out at first.
_FREE_ROUNDS, _ROUNDS = 4, 10
# Few particles lie in one shell, so each shell shares its sums with its neighbours.
_SMOOTHING = 0.6 * np.eye(SHELLS) + 0.2 * (np.eye(SHELLS, k=1) + np.eye(SHELLS, k=-1))
_SMOOTHING[0, 0] = _SMOOTHING[-1, -1] = 0.8
_PRIOR = 3.0  # in particles: how strongly a shell's dispersion is drawn to the halo's mean


class Pairs(NamedTuple):
    """Each pair is a particle and a halo that it may belong to."""

    particle: np.ndarray  # int64
    cell: np.ndarray  # int64: the halo times SHELLS, plus the shell
    squared_speed: np.ndarray  # float64, in the halo's frame


def shell_of(radius: np.ndarray) -> np.ndarray:
    """For radii in units of the halo's reach."""
    return np.minimum(np.searchsorted(_OUTER, radius), SHELLS - 1)


def shell_sums(pairs: Pairs, weight: np.ndarray, mass: np.ndarray, haloes: int) -> np.ndarray:
    """The number, the sum of squared speeds and the mass in each shell of each halo."""
    terms = weight, weight * pairs.squared_speed, weight * mass[pairs.particle]
    return np.array([np.bincount(pairs.cell, term, haloes * SHELLS) for term in terms])


def squared_escape_speeds(sums: np.ndarray, reach: np.ndarray, gravity: float) -> np.ndarray:
    """In each cell, from the halo's own mass alone."""
    mass = sums[2].reshape(-1, SHELLS)
    inner = np.cumsum(mass, axis=1) - mass
    outer = np.cumsum((mass / _MIDDLE)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(2 * gravity * (inner / _MIDDLE + outer) / reach[:, None]).ravel()


def fit_mixture(
    pairs: Pairs,
    mass: np.ndarray,
    sums: np.ndarray,
    fixed: np.ndarray,
    reach: np.ndarray,
    gravity: float,
    background: int,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's chance that its particle belongs to its halo, and the haloes' `shell_sums`.

    `sums` are the first guess, and `fixed` those of the particles that are in no pair. Every halo
    but the `background` takes only what it binds.
    """
    chance, total = np.empty(len(pairs.cell)), np.empty(len(mass))
    volume = (reach[:, None] / reach.max()) ** 3 * _VOLUME
    escape = np.full(sums.shape[1], np.inf)
    for step in range(_ROUNDS):
        progress.check()
        number, squares = np.einsum("chs,st->cht", sums[:2].reshape(2, -1, SHELLS), _SMOOTHING)
        with np.errstate(all="ignore"):
            mean = squares.sum(axis=1, keepdims=True) / number.sum(axis=1, keepdims=True)
            variance = (squares + _PRIOR * mean) / (number + _PRIOR) / 3
            height = np.where(variance > 0, number / volume / variance**1.5, 0.0)
            fall = -0.5 / variance
        if step >= _FREE_ROUNDS:
            escape = squared_escape_speeds(sums, reach, gravity)
            escape[background * SHELLS : (background + 1) * SHELLS] = np.inf
        sums = fixed.copy()
        _share_out(pairs, mass, (height.ravel(), fall.ravel(), escape), chance, total, sums)
    return chance, sums


@lean_kernel
def _share_out(
    pairs: Pairs,
    mass: np.ndarray,
    model: tuple[np.ndarray, ...],
    chance: np.ndarray,
    total: np.ndarray,
    sums: np.ndarray,
) -> None:
    particle, cell, squared_speed = pairs
    height, fall, escape = model
    for i in range(len(total)):
        total[i] = 0.0
    for i in range(len(cell)):
        at, chance[i] = cell[i], 0.0
        if height[at] > 0.0 and squared_speed[i] <= escape[at]:
            chance[i] = height[at] * math.exp(fall[at] * squared_speed[i])
            total[particle[i]] += chance[i]
    for i in range(len(cell)):
        if chance[i] > 0.0:
            chance[i] /= total[particle[i]]
            sums[0, cell[i]] += chance[i]
            sums[1, cell[i]] += chance[i] * squared_speed[i]
            sums[2, cell[i]] += chance[i] * mass[particle[i]]
