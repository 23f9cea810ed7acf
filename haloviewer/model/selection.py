"""Some of a run's particles: whole clusters, which follow the thresholds, and fixed ranges."""

from dataclasses import dataclass, field

import numpy as np

from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters

SCOPES = {"subtree": "Whole subtree", "main_bodies": "Main branch", "loose": "Loose particles"}
# Work saved by 0.2 may also have this scope. It follows `main_leaf`, even into a satellite.
EARLIER_SCOPE = "main_branch"


@dataclass(frozen=True, eq=False)
class Selection:
    """A key whose cluster is absent at the present thresholds is kept, for when it returns.

    Every index and no key is *the root*: all that was searched, taken as the parent of the top
    clusters. The scope applies to it as to a cluster.
    """

    keys: tuple[int, ...] = ()
    scope: str = "subtree"  # how much of each keyed cluster, or of the root
    fixed: np.ndarray = field(default_factory=lambda: index_ranges.EMPTY)

    def __bool__(self) -> bool:
        return bool(self.keys) or bool(len(self.fixed))

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Selection)
            and (self.keys, self.scope) == (other.keys, other.scope)
            and np.array_equal(self.fixed, other.fixed)
        )

    @classmethod
    def root(cls, clusters: Clusters) -> "Selection":
        return cls(fixed=index_ranges.single(0, len(clusters.run.result.order)))

    def is_root(self, clusters: Clusters) -> bool:
        count = len(clusters.run.result.order)
        return not self.keys and len(self.fixed) == 2 and index_ranges.size(self.fixed) == count

    def ids(self, clusters: Clusters) -> np.ndarray:
        """The keyed clusters that exist, in the order in which they were chosen."""
        ids = clusters.ids_of_keys(np.array(self.keys, np.int64))
        return ids[ids >= 0]

    def only_cluster(self, clusters: Clusters) -> int | None:
        """The selected cluster, if the selection is just one, and whole."""
        ids, whole = self.ids(clusters), self.scope == "subtree" and not len(self.fixed)
        return int(ids[0]) if whole and len(ids) == 1 else None

    def cluster_mask(self, clusters: Clusters) -> np.ndarray:
        """The clusters whose own particles are selected."""
        ids = self.ids(clusters)
        if self.is_root(clusters) and self.scope != "loose":
            tops = np.flatnonzero(clusters.parent < 0)
            ids = tops if self.scope == "subtree" else tops[:1]
        if self.scope == "subtree":
            return clusters.with_descendants(ids)
        if self.scope == "main_bodies":
            return clusters.main_branches(ids)
        return clusters.ranges_mask(ids, ids if self.scope == "loose" else clusters.main_leaf[ids])

    def ranges(self, clusters: Clusters) -> np.ndarray:
        if self.is_root(clusters) and self.scope != "subtree":
            chosen = np.append(self.cluster_mask(clusters), True)[clusters.segments.labels]
            return index_ranges.from_segments(clusters.segments, chosen)
        if not self.keys:
            return self.fixed
        chosen = np.append(self.cluster_mask(clusters), False)[clusters.segments.labels]
        return index_ranges.union(index_ranges.from_segments(clusters.segments, chosen), self.fixed)

    def rows(self, clusters: Clusters) -> np.ndarray:
        """The selected input rows, ascending."""
        return np.sort(clusters.run.result.order[index_ranges.indices_of(self.ranges(clusters))])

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
