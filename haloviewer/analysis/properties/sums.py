"""The sums over each group's particles from which its properties follow."""

import numpy as np

from haloviewer.physics.shells import FEWEST_IN_SPHERE, Shells
from haloviewer.spatial.jit import inline, kernel

DIRECT_SUM_LIMIT = 1024
_SAMPLED_PARTICLES = 8192
_SAMPLED_PARTNERS = 64
# In median radii. It keeps copies of one point finite, and changes the energy by under 0.01%.
_SOFTENING = 1e-3


@kernel
def shape_sums(shells: Shells, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean offset, and the covariance about it."""
    edges, _, mass = shells
    mean, tensor = np.zeros((len(edges) - 1, 3)), np.zeros((len(edges) - 1, 3, 3))
    for group in range(len(mean)):
        weight = 0.0
        for i in range(edges[group], edges[group + 1]):
            weight += mass[i]
            for a in range(3):
                mean[group, a] += mass[i] * offset[i, a]
                for b in range(3):
                    tensor[group, a, b] += mass[i] * offset[i, a] * offset[i, b]
        for a in range(3):
            mean[group, a] /= weight
        for a in range(3):
            for b in range(3):
                tensor[group, a, b] = tensor[group, a, b] / weight - mean[group, a] * mean[group, b]
    return mean, tensor


@kernel
def v_max(shells: Shells) -> np.ndarray:
    """Columns: the largest M(<r) / r, and its radius."""
    edges, radius, mass = shells
    found = np.full((len(edges) - 1, 2), np.nan)
    for group in range(len(found)):
        start, stop = edges[group], edges[group + 1]
        enclosed = best = 0.0
        # The innermost few lie close to the peak by construction.
        first = start + max(FEWEST_IN_SPHERE, min(20, (stop - start) // 4)) - 1
        for i in range(start, stop):
            enclosed += mass[i]
            if i >= first and radius[i] > 0.0 and enclosed > best * radius[i]:
                best = enclosed / radius[i]
                found[group, 0], found[group, 1] = best, radius[i]
    return found


@kernel
def motion_sums(
    shells: Shells, offset: np.ndarray, velocity: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """Means out to the radius `limit`. Columns: velocity (3), variance, radial velocity, j (3)."""
    edges, radius, mass = shells
    found = np.zeros((len(limit), 8))
    for group in range(len(found)):
        sums, weight, count = found[group], 0.0, 0
        for i in range(edges[group], edges[group + 1]):
            if radius[i] <= limit[group] and not np.isnan(velocity[i, 0]):
                weight += mass[i]
                count += mass[i] > 0.0
                for axis in range(3):
                    sums[axis] += mass[i] * velocity[i, axis]
        for axis in range(3):
            sums[axis] /= weight
        for i in range(edges[group], edges[group + 1]):
            if radius[i] <= limit[group] and not np.isnan(velocity[i, 0]):
                m, x, y, z = mass[i], offset[i, 0], offset[i, 1], offset[i, 2]
                u = velocity[i, 0] - sums[0]
                v = velocity[i, 1] - sums[1]
                w = velocity[i, 2] - sums[2]
                sums[3] += m * (u * u + v * v + w * w)
                sums[4] += m * (x * u + y * v + z * w) / radius[i] if radius[i] > 0.0 else 0.0
                sums[5] += m * (y * w - z * v)
                sums[6] += m * (z * u - x * w)
                sums[7] += m * (x * v - y * u)
        for column in range(3, 8):
            sums[column] = sums[column] / weight if count > 1 else np.nan
    return found


@inline
def _inverse_distance(offset: np.ndarray, i: int, j: int, softening: float) -> float:
    x, y, z = offset[i, 0] - offset[j, 0], offset[i, 1] - offset[j, 1], offset[i, 2] - offset[j, 2]
    return 1.0 / np.sqrt(x * x + y * y + z * z + softening * softening)


@kernel
def pair_sums(shells: Shells, offset: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The sum of m m / r over all pairs. Where it is direct, exact potentials replace `phi`."""
    edges, radius, mass = shells
    found = np.full(len(edges) - 1, np.nan)
    for group in range(len(found)):
        start, stop = edges[group], edges[group + 1]
        count = stop - start
        softening = _SOFTENING * radius[(start + stop) // 2] if count > 1 else 0.0
        if softening == 0.0:
            continue
        total = 0.0
        if count <= DIRECT_SUM_LIMIT:
            for i in range(start, stop):
                inner = 0.0
                for j in range(start, i):
                    inverse = _inverse_distance(offset, i, j, softening)
                    inner += mass[j] * inverse
                    phi[j] += mass[i] * inverse
                phi[i] = inner
                total += mass[i] * inner
        else:
            total = _sampled_pairs(mass[start:stop], offset[start:stop], softening)
        found[group] = total
    return found


@inline
def _sampled_pairs(mass: np.ndarray, offset: np.ndarray, softening: float) -> float:
    """Both ends of a pair are drawn by mass, evenly over the radii, which cuts the noise."""
    running, total = np.empty(len(mass)), 0.0
    for i in range(len(mass)):
        total += mass[i]
        running[i] = total
    drawn, at = np.empty(_SAMPLED_PARTICLES, np.int64), 0
    for k in range(_SAMPLED_PARTICLES):
        while running[at] < (k + 0.5) / _SAMPLED_PARTICLES * total:
            at += 1
        drawn[k] = at
    band = _SAMPLED_PARTICLES // _SAMPLED_PARTNERS
    state, summed = np.uint64(1), 0.0
    for k in range(_SAMPLED_PARTICLES):
        for partner in range(_SAMPLED_PARTNERS):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            other = drawn[partner * band + np.int64(state >> np.uint64(40)) % band]
            if other != drawn[k]:
                summed += _inverse_distance(offset, drawn[k], other, softening)
    return 0.5 * total * total * summed / (_SAMPLED_PARTICLES * _SAMPLED_PARTNERS)


@kernel
def least_energy(
    edges: np.ndarray, phi: np.ndarray, velocity: np.ndarray, frame: np.ndarray, gravity: float
) -> np.ndarray:
    """The most-bound entry of each group, or -1. Where `frame` is NaN, speeds do not count."""
    found = np.full(len(frame), -1, np.int64)
    for group in range(len(frame)):
        least = np.inf
        for i in range(edges[group], edges[group + 1]):
            energy = -phi[i]
            if not np.isnan(frame[group, 0]):
                for axis in range(3):
                    energy += 0.5 * (velocity[i, axis] - frame[group, axis]) ** 2 / gravity
            if energy < least:
                least, found[group] = energy, i
    return found
