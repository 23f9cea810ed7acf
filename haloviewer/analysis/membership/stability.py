"""A search repeated on other data that might have been observed. See docs/methods/membership.md."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.analysis.compare.overlaps import Pairs, label_pairs, nested_overlaps, subtree_totals
from haloviewer.analysis.membership.resampling import FOLDS, Redrawn, kept_rows, thinned
from haloviewer.base.progress import Muted, Progress
from haloviewer.model.features import feature_space
from haloviewer.model.membership import Repeats
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.segments import expand_ranges

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SAME_CLUSTER = 0.5  # the Jaccard index from which a cluster has come back


def repeat_search(clusters: Clusters, samples: int, seed: int, progress: Progress) -> Repeats:
    from scipy.sparse import csr_array

    progress.stage("Repeating the search")
    run, quiet = clusters.run, Muted(progress)
    particles = run.as_searched
    redrawn = Redrawn(particles)
    used, exact, correlated = redrawn.coverage(run.features)
    thin = bool(exact) or not used

    searched, shape = run.sorted_index >= 0, (len(clusters), len(particles))
    masks, kept = kept_rows(len(particles), seed), np.ones(len(particles), bool)
    drawn, returns = np.zeros(len(particles), np.int32), np.zeros(len(clusters))
    counts = csr_array(shape, dtype=np.int32)
    for number in range(samples if len(clusters) else 0):
        progress.advance(number / samples)
        sample = redrawn.sample([seed, number]) if used else particles
        if thin:
            kept = next(masks)
            sample = thinned(sample, kept)
        drawn += kept
        found = _search_again(clusters, sample, searched[kept], quiet)
        if found is None or not len(found):
            continue
        match = _matches(clusters, kept, found, quiet)
        returns += match >= 0
        owner, rows, surplus = _surplus_over_children(clusters.parent, match, found)
        counts += csr_array((surplus, (owner, np.flatnonzero(kept)[rows])), shape=shape)
    drawn = drawn.clip(min=1)
    sizes, most = _sizes_and_most(counts, clusters.parent, quiet)
    return Repeats(
        returns / samples,
        counts.indptr.astype(np.int64),
        counts.indices.astype(np.int32),
        counts.data,
        clusters.last_sub,
        sizes,
        drawn,
        most / drawn,
        _method(samples, used, exact, correlated),
    )


def _search_again(
    clusters: Clusters, sample: Particles, searched: np.ndarray, progress: Progress
) -> Clusters | None:
    if not searched.any():
        return None
    run = clusters.run
    rows = None if searched.all() else np.flatnonzero(searched).astype(np.int32)
    result = run.finder.search(feature_space(sample, run.features, rows), run.settings, progress)
    again = Run(sample, run.finder, run.features, run.settings, result)
    found = run.finder.cut(again, clusters.thresholds, progress)
    again.cache.clear()  # which may refer back to the run, and so keep it
    return found


def _matches(
    clusters: Clusters, kept: np.ndarray, found: Clusters, progress: Progress
) -> np.ndarray:
    """For each cluster, the one of `found` that it came back as, or -1."""
    pairs = label_pairs(clusters.labels[kept], found.labels)
    size = subtree_totals(pairs.a, pairs.shared, clusters.last_sub)
    match, best = np.full(len(clusters), -1), np.full(len(clusters), _SAME_CLUSTER)
    for ours, theirs, shared in nested_overlaps(pairs, clusters.last_sub, found.parent, progress):
        jaccard = shared / (size[ours] + found.n[theirs] - shared)
        np.maximum.at(best, ours, jaccard)
        chosen = jaccard == best[ours]
        match[ours[chosen]] = theirs[chosen]
    return match


def _surplus_over_children(
    parent: np.ndarray, match: np.ndarray, found: Clusters
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One sample's entries of `Repeats.counts`: their clusters, their rows and their values.

    A cluster came back as a range of the ids of `found`. That range counts once for the cluster
    and once against its parent, and what does not cancel is kept.
    """
    back, width = np.flatnonzero(match >= 0), len(found) + 1
    first, stop = match[back], found.last_sub[match[back]] + 1
    own, hosts = back * width, parent[back] * width
    places = np.concatenate([own + first, hosts + stop, own + stop, hosts + first])
    steps = np.repeat(np.array([1, 1, -1, -1], np.int32), len(back))
    places, steps = places[places >= 0], steps[places >= 0]  # a root has no parent
    order = np.argsort(places)
    (owner, label), surplus = np.divmod(places[order], width), steps[order].cumsum(dtype=np.int32)
    at = np.flatnonzero(surplus)

    by_label = np.argsort(found.labels, kind="stable")
    edges = np.searchsorted(found.labels[by_label], np.arange(width))
    start, lengths = edges[label[at]], edges[label[at + 1]] - edges[label[at]]
    rows = by_label[expand_ranges(start, lengths)]
    return np.repeat(owner[at], lengths), rows, np.repeat(surplus[at], lengths)


def _sizes_and_most(
    counts: "csr_array", parent: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """How many rows were ever found in each cluster, and each row's greatest count in any."""
    entries = counts.tocsc().tocoo()
    pairs = Pairs(entries.col.astype(np.int64), entries.row.astype(np.int64), 1.0 * entries.data)
    sizes, most = np.zeros(len(parent), np.int64), np.zeros(counts.shape[1])
    for rows, clusters, total in nested_overlaps(pairs, np.arange(len(most)), parent, progress):
        np.add.at(sizes, clusters[total > 0], 1)
        np.maximum.at(most, rows, total)
    return sizes, most


def _method(samples: int, used: Sequence[str], exact: Sequence[str], correlated: bool) -> str:
    errors = "correlated errors" if correlated else "errors"
    redrawn = f"{', '.join(used)} redrawn from the {errors}"
    thinning = f"a random {100 - 100 // FOLDS}% of the rows"
    if not used:
        return f"{samples} samples of {thinning}, as the features have no errors to redraw from."
    if exact:
        lacking = f"as there are none for {', '.join(exact)}"
        return f"{samples} samples with {redrawn}, and of {thinning}, {lacking}."
    return f"{samples} samples with {redrawn}."
