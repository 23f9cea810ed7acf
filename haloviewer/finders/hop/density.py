"""HOP's density estimates, and the neighbour lists that hopping needs, from one search."""

import math
import threading

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import kernel, lean_kernel
from haloviewer.spatial.kdtree import KDTree
from haloviewer.spatial.neighbours import visit_neighbours


def density_and_neighbours(
    tree: KDTree,
    mass: np.ndarray,
    *,
    n_dens: int,
    n_kept: int,
    spline: bool,
    dimensions: int,
    log_mean: float,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """The density over the mean, and each point's `n_kept` nearest, all in tree order.

    Both counts include the point itself. The kernel ends at the last of the `n_dens`.
    """
    count = len(tree.rows)
    density, neighbours = np.zeros(count), np.empty((count, n_kept), np.int32)
    log_unit = -_log_kernel_volume(dimensions, spline) - log_mean * math.log(10)
    waiting: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    adding = threading.Lock()
    added = 0

    def consume(start: int, index: np.ndarray, squared: np.ndarray) -> None:
        nonlocal added
        neighbours[start : start + len(index)] = index[:, :n_kept]
        shares = _shares(start, index, squared, mass, n_dens, spline, dimensions, log_unit)
        # Blocks are added in order, so that rounding does not depend on the threads.
        with adding:
            waiting[start] = index, shares
            while added in waiting:
                index, shares = waiting.pop(added)
                _add_shares(density, index, shares)
                added += len(index)

    visit_neighbours(tree, max(n_dens, n_kept), consume, progress)
    # Many copies of one point have no volume. They rank above everything else.
    finite = np.isfinite(density)
    if not finite.all():
        density[~finite] = 10 * density.max(where=finite, initial=1e5)
    return density.clip(1e-300, 1e300, out=density), neighbours


def _log_kernel_volume(d: int, spline: bool) -> float:
    """The integral of the kernel, which is 1 at its centre, over a ball of unit radius."""
    ball = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1)
    return ball + math.log(6 * (2 - 0.5**d) / ((d + 1) * (d + 2) * (d + 3))) if spline else ball


@kernel
def _shares(
    start: int,
    index: np.ndarray,
    squared: np.ndarray,
    mass: np.ndarray,
    n_dens: int,
    spline: bool,
    dimensions: int,
    log_unit: float,
) -> np.ndarray:
    """What each point adds to the density of its neighbours, of which it is the first.

    With the spline, half is gathered from the neighbours and half is scattered to them.
    """
    shares = np.zeros((len(index), n_dens if spline else 1))
    for row in range(len(index)):
        reach = squared[row, n_dens - 1]
        scale = math.exp(log_unit - 0.5 * dimensions * math.log(reach))
        gathered = 0.0
        if scale == np.inf:
            shares[row, 0] = np.inf
        elif spline:
            own, inverse = mass[start + row], 1.0 / reach
            for i in range(n_dens):
                u = math.sqrt(squared[row, i] * inverse)
                outer, inner = 1.0 - u, 0.5 - u if u < 0.5 else 0.0
                shares[row, i] = scale * (outer * outer * outer - 4.0 * inner * inner * inner)
            for i in range(n_dens):
                gathered += shares[row, i] * mass[np.uint32(index[row, i])]
                shares[row, i] *= own
            shares[row, 0] += gathered
        else:
            for i in range(n_dens - 1):
                gathered += mass[np.uint32(index[row, i])]
            shares[row, 0] = gathered * scale
    return shares


@lean_kernel
def _add_shares(density: np.ndarray, index: np.ndarray, shares: np.ndarray) -> None:
    for row in range(len(shares)):
        for i in range(shares.shape[1]):
            density[np.uint32(index[row, i])] += shares[row, i]
