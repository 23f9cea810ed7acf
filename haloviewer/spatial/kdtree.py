"""A balanced k-d tree in any number of dimensions, with periodic axes."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Muted, Progress
from haloviewer.spatial.jit import lean_inline, lean_kernel
from haloviewer.spatial.simd import LEAF_SIZE
from haloviewer.spatial.threads import map_chunks, map_threads

_LEAVES_PER_TASK = 1024
# The steps of a split. Each axis and then the rows are moved in a step of their own.
_BOUND, _CHOOSE, _MOVE = range(3)
u64 = np.uint64


class KDTree(NamedTuple):
    """The points, reordered so that every node holds one range of them: *tree order*.

    Node 0 is the root, a node's left child is the next node, and every leaf but the last holds
    exactly LEAF_SIZE points. Within a leaf, and among copies of one point, rows ascend.
    """

    coords: np.ndarray  # (d, n padded to whole leaves) float64; periodic axes lie in [0, L)
    rows: np.ndarray  # (n,) int32: where each point stood in the input
    period: np.ndarray  # (d,), 0 where open
    start: np.ndarray  # per node: its points are start..stop
    stop: np.ndarray
    right: np.ndarray  # per node: its right child, or -1 for a leaf
    lower: np.ndarray  # (nodes, d): the tight bounding box
    upper: np.ndarray


def build_tree(
    points: np.ndarray,
    period: np.ndarray | None = None,
    scale: np.ndarray | None = None,
    progress: Progress | None = None,
) -> KDTree:
    """A tree over at least one finite point. `scale` multiplies each axis and its period."""
    count, dimensions = points.shape
    leaves = -(-count // LEAF_SIZE)
    nodes = 2 * leaves - 1
    scale = np.ones(dimensions) if scale is None else scale
    tree = KDTree(
        np.empty((dimensions, leaves * LEAF_SIZE)),
        np.arange(count, dtype=np.int32),
        np.zeros(dimensions) if period is None else period * scale,
        np.zeros(nodes, np.int64),
        np.full(nodes, count, np.int64),
        np.full(nodes, -1, np.int64),
        np.empty((nodes, dimensions)),
        np.empty((nodes, dimensions)),
    )

    values, targets = np.empty(count), np.empty(count, np.uint32)

    def copy_in(start: int, stop: int) -> None:
        # Fresh memory is slow to write, and the first split has only one thread.
        values[start:stop] = targets[start:stop] = 0
        block = tree.coords[:, start:stop]
        np.multiply(points[start:stop].T, scale[:, None], out=block)
        for axis in np.flatnonzero(tree.period):
            along, period = block[axis], tree.period[axis]
            outside = np.flatnonzero((along < 0) | (along >= period))
            along[outside] = into_box(along[outside], period)

    quiet = progress and Muted(progress)
    map_chunks(copy_in, count, 1 << 16, quiet)

    # Large nodes are split one by one, so that threads can share the work or cancel it.
    level, subtrees, steps = [0], [], _MOVE + dimensions + 1

    def split_large(node: int) -> None:
        for step in range(steps):
            _split_nodes(tree, node, node + 1, (step, step + 1), values, targets)
            if progress:
                progress.check()

    while level:
        sizes = {node: tree.stop[node] - tree.start[node] for node in level}
        large = [node for node in level if sizes[node] > _LEAVES_PER_TASK * LEAF_SIZE]
        subtrees += [node for node in level if sizes[node] <= _LEAVES_PER_TASK * LEAF_SIZE]
        map_threads(split_large, large, quiet)
        level = [child for node in large for child in (node + 1, int(tree.right[node]))]

    def split_subtree(node: int) -> None:
        size = 2 * -(-int(tree.stop[node] - tree.start[node]) // LEAF_SIZE) - 1
        _split_nodes(tree, node, node + size, (0, steps), values, targets)

    map_threads(split_subtree, subtrees, progress)
    tree.coords[:, count:] = tree.coords[:, count - 1 : count]
    return tree


@lean_kernel
def _split_nodes(
    tree: KDTree,
    first: int,
    last: int,
    steps: tuple[int, int],
    values: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Bound the nodes `first..last`, and split each at the median of its widest axis.

    Only that range of the `steps` is done.
    """
    dimensions = len(tree.period)
    for node in range(first, last):
        start, stop = tree.start[node], tree.stop[node]
        widest, width = 0, -1.0
        for axis in range(dimensions):
            if steps[0] == _BOUND:
                low, high = _bounds(tree.coords[axis, start:stop])
                tree.lower[node, axis], tree.upper[node, axis] = low, high
            if tree.upper[node, axis] - tree.lower[node, axis] > width:
                widest, width = axis, tree.upper[node, axis] - tree.lower[node, axis]
        if stop - start <= LEAF_SIZE:
            continue
        left_leaves = (stop - start + LEAF_SIZE - 1) // LEAF_SIZE // 2
        middle = start + left_leaves * LEAF_SIZE
        right = node + 2 * left_leaves
        tree.right[node] = right
        tree.start[node + 1], tree.stop[node + 1] = start, middle
        tree.start[right], tree.stop[right] = middle, stop

        spare, target = values[start:stop], targets[start:stop]
        for step in range(max(steps[0], _CHOOSE), steps[1]):
            if step == _CHOOSE:
                _targets_after_split(tree.coords[widest, start:stop], middle - start, spare, target)
            elif step < _MOVE + dimensions:
                _move(tree.coords[step - _MOVE, start:stop], target, spare)
            else:
                _move(tree.rows[start:stop], target, spare.view(np.int32))


@lean_inline
def _bounds(values: np.ndarray) -> tuple[float, float]:
    # Two chains each, because one would wait on its own last result.
    low = high = other_low = other_high = values[len(values) - 1]
    for i in range(len(values) // 2):
        a, b = values[u64(2 * i)], values[u64(2 * i + 1)]
        low, high = a if a < low else low, a if a > high else high
        other_low, other_high = (
            b if b < other_low else other_low,
            b if b > other_high else other_high,
        )
    return min(low, other_low), max(high, other_high)


@lean_inline
def _move(values: np.ndarray, target: np.ndarray, spare: np.ndarray) -> None:
    for i in range(len(values)):
        spare[target[i]] = values[i]
    for i in range(len(values)):
        values[i] = spare[i]


@lean_inline
def _targets_after_split(
    keys: np.ndarray, left: int, spare: np.ndarray, target: np.ndarray
) -> None:
    """Where each point goes so that the `left` smallest come first, in their present order."""
    pivot, ties_left = _select(keys, left, spare)
    taken = np.int64(0)
    for i in range(len(keys)):
        goes_left = np.int64(keys[i] < pivot)
        if keys[i] == pivot and ties_left > 0:
            goes_left = np.int64(1)
            ties_left -= 1
        on_right = left + i - taken
        target[i] = on_right ^ ((on_right ^ taken) & -goes_left)
        taken += goes_left


@lean_inline
def _select(keys: np.ndarray, rank: int, spare: np.ndarray) -> tuple[float, int]:
    """The key of this rank, counted from 0, and how many of its copies rank below it."""
    source, count, state = keys, np.int64(len(keys)), u64(len(keys))
    while True:
        # Pseudo-random samples, since ordered input defeats fixed ones.
        state = state * u64(6364136223846793005) + u64(1442695040888963407)
        a = source[((state >> u64(32)) * u64(count)) >> u64(32)]
        b = source[(((state >> u64(16)) & u64(0xFFFFFFFF)) * u64(count)) >> u64(32)]
        c = source[u64(count >> 1)]
        pivot = max(min(a, b), min(max(a, b), c))
        below = equal = 0
        for i in range(count):
            below += source[i] < pivot
            equal += source[i] == pivot
        if below <= rank < below + equal:
            return pivot, rank - below
        sign = 1.0 if rank < below else -1.0
        if rank >= below:
            rank -= below + equal
        kept = u64(0)
        for i in range(count):
            value = source[i]
            spare[kept] = value
            kept += u64(sign * value < sign * pivot)
        source, count = spare, np.int64(kept)
