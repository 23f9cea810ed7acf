"""The density and the neighbour links that AstroLink and CluSTAR-ND aggregate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.shared.local_mass import local_mass
from haloviewer.model.features import FeatureSpace
from haloviewer.spatial.chunked import CHUNK, summed, taken
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.kdtree import build_tree
from haloviewer.spatial.neighbours import visit_neighbours
from haloviewer.spatial.threads import in_chunks

# Neighbours within this share of the kernel's squared radius are twins: binaries, repeated rows.
_TWIN = 1e-4


class Kernels(NamedTuple):
    """What tells how noisy the densities are. The arrays are by input row."""

    log_radius: np.ndarray  # float32, base e
    filling: np.ndarray  # uint8: the neighbours' mean (r / radius)^2, in 255ths
    mass_noise: np.ndarray | None  # float32: the factor by which unequal masses add to the noise
    multiplicity: float  # the mean number of points in one place, 1 without twins


class DensityField(NamedTuple):
    """The arrays are in tree order, which keeps neighbours close together in memory."""

    rows: np.ndarray  # int32: where each point stood in the input
    log_density: np.ndarray  # float32, base 10, finite
    links: np.ndarray  # (n, k_link - 1) int32: the nearest other points
    kernels: Kernels
    farthest: np.ndarray = np.zeros(0, np.int32)  # if asked for: the last of the k_den neighbours


def automatic_k_link(k_den: int, dimensions: int) -> int:
    """The fewest links that rarely tear a smooth field apart (Oliver et al. 2022)."""
    # The AstroLink paper rounds these coefficients, which gives 8 where its package gives 7.
    fitted = 11.97 * dimensions**-2.23 - 22.97 * k_den**-0.57 + 10.03
    return min(max(math.ceil(fitted), 7), k_den)


def varying_axes(points: np.ndarray) -> np.ndarray:
    """A constant column is no dimension; counting it would bend the density."""
    varies = (points[:64] != points[0]).any(axis=0)
    for axis in np.flatnonzero(~varies):
        varies[axis] = (points[:, axis] != points[0, axis]).any()
    return varies


def unit_variance_scale(points: np.ndarray, period: np.ndarray, progress: Progress) -> np.ndarray:
    """The factor for each axis. A periodic one is measured about its circular mean."""
    spread = np.array([_spread(*axis, progress) for axis in zip(points.T, period, strict=True)])
    return 1.0 / np.where(spread > 0, spread, 1.0)


def _spread(values: np.ndarray, period: np.ndarray, progress: Progress) -> float:
    def mean(term: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        total = summed(lambda at: term(values[at].astype(np.float64)).sum(), len(values), progress)
        return total / len(values)

    middle = 0.0
    if period:
        middle = np.angle(mean(lambda x: np.exp(2j * np.pi / period * x))) * period / (2 * np.pi)
    centre = mean(lambda x: nearest_image(x - middle, period))
    return math.sqrt(mean(lambda x: (nearest_image(x - middle, period) - centre) ** 2))


def density_label(space: FeatureSpace, rescaled: bool) -> str:
    particles = space.particles
    lengths = {particles.unit_of(name) for name in space.features}
    if rescaled or len(lengths) > 1 or not all(lengths):
        return "log₁₀ density" + (" (rescaled features)" if rescaled else "")
    amount = "particles" if space.weights is None else particles.unit_of("mass") or "mass"
    length = lengths.pop()
    power = str(varying_axes(space.points).sum()).translate(
        str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
    )
    return f"log₁₀ density [{amount} / {length if length.isalpha() else f'({length})'}{power}]"


def estimate_density(
    points: np.ndarray,
    period: np.ndarray,
    scale: np.ndarray | None,
    weights: np.ndarray | None,
    k_den: int,
    k_link: int,
    progress: Progress,
    with_farthest: bool = False,
) -> DensityField:
    """An Epanechnikov balloon estimate over `k_den` neighbours; `k_link <= k_den <= n`.

    It is the number density times the `local_mass`.
    """
    count, dimensions = points.shape
    progress.stage("Building the tree")
    tree = build_tree(points, period, scale, progress)
    log_density, links = np.empty(count, np.float32), np.empty((count, k_link - 1), np.int32)
    log_radius, filling = np.empty(count, np.float32), np.empty(count, np.uint8)
    rows, twins, farthest = tree.rows, list[int](), np.empty(count * with_farthest, np.int32)
    log_mass = np.empty(0) if weights is None else taken(weights, tree.rows, progress)
    np.log(log_mass, out=log_mass)
    log_mass_around = np.empty(len(log_mass))
    log_ball = dimensions / 2 * math.log(math.pi) - math.lgamma(dimensions / 2 + 1)
    log_norm = (math.log(dimensions / 2 + 1) - log_ball) / math.log(10)

    def reduce(start: int, index: np.ndarray, squared: np.ndarray) -> None:
        block = slice(start, start + len(index))
        out = log_density[block], links[block], rows[block], log_radius, filling
        twins.append(_reduce(index, squared, dimensions, log_norm, out))
        if with_farthest:
            farthest[block] = index[:, -1]
        if weights is not None:
            _mean_of_others(index, squared, log_mass, log_mass_around[block])

    progress.stage("Finding neighbours")
    visit_neighbours(tree, k_den, reduce, progress)
    del tree

    mass_noise = None
    if weights is not None:
        local, noise = local_mass(log_mass, log_mass_around, k_den, progress)
        local /= math.log(10)
        log_density += local
        if noise is not None:
            mass_noise = np.empty(count, np.float32)
            for part in in_chunks(count, CHUNK, progress):
                mass_noise[rows[part]] = noise[part]
    if log_density.max() == np.inf:
        # k_den copies of one point have no size. They become a peak above all others.
        copies = log_density == np.inf
        log_density[copies] = 0 if copies.all() else log_density[~copies].max() + 1
    by_chance = max(k_den - 2, 0) * _TWIN ** (dimensions / 2)
    multiplicity = 1 + max(sum(twins) / count - by_chance, 0.0)
    kernels = Kernels(log_radius, filling, mass_noise, multiplicity)
    return DensityField(rows, log_density, links, kernels, farthest)


@lean_kernel
def _reduce(
    index: np.ndarray,
    squared: np.ndarray,
    dimensions: int,
    log_norm: float,
    out: tuple[np.ndarray, ...],
) -> int:
    """Returns the number of twins."""
    log_density, links, rows, log_radius, filling = out
    k, twins = index.shape[1], 0
    for i in range(len(index)):
        reach = squared[i, k - 1]
        total = 0.0
        for j in range(k - 1):
            total += reach - squared[i, j]
        if reach > 0.0:
            log_reach = math.log(reach)
            log_sum = math.log(total / reach) - 0.5 * dimensions * log_reach
            log_density[i] = log_norm + log_sum / math.log(10.0)
            log_radius[rows[i]] = 0.5 * log_reach
            filling[rows[i]] = int(255 * (k - 1 - total / reach) / max(k - 2, 1) + 0.5)
            j = 1
            while squared[i, j] < _TWIN * reach:
                j += 1
            twins += j - 1
        else:
            log_density[i], log_radius[rows[i]], filling[rows[i]] = np.inf, -np.inf, 255
        for j in range(links.shape[1]):
            links[i, j] = index[i, j + 1]
    return twins


@lean_kernel
def _mean_of_others(
    index: np.ndarray, squared: np.ndarray, values: np.ndarray, means: np.ndarray
) -> None:
    """Weighted as the density is. A twin is no other: its value may be a copy."""
    k = index.shape[1]
    for i in range(len(index)):
        reach = squared[i, k - 1]
        total = weight = 0.0
        for j in range(1, k - 1):
            share = reach - squared[i, j] if squared[i, j] >= _TWIN * reach else 0.0
            total += share * values[index[i, j]]
            weight += share
        means[i] = total / weight if weight > 0.0 else values[index[i, k - 1]]
