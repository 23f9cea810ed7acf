"""Among several particle types only the dark matter is linked, as in Gadget.

Each other particle has one link, to its nearest dark-matter particle, and so bridges nothing.
"""

from dataclasses import replace

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.background import Background, mean_background, points_of_type
from haloviewer.finders.shared.spanning import Forest
from haloviewer.model.features import FeatureSpace
from haloviewer.model.run import Clusters
from haloviewer.spatial.kdtree import KDTree, build_tree
from haloviewer.spatial.nearest import nearest_in

# How far another particle looks for dark matter, in linking lengths.
REACH = 4.0
# Fewer dark-matter particles than this link by chance; any run with gas has a few such groups.
_FEW, _USUAL_SHARE = 5, 0.1


def linked_points(space: FeatureSpace) -> slice:
    """The points that link to each other: in position the dark matter, if any; else all."""
    dark = points_of_type(space, "dm")
    in_position = space.positions_only and len(space.period) == len(space.particles.period)
    return dark if in_position and dark.stop > dark.start else slice(0, len(space.points))


def linked_background(space: FeatureSpace) -> Background:
    """That of the linked points alone."""
    linked = linked_points(space)
    if linked == slice(0, len(space.points)):
        return mean_background(space)
    rows = space.input_rows(np.arange(linked.start, linked.stop, dtype=np.int32))
    return mean_background(replace(space, points=space.points[linked], rows=rows, weights=None))


def scarce_dark_matter(groups: Clusters) -> list[str]:
    """A notice if many groups owe their size to other types, as in a disc of stars."""
    rows = groups.run.particles.rows_of_type("dm")
    dark = np.bincount(groups.labels[rows] + 1, minlength=len(groups) + 1)[1:]
    count = np.count_nonzero(dark < _FEW)
    if count <= _USUAL_SHARE * len(groups):
        return []
    return [
        f"Only dark matter is linked, and {count:,} of the {len(groups):,} groups at the default "
        f"thresholds have fewer than {_FEW} particles of it, so they may be chance. Raise "
        "min_size, or load the other types alone."
    ]


def attach(
    forest: Forest, tree: KDTree, others: np.ndarray, longest: float, progress: Progress
) -> tuple[Forest, np.ndarray]:
    """The forest of `tree` with the points `others` added, and the order in which they follow.

    A new link is as long as the linking length at which its dark matter comes within reach.
    """
    progress.stage("Finding the nearest dark matter")
    queries = build_tree(others, tree.period, progress=progress)
    nearest, squared = nearest_in(tree, queries, (REACH * longest) ** 2, progress)
    number = np.arange(len(tree.rows), len(tree.rows) + len(others), dtype=np.int32)
    found = nearest >= 0
    grown = Forest(
        np.concatenate([forest.root, np.where(found, forest.root[nearest], number)]),
        np.concatenate([forest.ends, np.column_stack([nearest[found], number[found]])]),
        np.concatenate([forest.squared, squared[found] / REACH**2]),
    )
    return grown, queries.rows
