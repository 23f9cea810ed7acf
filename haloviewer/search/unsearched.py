"""Particles that no finder has seen yet, in the shape of a run, so that views can show them."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Values
from haloviewer.model.particles import Particles
from haloviewer.model.results import SearchResult
from haloviewer.model.run import Clusters, Finder, Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.model.segments import Segments


class _Unsearched(Finder):
    name = title = summary = ""
    kind = "unsearched"
    parameters = ()

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        return unsearched_run(space.particles).result

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        """It saves nothing of its own."""

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        edges = np.unique([0, len(run.result.order)]).astype(np.int64)
        segments = Segments(edges, edges[:-1], np.full(len(edges) - 1, -1, np.int32))
        none = np.empty(0, np.int64)
        return Clusters(segments, none, none, none, none, np.empty(0), none, none, none, run, {})


def unsearched_run(particles: Particles) -> Run:
    count = len(particles)
    result = SearchResult(np.arange(count, dtype=np.int32), np.zeros(count, np.float32), "")
    run = Run(particles, _Unsearched(), (), {}, result)
    run.sorted_index = result.order  # its own inverse
    return run
