"""Groups of items laid end to end, and work shared out in whole groups.

Group g is the entries `edges[g]..edges[g + 1]`.
"""

import threading
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.segments import repeated
from haloviewer.spatial.jit import kernel, lean_kernel
from haloviewer.spatial.threads import in_chunks, map_threads

_ITEMS_PER_TASK = 1 << 16
_LARGE_GROUP = 2_000_000


def group_by(group: np.ndarray, groups: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """`items[edges[g]:edges[g + 1]]` are the indices, ascending, at which `group` (int32) is g."""
    items, edges = np.empty(len(group), np.int32), np.zeros(groups + 2, np.int64)
    for part in in_chunks(len(group), 16 * _ITEMS_PER_TASK, progress):
        _count(group[part], edges)
    np.cumsum(edges, out=edges)
    for part in in_chunks(len(group), 16 * _ITEMS_PER_TASK, progress):
        _place(group, items, edges, part.start, part.stop)
    return items, edges[:-1]


def edges_of(counts: np.ndarray) -> np.ndarray:
    edges = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=edges[1:])
    return edges


def edges_after(edges: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The edges of the groups once only the `kept` entries remain."""
    return edges_of(_count_kept(edges, kept))


def spread(values: np.ndarray, edges: np.ndarray, part: slice | None = None) -> np.ndarray:
    """Each group's value, once for each of its entries, or for those in `part` alone."""
    if part is not None:
        edges = np.clip(edges, part.start, part.stop)
    return repeated(values, np.diff(edges))


def evenly_spaced(start: np.ndarray, stop: np.ndarray, count: int) -> np.ndarray:
    """`count` indices from each range, as one row each. A short range repeats its own."""
    return np.asarray(start[:, None] + (stop - start)[:, None] * np.arange(count) // count)


def group_sums(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(edges) - 1)
    filled = np.diff(edges) > 0
    sums[filled] = np.add.reduceat(values, edges[:-1][filled])
    return sums


def batches(counts: np.ndarray) -> list[slice]:
    """Consecutive groups that make one task's worth of work; a large group is alone."""
    large = counts > _ITEMS_PER_TASK
    # Each group also costs something of its own, however few its items.
    task = np.cumsum(counts + 16) // _ITEMS_PER_TASK
    cuts = np.flatnonzero((np.diff(task) > 0) | large[1:] | large[:-1]) + 1
    return [slice(a, b) for a, b in pairwise([0, *cuts.tolist(), len(counts)]) if b > a]


def map_batches(work: Callable[[slice], None], counts: np.ndarray, progress: Progress) -> None:
    """`work` on each of `batches`. The largest groups come one at a time, to bound the memory."""
    tasks, caller = batches(counts), threading.current_thread()
    done, total = [], max(int(counts.sum()), 1)

    def work_on(batch: slice) -> None:
        progress.check()
        work(batch)
        done.append(int(counts[batch].sum()))
        if threading.current_thread() is caller:
            progress.advance(sum(done) / total)

    map_threads(work_on, [task for task in tasks if counts[task.start] <= _LARGE_GROUP])
    for task in tasks:
        if counts[task.start] > _LARGE_GROUP:
            work_on(task)


def map_groups(work: Callable[[int, int], None], edges: np.ndarray, progress: Progress) -> None:
    """`work(first, last)` on ranges of groups that hold about equally many items."""
    firsts = np.searchsorted(edges, np.arange(0, edges[-1], _ITEMS_PER_TASK))
    bounds = np.unique(np.append(firsts, len(edges) - 1)).tolist()
    map_threads(lambda pair: work(*pair), list(pairwise(bounds)), progress)


@kernel
def _count_kept(edges: np.ndarray, kept: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(edges) - 1, np.int64)
    for group in range(len(counts)):
        for i in range(edges[group], edges[group + 1]):
            counts[group] += kept[i]
    return counts


@lean_kernel
def _count(group: np.ndarray, edges: np.ndarray) -> None:
    for item in range(len(group)):
        edges[group[item] + 2] += 1


@lean_kernel
def _place(group: np.ndarray, items: np.ndarray, edges: np.ndarray, first: int, last: int) -> None:
    for item in range(first, last):
        items[edges[group[item] + 1]] = item
        edges[group[item] + 1] += 1
