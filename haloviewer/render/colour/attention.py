"""The haloes that the user is looking into, and their subhaloes."""

from typing import NamedTuple

import numpy as np

from haloviewer.model.run import Clusters
from haloviewer.model.subset import InClusters, Subset
from haloviewer.render.colour.hues import have_subhaloes, hues_of
from haloviewer.view.view import View


class Attention(NamedTuple):
    """Ids of clusters, ascending. No main body is among them, since it counts as its host."""

    hosts: np.ndarray  # their own particles recede to a neutral colour
    subhaloes: np.ndarray  # of any depth; each gets a distinct colour and a label
    whole_run: bool = False  # the run was searched inside the host

    def __bool__(self) -> bool:
        return bool(len(self.hosts) or len(self.subhaloes))


def attention_of(clusters: Clusters, view: View) -> Attention:
    """A framed or isolated halo is a host if it has subhaloes, here or at default thresholds."""
    chosen = np.append(view.framed.ids(clusters), view.isolated.ids(clusters))
    if len(chosen):
        chosen = np.unique(whole_haloes(clusters)[chosen])
        chosen = chosen[
            have_subhaloes(clusters, chosen) | hues_of(clusters.run).are_hosts(clusters.key[chosen])
        ]
        # Of two nested haloes, the inner one is the closer look.
        hosts = chosen[np.append(chosen[1:], len(clusters)) > clusters.last_sub[chosen]]
        if len(hosts):
            below = clusters.ranges_mask(hosts + 1, clusters.last_sub[hosts])
            return Attention(hosts, np.flatnonzero(below & ~clusters.main_body))
    if view.framed.is_root(clusters) or clusters.run.result.attrs.get("in_host"):
        # Some finders find the host again, as a cluster with most of the particles.
        is_host = (clusters.parent < 0) & (2 * clusters.n > len(clusters.run.result.order))
        return Attention(
            np.flatnonzero(is_host), np.flatnonzero(~is_host & ~clusters.main_body), True
        )
    return Attention(chosen[:0], chosen[:0])


def framed_haloes(clusters: Clusters, selection: Subset) -> Subset:
    """The value of `View.framed` once a selection is framed.

    A subhalo without subhaloes of its own is seen as a part of its host.
    """
    whole = whole_haloes(clusters)
    ids = whole[selection.ids(clusters)]
    parents = clusters.parent[ids]
    ids = np.where(have_subhaloes(clusters, ids) | (parents < 0), ids, whole[parents])
    return InClusters(tuple(clusters.key[np.unique(ids)].tolist()))


def whole_haloes(clusters: Clusters) -> np.ndarray:
    """For each cluster its own id or, for a main body, the id of the halo whose core it is."""
    whole = np.arange(len(clusters))
    bodies = np.flatnonzero(clusters.main_body)
    whole[bodies] = clusters.parent[bodies]
    while len(bodies := bodies[clusters.main_body[whole[bodies]]]):
        whole[bodies] = whole[whole[bodies]]
    return whole
