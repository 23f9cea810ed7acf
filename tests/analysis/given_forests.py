"""Clusters that a test lays down itself, with no finder's judgement in them."""

import numpy as np

from haloviewer.finders import get_finder
from haloviewer.finders.shared.assemble import assemble
from haloviewer.model.results import SearchResult
from haloviewer.model.run import Run
from haloviewer.model.segments import Segments


def clusters_from(particles, labels, parent, share_anchors=False, **columns):
    """A parent comes before its children, and every cluster has a particle of its own."""
    count = len(particles)
    result = SearchResult(np.arange(count, dtype=np.int32), np.zeros(count, np.float32), "height")
    run = Run(particles, get_finder("astrolink"), ("position",), {"k_den": 20}, result)
    segments = Segments(np.arange(count + 1), np.arange(count), np.asarray(labels, np.int32))
    anchor = np.array([np.argmax(segments.labels == i) for i in range(len(parent))], np.int64)
    # As with a finder, a host shares the anchor of a child whose particles come before its own.
    for child in reversed(range(len(parent))):
        if share_anchors and parent[child] >= 0:
            anchor[parent[child]] = min(anchor[parent[child]], anchor[child])
    return assemble(
        run,
        {"S": 4.0},
        segments,
        np.asarray(parent, np.int64),
        anchor,
        columns={k: np.array(v) for k, v in columns.items()},
    )


def random_clusters(particles, size, rng):
    parent = [rng.integers(-1, i) if i else -1 for i in range(size)]
    labels = rng.integers(-1, size, len(particles))
    labels[:size] = np.arange(size)
    return clusters_from(particles, np.roll(np.sort(labels), rng.integers(40)), parent)
