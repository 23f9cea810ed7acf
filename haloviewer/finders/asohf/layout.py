"""One label for each particle of overlapping spheres, and the order of the plot."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.asohf.structures import GALAXY, Structures
from haloviewer.spatial.chunked import taken
from haloviewer.spatial.grouping import batches, edges_of
from haloviewer.spatial.jit import inline, kernel


@dataclass(frozen=True)
class StructureLayout:
    order: np.ndarray
    height: np.ndarray
    arrays: dict[str, np.ndarray]  # for `label_runs`, besides each structure's anchor and size


def lay_out(
    found: Structures,
    rows_of_kind: dict[int, np.ndarray],
    searched: np.ndarray,
    progress: Progress,
) -> StructureLayout:
    """`rows_of_kind` has the input rows of each kind's cloud; `searched` masks the input rows."""
    count = len(found)
    edges = edges_of(np.array([len(members.index) for members in found.members], np.int64))
    rows = np.empty(edges[-1], np.int32)
    share, height = np.empty((2, edges[-1]), np.float32)
    for structure, (kind, members) in enumerate(
        zip(found.kind.tolist(), found.members, strict=True)
    ):
        progress.check()
        part = slice(edges[structure], edges[structure + 1])
        rows[part] = taken(rows_of_kind[kind], members.index, progress)
        progress.check()
        share[part], height[part] = members.radius, members.height

    progress.check()
    owner, fallback = np.full((2, len(searched)), -1, np.int32)
    nearest = np.empty(len(searched), np.float32)
    rank = found.depth + (found.depth.max(initial=0) + 1) * (found.kind == GALAXY)
    by_rank = np.argsort(rank, kind="stable")
    for batch in batches(np.diff(edges)[by_rank]):
        progress.check()
        _claim(by_rank[batch], rank, found.parent, edges, rows, share, owner, fallback, nearest)
    del nearest

    progress.check()
    total, size = structure_sizes(found.parent, owner, fallback)
    top = found.parent < 0
    sort_key = np.where(top, -found.mass, found.distance / found.radius[found.parent])
    # Equal masses are told apart by position, so that any part of a box gives the same order.
    children = np.lexsort((*found.centre.T, sort_key, found.parent))
    first_child = np.searchsorted(found.parent[children], np.arange(count + 1))
    start = np.zeros(count, np.int64)
    tops = children[: np.count_nonzero(top)]
    start[tops] = np.cumsum(total[tops]) - total[tops]

    order = np.empty(np.count_nonzero(searched), np.int32)
    heights, anchor = np.zeros(len(order), np.float32), np.empty(count, np.int64)
    family = first_child, children, sort_key, total
    for batch in batches(np.diff(edges)):
        progress.check()
        members = edges, rows, share, height
        _fill_order(
            batch.start, batch.stop, *members, *family, owner, start, order, heights, anchor
        )
    progress.check()
    order[total[tops].sum() :] = np.flatnonzero(searched & (owner < 0))

    owner, fallback = taken(owner, order, progress), taken(fallback, order, progress)
    changes = np.append(True, (owner[1:] != owner[:-1]) | (fallback[1:] != fallback[:-1]))
    runs = np.flatnonzero(changes)
    arrays: dict[str, np.ndarray]
    arrays = {"run_start": runs, "run_owner": owner[runs], "run_fallback": fallback[runs]}
    return StructureLayout(
        order, heights, {**arrays, "parent": found.parent, "anchor": anchor, "size": size}
    )


def label_runs(
    kept: np.ndarray, parent: np.ndarray, owner: np.ndarray, fallback: np.ndarray
) -> np.ndarray:
    """Each run's structure once only the `kept` are left, numbered among those; or -1."""
    # A last entry that stands for -1 ends every climb.
    kept, parent = np.append(kept, True), np.append(parent, -1)
    heir = np.arange(len(kept))
    while (lost := ~kept[heir]).any():
        heir[lost] = parent[heir[lost]]
    number = np.append(np.cumsum(kept[:-1]) - 1, -1).astype(np.int32)
    return number[np.where(kept[owner], owner, heir[fallback])]


@inline
def _if_ancestor(parent: np.ndarray, other: int, structure: int) -> int:
    while structure > other:
        structure = parent[structure]
    return other if structure == other else -1


@kernel
def _claim(
    structures: np.ndarray,
    rank: np.ndarray,
    parent: np.ndarray,
    edges: np.ndarray,
    rows: np.ndarray,
    share: np.ndarray,
    owner: np.ndarray,
    fallback: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """The higher rank wins a particle; between equals, the one in which it lies deeper.

    `fallback` is the ancestor that also binds it, and takes it if the owner is too small to show.
    """
    for structure in structures:
        for i in range(edges[structure], edges[structure + 1]):
            row = rows[i]
            earlier = owner[row]
            if earlier >= 0 and rank[earlier] == rank[structure]:
                if share[i] >= nearest[row]:
                    continue
                earlier = fallback[row]
            fallback[row] = _if_ancestor(parent, earlier, structure)
            owner[row], nearest[row] = structure, share[i]


@kernel
def structure_sizes(
    parent: np.ndarray, owner: np.ndarray, fallback: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Particles with all descendants shown; and with none, but never more than the parent has."""
    total, size = np.zeros(len(parent), np.int64), np.zeros(len(parent), np.int64)
    for row in range(len(owner)):
        if owner[row] >= 0:
            total[owner[row]] += 1
            size[owner[row]] += 1
            heir = fallback[row]
            while heir >= 0:
                size[heir] += 1
                heir = parent[heir]
    for structure in range(len(parent) - 1, -1, -1):
        if parent[structure] >= 0:
            total[parent[structure]] += total[structure]
    for structure in range(len(parent)):
        if parent[structure] >= 0:
            size[structure] = min(size[structure], size[parent[structure]])
    return total, size


@kernel
def _fill_order(
    first: int,
    last: int,
    edges: np.ndarray,
    rows: np.ndarray,
    share: np.ndarray,
    height: np.ndarray,
    first_child: np.ndarray,
    children: np.ndarray,
    sort_key: np.ndarray,
    total: np.ndarray,
    owner: np.ndarray,
    start: np.ndarray,
    order: np.ndarray,
    heights: np.ndarray,
    anchor: np.ndarray,
) -> None:
    """Order each structure's own particles by radius, with room for children between."""
    for structure in range(first, last):
        at, child = start[structure], first_child[structure]
        anchor[structure], anchored = at, False
        for i in range(edges[structure], edges[structure + 1] + 1):
            done = i == edges[structure + 1]
            while child < first_child[structure + 1] and (
                done or sort_key[children[child]] < share[i]
            ):
                start[children[child]] = at
                at += total[children[child]]
                child += 1
            if not done and owner[rows[i]] == structure:
                if not anchored:
                    anchor[structure], anchored = at, True
                order[at], heights[at] = rows[i], height[i]
                at += 1
