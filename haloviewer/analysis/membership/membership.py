"""Setting up a `Membership`, whose slow parts are worked out when they are first used."""

from functools import partial

import numpy as np

from haloviewer.analysis.membership.posterior import MemberFit, can_fit
from haloviewer.analysis.membership.stability import repeat_search
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.model.membership import MOST_COLUMNS, Chances, Membership, Posteriors
from haloviewer.model.run import Clusters
from haloviewer.model.table_kinds import row_noun

SAMPLES = 30
_MOST_SAMPLES = 10_000


def membership_of(
    clusters: Clusters, samples: int = SAMPLES, seed: int = 0, progress: Progress | None = None
) -> Membership:
    """With no `samples`, it has only the posteriors."""
    run, progress = clusters.run, progress or Progress()
    particles = run.as_searched
    if isinstance(samples, bool | float) or samples != 0 or not can_fit(particles):
        _check("samples", samples, 2, _MOST_SAMPLES)
    _check("seed", seed, 0, 2**63 - 1)
    if clusters.provisional:
        clusters = run.finder.cut(run, clusters.thresholds, Muted(progress))
    searched, posteriors = run.sorted_index >= 0, None
    if can_fit(particles):
        fit = MemberFit(particles, run.features, np.flatnonzero(searched))

        def chances(i: int, progress: Progress) -> Chances:
            return fit.chances(clusters.members(i), progress)

        # Without a sky to confine it, each cluster's fit goes through all rows.
        in_columns = row_noun(particles) != "particle" or len(clusters) <= MOST_COLUMNS
        posteriors = Posteriors([None] * len(clusters), fit.method, chances, in_columns)
    return Membership(
        np.where(searched, clusters.labels, -2).astype(np.int32),
        clusters.n.astype(np.int64),
        dict(clusters.thresholds),
        int(samples),
        int(seed),
        partial(repeat_search, clusters, samples, seed) if samples else None,
        posteriors,
    )


def _check(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < low:
        raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    if value > high:
        raise InputError(f"{name} must be at most {high:,}, not {value:,}.")
