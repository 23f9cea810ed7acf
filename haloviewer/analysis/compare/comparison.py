"""How well clusters (A) agree with other clusters or with a column of labels (B)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from haloviewer.analysis.compare.mutual_information import nrami
from haloviewer.analysis.compare.overlaps import label_pairs, nested_overlaps, subtree_totals
from haloviewer.analysis.compare.sphere_matching import SphereMatches, are_spheres, match_spheres
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run

# The meaning of each number that `Comparison.categories` gives.
CATEGORIES = ("neither", "only A", "only B", "both")

Reference = Clusters | ArrayLike | str


class _Forest(NamedTuple):
    labels: np.ndarray
    parent: np.ndarray
    last_sub: np.ndarray
    names: np.ndarray  # what the user calls each cluster: its id, or its label

    def holds(self, cluster: int | None) -> np.ndarray:
        if cluster is None:
            return self.labels >= 0
        if cluster < 0:
            return np.zeros(len(self.labels), bool)
        return (self.labels >= cluster) & (self.labels <= self.last_sub[cluster])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Arrays have one entry a cluster of A, but for `other_*`. Subclusters count as members."""

    nrami: float  # with B as the truth; NaN if B has one class only
    match: np.ndarray  # the cluster of B with the highest Jaccard index; -1 if none overlaps
    jaccard: np.ndarray
    recovery: np.ndarray  # the share of the match that the cluster holds
    purity: np.ndarray  # the share of the cluster that lies in the match
    other_names: np.ndarray  # the id or the label of each cluster of B
    other_jaccard: np.ndarray  # the best that each cluster of B reaches
    _forests: tuple[_Forest, _Forest]
    spheres: SphereMatches | None = None  # `match` is theirs, if a side is known only as spheres

    def match_name(self, cluster: int) -> str:
        """The id or the label of a cluster's match; empty if it has none."""
        return "" if self.match[cluster] < 0 else str(self.other_names[self.match[cluster]])

    def categories(self, cluster: int | None = None) -> np.ndarray:
        """Each row's index into `CATEGORIES`: for all clusters, or for one and its match."""
        a, b = self._forests
        match = None if cluster is None else int(self.match[cluster])
        return a.holds(cluster).view(np.uint8) + 2 * b.holds(match).view(np.uint8)


def compare(clusters: Clusters, other: Reference, progress: Progress | None = None) -> Comparison:
    """`other` is clusters of the same rows, a label for each row, or the name of such a column.

    False, negative, missing and empty labels mean no cluster; so does 0 in a TIPSY group column
    that has no negative label.
    """
    progress = progress or Progress()
    progress.stage("Matching clusters")
    a, b = (_forest(side, clusters.run.particles) for side in (clusters, other))
    pairs = label_pairs(a.labels, b.labels)
    size_b = subtree_totals(pairs.b, pairs.shared, b.last_sub)
    match = np.full(len(clusters), -1)
    jaccard, recovery, purity = np.zeros((3, len(clusters)))
    other_jaccard = np.zeros(len(size_b))
    spheres = None
    if isinstance(other, Clusters) and (are_spheres(clusters) or are_spheres(other)):
        spheres = match_spheres(clusters, other, progress)
        match = spheres.match
    for batch in nested_overlaps(pairs, a.last_sub, b.parent, progress):
        counted = slice(None) if spheres is None else batch.b == match[batch.a]
        ours, theirs, shared = (values[counted] for values in batch)
        index = shared / (clusters.n[ours] + size_b[theirs] - shared)
        np.maximum.at(other_jaccard, theirs, index)
        np.maximum.at(jaccard, ours, index)
        best = np.flatnonzero(index == jaccard[ours])
        best = best[np.unique(ours[best], return_index=True)[1]]
        match[ours[best]] = theirs[best]
        recovery[ours[best]] = shared[best] / size_b[theirs[best]]
        purity[ours[best]] = shared[best] / clusters.n[ours[best]]
    progress.stage("Scoring the match")
    score = nrami(pairs, progress)
    return Comparison(
        score, match, jaccard, recovery, purity, b.names, other_jaccard, (a, b), spheres
    )


def score_curve(
    run: Run,
    labels: Reference,
    parameter_name: str,
    values: Sequence[float] | np.ndarray,
    thresholds: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """NRAMI against `labels` at each value of one live parameter, the others at `thresholds`."""
    progress = progress or Progress()
    progress.stage(f"Scoring values of {parameter_name}")
    quiet = Muted(progress)
    truth = _forest(labels, run.particles).labels
    left_out = truth[run.sorted_index < 0]
    truth = np.concatenate([truth[run.result.order], left_out])
    found = np.full(len(truth), -1, np.int32)
    scores = np.empty(len(values))
    for step, value in enumerate(values):
        progress.advance(step / len(values))
        chosen = run.parse_thresholds({**(thresholds or {}), parameter_name: value})
        found[: len(run.result.order)] = run.finder.cut(run, chosen, quiet).segments.sorted_labels()
        scores[step] = nrami(label_pairs(found, truth), quiet)
    return scores


def _forest(reference: Reference, particles: Particles) -> _Forest:
    if isinstance(reference, Clusters):
        names = np.arange(len(reference))
        forest = _Forest(reference.labels, reference.parent, reference.last_sub, names)
    elif isinstance(reference, str):
        column = particles[reference]
        counts_from_one = reference.endswith("grp") and not (particles.floats(reference) < 0).any()
        forest = _flat_forest(column, int(counts_from_one))
    else:
        forest = _flat_forest(np.asanyarray(reference), 0)
    if len(forest.labels) != len(particles):
        raise InputError(
            f"Cannot compare {len(particles):,} rows with {len(forest.labels):,}: "
            "both sides must come from the same particles."
        )
    return forest


def _flat_forest(column: np.ndarray, lowest: int) -> _Forest:
    if column.ndim != 1:
        raise InputError(f"Labels must be one value a row, not of the shape {column.shape}.")
    values, known = np.asarray(column), ~np.ma.getmaskarray(column)
    if values.dtype.kind in "OSUT":
        values = np.array(["" if text is None else text for text in values.tolist()]).astype(str)
        known &= values != ""
    elif values.dtype.kind == "b":
        known &= values
    else:
        known &= np.isfinite(values) & (values >= lowest)
    given = values[known]
    if given.dtype.kind == "f":
        if (given != np.rint(given)).any():
            raise InputError("Labels must be whole numbers or text, and these have fractions.")
        given = given.astype(np.int64) if given.max(initial=0) < 2**63 else given
    labels = np.full(len(values), -1, np.int32)
    if given.dtype.kind in "iu" and given.max(initial=0) < len(values):
        present = np.bincount(given.astype(np.int64, copy=False)) > 0
        names, labels[known] = np.flatnonzero(present), (np.cumsum(present) - 1)[given]
    else:
        names, labels[known] = np.unique(given, return_inverse=True)
    return _Forest(labels, np.full(len(names), -1), np.arange(len(names)), names)
