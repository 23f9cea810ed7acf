"""Some of the particles, as a tree of conditions that `&`, `|` and `~` combine.

A subset is worked out as index ranges, never kept as a mask. Its context is either some clusters,
and the ranges are then of their run's sorted indices, or only particles, and they are then of rows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters

SCOPES = {"subtree": "Whole subtree", "main_bodies": "Main branch", "loose": "Loose particles"}
# Work saved by 0.2 may also have this scope. It follows `main_leaf`, even into a satellite.
EARLIER_SCOPE = "main_branch"
Context = Clusters | Particles


class Subset(ABC):
    """What the user picks by hand is `InClusters(keys, scope) | Rows(fixed)`, or one of the two.

    The attributes give those parts, and are empty for other subsets. Every index and no key is *the
    root*: all that was searched, taken as the parent of the top clusters. The scope applies to it
    as to a cluster.
    """

    keys: tuple[int, ...] = ()
    scope: str = "subtree"  # how much of each keyed cluster, or of the root
    fixed: np.ndarray = index_ranges.EMPTY

    @abstractmethod
    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        """Its index ranges, with which it is drawn."""

    def rows(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        """Its input rows, ascending, with which it is searched, measured and exported."""
        indices = index_ranges.indices_of(self.ranges(context, progress))
        if isinstance(context, Particles):
            return indices
        return np.sort(context.run.result.order[indices])

    def __and__(self, other: Subset) -> Subset:
        return And(self, other)

    def __or__(self, other: Subset) -> Subset:
        return Or(self, other)

    def __invert__(self) -> Subset:
        return Not(self)

    def is_root(self, clusters: Clusters) -> bool:
        whole = len(self.fixed) == 2 and index_ranges.size(self.fixed) == _count(clusters)
        return whole and not self.keys

    def ids(self, clusters: Clusters) -> np.ndarray:
        """The keyed clusters that exist, in the order in which they were chosen."""
        ids = clusters.ids_of_keys(np.array(self.keys, np.int64))
        return ids[ids >= 0]

    def only_cluster(self, clusters: Clusters) -> int | None:
        """The cluster, if the subset is just one, and whole."""
        ids, whole = self.ids(clusters), self.scope == "subtree" and not len(self.fixed)
        return int(ids[0]) if whole and len(ids) == 1 else None

    def cluster_mask(self, clusters: Clusters) -> np.ndarray:
        """The clusters whose own particles it holds through its keys, or as the root."""
        ids = self.ids(clusters)
        if self.is_root(clusters) and self.scope != "loose":
            tops = np.flatnonzero(clusters.parent < 0)
            ids = tops if self.scope == "subtree" else tops[:1]
        if self.scope == "subtree":
            return clusters.with_descendants(ids)
        if self.scope == "main_bodies":
            return clusters.main_branches(ids)
        return clusters.ranges_mask(ids, ids if self.scope == "loose" else clusters.main_leaf[ids])

    def fixed_counts(self, clusters: Clusters) -> np.ndarray:
        """How many of each cluster's particles, its descendants' included, are in `fixed`."""
        if self.is_root(clusters):
            # The root holds clusters by its scope, which `cluster_mask` gives.
            return np.zeros(len(clusters))
        segments = clusters.segments
        below = index_ranges.count_before(
            self.fixed, np.append(segments.starts, segments.starts + segments.lengths)
        )
        own = np.bincount(
            segments.labels + 1, np.diff(below.reshape(2, -1), axis=0)[0], len(clusters) + 1
        )
        running = np.cumsum(own)
        return np.asarray(running[clusters.last_sub + 1] - running[:-1])

    def _of_segments(self, context: Context, unclustered: bool) -> np.ndarray:
        assert isinstance(context, Clusters)
        chosen = np.append(self.cluster_mask(context), unclustered)[context.segments.labels]
        return index_ranges.from_segments(context.segments, chosen)


@dataclass(frozen=True)
class InClusters(Subset):
    """It follows the thresholds. A key whose cluster is absent is kept, for when that returns."""

    keys: tuple[int, ...] = ()
    scope: str = "subtree"

    def __bool__(self) -> bool:
        return bool(self.keys)

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        return self._of_segments(context, False) if self.keys else index_ranges.EMPTY


NOTHING: Subset = InClusters()


class Rows(Subset):
    """Index ranges that stay as they are, such as a lasso's."""

    def __init__(self, fixed: np.ndarray) -> None:
        self.fixed = fixed

    def __bool__(self) -> bool:
        return bool(len(self.fixed))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Rows):
            return self is other or np.array_equal(self.fixed, other.fixed)
        return not self and other == NOTHING

    @classmethod
    def all_of(cls, context: Context) -> Rows:
        return cls(index_ranges.single(0, _count(context)))

    @classmethod
    def at(cls, rows: np.ndarray, context: Context) -> Rows:
        """These input rows, as far as the context has them."""
        indices = rows if isinstance(context, Particles) else context.run.sorted_index[rows]
        return cls(index_ranges.from_indices(indices[indices >= 0], _count(context)))

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        return self.fixed


@dataclass(frozen=True)
class Where(Subset):
    """The rows that pass a filter, or that a named expression marks. All pass an empty one."""

    condition: str = ""

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        if not self.condition:
            return Rows.all_of(context).fixed
        if isinstance(context, Particles):
            return index_ranges.from_mask(context.passing(self.condition))
        run = context.run
        return index_ranges.from_mask(run.particles.passing(self.condition)[run.result.order])


@dataclass(frozen=True)
class And(Subset):
    first: Subset
    second: Subset

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        first = self.first.ranges(context, progress)
        if isinstance(self.second, Not):
            return index_ranges.difference(first, self.second.subset.ranges(context, progress))
        return index_ranges.intersection(first, self.second.ranges(context, progress))


@dataclass(frozen=True)
class Or(Subset):
    first: Subset
    second: Subset

    def __post_init__(self) -> None:
        if isinstance(self.first, InClusters) and isinstance(self.second, Rows):
            vars(self).update(keys=self.first.keys, scope=self.first.scope, fixed=self.second.fixed)

    def __bool__(self) -> bool:
        return bool(self.first or self.second)

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        if self.scope != "subtree" and isinstance(context, Clusters) and self.is_root(context):
            return self._of_segments(context, True)
        return index_ranges.union(
            *(each.ranges(context, progress) for each in (self.first, self.second))
        )


@dataclass(frozen=True)
class Not(Subset):
    subset: Subset

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        return And(Where(), self).ranges(context, progress)


def picked(keys: tuple[int, ...], scope: str, fixed: np.ndarray) -> Subset:
    """`InClusters(keys, scope) | Rows(fixed)` without an empty part, so that it has one form."""
    clusters = InClusters(keys, scope)
    if not len(fixed):
        return clusters
    return Rows(fixed) if clusters == NOTHING else clusters | Rows(fixed)


def _count(context: Context) -> int:
    return len(context if isinstance(context, Particles) else context.run.result.order)
