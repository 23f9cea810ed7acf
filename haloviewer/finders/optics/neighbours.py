"""Each point's `n_min` nearest: among all the points, and among those of one range of the order."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.spanning import squared_distance
from haloviewer.spatial.chunked import zeroed
from haloviewer.spatial.jit import inline, lean_kernel
from haloviewer.spatial.kdtree import KDTree, build_tree
from haloviewer.spatial.neighbours import comes_first, visit_neighbours
from haloviewer.spatial.simd import (
    LEAF_SIZE,
    leaf_at_most,
    leaf_between,
    leaf_distances,
    leaf_reaches_box,
    lowest_bit,
    prefetch,
)
from haloviewer.spatial.threads import map_chunks

_CHUNK = 1 << 15
u32 = np.uint32


class NeighbourLists(NamedTuple):
    """In tree order."""

    tree: KDTree
    listed: np.ndarray  # (n, n_min - 1) int32: the nearest other points
    core: np.ndarray  # the squared distance to the last of them; padded to whole leaves
    tied: np.ndarray  # another point is as near as that last


class Neighbourhoods(NamedTuple):
    """The lists of some of the points, the *members*, numbered along the plot.

    A list holds in any range of members that includes its `lowest` and its `highest`.
    """

    near: np.ndarray  # (members, n_min - 1) int32; -1 for a point that is no member
    distance: np.ndarray  # float32, times `scale`
    core: np.ndarray  # the last of those
    lowest: np.ndarray
    highest: np.ndarray
    point: np.ndarray  # each member in tree order
    member: np.ndarray  # the inverse, or -1; padded to whole leaves
    node_members: np.ndarray  # (nodes, 2): the lowest and the highest member in each node
    scale: float  # so that float32 holds any distance; a power of two, which rounds nothing


def neighbour_lists(
    points: np.ndarray, period: np.ndarray, n_min: int, progress: Progress
) -> NeighbourLists:
    """`n_min` counts the point itself, and is at most the number of points."""
    count = len(points)
    progress.stage("Building the tree")
    tree = build_tree(points, period, progress=progress)
    listed, core = np.empty((count, n_min - 1), np.int32), np.zeros(tree.coords.shape[1])
    tied = np.zeros(count, bool)

    def keep(start: int, index: np.ndarray, squared: np.ndarray) -> None:
        block = slice(start, start + len(index))
        listed[block], core[block] = index[:, 1:n_min], squared[:, n_min - 1]
        if count > n_min:
            tied[block] = (squared[:, n_min] == core[block]) & (core[block] > 0)

    progress.stage("Finding neighbours")
    visit_neighbours(tree, min(n_min + 1, count), keep, progress)
    return NeighbourLists(tree, listed, core, tied)


def neighbourhoods(lists: NeighbourLists, point: np.ndarray, progress: Progress) -> Neighbourhoods:
    """`point` (int32) is each member's number in the tree."""
    tree, count = lists.tree, len(point)
    widest = float((tree.upper[0] - tree.lower[0]).max()) or 1.0
    found = Neighbourhoods(
        zeroed((count, lists.listed.shape[1]), np.int32, progress),
        zeroed((count, lists.listed.shape[1]), np.float32, progress),
        np.empty(count, np.float32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        point,
        np.full(tree.coords.shape[1], -1, np.int32),
        np.empty((len(tree.right), 2), np.int32),
        float(2.0 ** -np.ceil(np.log2(widest))),
    )

    def invert(first: int, last: int) -> None:
        found.member[point[first:last]] = np.arange(first, last, dtype=np.int32)

    map_chunks(invert, count, 4 * _CHUNK, progress)
    map_chunks(lambda a, b: _renumber(lists, found, a, b), len(tree.rows), _CHUNK, progress)
    _bound_nodes(tree, found.member, found.node_members)
    return found


@lean_kernel
def _renumber(lists: NeighbourLists, found: Neighbourhoods, first: int, last: int) -> None:
    coords, period, listed = lists.tree.coords, lists.tree.period, lists.listed
    for point in range(first, last):
        own = found.member[point]
        if own < 0:
            continue
        ahead = found.member[min(point + 4, last - 1)] * listed.shape[1]
        for i in range(0, listed.shape[1] + 15, 16):
            prefetch(found.near, ahead + i)
            prefetch(found.distance, ahead + i)
        for i in range(listed.shape[1]):
            squared = squared_distance(coords, period, point, listed[point, i])
            found.near[u32(own), i] = found.member[u32(listed[point, i])]
            found.distance[u32(own), i] = np.sqrt(squared) * found.scale
        _summarise(found, own)
        if lists.tied[point]:
            found.lowest[own] = -1  # in a range ties go by the plot's order, not by the tree's


@inline
def _summarise(found: Neighbourhoods, own: int) -> None:
    lowest = highest = own
    for other in found.near[own]:
        lowest, highest = min(lowest, other), max(highest, other)
    found.lowest[own], found.highest[own] = lowest, highest
    found.core[own] = found.distance[own, -1]


@lean_kernel
def _bound_nodes(tree: KDTree, member: np.ndarray, bounds: np.ndarray) -> None:
    for node in range(len(bounds) - 1, -1, -1):
        right = tree.right[node]
        if right >= 0:
            bounds[node, 0] = min(bounds[node + 1, 0], bounds[right, 0])
            bounds[node, 1] = max(bounds[node + 1, 1], bounds[right, 1])
        else:
            lowest, highest = len(member), -1
            for point in range(tree.start[node], tree.stop[node]):
                own = member[u32(point)]
                lowest, highest = min(lowest, own if own >= 0 else lowest), max(highest, own)
            bounds[node, 0], bounds[node, 1] = lowest, highest


def confine_to_ranges(
    tree: KDTree, known: Neighbourhoods, ranges: np.ndarray, queries: np.ndarray
) -> None:
    """Make lists hold in their `ranges`. The `queries` are range << 32 | point, and ascend.

    What is left of a list stays, and the rest is sought beyond it, a leaf's queries together.
    """
    shape = LEAF_SIZE, known.near.shape[1]
    scratch = _Scratch(
        np.empty(shape),
        np.empty(shape, np.int32),
        np.empty(LEAF_SIZE, np.int64),
        np.empty(LEAF_SIZE),
        np.empty(LEAF_SIZE),
        np.empty(LEAF_SIZE),
        np.empty(128, np.int64),
    )
    _search(tree, known, ranges, queries, scratch)


class _Scratch(NamedTuple):
    squared: np.ndarray  # a sorted row for each query of a leaf
    found: np.ndarray
    counts: np.ndarray  # how many each lacks
    floors: np.ndarray  # it has all up to this squared distance
    limits: np.ndarray
    in_leaf: np.ndarray
    stack: np.ndarray


@lean_kernel
def _search(
    tree: KDTree,
    known: Neighbourhoods,
    ranges: np.ndarray,
    queries: np.ndarray,
    scratch: _Scratch,
) -> None:
    coords, _, period, start, stop, right, lower, upper = tree
    near, distance, member, bounds = known.near, known.distance, known.member, known.node_members
    k = near.shape[1]
    squared, found, counts, floors, limits, in_leaf, stack = scratch
    begin = end = 0
    while begin < len(queries):
        low, high = ranges[queries[begin] >> 32, 0], ranges[queries[begin] >> 32, 1]
        first = (queries[begin] & 0xFFFFFFFF) // LEAF_SIZE * LEAF_SIZE
        for lane in range(LEAF_SIZE):
            limits[lane] = -1.0
        while end < len(queries) and queries[end] // LEAF_SIZE == queries[begin] // LEAF_SIZE:
            q = queries[end] % LEAF_SIZE
            own, count = member[first + q], 0
            # The rounded distances tell only which entries surely lie before the last.
            floors[q], limits[q] = -1.0, np.inf
            for i in range(k):
                other, apart = near[own, i], distance[own, i]
                near[own, u32(count)], distance[own, u32(count)] = other, apart
                count += (low <= other) & (other < high) & (apart < known.core[own])
            if count:
                last = known.point[near[own, count - 1]]
                floors[q] = squared_distance(coords, period, first + q, last)
            counts[q] = k - count
            for i in range(k - count):
                squared[q, i] = np.inf
            end += 1

        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if bounds[node, 0] >= high or bounds[node, 1] < low:
                continue
            inside = leaf_between(member, start[node], low, high) if right[node] < 0 else 0
            reaching = np.int64(right[node] >= 0 and start[node] <= first < stop[node])
            if inside or (right[node] >= 0 and not reaching):
                reaching = leaf_reaches_box(coords, period, first, lower, upper, node, limits)
            if reaching and right[node] >= 0:
                sooner, later = node + 1, right[node]
                if comes_first(tree, first, later, sooner):
                    sooner, later = later, sooner
                stack[depth], stack[depth + 1] = later, sooner
                depth += 2
                continue
            while reaching:
                q = np.int64(lowest_bit(reaching))
                reaching &= reaching - 1
                close = leaf_distances(coords, period, first + q, start[node], limits[q], in_leaf)
                close &= inside & ~(1 << q if start[node] == first else 0)
                close &= ~leaf_at_most(in_leaf, 0, floors[q])
                while close:
                    at = lowest_bit(close)
                    close &= close - 1
                    other = member[u32(start[node]) + at]
                    _insert(squared, found, u32(q), counts[q], in_leaf[at], other)
                # Copies of the point are all alike; visiting them all would be quadratic.
                limits[q] = squared[q, counts[q] - 1] or -1.0

        for query in range(begin, end):
            q = queries[query] % LEAF_SIZE
            own = member[first + q]
            for i in range(counts[q]):
                near[own, k - counts[q] + i] = found[q, i]
                distance[own, k - counts[q] + i] = np.sqrt(squared[q, i]) * known.scale
            _summarise(known, own)
        begin = end


@inline
def _insert(
    squared: np.ndarray, found: np.ndarray, q: np.uint32, count: int, value: float, member: int
) -> None:
    """Into the sorted row `q`, whose last entry drops out."""
    at = count
    while at and (
        value < squared[q, u32(at - 1)]
        or (value == squared[q, u32(at - 1)] and member < found[q, u32(at - 1)])
    ):
        if at < count:
            squared[q, u32(at)], found[q, u32(at)] = squared[q, u32(at - 1)], found[q, u32(at - 1)]
        at -= 1
    if at < count:
        squared[q, u32(at)], found[q, u32(at)] = value, member
