"""Points joined from the densest down into one ordered list (Oliver et al. 2024, section 3.4).

Every basin starts a list. A point joins the end of the list that its basin belongs to by then,
and at a saddle the shorter of two lists is appended to the longer.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.basins import ROW_MASK, Basins, find_basins, log_density_of
from haloviewer.finders.shared.density import DensityField
from haloviewer.spatial.chunked import sort_in_place
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import in_chunks, map_chunks
from haloviewer.spatial.union_find import find_root

_CHUNK = 1 << 17
_SMALLEST_GROUP = 3
_HOST, _GUEST, _HOST_SIZE, _GUEST_SIZE, _SADDLE = range(5)


class Aggregation(NamedTuple):
    """The ordered list, and its saddles in the order in which they joined two groups.

    At a saddle the larger group `start..middle` and the smaller `middle..stop` meet at the density
    `saddle`. Parts that no link joins meet last, at the lowest density of all.
    """

    order: np.ndarray  # int32: the input row at each sorted index
    log_density: np.ndarray  # float32, at each sorted index
    start: np.ndarray  # int64
    middle: np.ndarray
    stop: np.ndarray
    saddle: np.ndarray  # float32
    linked: np.ndarray  # False between parts that no link joins
    larger_peak: np.ndarray  # float32: each group's highest density
    smaller_peak: np.ndarray


class _Lists(NamedTuple):
    """The growing lists, each under the number of the basin that began it."""

    parent: np.ndarray  # union-find
    size: np.ndarray
    peak: np.ndarray  # the key of its densest point
    joins: np.ndarray
    peaks: np.ndarray  # of the two lists of each join


def aggregate(field: DensityField, progress: Progress) -> Aggregation:
    """Saddles beside a group of fewer than three points are not recorded."""
    return aggregate_basins(find_basins(field, progress), progress)


def aggregate_basins(basins: Basins, progress: Progress) -> Aggregation:
    """For a caller that frees the field's links first. `basins` is used up."""
    keys, count = basins.keys, len(basins.keys)
    sort_in_place(keys, progress)
    lists = np.empty(count, np.int32)

    def look_up(start: int, stop: int) -> None:
        np.take(basins.of_row, keys[start:stop] & ROW_MASK, out=lists[start:stop], mode="wrap")

    map_chunks(look_up, count, _CHUNK, progress)

    # The basins of rows are not needed again, so their array takes the offsets in the lists.
    offsets = basins.of_row
    (_, _, _, joins, peaks), linked_count, list_start = _merge_all(basins, lists, offsets, progress)
    progress.check()
    order, log_density = np.empty(count, np.int32), np.empty(count, np.float32)

    def fill(start: int, stop: int) -> None:
        indices = list_start.take(lists[start:stop]) + offsets[start:stop]
        order[indices] = keys[start:stop] & ROW_MASK
        log_density[indices] = log_density_of(keys[start:stop])

    map_chunks(fill, count, _CHUNK, progress)

    kept = np.flatnonzero(joins[:, _GUEST_SIZE] >= _SMALLEST_GROUP)
    joins, peaks = joins[kept], log_density_of(peaks[kept])
    middle = list_start[joins[:, _GUEST]]
    return Aggregation(
        order,
        log_density,
        middle - joins[:, _HOST_SIZE],
        middle,
        middle + joins[:, _GUEST_SIZE],
        log_density_of(joins[:, _SADDLE]),
        kept < linked_count,
        peaks[:, 0].copy(),
        peaks[:, 1].copy(),
    )


def _merge_all(
    basins: Basins, lists: np.ndarray, offsets: np.ndarray, progress: Progress
) -> tuple[_Lists, int, np.ndarray]:
    """The lists after all joins, how many of those a link made, and where each list starts."""
    total = basins.total
    state = _Lists(
        np.arange(total, dtype=np.int32),
        np.zeros(total, np.int32),
        np.empty(total, np.int64),
        np.empty((total - 1, 5), np.int64),
        np.empty((total - 1, 2), np.int64),
    )
    done = 0, 0
    for part in in_chunks(len(lists), _CHUNK, progress):
        done = _sweep(basins, state, lists, offsets, (part.start, part.stop), done)
    roots = np.flatnonzero(state.parent == np.arange(total))
    largest_first = roots[np.lexsort((state.peak[roots], -state.size[roots]))]
    list_start = np.zeros(total, np.int64)
    _finish(state, largest_first, basins.keys[-1], list_start)
    return state, done[0], list_start


@lean_kernel
def _merge(state: _Lists, a: int, b: int, key: int, row: int) -> None:
    parent, size, peak, joins, peaks = state
    if size[b] > size[a] or (size[b] == size[a] and peak[b] < peak[a]):
        a, b = b, a
    joins[row, _HOST], joins[row, _GUEST], joins[row, _SADDLE] = a, b, key
    joins[row, _HOST_SIZE], joins[row, _GUEST_SIZE] = size[a], size[b]
    peaks[row, 0], peaks[row, 1] = peak[a], peak[b]
    parent[b] = a
    size[a] += size[b]
    if peak[b] < peak[a]:
        peak[a] = peak[b]


@lean_kernel
def _sweep(
    basins: Basins,
    state: _Lists,
    lists: np.ndarray,
    offsets: np.ndarray,
    part: tuple[int, int],
    done: tuple[int, int],
) -> tuple[int, int]:
    """`lists` comes in as each sorted point's basin, and goes out as the list that it joined.

    `done` counts the joins and the saddles so far.
    """
    keys, saddle_keys, pairs = basins.keys, basins.saddle_keys, basins.saddle_pairs
    parent, size = state.parent, state.size
    merged, saddle = done
    for i in range(part[0], part[1]):
        root = find_root(parent, lists[i])
        if size[root] == 0:
            state.peak[root] = keys[i]
        lists[i], offsets[i] = root, size[root]
        size[root] += 1
        while saddle < len(pairs) and saddle_keys[saddle] == keys[i]:
            # Several saddles on one point go by their basins, whatever order the sort left.
            other = saddle + 1
            while other < len(pairs) and saddle_keys[other] == keys[i]:
                if pairs[other] < pairs[saddle]:
                    pairs[other], pairs[saddle] = pairs[saddle], pairs[other]
                other += 1
            a = find_root(parent, pairs[saddle] >> 32)
            b = find_root(parent, pairs[saddle] & ROW_MASK)
            if a != b:
                _merge(state, a, b, keys[i], merged)
                merged += 1
            saddle += 1
    return merged, saddle


@lean_kernel
def _finish(state: _Lists, largest_first: np.ndarray, key: int, list_start: np.ndarray) -> None:
    """Append the parts that no link joined to the largest, then find where each list lies."""
    joins = state.joins
    for part in range(1, len(largest_first)):
        row = len(joins) - len(largest_first) + part
        _merge(state, largest_first[0], largest_first[part], key, row)
    for row in range(len(joins) - 1, -1, -1):
        host_start = list_start[joins[row, _HOST]]
        list_start[joins[row, _GUEST]] = host_start + joins[row, _HOST_SIZE]
