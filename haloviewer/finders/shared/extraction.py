"""The rules by which Halo-OPTICS and CluSTAR-ND choose clusters among nested index ranges."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.assemble import assemble, nest_ranges
from haloviewer.finders.shared.medians import range_medians
from haloviewer.model.parameters import Parameter, Values, as_float
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.model.segments import Segments
from haloviewer.spatial.jit import kernel

DEFAULT_RHO_THRESHOLD = 2.0
DEFAULT_F_REJECT = 0.9


class Candidates(NamedTuple):
    """Ranges of sorted indices by ascending start, an outer one before those inside it."""

    start: np.ndarray  # int32
    stop: np.ndarray
    anchor: np.ndarray
    contrast: np.ndarray  # float32: log10 of the median density over that at the boundary
    isolation: np.ndarray  # the same, of the boundary over what lies outside

    @classmethod
    def of_run(cls, run: Run) -> "Candidates":
        return cls(*(np.require(run.result.arrays[name], None, ["C", "W"]) for name in cls._fields))

    @classmethod
    def checked(cls, saved: SavedValues, count: int) -> "Candidates":
        """Those of a run of `count` particles that was read from a file."""
        start, stop, anchor = saved.ordered_ranges(np.int32, count)
        contrast, isolation = (
            saved.array(name, np.float32, len(start), nan=True)
            for name in ("contrast", "isolation")
        )
        return cls(start, stop, anchor, contrast, isolation)

    @classmethod
    def joined(cls, parts: list["Candidates"]) -> "Candidates":
        """All in their proper order. Of equal ranges the first is kept."""
        every = cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        packed = (every.start.astype(np.int64) << 32) - every.stop
        return every.take(np.unique(packed, return_index=True)[1])

    def take(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(*(array[chosen] for array in self))


def extraction_parameters(s_outlier: float) -> tuple[Parameter, ...]:
    return (
        Parameter(
            "rho_threshold", "Density contrast", float, DEFAULT_RHO_THRESHOLD,
            "A cluster's median density is at least this many times that at its boundary.",
            live=True, low=1.0, slider=(1.0, 20.0), log=True),
        Parameter(
            "f_reject", "Largest child share", float, DEFAULT_F_REJECT,
            "A child that holds this share of its parent is taken for the same cluster.", live=True,
            low=0.0, high=1.0, slider=(0.5, 1.0)),
        Parameter(
            "s_outlier", "Outlier factor", float, s_outlier,
            "Particles with a greater local outlier factor leave their cluster.", live=True,
            low=1.0, slider=(1.0, 5.0)),
    )  # fmt: skip


def weigh_ranges(
    log_density: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    anchor: np.ndarray,
    boundary: np.ndarray,
    progress: Progress,
) -> Candidates:
    """`boundary` is the log density at which each range meets its surroundings."""
    count = len(log_density)
    median = range_medians(log_density, start, stop, progress)
    # The density falls along the plot away from a lone peak, so the middle outsider is typical.
    outside = log_density[(stop.astype(np.int64) + (count - (stop - start)) // 2) % count]
    unsorted = Candidates(
        start.astype(np.int32),
        stop.astype(np.int32),
        anchor.astype(np.int32),
        (median - boundary).astype(np.float32),
        (boundary - outside).astype(np.float32),
    )
    return Candidates.joined([unsorted])


def select(
    candidates: Candidates, rho_threshold: float, f_reject: float, whole: int | None
) -> Candidates:
    """Drop faint ranges, then only children, then one of each pair that is nearly the same.

    If `whole` is given, that many points form a root that obeys the rules but is not a cluster.
    """
    least = math.log10(rho_threshold)
    start, stop, _, contrast, isolation = candidates
    chosen = _select(start, stop, contrast, least, f_reject, whole or 0)
    if whole and not len(chosen):
        # One lone overdensity is an only child of the whole, yet it is what the user looks for.
        chain = np.flatnonzero(contrast >= least)
        distinct = chain[isolation[chain] >= least]
        chosen = distinct[:1] if len(distinct) else chain[contrast[chain] >= least + 1][-1:]
    return candidates.take(chosen)


def select_at(run: Run, thresholds: Values, whole: int | None) -> Candidates:
    """`select` among a run's candidates."""
    rho_threshold, f_reject = (
        as_float(thresholds["rho_threshold"]),
        as_float(thresholds["f_reject"]),
    )
    return select(Candidates.of_run(run), rho_threshold, f_reject, whole)


def as_clusters(run: Run, thresholds: Values, chosen: Candidates, provisional: bool) -> Clusters:
    segments, parent = nest_ranges(chosen.start, chosen.stop, len(run.result.order))
    return assemble(run, thresholds, segments, parent, chosen.anchor, provisional=provisional)


def without_outliers(
    run: Run,
    thresholds: Values,
    chosen: Candidates,
    kept_of: Callable[[int], np.ndarray],
    min_size: int,
    progress: Progress,
) -> Clusters:
    """`kept_of(i)` is a mask over range i. A particle goes to the deepest cluster that keeps it."""
    count = len(run.result.order)
    _, parent = nest_ranges(chosen.start, chosen.stop, count)
    labels = np.full(count, -1, np.int32)
    stands_for = np.full(len(parent) + 1, -1)  # the last entry answers for "no parent"
    survivors: list[int] = []
    for i, (start, stop) in enumerate(
        zip(chosen.start.tolist(), chosen.stop.tolist(), strict=True)
    ):
        progress.check()
        kept = kept_of(i)
        if np.count_nonzero(kept) < min_size:
            stands_for[i] = stands_for[parent[i]]
        else:
            labels[start:stop][kept] = stands_for[i] = len(survivors)
            survivors.append(i)
    edges = np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [count]])
    segments = Segments(edges, edges[:-1], labels[edges[:-1]])
    return assemble(
        run, thresholds, segments, stands_for[parent[survivors]], chosen.anchor[survivors]
    )


@kernel
def _select(
    start: np.ndarray,
    stop: np.ndarray,
    contrast: np.ndarray,
    least: float,
    f_reject: float,
    whole: int,
) -> np.ndarray:
    # Node 0 is the whole; the others are the ranges that are dense enough.
    source, parent = np.empty(len(start) + 1, np.int32), np.empty(len(start) + 1, np.int32)
    children = np.empty(len(start) + 1, np.int32)
    children[0], nodes = 0, 1
    for candidate in range(len(start)):
        if contrast[candidate] >= least:
            host = nodes - 1
            while host and stop[source[host]] <= start[candidate]:
                host = parent[host]
            source[nodes], parent[nodes], children[nodes] = candidate, host, 0
            children[host] += 1
            nodes += 1

    # An only child hands its children to its parent.
    stands_for, kept = np.zeros(nodes, np.int32), np.zeros(nodes, np.bool_)
    is_parent = np.zeros(nodes, np.bool_)
    for node in range(1, nodes):
        host = parent[node]
        kept[node] = children[host] > 1 or not (host or whole)
        parent[node] = stands_for[host]
        stands_for[node] = node if kept[node] else parent[node]
        is_parent[parent[node]] |= kept[node]

    for node in range(1, nodes):
        host = parent[node]
        if stands_for[node] == node and (host or whole):
            host_size = stop[source[host]] - start[source[host]] if host else whole
            if stop[source[node]] - start[source[node]] >= f_reject * host_size:
                if is_parent[node]:
                    kept[node] = False
                elif host and (parent[host] or whole):
                    kept[host] = False

    found = 0
    for node in range(1, nodes):
        source[found] = source[node]
        found += kept[node]
    return source[:found]
