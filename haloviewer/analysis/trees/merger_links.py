"""Links between the haloes of two snapshots, after Vallés-Pérez et al. (2022, section 2.6.2)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haloviewer.analysis.compare.overlaps import label_pairs, nested_overlaps, subtree_totals
from haloviewer.analysis.trees.merger_cores import core_rows
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.masses import weights
from haloviewer.model.matching import SortedIds, match_ids
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters

_LARGEST_SAMPLE = 1 << 20
_CHILD_NUMBER = "ParticleChildIDsNumber"  # in GIZMO, it tells the pieces of a split particle apart
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # odd, so that no two numbers give one product
_MOST_REPEATS = 0.75  # as a share; with more, the ids were never meant to tell particles apart


@dataclass(frozen=True, eq=False)
class Summary:
    """All that merger trees need of one snapshot: 12 to 20 bytes for each particle in a halo."""

    name: str
    # For each: `parent`, `last_sub`, `mass` and `key` as in `Clusters`, and `cluster`, its id
    # there. A followed halo has no id and no key, but a `source` in the snapshot before; else -1.
    # `main_body` marks one that is just the inner part of its parent.
    haloes: dict[str, np.ndarray]
    ids: np.ndarray  # int64, ascending: the particles that are in a halo
    labels: np.ndarray  # the deepest halo of each
    mass: np.ndarray  # of each; or one number, if they share it
    most_bound: np.ndarray  # each halo's most-bound particle, as an index into `ids`
    cores: np.ndarray  # likewise, a row for each halo: see `merger_cores`

    def __len__(self) -> int:
        return len(self.most_bound)

    @property
    def followed(self) -> np.ndarray:
        return np.asarray(self.haloes["source"] >= 0)

    def masses_at(self, index: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.mass, self.ids.shape)[index]

    def halo_masses(self) -> np.ndarray:
        mass = np.broadcast_to(self.mass, self.ids.shape)
        return subtree_totals(self.labels, mass, self.haloes["last_sub"])

    def labels_of(self, ids: np.ndarray) -> np.ndarray:
        """The deepest halo of each particle, or -1."""
        at = match_ids(ids, SortedIds(self.ids))
        labels = np.full(ids.shape, -1, np.int32)
        labels[at >= 0] = self.labels[at[at >= 0]]
        return labels

    def contains(self, haloes: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Whether each label is that of its halo or of a subhalo of it. Never for the halo -1."""
        last = np.append(self.haloes["last_sub"], -2)[haloes]
        return np.asarray((labels >= haloes) & (labels <= last))

    def hosts_of(self, labels: np.ndarray) -> np.ndarray:
        """For each row of labels: the deepest halo that has more than half of them, or -1."""
        # A subtree is a range of labels, so one with the majority has the median.
        host = np.sort(labels, axis=1)[:, labels.shape[1] // 2].astype(np.int64)
        while (up := (host >= 0) & (self.contains(host[:, None], labels).mean(1) <= 0.5)).any():
            host[up] = self.haloes["parent"][host[up]]
        return host


class Links(NamedTuple):
    """One entry for each progenitor of each halo."""

    progenitor: np.ndarray
    descendant: np.ndarray
    contributed: np.ndarray  # the mass in both, over the descendant's
    retained: np.ndarray  # the mass in both, over the progenitor's
    shared: np.ndarray  # the geometric mean of those two
    core_forward: np.ndarray  # the progenitor's most-bound particle is in the descendant
    core_backward: np.ndarray  # and the other way round
    core_retained: np.ndarray  # the share of the progenitor's core that is in the descendant
    core_contributed: np.ndarray  # and the other way round

    def where(self, chosen: np.ndarray) -> "Links":
        return Links(*(values[chosen] for values in self))


def summarise(clusters: Clusters, progress: Progress | None = None) -> Summary:
    """Keep this, and let go of the snapshot."""
    from haloviewer.analysis.properties.properties import property_table

    progress = progress or Progress()
    progress.stage("Sorting particle ids")
    particles = clusters.run.particles
    all_ids = tracking_ids(particles)
    rows = np.flatnonzero(clusters.labels >= 0)
    rows = rows[np.argsort(all_ids[rows])]
    ids = all_ids[rows]

    mass = weights(particles, rows)
    if len(mass) and mass.min() == mass.max():
        mass = mass[:1].copy()

    best = property_table(clusters, None, progress, physical=False).columns["most_bound_id"]
    densest = all_ids[clusters.run.result.order[clusters.anchor]]
    best = np.where(np.ma.getmaskarray(best), densest, np.ma.getdata(best).astype(np.int64))
    # The id of a split particle may be that of another piece, which may lie in another halo.
    at, labels = match_ids(best, SortedIds(ids)), clusters.labels[rows]
    holder = np.where(at >= 0, labels[at], -1)
    inside = (holder >= np.arange(len(clusters))) & (holder <= clusters.last_sub)
    most_bound = np.where(inside, at, np.searchsorted(ids[:-1], densest))
    progress.stage("Finding the haloes' cores")
    cores = np.searchsorted(ids, all_ids[core_rows(clusters, progress)]).astype(np.int32)
    haloes = {name: getattr(clusters, name) for name in ("parent", "last_sub", "mass", "key")}
    haloes |= {"cluster": np.arange(len(clusters)), "source": np.full(len(clusters), -1)}
    haloes["main_body"] = clusters.main_body
    for body in np.flatnonzero(haloes["main_body"])[::-1].tolist():
        cores[clusters.parent[body]] = cores[body]  # the host's own particles are only an envelope
    return Summary(particles.meta.name, haloes, ids, labels, mass, most_bound, cores)


def tracking_ids(particles: Particles) -> np.ndarray:
    """The ids as int64, once it is sure that they tell the particles apart."""
    name = particles.meta.name
    if "id" not in particles.columns:
        raise InputError(
            f"{name} has no particle ids, so its haloes cannot be followed through time. "
            "A table needs an id column, and a TIPSY snapshot its .iord file."
        )
    given = particles.ids
    values = np.asarray(given)
    whole = values.dtype.kind in "iu" or (
        values.dtype.kind == "f" and ((np.abs(values) <= 2**53) & (values == np.rint(values))).all()
    )
    if not whole or np.ma.is_masked(given):
        raise InputError(f"To follow haloes, every particle of {name} needs a whole-number id.")
    ids = values.astype(np.int64, copy=False)
    if _CHILD_NUMBER in particles.columns:
        ids = _of_children(ids, np.ma.filled(particles[_CHILD_NUMBER], 0))
    ordered = np.sort(ids)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeats) and _may_be_split(particles, np.isin(ids, repeats), len(repeats)):
        # The pieces of one particle lie close together, so it matters little which is which.
        order = np.argsort(ids, kind="stable")
        rank = np.empty(len(ids), np.int64)
        rank[order] = np.arange(len(ids)) - np.searchsorted(ordered, ordered)
        return _of_children(ids, rank << 32)
    if len(repeats):
        advice = " Load one particle type only." if len(particles.meta.types) > 1 else ""
        raise InputError(
            f"{name} repeats {len(repeats):,} particle ids, such as "
            f"{repeats[:1].astype(values.dtype)[0]}, so its haloes cannot be followed.{advice}"
        )
    return ids


def _of_children(ids: np.ndarray, child: np.ndarray) -> np.ndarray:
    """An id for each piece of a split particle, far from any real one. Piece 0 keeps its own."""
    return np.asarray(ids ^ (child.astype(np.uint64) * _SCRAMBLE).view(np.int64))


def _may_be_split(particles: Particles, shares_id: np.ndarray, repeats: int) -> bool:
    """Only gas is split, and hands its ids on to the stars and black holes that form from it."""
    baryons = [shares_id[particles.rows_of_type(kind)] for kind in ("gas", "stars", "bh")]
    only_baryons = sum(map(np.count_nonzero, baryons)) == np.count_nonzero(shares_id)
    return bool(only_baryons and repeats <= _MOST_REPEATS * sum(map(len, baryons)))


def link(earlier: Summary, later: Summary, min_fraction: float, progress: Progress) -> Links:
    """Every earlier halo that gave a later one more than `min_fraction` of its mass."""
    at = match_ids(later.ids, SortedIds(earlier.ids), progress)
    after = np.flatnonzero(at >= 0)
    before = at[after]
    # Gas and stars change their mass. Only the lesser one was in both haloes.
    mass = np.minimum(earlier.masses_at(before), later.masses_at(after))
    pairs = label_pairs(later.labels[after], earlier.labels[before], mass)
    mass_before, mass_after = earlier.halo_masses(), later.halo_masses()

    batches = [[values[:0] for values in pairs]]
    for batch in nested_overlaps(
        pairs, later.haloes["last_sub"], earlier.haloes["parent"], progress
    ):
        enough = batch.shared > min_fraction * mass_after[batch.a]
        batches.append([values[enough] for values in batch])
    descendant, progenitor, both = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    contributed = np.minimum(both / mass_after[descendant], 1.0)
    retained = np.minimum(both / mass_before[progenitor], 1.0)
    return Links(
        progenitor,
        descendant,
        contributed,
        retained,
        np.sqrt(contributed * retained),
        later.contains(descendant, later.labels_of(earlier.ids[earlier.most_bound])[progenitor]),
        earlier.contains(progenitor, earlier.labels_of(later.ids[later.most_bound])[descendant]),
        _core_shares(earlier, progenitor, later, descendant),
        _core_shares(later, descendant, earlier, progenitor),
    )


def _core_shares(one: Summary, own: np.ndarray, other: Summary, theirs: np.ndarray) -> np.ndarray:
    labels = other.labels_of(one.ids[one.cores])
    return np.asarray(other.contains(theirs[:, None], labels[own]).mean(axis=1))


def common_share(one: Summary, other: Summary) -> float:
    """About what share of the smaller set of halo particles is in the larger; 1 if it is empty."""
    few, many = sorted((one.ids, other.ids), key=len)
    sample = few[:: len(few) // _LARGEST_SAMPLE + 1]
    return float((match_ids(sample, SortedIds(many)) >= 0).mean()) if len(few) else 1.0
