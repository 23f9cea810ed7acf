"""The k nearest neighbours of every point of a tree, exactly.

All the points of a leaf walk the tree together, nearest nodes first. Each keeps a list of
candidates and a limit, and the limit is tightened whenever the list fills.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import lean_inline, lean_kernel
from haloviewer.spatial.kdtree import KDTree
from haloviewer.spatial.simd import (
    COUNT_STEP,
    LEAF_SIZE,
    WHOLE_LEAF,
    count_at_most,
    leaf_at_most,
    leaf_distances,
    leaf_reaches_box,
    lowest_bit,
)
from haloviewer.spatial.threads import map_chunks

_ENTRIES_PER_BLOCK = 1 << 17
u64 = np.uint64


def visit_neighbours(
    tree: KDTree,
    k: int,
    consume: Callable[[int, np.ndarray, np.ndarray], None],
    progress: Progress | None = None,
) -> None:
    """Call `consume(start, index, squared)` for blocks of points, from several threads at once.

    Row i of the two (m, k) arrays is about point `start + i`: its neighbours in tree order (int32)
    and their squared distances, nearest first. The point itself comes first; other ties go to
    the lower input row. Reducing each block at once keeps the memory small.
    """
    count = len(tree.rows)
    if not 1 <= k <= count:
        raise ValueError(f"cannot find {k} neighbours among {count} points")

    def search(start: int, stop: int) -> None:
        index = np.empty((stop - start, k), np.int32)
        squared = np.empty((stop - start, k))
        _search(tree, start, index, squared, _scratch(k, len(tree.period)))
        consume(start, index, squared)

    # Each further dimension about doubles the time that a block takes.
    entries = _ENTRIES_PER_BLOCK >> min(max(len(tree.period) - 4, 0), 6)
    map_chunks(search, count, LEAF_SIZE * max(1, entries // (k * LEAF_SIZE)), progress)


def nearest_neighbours(
    tree: KDTree, k: int, progress: Progress | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """All the blocks of `visit_neighbours` as two (n, k) arrays."""
    all_index = np.empty((len(tree.rows), k), np.int32)
    all_squared = np.empty((len(tree.rows), k))

    def keep(start: int, index: np.ndarray, squared: np.ndarray) -> None:
        all_index[start : start + len(index)] = index
        all_squared[start : start + len(index)] = squared

    visit_neighbours(tree, k, keep, progress)
    return all_index, all_squared


class _Scratch(NamedTuple):
    found: np.ndarray  # one row of candidates a query, and one more row to sort into
    distance: np.ndarray
    counts: np.ndarray
    limits: np.ndarray
    in_leaf: np.ndarray
    stack: np.ndarray
    no_period: np.ndarray


def _scratch(k: int, dimensions: int) -> _Scratch:
    shape = LEAF_SIZE + 1, k + max(k // 2, 11) + LEAF_SIZE + COUNT_STEP
    return _Scratch(
        np.empty(shape, np.int32),
        np.empty(shape),
        np.empty(LEAF_SIZE, np.int64),
        np.empty(LEAF_SIZE),
        np.empty(LEAF_SIZE),
        np.empty(128, np.int64),
        np.zeros(dimensions),
    )


@lean_kernel
def _search(
    tree: KDTree, block_start: int, index: np.ndarray, squared: np.ndarray, scratch: _Scratch
) -> None:
    coords, rows, _, start, stop, right, lower, upper = tree
    found, distance, counts, limits, in_leaf, stack, no_period = scratch
    k = index.shape[1]
    full = found.shape[1] - LEAF_SIZE - COUNT_STEP

    for first in range(block_start, block_start + len(index), LEAF_SIZE):
        queries = min(LEAF_SIZE, len(rows) - first)
        for q in range(LEAF_SIZE):
            counts[q] = 0
            limits[q] = np.inf if q < queries else -1.0
        stack[0], depth, room = 0, 1, room_to_faces(tree, first)
        while depth:
            period = no_period if leaf_at_most(limits, 0, room) == WHOLE_LEAF else tree.period
            depth -= 1
            node = stack[depth]
            reaching = leaf_reaches_box(coords, period, first, lower, upper, node, limits)
            if not reaching:
                continue
            if right[node] >= 0:
                near, far = node + 1, right[node]
                if stop[near] - start[near] < k or not _is_one_point(lower, upper, node):
                    if comes_first(tree, first, far, near):
                        near, far = far, near
                    stack[depth] = far
                    depth += 1
                stack[depth] = near
                depth += 1
                continue
            leaf = start[node]
            real = (1 << (stop[node] - leaf)) - 1
            while reaching:
                query = lowest_bit(reaching)
                reaching &= reaching - 1
                point = first + np.int64(query)
                close = real & leaf_distances(coords, period, point, leaf, limits[query], in_leaf)
                count = u64(counts[query])
                while close:
                    lane = lowest_bit(close)
                    close &= close - 1
                    distance[query, count] = in_leaf[lane]
                    found[query, count] = u64(leaf) + lane
                    count += u64(1)
                counts[query] = count
                if counts[query] > full:
                    _tighten(distance, found, counts, limits, rows, query, k)

        for q in range(queries):
            query = u64(q)
            if counts[query] > k + 4:
                _tighten(distance, found, counts, limits, rows, query, k)
            _sort(distance, found, counts[query], rows, query)
            out = first + q - block_start
            for i in range(k):
                index[out, i], squared[out, i] = found[LEAF_SIZE, i], distance[LEAF_SIZE, i]
            # Copies with lower rows may have come before the point itself.
            displaced = first + q
            for i in range(k):
                index[out, i], displaced = displaced, index[out, i]
                if displaced == first + q:
                    break


@lean_inline
def room_to_faces(tree: KDTree, first: int) -> float:
    """Up to this squared distance from the leaf at `first` nothing wraps, which is quicker."""
    room = np.inf
    for axis in range(len(tree.period)):
        for i in range(LEAF_SIZE if tree.period[axis] > 0 else 0):
            at = tree.coords[axis, u64(first + i)]
            room = min(room, min(at, tree.period[axis] - at) - 1e-9 * tree.period[axis])
    return room * abs(room)


@lean_inline
def _is_one_point(lower: np.ndarray, upper: np.ndarray, node: int) -> bool:
    """Only the first k of many copies can be neighbours; visiting all would be quadratic."""
    axis = 0
    while axis < lower.shape[1] and lower[node, axis] == upper[node, axis]:
        axis += 1
    return axis == lower.shape[1]


@lean_inline
def comes_first(tree: KDTree, first: int, node: int, other: int) -> bool:
    """Whether the leaf at `first` should visit `node` before its sibling."""
    if tree.start[node] <= first < tree.stop[node]:
        return True
    if tree.start[other] <= first < tree.stop[other]:
        return False
    lead = 0.0
    for axis in range(len(tree.period)):
        at = tree.coords[axis, first]
        gap = max(tree.lower[node, axis] - at, at - tree.upper[node, axis], 0.0)
        other_gap = max(tree.lower[other, axis] - at, at - tree.upper[other, axis], 0.0)
        lead += other_gap * other_gap - gap * gap
    return lead > 0.0


@lean_inline
def _tighten(
    distance: np.ndarray,
    found: np.ndarray,
    counts: np.ndarray,
    limits: np.ndarray,
    rows: np.ndarray,
    query: np.uint64,
    k: int,
) -> None:
    """Lower a query's limit until hardly more than k candidates lie within it; drop the rest."""
    count = counts[query]
    for i in range(COUNT_STEP):
        distance[query, u64(count + i)] = np.inf
    low, within_low = 0.0, 0
    high, within_high = limits[query], count
    if high == np.inf:
        high = 0.0
        for i in range(count):
            high = max(high, distance[query, i])
    for attempt in range(12):
        if within_high <= k + 4:
            break
        share = (k + 2 - within_low) / (within_high - within_low) if attempt < 4 else 0.5
        trial = low + (high - low) * share
        within = count_at_most(distance, query, count, trial)
        enough = within >= k
        high, within_high = trial if enough else high, within if enough else within_high
        low, within_low = low if enough else trial, within_low if enough else within
    kept = u64(0)
    for i in range(count):
        value = distance[query, i]
        distance[query, kept], found[query, kept] = value, found[query, i]
        kept += u64(value <= high)
    counts[query], limits[query] = kept, high
    if within_high > k + 4:
        _insertion_sort(distance, found, within_high, rows, query)
        counts[query], limits[query] = k, distance[query, k - 1]


@lean_inline
def _sort(
    distance: np.ndarray, found: np.ndarray, count: int, rows: np.ndarray, query: np.uint64
) -> None:
    """Sort a query's candidates into the spare row by counting ranks, which needs no branch."""
    for i in range(COUNT_STEP):
        distance[query, u64(count + i)] = np.inf
    rank_sum = 0
    for i in range(count):
        rank = count_at_most(distance, query, count, distance[query, i]) - 1
        distance[LEAF_SIZE, u64(rank)] = distance[query, i]
        found[LEAF_SIZE, u64(rank)] = found[query, i]
        rank_sum += rank
    if rank_sum != count * (count - 1) // 2:
        _insertion_sort(distance, found, count, rows, query)
        for i in range(count):
            distance[LEAF_SIZE, i], found[LEAF_SIZE, i] = distance[query, i], found[query, i]


@lean_inline
def _insertion_sort(
    distance: np.ndarray, found: np.ndarray, count: int, rows: np.ndarray, query: np.uint64
) -> None:
    """The slow way, which settles ties by row."""
    for i in range(1, count):
        value, point = distance[query, i], found[query, i]
        j = i
        while j and (
            distance[query, j - 1] > value
            or (distance[query, j - 1] == value and rows[found[query, j - 1]] > rows[point])
        ):
            distance[query, j], found[query, j] = distance[query, j - 1], found[query, j - 1]
            j -= 1
        distance[query, j], found[query, j] = value, point
