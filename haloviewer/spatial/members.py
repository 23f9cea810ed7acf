"""The members of many clusters at once, and a fingerprint of each cluster's set of them."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.run import Clusters
from haloviewer.spatial.chunked import sort_in_place
from haloviewer.spatial.grouping import edges_of
from haloviewer.spatial.jit import lean_kernel


def fingerprints(clusters: Clusters) -> np.ndarray:
    """64 bits a cluster that depend on its members alone, however a cut has split them up."""
    segments = clusters.segments
    # Differences of a hash telescope, so adjoining ranges add up to the range that they make.
    ranges = _hash(segments.starts + segments.lengths) - _hash(segments.starts)
    running = np.zeros(len(clusters) + 1, np.uint64)
    np.add.at(running, segments.labels + 1, ranges)
    np.cumsum(running, out=running)
    return running[clusters.last_sub + 1] - running[:-1]


def _hash(numbers: np.ndarray) -> np.ndarray:
    mixed = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed


class Members:
    """`Clusters.members` without a call for each cluster."""

    def __init__(self, clusters: Clusters) -> None:
        self._clusters = clusters
        self._order = np.require(clusters.run.result.order, np.int32, ["C", "W"])
        labels = clusters.segments.labels.astype(np.int64)
        packed = np.sort((labels << 32) | np.arange(len(labels)))
        by_label = packed & 0xFFFFFFFF
        self._starts = clusters.segments.starts[by_label].astype(np.int64, copy=False)
        self._stops = self._starts + clusters.segments.lengths[by_label]
        self._first = np.searchsorted(packed >> 32, np.arange(len(clusters) + 1))

    def of(
        self, ids: np.ndarray, progress: Progress | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The clusters' rows end to end, ascending within each, and the edges between them."""
        clusters = self._clusters
        first, stop = self._first[ids], self._first[clusters.last_sub[ids] + 1]
        edges = edges_of(clusters.n[ids])
        packed = np.empty(edges[-1], np.int64)
        _pack_rows(first, stop, self._starts, self._stops, self._order, packed)
        sort_in_place(packed, progress or Progress())
        return packed.astype(np.int32), edges


@lean_kernel
def _pack_rows(
    first: np.ndarray,
    stop: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    order: np.ndarray,
    packed: np.ndarray,
) -> None:
    """The rows of each group's segments `first..stop`, as group << 32 | row."""
    at = 0
    for group in range(len(first)):
        for segment in range(first[group], stop[group]):
            for index in range(starts[segment], stops[segment]):
                packed[at] = group << 32 | order[index]
                at += 1
