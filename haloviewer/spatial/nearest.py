"""For each point of one tree, the nearest point of another, exactly."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import inline, kernel
from haloviewer.spatial.kdtree import KDTree
from haloviewer.spatial.simd import LEAF_SIZE, leaf_distances, leaf_reaches_box, lowest_bit
from haloviewer.spatial.threads import map_chunks

_CHUNK = 512 * LEAF_SIZE


def nearest_in(
    tree: KDTree, queries: KDTree, limit: float, progress: Progress | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each query's nearest point of `tree` and its squared distance, both trees in tree order.

    They are -1 and infinity beyond the squared distance `limit`. Ties go to the lower input row.
    """
    count = len(queries.rows)
    nearest, squared = np.full(count, -1, np.int32), np.full(count, np.inf)
    # The vector operations read both ends of a distance from one array.
    coords = np.hstack([tree.coords, queries.coords])
    map_chunks(
        lambda start, stop: _search(tree, coords, float(limit), start, stop, nearest, squared),
        count,
        _CHUNK,
        progress,
    )
    return nearest, squared


@kernel
def _search(
    tree: KDTree,
    coords: np.ndarray,
    limit: float,
    begin: int,
    end: int,
    nearest: np.ndarray,
    squared: np.ndarray,
) -> None:
    """The queries of a leaf walk the tree together, nearest nodes first."""
    _, rows, period, start, stop, right, lower, upper = tree
    limits, in_leaf, stack = np.empty(LEAF_SIZE), np.empty(LEAF_SIZE), np.empty(128, np.int64)
    for first in range(begin, end, LEAF_SIZE):
        column = tree.coords.shape[1] + first
        limits[:] = -1.0
        limits[: end - first] = limit
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            reaching = leaf_reaches_box(coords, period, column, lower, upper, node, limits)
            if reaching and right[node] >= 0:
                near, far = node + 1, right[node]
                # Among copies of one point the lowest row is on the left.
                if not _is_one_point(tree, node):
                    if _gap(tree, far, coords, column) < _gap(tree, near, coords, column):
                        near, far = far, near
                    stack[depth] = far
                    depth += 1
                stack[depth] = near
                depth += 1
                continue
            while reaching:
                q = np.int64(lowest_bit(reaching))
                reaching &= reaching - 1
                close = leaf_distances(coords, period, column + q, start[node], limits[q], in_leaf)
                close &= (1 << (stop[node] - start[node])) - 1
                while close:
                    lane = np.int64(lowest_bit(close))
                    close &= close - 1
                    query, point = first + q, start[node] + lane
                    if in_leaf[lane] < squared[query] or (
                        in_leaf[lane] == squared[query] and rows[point] < rows[nearest[query]]
                    ):
                        nearest[query] = point
                        squared[query] = limits[q] = in_leaf[lane]


@inline
def _is_one_point(tree: KDTree, node: int) -> bool:
    same = True
    for axis in range(len(tree.period)):
        same &= tree.lower[node, axis] == tree.upper[node, axis]
    return same


@inline
def _gap(tree: KDTree, node: int, coords: np.ndarray, column: int) -> float:
    """The squared distance to a node's box. It only orders the walk, so it need not wrap."""
    total = 0.0
    for axis in range(len(tree.period)):
        at = coords[axis, column]
        total += max(tree.lower[node, axis] - at, at - tree.upper[node, axis], 0.0) ** 2
    return total
