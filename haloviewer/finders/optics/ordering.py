"""The exact OPTICS ordering, without the radius queries that are quadratic in a cusp.

OPTICS always takes the shortest step from the ordered points to the rest. Either one end of that
step has the other among its n_min nearest, or it is longer than both core distances. Then it is
also the shortest link across that divide in the spanning forest of mutual reachability. So the
neighbour lists, read both ways, and that forest hold every step. Distances are squared throughout.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.optics.envelopes import join_through_borders
from haloviewer.finders.optics.neighbours import NeighbourLists
from haloviewer.finders.shared.spanning import Forest, spanning_forest, squared_distance
from haloviewer.spatial.chunked import zeroed
from haloviewer.spatial.jit import inline, lean_kernel
from haloviewer.spatial.simd import prefetch
from haloviewer.spatial.threads import in_chunks, map_chunks

_POINTS_PER_CALL = 1 << 16
_ORDERED = -1.0
u32 = np.uint32


class Ordering(NamedTuple):
    """By sorted index. A distance beyond eps is infinite."""

    point: np.ndarray  # int32: in tree order
    reachability: np.ndarray
    envelope: np.ndarray | None  # a number that the points of one envelope share, if eps is finite


class _Steps(NamedTuple):
    listed: np.ndarray  # (n, n_min - 1): the points within each core distance
    core: np.ndarray
    edges: np.ndarray  # point p has the longer steps edges[p]..edges[p + 1]
    target: np.ndarray
    length: np.ndarray


class _Seeds(NamedTuple):
    """A heap of the points within reach, by reachability and then by row."""

    reach: np.ndarray  # per point; _ORDERED once it has its sorted index
    heap_index: np.ndarray  # per point: where it is in the heap
    key: np.ndarray  # per heap entry: the reachability
    ticket: np.ndarray  # per heap entry: row << 32 | point


def optics_order(lists: NeighbourLists, eps: float, progress: Progress) -> Ordering:
    rows, limit = lists.tree.rows, float(min(eps * eps, np.finfo(np.float64).max))
    forest = spanning_forest(lists.tree, lists.listed, lists.core, limit, progress)
    steps, root, count = _possible_steps(lists, forest, limit, progress), forest.root, len(rows)
    del forest

    progress.stage("Ordering the particles")
    seeds = _Seeds(
        np.full(count, np.inf),
        np.empty(count, np.int32),
        np.empty(count),
        np.empty(count, np.int64),
    )
    by_row = np.empty(count, np.int32)
    for part in in_chunks(count, 8 * _POINTS_PER_CALL, progress):
        by_row[rows[part]] = np.arange(part.start, part.stop, dtype=np.int32)
    order, reach, state = np.empty(count, np.int32), np.empty(count), (0, 0)
    for part in in_chunks(count, _POINTS_PER_CALL, progress):
        progress.advance(part.start / count)
        state = _advance(steps, seeds, rows, by_row, limit, order[part], reach[part], state)
    del steps, seeds
    if eps < np.inf:
        join_through_borders(lists, root, limit, progress)
    return Ordering(order, np.sqrt(reach, out=reach), root[order] if eps < np.inf else None)


def _possible_steps(
    lists: NeighbourLists, forest: Forest, limit: float, progress: Progress
) -> _Steps:
    (_, ends, squared), (count, others) = forest, lists.listed.shape
    progress.stage("Listing the steps")

    def backwards(first: int, last: int) -> tuple[np.ndarray, ...]:
        room = (last - first) * others
        part = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
        found = _backward_steps(lists, limit, first, last, *part)
        return tuple(each[:found].copy() for each in part)

    parts = map_chunks(backwards, count, (1 << 16) // (others + 1), progress)
    for links in in_chunks(len(ends), _POINTS_PER_CALL, progress):
        one, other = ends[links].T.copy()
        parts += [(one, other, squared[links]), (other, one, squared[links])]
    edges = np.zeros(count + 1, np.int64)
    for sources, _, _ in parts:
        progress.check()
        np.add.at(edges, sources, 1)
    np.cumsum(edges, out=edges)
    targets, lengths = (zeroed(edges[-1], kind, progress) for kind in (np.int32, np.float64))
    steps = _Steps(lists.listed, lists.core, edges, targets, lengths)
    while parts:
        progress.check()
        _file_steps(steps, *parts.pop())
    return steps


@lean_kernel
def _backward_steps(
    lists: NeighbourLists,
    limit: float,
    first: int,
    last: int,
    sources: np.ndarray,
    targets: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """The steps to these points from neighbours that do not list them, and how many there are."""
    tree, listed, core, _ = lists
    found = 0
    for point in range(first, last):
        begin = end = found
        for i in range(listed.shape[1]):
            sources[u32(end)] = listed[point, i]
            end += core[u32(listed[point, i])] <= min(core[point], limit)
        for at in range(begin, end):
            other = sources[u32(at)]
            length = squared_distance(tree.coords, tree.period, point, other)
            sources[u32(found)], targets[u32(found)], lengths[u32(found)] = other, point, length
            found += (length >= core[u32(other)]) & (length <= limit)
    return found


@lean_kernel
def _file_steps(
    steps: _Steps, sources: np.ndarray, targets: np.ndarray, lengths: np.ndarray
) -> None:
    """Each point's edge starts at the end of its steps, and moves down as they are filed."""
    for i in range(len(sources)):
        steps.edges[sources[i]] -= 1
        at = steps.edges[sources[i]]
        steps.target[at], steps.length[at] = targets[i], lengths[i]


@lean_kernel
def _advance(
    steps: _Steps,
    seeds: _Seeds,
    rows: np.ndarray,
    by_row: np.ndarray,
    limit: float,
    order: np.ndarray,
    reached: np.ndarray,
    state: tuple[int, int],
) -> tuple[int, int]:
    """Order the next points. The state is the heap's size and a row below which all are ordered."""
    size, row = state
    reach, others = seeds.reach, steps.listed.shape[1]
    for index in range(len(order)):
        if size:
            point = seeds.ticket[0] & 0xFFFFFFFF
            size -= 1
            # The points come in no spatial order, so memory is asked while the heap is mended.
            for i in range(0, others + 15, 16):
                prefetch(steps.listed, point * others + i)
            prefetch(steps.target, steps.edges[point])
            prefetch(steps.length, steps.edges[point])
            for i in range(-16, 17, 8):
                prefetch(reach, point + i)
            _remove_first(seeds, size)
            prefetch(steps.edges, seeds.ticket[0] & 0xFFFFFFFF)
            prefetch(steps.core, seeds.ticket[0] & 0xFFFFFFFF)
        else:
            while reach[by_row[row]] == _ORDERED:
                row += 1
            point = np.int64(by_row[row])
        order[index], reached[index], reach[point] = point, reach[point], _ORDERED
        core = steps.core[point]
        if core <= limit:
            for i in range(others):
                other = u32(steps.listed[point, i])
                if core < reach[other]:
                    size = _offer(seeds, size, other, rows[other], core)
            for step in range(steps.edges[point], steps.edges[point + 1]):
                other = u32(steps.target[step])
                if steps.length[step] < reach[other]:
                    size = _offer(seeds, size, other, rows[other], steps.length[step])
    return size, row


@inline
def _offer(seeds: _Seeds, size: int, point: np.uint32, row: int, squared: float) -> int:
    is_new = seeds.reach[point] == np.inf
    seeds.reach[point] = squared
    ticket = row << 32 | int(point)
    _rise(seeds, size if is_new else seeds.heap_index[point], squared, ticket)
    return size + is_new


@inline
def _remove_first(seeds: _Seeds, last: int) -> None:
    """The gap sinks to the bottom, which takes no guessing, and the last entry rises from there."""
    key, ticket = seeds.key, seeds.ticket
    at, child = 0, 1
    while child < last:
        child += _precedes(key[child + 1], ticket[child + 1], key[child], ticket[child])
        if child == last:
            break
        _put(seeds, at, key[child], ticket[child])
        at, child = child, 2 * child + 1
    _rise(seeds, at, key[last], ticket[last])


@inline
def _rise(seeds: _Seeds, at: int, key: float, ticket: int) -> None:
    while at:
        above = (at - 1) >> 1
        if not _precedes(key, ticket, seeds.key[above], seeds.ticket[above]):
            break
        _put(seeds, at, seeds.key[above], seeds.ticket[above])
        at = above
    _put(seeds, at, key, ticket)


@inline
def _put(seeds: _Seeds, at: int, key: float, ticket: int) -> None:
    seeds.key[u32(at)], seeds.ticket[u32(at)], seeds.heap_index[u32(ticket)] = key, ticket, at


@inline
def _precedes(key: float, ticket: int, other_key: float, other_ticket: int) -> bool:
    return (key < other_key) | ((key == other_key) & (ticket < other_ticket))
