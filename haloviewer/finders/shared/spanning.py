"""The minimum spanning forest up to a longest link, by Boruvka's method.

A link is as long as the distance between its ends, or as either's core distance if that is more.
In each round every component takes its shortest link to another. A point's nearest foreign point
comes from its neighbour list while that lasts, and then from the tree.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import inline, kernel, lean_kernel
from haloviewer.spatial.kdtree import KDTree
from haloviewer.spatial.neighbours import room_to_faces, visit_neighbours
from haloviewer.spatial.simd import (
    LEAF_SIZE,
    leaf_at_most,
    leaf_between,
    leaf_distances,
    leaf_reaches_box,
    lowest_bit,
)
from haloviewer.spatial.threads import map_chunks
from haloviewer.spatial.union_find import find_root

_CHUNK = 128 * LEAF_SIZE
_MIXED = -1


class Forest(NamedTuple):
    """Points are numbered in tree order."""

    root: np.ndarray  # per point: the lowest point of its component
    ends: np.ndarray  # (links, 2) int32
    squared: np.ndarray  # per link: its squared length


class _Search(NamedTuple):
    listed: np.ndarray  # (n, k): the nearest other points
    core: np.ndarray  # squared
    used: np.ndarray  # how many of those have been tried
    partner: np.ndarray  # the nearest foreign point, or -1 if that is not known
    bound: np.ndarray  # the squared distance to it; without a partner, a lower bound
    best: np.ndarray  # per root: an upper bound on its component's shortest squared link
    node_root: np.ndarray  # per node: the root that all its points share, or _MIXED


def list_neighbours(tree: KDTree, others: int, progress: Progress) -> np.ndarray:
    """Each point's nearest other points."""
    listed = np.empty((len(tree.rows), others), np.int32)

    def keep(start: int, index: np.ndarray, _: np.ndarray) -> None:
        listed[start : start + len(index)] = index[:, 1:]

    progress.stage("Finding neighbours")
    visit_neighbours(tree, others + 1, keep, progress)
    return listed


def spanning_forest(
    tree: KDTree, listed: np.ndarray, core: np.ndarray, limit: float, progress: Progress
) -> Forest:
    """`core` and `limit` are squared. `core` is all zero, or reaches to the last listed.

    It is padded to whole leaves, as the tree's coordinates are.
    """
    count = len(tree.rows)
    progress.check()
    used, partner = np.zeros(count, np.uint16), np.full(count, -1, np.int32)
    progress.check()
    bound = core[:count].copy()
    progress.check()
    best, node_root = np.full(count, limit), np.empty(len(tree.right), np.int32)
    search = _Search(listed, core, used, partner, bound, best, node_root)
    progress.check()
    root = np.arange(tree.coords.shape[1], dtype=np.int32)[:count]  # read in whole leaves
    forest = Forest(root, np.empty((count, 2), np.int32), np.empty(count))
    merged = root.copy()
    progress.check()
    parts = [(first, min(first + 64 * _CHUNK, count)) for first in range(0, count, 64 * _CHUNK)]
    links, before, round_number = 0, -1, 0
    while links > before:
        round_number += 1
        progress.stage(f"Linking particles, round {round_number}")
        map_chunks(
            lambda a, b: _read_lists(tree, search, root, limit, a, b), count, _CHUNK, progress
        )
        _label_nodes(tree, root, search.node_root)
        map_chunks(lambda a, b: _walk_tree(tree, search, root, a, b), count, _CHUNK, progress)
        before = links
        for part in parts:
            _tighten_best(search, root, *part)
        for part in parts:
            progress.check()
            links = _link(search, forest, merged, links, *part)
        for part in parts:
            progress.check()
            _renew_roots(search.best, root, merged, limit, *part)
    return Forest(root, forest.ends[:links], forest.squared[:links])


@lean_kernel
def _read_lists(
    tree: KDTree, search: _Search, root: np.ndarray, limit: float, first: int, last: int
) -> None:
    """Threads may overwrite each other in `best`. Any value that they leave is a valid bound."""
    listed, core, used, partner, bound, best, _ = search
    for point in range(first, last):
        if bound[point] > limit:
            continue
        own, other = root[point], partner[point]
        if other < 0 or root[other] == own:
            partner[point] = -1
            if used[point] == listed.shape[1]:
                continue
            at, usable = np.int64(used[point]), False
            while at < listed.shape[1] and not usable:
                other = listed[point, at]
                usable = root[other] != own and core[other] <= core[point]
                at += 1
            apart = squared_distance(tree.coords, tree.period, point, other)
            used[point], bound[point] = at, max(apart, core[point])
            if not usable or bound[point] > limit:
                continue
            partner[point] = other
        for component in (own, root[other]):
            best[component] = min(best[component], bound[point])


@inline
def squared_distance(coords: np.ndarray, period: np.ndarray, point: int, other: int) -> float:
    total = 0.0
    for axis in range(len(period)):
        gap = abs(coords[axis, np.uint64(point)] - coords[axis, np.uint32(other)])
        if period[axis] > 0:
            gap = min(gap, period[axis] - gap)
        total += gap * gap
    return total


@lean_kernel
def _label_nodes(tree: KDTree, root: np.ndarray, node_root: np.ndarray) -> None:
    for node in range(len(node_root) - 1, -1, -1):
        shared = root[tree.start[node]]
        if tree.right[node] >= 0:
            differs = (node_root[node + 1] ^ shared) | (node_root[tree.right[node]] ^ shared)
        else:
            differs = 0
            for point in range(tree.start[node], tree.stop[node]):
                differs |= root[np.uint64(point)] ^ shared
        node_root[node] = _MIXED if differs else shared


@kernel
def _walk_tree(tree: KDTree, search: _Search, root: np.ndarray, begin: int, end: int) -> None:
    """Find partners for the points that may yet beat their component's best, a leaf at a time."""
    coords, _, _, start, stop, right, lower, upper = tree
    _, core, _, partner, bound, best, node_root = search
    limits, in_leaf = np.empty(LEAF_SIZE), np.empty(LEAF_SIZE)
    stack, no_period = np.empty(128, np.int64), np.zeros(len(tree.period))
    for first in range(begin, end, LEAF_SIZE):
        asking, shared, widest = 0, _MIXED, 0.0
        for q in range(LEAF_SIZE):
            point, limits[q] = first + q, -1.0
            if point < end and partner[point] < 0 and bound[point] <= best[root[point]]:
                limits[q] = best[root[point]]
                shared = root[point] if not asking or shared == root[point] else _MIXED
                asking, widest = asking | 1 << q, max(widest, limits[q])
        if not asking:
            continue
        period = no_period if widest <= room_to_faces(tree, first) else tree.period
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if shared != _MIXED and node_root[node] == shared:
                continue
            leaf, usable = start[node], 0
            if right[node] < 0:
                usable = (1 << (stop[node] - leaf)) - 1 & leaf_at_most(core, leaf, widest)
                usable &= ~leaf_between(root, leaf, shared, shared + 1)
                if not usable:
                    continue
            reaching = asking
            if right[node] < 0 or not leaf <= first < stop[node]:
                reaching = leaf_reaches_box(coords, period, first, lower, upper, node, limits)
            if reaching and right[node] >= 0:
                near, far = (
                    (node + 1, right[node]) if first < stop[node + 1] else (right[node], node + 1)
                )
                stack[depth], stack[depth + 1] = far, near
                depth += 2
                continue
            while reaching:
                q = np.int64(lowest_bit(reaching))  # type: ignore[assignment]
                reaching &= reaching - 1
                own = root[first + q]
                close = usable & ~leaf_between(root, leaf, own, own + 1)
                close &= leaf_at_most(core, leaf, limits[q])
                if close:
                    close &= leaf_distances(coords, period, first + q, leaf, limits[q], in_leaf)
                while close:
                    lane = np.int64(lowest_bit(close))
                    close &= close - 1
                    point, other = first + q, leaf + lane
                    length = max(in_leaf[lane], core[other], core[point])
                    if length <= limits[q]:
                        partner[point], bound[point] = other, length
                        limits[q] = np.nextafter(length, -1.0) if length > core[point] else -1.0
        while asking:
            lane = np.int64(lowest_bit(asking))
            asking &= asking - 1
            point = first + int(lane)
            if partner[point] < 0:
                bound[point] = np.nextafter(limits[lane], np.inf)
            else:
                best[root[point]] = min(best[root[point]], bound[point])


@lean_kernel
def _tighten_best(search: _Search, root: np.ndarray, first: int, last: int) -> None:
    """Make good what threads have overwritten."""
    for point in range(first, last):
        if search.partner[point] >= 0:
            search.best[root[point]] = min(search.best[root[point]], search.bound[point])


@lean_kernel
def _link(
    search: _Search, forest: Forest, merged: np.ndarray, links: int, first: int, last: int
) -> int:
    """Add each component's shortest link."""
    partner, bound, best, root = search.partner, search.bound, search.best, forest.root
    for point in range(first, last):
        if partner[point] >= 0 and bound[point] == best[root[point]]:
            best[root[point]] = -1.0  # a second link of equal length could displace a shorter one
            one, other = find_root(merged, root[point]), find_root(merged, root[partner[point]])
            if one != other:
                merged[max(one, other)] = min(one, other)
                forest.ends[links, 0], forest.ends[links, 1] = point, partner[point]
                forest.squared[links] = bound[point]
                links += 1
    return links


@lean_kernel
def _renew_roots(
    best: np.ndarray, root: np.ndarray, merged: np.ndarray, limit: float, first: int, last: int
) -> None:
    """Points must come in ascending order, since a root lies below all its points."""
    for point in range(first, last):
        if root[point] == point:
            merged[point], best[point] = merged[merged[point]], limit
        root[point] = merged[root[point]]
