"""The switch `bound_only`, which every finder gets: its clusters without what is unbound."""

from dataclasses import replace
from typing import cast

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.shared.assemble import assemble
from haloviewer.model.hierarchy import KEY_SHIFT
from haloviewer.model.parameters import Parameter, Values, as_int
from haloviewer.model.particles import Particles
from haloviewer.model.results import Advice, NextStep
from haloviewer.model.run import Clusters, Finder, Run
from haloviewer.model.segments import Segments
from haloviewer.physics.binding import binding_of, collapsed_part
from haloviewer.physics.centred import centre_groups
from haloviewer.physics.code_units import BINDING, code_units_of
from haloviewer.spatial.chunked import CHUNK, taken
from haloviewer.spatial.grouping import edges_after, edges_of, map_batches, spread
from haloviewer.spatial.members import Members
from haloviewer.spatial.threads import in_chunks

BOUND_ONLY = Parameter(
    "bound_only", "Bound only", int, 0,
    "Remove the particles that a cluster's gravity does not hold, and drop the clusters that are "
    "then too small.", live=True, choices={0: "off", 1: "on"})  # fmt: skip
# For a finder without `min_size`. It is SUBFIND's usual limit.
_FEWEST_BOUND = 20
# The share of its parent above which a child is the same cluster, as in Halo-OPTICS.
_SAME_CLUSTER = 0.9


def with_bound_only(finder: Finder) -> Finder:
    """The same finder with the switch. Its own cuts need not know of it."""

    class WithBoundOnly(type(finder)):  # type: ignore[misc]
        parameters = (*finder.parameters, BOUND_ONLY)

        def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
            clusters = finder.cut(run, thresholds, progress)
            return bound_clusters(clusters, progress) if _is_on(thresholds) else clusters

        def quick_cut(self, run: Run, thresholds: Values) -> Clusters:
            clusters = finder.quick_cut(run, thresholds)
            return replace(clusters, provisional=True) if _is_on(thresholds) else clusters

        def why_unavailable(self, particles: Particles, parameter: Parameter) -> str:
            if parameter is BOUND_ONLY:
                return code_units_of(particles).reason(*BINDING)
            return finder.why_unavailable(particles, parameter)

        def doubt(self, clusters: Clusters) -> Advice | None:
            thresholds = clusters.thresholds
            emptied = _is_on(thresholds) and not len(clusters)
            if emptied and len(finder.quick_cut(clusters.run, thresholds)):
                return Advice(
                    "No cluster is bound by the gravity of what is loaded. Check the units, and "
                    "load the dark matter too if that is what holds them.",
                    (NextStep("Switch Bound only off", values={BOUND_ONLY.name: 0}),),
                )
            return finder.doubt(clusters)

    return cast(Finder, WithBoundOnly())


def _is_on(thresholds: Values) -> bool:
    return bool(thresholds.get(BOUND_ONLY.name))


def bound_clusters(clusters: Clusters, progress: Progress) -> Clusters:
    """Each cluster is unbound as a whole, subclusters included. Those that are left keep their key.

    A particle goes to the deepest cluster that binds it and is left. A subcluster leaves a parent
    that neither binds most of it nor reaches out to its centre with particles of its own.
    """
    progress.stage("Removing unbound particles")
    if not len(clusters):
        return clusters
    run, fewest = clusters.run, as_int(clusters.thresholds.get("min_size") or _FEWEST_BOUND)
    bound, centre = _unbind_each(clusters, fewest, progress)

    # From the leaves up. A cluster that is dropped hands its children on to its own parent.
    labels = np.full(len(run.particles), -1, np.int32)
    parent, root = np.full((2, len(clusters)), -1)
    size, departures = np.zeros(len(clusters), np.int64), []
    for i in reversed(range(len(clusters))):
        progress.check()
        if len(bound[i]) < fewest:
            continue
        earlier = taken(labels, bound[i], progress)
        own = bound[i][earlier < 0]
        if not len(own):
            continue
        below = np.arange(i + 1, clusters.last_sub[i] + 1)
        heads = below[root[below] == below]
        held = np.bincount(root[earlier[earlier >= 0]] - i, minlength=len(below) + 1)[heads - i]
        places = np.vstack([centre[heads], run.particles.position[own[-1]]])
        away = np.linalg.norm(nearest_image(places - centre[i], run.particles.period), axis=1)
        children = heads[(2 * held > size[heads]) | (away[:-1] <= away[-1])]
        size[i] = len(own) + size[children].sum()
        if size[i] >= fewest:
            for part in in_chunks(len(own), CHUNK, progress):
                labels[own[part]] = i
            parent[children], root[i] = i, i
            root[below[np.isin(root[below], children)]] = i
            if len(children) < len(heads):
                departures.append((i, below[(root[below] >= 0) & (root[below] != i)]))

    # Nested filaments shrink to one halo, which is listed once.
    repeats = (parent >= 0) & (size > _SAME_CLUSTER * size[parent])
    repeats &= clusters.n <= _SAME_CLUSTER * clusters.n[parent]
    kept = (root >= 0) & ~repeats
    number = np.append(np.cumsum(kept) - 1, -1)
    for i in np.flatnonzero(repeats).tolist():
        number[i] = number[parent[i]]
    segments = _segments(clusters, labels, departures, progress)
    columns = dict(clusters.columns)
    if "main_body" in columns:
        columns["main_body"] = _still_main_bodies(clusters, parent, kept, repeats)
    return assemble(
        run,
        clusters.thresholds,
        replace(segments, labels=number[segments.labels]),
        number[parent[kept]],
        clusters.anchor[kept],
        variant=clusters.key[kept] % (1 << KEY_SHIFT),
        columns={name: values[kept] for name, values in columns.items()},
        column_units=clusters.column_units,
    )


def _still_main_bodies(
    clusters: Clusters, parent: np.ndarray, kept: np.ndarray, repeats: np.ndarray
) -> np.ndarray:
    """A main body stays one if all between it and its new parent was that parent's inner part.

    A cluster that `repeats` its parent is now that inner part, in place of any other.
    """
    inner = repeats | (clusters.main_body & ~np.isin(clusters.parent, parent[repeats]))

    def first_listed(host: np.ndarray, above: np.ndarray, passable: np.ndarray) -> np.ndarray:
        while (rising := (host >= 0) & passable[host]).any():
            host = np.where(rising, above[host], host)
        return host

    above = np.where(repeats, parent, clusters.parent)
    whole = first_listed(clusters.parent, above, inner & ~kept)
    return np.asarray(inner & (parent >= 0) & (whole == first_listed(parent, parent, repeats)))


def _unbind_each(
    clusters: Clusters, fewest: int, progress: Progress
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each cluster's bound rows, innermost first, and its centre."""
    particles, members = clusters.run.particles, Members(clusters)
    units, ids = code_units_of(particles), np.flatnonzero(clusters.n >= fewest)
    bound = [np.zeros(0, np.int32)] * len(clusters)
    centre = np.zeros((len(clusters), 3))

    def unbind(batch: slice) -> None:
        chosen = ids[batch]
        centres = clusters.centres(chosen)
        groups = centre_groups(particles, *members.of(chosen, progress), progress, centres)
        groups = collapsed_part(particles, units, groups, progress)
        binding = binding_of(particles, units, groups, progress)
        # Without any mass or any velocity, nothing shows that a cluster is bound.
        held = binding.bound & spread(~np.isnan(binding.frame[:, 0]), groups.shells.edges)
        edges = edges_after(groups.shells.edges, held)
        for i, rows in zip(chosen, np.split(groups.rows[held], edges[1:-1]), strict=True):
            bound[i] = rows
        centre[chosen] = groups.peak

    map_batches(unbind, clusters.n[ids], progress)
    return bound, centre


def _segments(
    clusters: Clusters,
    labels: np.ndarray,
    departures: list[tuple[int, np.ndarray]],
    progress: Progress,
) -> Segments:
    """The plot in its old order, except that clusters which left a parent move out behind it."""
    old = clusters.segments
    progress.check()
    indices = spread((old.starts - old.edges[:-1]).astype(np.int32), old.edges)
    indices += np.arange(len(indices), dtype=np.int32)
    labels = taken(labels, taken(clusters.run.result.order, indices, progress), progress)
    changes = np.append(True, labels[1:] != labels[:-1])
    changes[old.edges[:-1]] = True
    first = np.flatnonzero(changes)
    labels, lengths = labels[first], np.diff(first, append=len(indices))
    order = np.arange(len(first))
    for parent, departed in departures:
        part = slice(*np.searchsorted(first, (clusters.start[parent], clusters.stop[parent])))
        order[part] = order[part][np.argsort(np.isin(labels[order[part]], departed), kind="stable")]
    return Segments(edges_of(lengths[order]), indices[first[order]].astype(np.int64), labels[order])
