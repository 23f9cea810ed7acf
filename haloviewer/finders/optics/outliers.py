"""Steps 6 and 7 of the extraction: local outliers, and the breaks that their removal leaves.

Most members of a cluster have all their neighbours inside it. So one set of lists is handed down
the hierarchy, and at each level only the members near a new edge are searched again.
"""

import threading

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.finders.optics.neighbours import (
    Neighbourhoods,
    NeighbourLists,
    confine_to_ranges,
    neighbour_lists,
    neighbourhoods,
)
from haloviewer.model.features import feature_values
from haloviewer.model.parameters import as_int
from haloviewer.model.run import Run
from haloviewer.spatial.chunked import sort_in_place, taken
from haloviewer.spatial.grouping import edges_of, spread
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.kdtree import KDTree
from haloviewer.spatial.threads import map_chunks

Range = tuple[int, int]
Searched = tuple[NeighbourLists, np.ndarray]  # with the tree's point at each sorted index

_CHUNK = 1 << 14
_REMEMBERED_PER_PARTICLE = 8
u32 = np.uint32


class OutlierFactors:
    """Each range's local outlier factors, remembered since most outlive a slider's step."""

    def __init__(self, run: Run) -> None:
        # The run itself is not kept: it holds this object, and would then be slow to be freed.
        self._order, self._n_min = run.result.order, as_int(run.result.attrs["n_min"])
        self._blocks = [feature_values(run.as_searched, name) for name in run.features]
        self._period = np.concatenate([run.as_searched.period_of(name) for name in run.features])
        self._known: dict[Range, np.ndarray] = {}
        self._changing = threading.Lock()

    def of_ranges(
        self, ranges: list[Range], progress: Progress, searched: Searched | None = None
    ) -> dict[Range, np.ndarray]:
        """Any two `ranges` are nested or apart. `searched` spares a search.

        As in the paper, a point is among its own nearest.
        """
        with self._changing:
            found = {each: self._known[each] for each in ranges if each in self._known}
            if sum(map(len, self._known.values())) > _REMEMBERED_PER_PARTICLE * len(self._order):
                self._known = dict(found)
        outer_first = sorted(set(ranges) - set(found), key=lambda each: (each[0], -each[1]))
        if not outer_first:
            return found
        missing, quiet = np.array(outer_first, np.int64), Muted(progress)
        indices, members = _covered(missing)
        tree, lists = self._neighbourhoods(indices, searched, quiet)
        level = np.arange(len(missing)) - np.searchsorted(
            np.sort(missing[:, 1]), missing[:, 0], "right"
        )
        sizes, density = missing[:, 1] - missing[:, 0], np.empty(len(indices))
        for depth in range(level.max() + 1):
            at = np.flatnonzero(level == depth)
            factors = _factors(tree, lists, members[at], density, quiet)
            fresh = dict(zip((outer_first[i] for i in at), factors, strict=True))
            found.update(fresh)
            with self._changing:
                self._known.update(fresh)
            progress.advance(sizes[level <= depth].sum() / sizes.sum())
        return found

    def _neighbourhoods(
        self, indices: np.ndarray, searched: Searched | None, progress: Progress
    ) -> tuple[KDTree, Neighbourhoods]:
        if searched:
            lists, point = searched[0], taken(searched[1], indices, progress)
        else:
            rows = taken(self._order, indices, progress)
            points = np.hstack([taken(block, rows, progress) for block in self._blocks])
            if not np.isfinite(points).all():
                raise InputError("The saved run does not fit its data: some features are missing.")
            lists = neighbour_lists(points, self._period, self._n_min, progress)
            point = np.empty(len(rows), np.int32)
            point[lists.tree.rows] = np.arange(len(rows), dtype=np.int32)
        return lists.tree, neighbourhoods(lists, point, progress)


def _covered(ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted indices in any of the ascending `ranges`, and the ranges as parts of those."""
    start, reached = ranges[:, 0], np.maximum.accumulate(ranges[:, 1])
    skipped = np.cumsum(np.maximum(start - np.append(0, reached[:-1]), 0))
    indices = spread(skipped.astype(np.int32), np.append(0, reached - skipped))
    indices += np.arange(len(indices), dtype=np.int32)
    return indices, ranges - skipped[:, None]


def _factors(
    tree: KDTree, lists: Neighbourhoods, ranges: np.ndarray, density: np.ndarray, progress: Progress
) -> list[np.ndarray]:
    """Of ranges of members that lie apart. Their `lists` then hold only within them."""
    edges = edges_of(ranges[:, 1] - ranges[:, 0])
    group = spread(np.arange(len(ranges), dtype=np.int32), edges)
    shift, count = ranges[:, 0] - edges[:-1], len(group)
    members, factors = np.empty(count, np.int32), np.empty(count, np.float32)

    def near_edges(first: int, last: int) -> np.ndarray:
        members[first:last] = np.arange(first, last) + shift.take(group[first:last])
        queries = np.empty(last - first, np.int64)
        found = _near_edges(lists, ranges, members[first:last], group[first:last], queries)
        return queries[:found].copy()

    def confine(first: int, last: int) -> None:
        confine_to_ranges(tree, lists, ranges, queries[first:last])

    def weigh(first: int, last: int) -> None:
        _densities(lists, members[first:last], density)

    def compare(first: int, last: int) -> None:
        _compare(lists.near, members[first:last], density, factors[first:last])

    queries = np.concatenate(map_chunks(near_edges, count, 2 * _CHUNK, progress))
    sort_in_place(queries, progress)
    map_chunks(confine, len(queries), _CHUNK // lists.near.shape[1] + 1, progress)
    for step in (weigh, compare):
        map_chunks(step, count, _CHUNK, progress)
    return np.split(factors, edges[1:-1])


def mend_break(kept: np.ndarray, height: np.ndarray, start: int, has_children: bool) -> np.ndarray:
    """Step 7, on the mask of the range at `start`. A rejected cluster keeps nothing."""
    if kept[0] and kept[-1]:
        return kept
    members = start + np.flatnonzero(kept)
    if len(members) < 2 or members[-1] + 1 == len(height):
        return kept
    first, last = members[0], members[-1]
    summit = first + 1 + int(height[first + 1 : last + 1].argmax())
    if height[summit] > max(height[first], height[last + 1]):
        if has_children:
            kept[:] = False
        elif 2 * np.searchsorted(members, summit) < len(members):
            kept[: summit - start] = False
        else:
            kept[summit - start :] = False
    return kept


@lean_kernel
def _near_edges(
    lists: Neighbourhoods,
    ranges: np.ndarray,
    members: np.ndarray,
    group: np.ndarray,
    queries: np.ndarray,
) -> int:
    """The members whose lists do not hold in their range, and how many there are."""
    found = 0
    for i in range(len(members)):
        own, low, high = u32(members[i]), ranges[group[i], 0], ranges[group[i], 1]
        queries[u32(found)] = np.int64(group[i]) << 32 | lists.point[own]
        found += (lists.lowest[own] < low) | (lists.highest[own] >= high)
    return found


@lean_kernel
def _densities(lists: Neighbourhoods, members: np.ndarray, density: np.ndarray) -> None:
    near, distance, core = lists.near, lists.distance, lists.core
    for member in members:
        own = u32(member)
        total = 1e-100 + core[own]  # so that copies of one point have a factor of 1
        for i in range(near.shape[1]):
            reach = core[u32(near[own, i])]
            total += reach if reach > distance[own, i] else distance[own, i]
        density[own] = 1.0 / total


@lean_kernel
def _compare(
    near: np.ndarray, members: np.ndarray, density: np.ndarray, factors: np.ndarray
) -> None:
    for at in range(len(members)):
        own = u32(members[at])
        total = density[own]
        for i in range(near.shape[1]):
            total += density[u32(near[own, i])]
        factors[at] = total / density[own] / (near.shape[1] + 1)
