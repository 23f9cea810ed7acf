"""Hopping to the density maxima, and the densest boundary pair between every two basins."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.grouping import group_by, map_groups
from haloviewer.spatial.jit import kernel, lean_kernel
from haloviewer.spatial.threads import map_chunks
from haloviewer.spatial.union_find import find_root

_CHUNK = 1 << 16


class HopBasins(NamedTuple):
    """Basins are numbered by falling peak density. Heights are log10 of the density."""

    basin_edges: np.ndarray  # basin b is the index range edges[b]..edges[b + 1], densest first
    boundary_basins: np.ndarray  # (boundaries, 2) int32, by falling height
    boundary_height: np.ndarray  # float32


def find_basins(
    density: np.ndarray,
    neighbours: np.ndarray,
    rows: np.ndarray,
    n_hop: int,
    n_merge: int,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, HopBasins]:
    """The points and heights in sorted order, and the basins. `rows` breaks ties of density."""
    count = len(density)
    progress.stage("Hopping")
    target = np.empty(count, np.int32)
    map_chunks(
        lambda a, b: _hop(density, neighbours, rows, n_hop, target, a, b), count, _CHUNK, progress
    )
    peaks = _follow_to_peaks(target)
    progress.check()
    peaks = peaks[np.lexsort((rows[peaks], -density[peaks]))]
    number = np.empty(count, np.int32)
    number[peaks] = np.arange(len(peaks), dtype=np.int32)
    progress.check()
    basin = number.take(target)

    progress.stage("Finding boundaries")
    found = map_chunks(
        lambda a, b: _densest(*_boundary_pairs(density, neighbours, basin, n_merge, a, b)),
        count,
        _CHUNK,
        progress,
    )
    pairs, between = _densest(*(np.concatenate(part) for part in zip(*found, strict=True)))
    progress.check()
    boundary_height = np.log10(between).astype(np.float32)
    by_height = _falling(boundary_height)
    boundaries = np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int32)

    progress.stage("Ordering the basins")
    order, edges = group_by(basin, len(peaks), progress)
    height = np.empty(count, np.float32)

    def arrange(first: int, last: int) -> None:
        indices = slice(edges[first], edges[last])
        heights = np.log10(density[order[indices]]).astype(np.float32)
        ranked = _falling(heights)
        basins = basin[order[indices]][ranked] - np.int32(first)
        ranked = ranked[group_by(basins, last - first, progress)[0]]
        order[indices], height[indices] = order[indices][ranked], heights[ranked]

    map_groups(arrange, edges, progress)
    return order, height, HopBasins(edges, boundaries[by_height], boundary_height[by_height])


def _falling(heights: np.ndarray) -> np.ndarray:
    """A stable argsort of float32, highest first. Sorting packed integers is much faster."""
    bits = heights.view(np.int32).astype(np.int64)
    rising = np.where(bits < 0, bits ^ 0x7FFFFFFF, bits)
    return np.sort((~rising << 32) | np.arange(len(heights))) & 0xFFFFFFFF


def _densest(pairs: np.ndarray, between: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(pairs)
    pairs = pairs[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    return pairs[firsts], np.maximum.reduceat(between[order], firsts)


@lean_kernel
def _hop(
    density: np.ndarray,
    neighbours: np.ndarray,
    rows: np.ndarray,
    n_hop: int,
    target: np.ndarray,
    first: int,
    last: int,
) -> None:
    for point in range(first, last):
        best, highest = np.uint32(point), density[point]
        for i in range(1, n_hop):
            other = np.uint32(neighbours[point, i])
            value = density[other]
            if value == highest and rows[other] < rows[best]:
                best = other
            best = other if value > highest else best
            highest = value if value > highest else highest
        target[point] = best


@kernel
def _follow_to_peaks(target: np.ndarray) -> np.ndarray:
    """Point every target at its peak, and list the peaks."""
    peaks, found = np.empty(len(target), np.int32), 0
    for point in range(len(target)):
        target[point] = find_root(target, point)
        if target[point] == point:
            peaks[found] = point
            found += 1
    return peaks[:found]


@kernel
def _boundary_pairs(
    density: np.ndarray,
    neighbours: np.ndarray,
    basin: np.ndarray,
    n_merge: int,
    first: int,
    last: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Two basins packed into one number, the lower first, and the pair's mean density."""
    pairs = np.empty((last - first) * n_merge, np.int64)
    between, found = np.empty(len(pairs)), 0
    for point in range(first, last):
        for i in range(1, n_merge + 1):
            other = np.uint32(neighbours[point, i])
            own, foreign = np.int64(basin[point]), np.int64(basin[other])
            pairs[found] = min(own, foreign) << 32 | max(own, foreign)
            between[found] = 0.5 * (density[point] + density[other])
            found += own != foreign
    return pairs[:found], between[:found]
