"""What the clusters of two forests share, each cluster taken with its descendants."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import kernel

_DENSE_CELLS = 1 << 22
_BATCH = 1 << 19


class Pairs(NamedTuple):
    """Labels of two kinds, ascending by `a`, and the number or mass of particles with both."""

    a: np.ndarray
    b: np.ndarray
    shared: np.ndarray


def label_pairs(a: np.ndarray, b: np.ndarray, weights: np.ndarray | None = None) -> Pairs:
    """The table of two labels per particle, -1 included, without its empty cells."""
    width = int(b.max(initial=-1)) + 2
    cell = a.astype(np.int64)
    cell *= width
    cell += b
    cell += width + 1
    if cell.max(initial=0) < _DENSE_CELLS:
        totals = np.bincount(cell, weights)
        cells = np.flatnonzero(totals)
        shared = totals[cells]
    elif weights is None:
        cells, shared = np.unique(cell, return_counts=True)
    else:
        cells, where = np.unique(cell, return_inverse=True)
        shared = np.bincount(where, weights)
    return Pairs(cells // width - 1, cells % width - 1, shared.astype(np.float64))


def subtree_totals(
    labels: np.ndarray, weights: np.ndarray | None, last_sub: np.ndarray
) -> np.ndarray:
    """The number or mass of the particles in each cluster and below it."""
    running = np.cumsum(np.bincount(labels + 1, weights, len(last_sub) + 1))
    return running[last_sub + 1] - running[:-1]


def nested_overlaps(
    pairs: Pairs, last_sub_a: np.ndarray, parent_b: np.ndarray, progress: Progress
) -> Iterator[Pairs]:
    """Every two clusters that share particles, in batches; one `a` never spans two batches."""
    a, b, shared = (values[pairs.b >= 0] for values in pairs)
    first = np.searchsorted(a, np.arange(len(last_sub_a)))
    stop = np.searchsorted(a, last_sub_a, side="right")
    parent, done = parent_b.astype(np.int64), 0
    while done < len(first):
        progress.advance(done / len(first))
        done, *found = _overlaps(done, first, stop, b, shared, parent)
        yield Pairs(*found)


@kernel
def _overlaps(
    a: int,
    first: np.ndarray,
    stop: np.ndarray,
    own_b: np.ndarray,
    own_shared: np.ndarray,
    parent: np.ndarray,
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """One batch from cluster `a` on: where the next batch starts, and the three arrays of pairs."""
    out_a = np.empty(min(_BATCH, len(first) * len(parent)) + len(parent), np.int64)
    out_b = np.empty(len(out_a), np.int64)
    shared = np.zeros(len(out_a))
    # A cluster of the second forest has its place in the output, and waits for its children.
    output_row = np.full(len(parent), -1, np.int64)
    waiting = np.zeros(len(parent) + 1, np.int64)
    used = work = 0
    while a < len(first) and used < _BATCH and work < 32 * _BATCH:
        start = used
        work += stop[a] - first[a]
        for pair in range(first[a], stop[a]):
            b = own_b[pair]
            while b >= 0 and output_row[b] < start:
                output_row[b], out_a[used], out_b[used] = used, a, b
                used += 1
                b = parent[b]
                waiting[b] += 1
            shared[output_row[own_b[pair]]] += own_shared[pair]
        for at in range(start, used):
            b = out_b[at]
            while waiting[b] == 0 and parent[b] >= 0:
                shared[output_row[parent[b]]] += shared[output_row[b]]
                waiting[b] = -1
                b = parent[b]
                waiting[b] -= 1
        for at in range(start, used):
            waiting[out_b[at]] = 0
        a += 1
    return a, out_a[:used], out_b[:used], shared[:used]
