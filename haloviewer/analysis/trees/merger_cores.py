"""The core of a halo: the few particles that it binds best, which stand for it through time."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters
from haloviewer.physics.centred import Centred, centre_groups
from haloviewer.physics.code_units import BINDING, code_units_of
from haloviewer.physics.unbinding import potential, unbind_by_escape
from haloviewer.spatial.grouping import edges_after, group_sums, map_batches, spread
from haloviewer.spatial.members import Members

CORE_SIZE = 20  # as in Han et al. (2018)


class SelfBound(NamedTuple):
    groups: Centred
    bound: np.ndarray  # for each of `groups.rows`; all True where that cannot be told
    energy: np.ndarray  # likewise; the radius where it cannot be had
    velocity: np.ndarray  # likewise, in the frame of the bound part

    def cores(self) -> np.ndarray:
        """(groups, CORE_SIZE) rows, the best bound first. A small group repeats its own."""
        edges = self.groups.shells.edges
        order = np.lexsort((self.energy, spread(np.arange(len(edges) - 1), edges)))
        sizes = np.diff(edges)[:, None]
        at = edges[:-1, None] + np.arange(CORE_SIZE) % np.maximum(sizes, 1)
        return np.append(self.groups.rows[order], -1)[np.where(sizes > 0, at, -1)]


def self_bound(
    particles: Particles,
    rows: np.ndarray,
    edges: np.ndarray,
    progress: Progress,
    centres: np.ndarray | None = None,
    whole: bool = False,
) -> SelfBound:
    """What each group holds by its own gravity alone; if `whole`, never just a minority of it."""
    groups = centre_groups(particles, rows, edges, progress, centres)
    shells, units = groups.shells, code_units_of(particles)
    if units.reason(*BINDING):
        return SelfBound(
            groups, np.ones(len(groups.rows), bool), shells.radius, groups.offset * np.nan
        )
    bound, frame = unbind_by_escape(
        shells, groups.velocity, np.zeros(len(groups.rows)), units.gravity, 1.0, progress
    )
    if whole:
        # A satellite that crosses the centre sets the frame there, in which the rest is unbound.
        minority = 2 * group_sums(bound.astype(float), shells.edges) < np.diff(shells.edges)
        for group in np.flatnonzero(minority):
            part = slice(*shells.edges[group : group + 2])
            frame[group], bound[part] = np.median(np.nan_to_num(groups.velocity[part]), 0), True
    relative = groups.velocity - spread(frame, shells.edges)
    energy = 0.5 * np.einsum("ij,ij->i", relative, relative)
    return SelfBound(groups, bound, energy - units.gravity * potential(shells, bound), relative)


def core_rows(clusters: Clusters, progress: Progress) -> np.ndarray:
    """`SelfBound.cores` of every cluster; its anchor, if no member has a position.

    Subclusters are left out where enough remains, since one may be denser than its host.
    """
    cores, members = np.empty((len(clusters), CORE_SIZE), np.int64), Members(clusters)
    particles, labels = clusters.run.particles, clusters.labels

    def find(batch: slice) -> None:
        ids = np.arange(batch.start, batch.stop)
        rows, edges = members.of(ids)
        own = labels[rows] == spread(ids, edges)
        own |= spread(clusters.n_loose[ids] < CORE_SIZE, edges)
        rows, edges = rows[own], edges_after(edges, own)
        found = self_bound(particles, rows, edges, progress, clusters.centres(ids), whole=True)
        cores[batch] = found.cores()

    map_batches(find, clusters.n, progress)
    return np.where(cores < 0, clusters.run.result.order[clusters.anchor, None], cores)
