"""The two unbinding schemes of Valles-Perez et al. (2022), section 2.3 and appendix A.

A particle whose velocity is NaN pulls on the others, but is never removed.
"""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.physics.shells import Shells
from haloviewer.spatial.jit import inline, kernel

_FIRST_ESCAPE_FACTORS = (8.0, 4.0, 2.0)
_FIRST_SIGMA_FACTORS = (6.0, 5.0, 4.0)
_MOST_ROUNDS = 100
# A round that removes less than this share of a group is the last.
_SETTLED = 1e-4
_FEWEST_IN_CORE = 10
# In variances: a tight cut picks the larger of two streams, and wide ones restore its tails.
_CORE_CUTS = (1.001, 6.0, 6.0)


def unbind_by_escape(
    shells: Shells,
    velocity: np.ndarray,
    outside: np.ndarray,
    gravity: float,
    factor: float,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Which particles are slower than `factor` escape speeds, and each group's frame of rest.

    `outside` is what matter that is in no group adds to each particle's `potential`.
    """
    bound = np.ones(len(shells.radius), np.bool_)
    frame = _core_velocities(shells, velocity)
    progress.check()
    active, phi = np.ones(len(frame), np.bool_), np.zeros(len(bound))
    # The core's frame serves until the fastest interlopers, which would drag the mean, are gone.
    first = [earlier for earlier in _FIRST_ESCAPE_FACTORS if earlier >= factor]
    for step, now in enumerate(first + [factor] * _MOST_ROUNDS):
        progress.check()
        if not active.any():
            break
        _fill_potentials(shells, bound, active, phi)
        progress.check()
        moved, changed = _escape_round(
            shells, velocity, phi, outside, gravity * now**2, frame, active, bound
        )
        if step >= len(first) - 1:
            frame = moved
        if step >= len(first):
            active = changed
    return bound, frame


def unbind_by_dispersion(
    shells: Shells, velocity: np.ndarray, factor: float, bound: np.ndarray, progress: Progress
) -> None:
    """Clear `bound` for particles over `factor` dispersions from their group's mean velocity."""
    active = np.ones(len(shells.edges) - 1, np.bool_)
    first = [earlier for earlier in _FIRST_SIGMA_FACTORS if earlier > factor]
    for step, now in enumerate(first + [factor] * _MOST_ROUNDS):
        progress.check()
        if not active.any():
            break
        changed = _dispersion_round(shells, velocity, now, active, bound)
        if step >= len(first):
            active = changed


@inline
def _smallest_radius(shells: Shells, group: int) -> float:
    """The potential is flat inside this, or a particle at the centre would make it infinite."""
    return 0.01 * shells.radius[(shells.edges[group] + shells.edges[group + 1]) // 2]


@inline
def _squared_speed(velocity: np.ndarray, i: int, x: float, y: float, z: float) -> float:
    return (velocity[i, 0] - x) ** 2 + (velocity[i, 1] - y) ** 2 + (velocity[i, 2] - z) ** 2


@kernel
def _mean_velocity(
    mass: np.ndarray, velocity: np.ndarray, bound: np.ndarray, start: int, stop: int
) -> tuple[float, float, float, float]:
    """The mean of the bound particles that have a velocity, and their mass."""
    x = y = z = weight = 0.0
    for i in range(start, stop):
        if bound[i] and _squared_speed(velocity, i, 0.0, 0.0, 0.0) < np.inf:
            m = mass[i]
            x, y, z = x + m * velocity[i, 0], y + m * velocity[i, 1], z + m * velocity[i, 2]
            weight += m
    return x / weight, y / weight, z / weight, weight


@kernel
def _scatter(
    mass: np.ndarray,
    velocity: np.ndarray,
    bound: np.ndarray,
    start: int,
    stop: int,
    x: float,
    y: float,
    z: float,
) -> float:
    """Twice the kinetic energy of the same particles, in the frame (x, y, z)."""
    total = 0.0
    for i in range(start, stop):
        squared = _squared_speed(velocity, i, x, y, z)
        if bound[i] and squared < np.inf:
            total += mass[i] * squared
    return total


def potential(shells: Shells, counted: np.ndarray) -> np.ndarray:
    """Minus the potential over G at each particle, from the `counted` others as thin shells."""
    phi = np.empty(len(counted))
    _fill_potentials(shells, counted, np.diff(shells.edges) > 0, phi)
    return phi


@kernel
def _fill_potentials(
    shells: Shells, counted: np.ndarray, active: np.ndarray, phi: np.ndarray
) -> None:
    edges, radius, mass = shells
    for group in range(len(active)):
        start, stop = edges[group], edges[group + 1]
        if start == stop or not active[group]:
            continue
        smallest = max(_smallest_radius(shells, group), 1e-150)
        inner = outer = 0.0
        for i in range(start, stop):
            phi[i] = inner
            inner += mass[i] * counted[i]
        for i in range(stop - 1, start - 1, -1):
            inverse = 1.0 / max(radius[i], smallest)
            phi[i] = phi[i] * inverse + outer
            outer += mass[i] * counted[i] * inverse


@kernel
def _core_velocities(shells: Shells, velocity: np.ndarray) -> np.ndarray:
    """The velocity of the innermost tenth of the particles that have one, interlopers aside."""
    edges, _, mass = shells
    frame = np.empty((len(edges) - 1, 3))
    known = np.empty(len(mass), np.bool_)
    for group in range(len(frame)):
        count = 0
        for i in range(edges[group], edges[group + 1]):
            known[i] = mass[i] > 0.0 and _squared_speed(velocity, i, 0.0, 0.0, 0.0) < np.inf
            count += known[i]
        stop, wanted = edges[group], min(count, max(_FEWEST_IN_CORE, count // 10))
        while wanted:
            wanted -= known[stop]
            stop += 1
        x, y, z, weight = _mean_velocity(mass, velocity, known, edges[group], stop)
        for cut in _CORE_CUTS:
            limit = cut * _scatter(mass, velocity, known, edges[group], stop, x, y, z) / weight
            for i in range(edges[group], stop):
                known[i] = _squared_speed(velocity, i, x, y, z) <= limit
            x, y, z, weight = _mean_velocity(mass, velocity, known, edges[group], stop)
        frame[group, 0], frame[group, 1], frame[group, 2] = x, y, z
    return frame


@kernel
def _escape_round(
    shells: Shells,
    velocity: np.ndarray,
    phi: np.ndarray,
    outside: np.ndarray,
    strength: float,
    frame: np.ndarray,
    active: np.ndarray,
    bound: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """One removal. Returns the new frames, and which groups have not settled."""
    moved, changed = frame.copy(), np.zeros(len(active), np.bool_)
    for group in range(len(active)):
        if not active[group]:
            continue
        start, stop = shells.edges[group], shells.edges[group + 1]
        x, y, z = frame[group, 0], frame[group, 1], frame[group, 2]
        removed = 0
        for i in range(start, stop):
            fastest = 2 * strength * (phi[i] + outside[i])
            if bound[i] and _squared_speed(velocity, i, x, y, z) > fastest:
                bound[i] = False
                removed += 1
        changed[group] = removed > _SETTLED * (stop - start)
        x, y, z, weight = _mean_velocity(shells.mass, velocity, bound, start, stop)
        if weight > 0.0:
            moved[group, 0], moved[group, 1], moved[group, 2] = x, y, z
    return moved, changed


@kernel
def _dispersion_round(
    shells: Shells, velocity: np.ndarray, factor: float, active: np.ndarray, bound: np.ndarray
) -> np.ndarray:
    changed = np.zeros(len(active), np.bool_)
    for group in range(len(active)):
        if not active[group]:
            continue
        start, stop = shells.edges[group], shells.edges[group + 1]
        x, y, z, weight = _mean_velocity(shells.mass, velocity, bound, start, stop)
        variance = _scatter(shells.mass, velocity, bound, start, stop, x, y, z) / weight
        for i in range(start, stop):
            if bound[i] and _squared_speed(velocity, i, x, y, z) > factor**2 * variance:
                bound[i] = False
                changed[group] = True
    return changed
