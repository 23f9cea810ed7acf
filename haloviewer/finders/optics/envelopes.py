"""With a finite eps, the sets of points whose order depends on no other point.

Core points within eps of each other are ordered together. A point that is no core point goes to
the first such group that reaches it, so groups that share one depend on each other.
"""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.optics.neighbours import NeighbourLists
from haloviewer.finders.shared.assemble import assemble
from haloviewer.finders.shared.spanning import squared_distance
from haloviewer.model.run import Clusters, Run
from haloviewer.model.segments import Segments
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import in_chunks
from haloviewer.spatial.union_find import find_root


def join_through_borders(
    lists: NeighbourLists, root: np.ndarray, limit: float, progress: Progress
) -> None:
    """Turn the roots of the core points' groups into those of the envelopes. `limit` is eps²."""
    for part in in_chunks(len(root), 1 << 17, progress):
        _join(lists, root, limit, part.start, part.stop)
    for part in in_chunks(len(root), 1 << 20, progress):
        _flatten(root, part.start, part.stop)


def as_envelopes(run: Run, root: np.ndarray) -> Clusters:
    """`root` is by sorted index. A point alone is in no envelope."""
    edges = np.append(np.flatnonzero(np.diff(root, prepend=-1)), len(root))
    starts = edges[:-1]
    shared = np.flatnonzero(np.bincount(root)[root[starts]] > 1)
    _, first, number = np.unique(root[starts[shared]], return_index=True, return_inverse=True)
    labels = np.full(len(starts), -1, np.int32)
    labels[shared] = number
    segments = Segments(edges, starts, labels)
    return assemble(run, {}, segments, np.full(len(first), -1), starts[shared[first]])


@lean_kernel
def _join(lists: NeighbourLists, root: np.ndarray, limit: float, first: int, last: int) -> None:
    """The list of a point that is no core point holds all that lies within eps of it."""
    tree, listed, core, _ = lists
    for point in range(first, last):
        for i in range(listed.shape[1] if core[point] > limit else 0):
            other = listed[point, i]
            if core[other] > limit:
                continue
            if squared_distance(tree.coords, tree.period, point, other) <= limit:
                a, b = find_root(root, point), find_root(root, other)
                root[max(a, b)] = min(a, b)


@lean_kernel
def _flatten(root: np.ndarray, first: int, last: int) -> None:
    for point in range(first, last):
        root[point] = root[root[point]]
