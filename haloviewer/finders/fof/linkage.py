"""An order of the points in which every friends-of-friends group, at any length, is one range."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.fof.dark_matter import attach, linked_points
from haloviewer.finders.shared.spanning import Forest, list_neighbours, spanning_forest
from haloviewer.model.features import FeatureSpace
from haloviewer.spatial.chunked import argsorted, taken
from haloviewer.spatial.grouping import group_by, map_groups
from haloviewer.spatial.jit import kernel, lean_kernel
from haloviewer.spatial.kdtree import build_tree
from haloviewer.spatial.threads import in_chunks
from haloviewer.spatial.union_find import find_root

_LISTED = 6
_PER_CALL = 1 << 17


class _Groups(NamedTuple):
    """Disjoint sets that know each point's index: when two join, the larger stays in front."""

    parent: np.ndarray
    size: np.ndarray
    front: np.ndarray  # the group that a point's own was appended to; itself if it never was
    offset: np.ndarray  # where in that group it came to stand
    squared: np.ndarray  # the squared length of the link that did it


def linkage_order(
    space: FeatureSpace, longest: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The point at each sorted index, and the squared length at which it joins those before it.

    That is infinite beyond `longest`. The largest groups come first.
    """
    forest, rows = _forest(space, longest, progress)
    count = len(rows)

    progress.stage("Ordering the groups")
    component, components = _components_by_size(forest, progress)
    links, link_edges = group_by(
        taken(component, forest.ends[:, 0], progress), components, progress
    )
    members, edges = group_by(component, components, progress)
    parent, size = np.arange(count, dtype=np.int32), np.ones(count, np.int32)
    progress.check()
    groups = _Groups(parent, size, parent.copy(), np.zeros(count, np.int32), np.full(count, np.inf))
    order, squared = np.empty(count, np.int32), np.empty(count)

    def arrange(first: int, last: int) -> None:
        chosen = links[link_edges[first] : link_edges[last]]
        chosen = taken(
            chosen, argsorted(taken(forest.squared, chosen, progress), progress), progress
        )
        for part in in_chunks(len(chosen), _PER_CALL, progress):
            at = chosen[part]
            _join(groups, forest.ends.take(at, axis=0), forest.squared[at], rows)
        points = members[edges[first] : edges[last]]
        for part in in_chunks(len(points), _PER_CALL, progress):
            _fill_order(groups, points[part], component, edges, rows, order, squared)

    map_groups(arrange, edges, progress)
    return order, squared


def _forest(space: FeatureSpace, longest: float, progress: Progress) -> tuple[Forest, np.ndarray]:
    """The links, and the point of the space that each of their numbers stands for."""
    linked = linked_points(space)
    progress.stage("Building the tree")
    tree = build_tree(space.points[linked], space.period, progress=progress)
    count, padded = len(tree.rows), tree.coords.shape[1]
    listed = list_neighbours(tree, min(_LISTED, count - 1), progress)
    forest = spanning_forest(tree, listed, np.zeros(padded), longest * longest, progress)
    del listed
    if count == len(space.points):
        return forest, tree.rows
    others = np.delete(np.arange(len(space.points), dtype=np.int32), linked)
    forest, order = attach(forest, tree, space.points[others], longest, progress)
    return forest, np.concatenate([tree.rows + np.int32(linked.start), others[order]])


def _components_by_size(forest: Forest, progress: Progress) -> tuple[np.ndarray, int]:
    sizes = _sizes(forest.root)
    roots = np.flatnonzero(sizes)
    largest = int(sizes.max())
    ranked, _ = group_by(largest - sizes[roots], largest, progress)
    number = np.empty(len(sizes), np.int32)
    number[roots[ranked]] = np.arange(len(roots), dtype=np.int32)
    return taken(number, forest.root, progress), len(roots)


@kernel
def _sizes(root: np.ndarray) -> np.ndarray:
    sizes = np.zeros(len(root), np.int32)
    for point in root:
        sizes[point] += 1
    return sizes


@lean_kernel
def _join(groups: _Groups, ends: np.ndarray, squared: np.ndarray, rows: np.ndarray) -> None:
    parent, size = groups.parent, groups.size
    for link in range(len(ends)):
        large, small = find_root(parent, ends[link, 0]), find_root(parent, ends[link, 1])
        if (size[large], rows[small]) < (size[small], rows[large]):
            large, small = small, large
        parent[small] = groups.front[small] = large
        groups.offset[small], groups.squared[small] = size[large], squared[link]
        size[large] += size[small]


@lean_kernel
def _fill_order(
    groups: _Groups,
    points: np.ndarray,
    component: np.ndarray,
    edges: np.ndarray,
    rows: np.ndarray,
    order: np.ndarray,
    squared: np.ndarray,
) -> None:
    for point in points:
        index, at = edges[component[point]], point
        while groups.front[at] != at:
            index += groups.offset[at]
            at = groups.front[at]
        order[index], squared[index] = rows[point], groups.squared[point]
