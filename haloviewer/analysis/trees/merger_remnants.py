"""What is still bound of the haloes that a finder has lost, after Han et al. (2018)."""

from typing import NamedTuple

import numpy as np
import scipy

from haloviewer.analysis.trees.merger_cores import CORE_SIZE, self_bound
from haloviewer.analysis.trees.merger_links import Summary, tracking_ids
from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.base.progress import Progress
from haloviewer.model.matching import SortedIds, match_ids
from haloviewer.model.particles import Particles
from haloviewer.physics.centred import Centred
from haloviewer.physics.matter import matter_of
from haloviewer.physics.shells import half_mass_spheres
from haloviewer.physics.walks import masses_in_spheres
from haloviewer.spatial.grouping import edges_after, edges_of, group_sums, spread

FEWEST_BOUND = CORE_SIZE
# Two cores are one within this distance, in radii and velocity dispersions together.
_MERGED_WITHIN = 2.0
_NEIGHBOURS = 8
_MOST_RECENTRINGS = 8


class Lost(NamedTuple):
    """The particles to follow into a snapshot."""

    ids: np.ndarray  # ascending
    halo: np.ndarray  # whose each was, in the snapshot before
    found_cores: np.ndarray  # the ids in the cores of the haloes that the finder has in this one
    host: np.ndarray  # for each halo of the snapshot before, which of those it is in, or -1


class Remnants(NamedTuple):
    """Remnant i is `rows[edges[i]:edges[i + 1]]`."""

    rows: np.ndarray
    edges: np.ndarray
    cores: np.ndarray  # rows, as in `SelfBound.cores`
    source: np.ndarray  # the halo that each was in the snapshot before


def lost_particles(earlier: Summary, later: Summary, lost: np.ndarray) -> Lost | None:
    """Those of the `lost` haloes, which is a mask; None if none has enough to follow.

    A halo's subhaloes go their own ways, but for a lost one that is just its own inner part.
    A main body is never followed without its host.
    It gives up what a halo beside it has taken.
    """
    host = later.hosts_of(later.labels_of(earlier.ids[earlier.cores]))
    parent, whole = earlier.haloes["parent"], np.arange(len(earlier))
    inner = earlier.contains(whole, earlier.labels[earlier.most_bound[parent]])
    inner = (inner | earlier.haloes["main_body"]) & (parent >= 0) & lost & lost[parent]
    while inner[whole].any():
        whole = np.where(inner[whole], parent[whole], whole)
    chosen = np.flatnonzero(lost[earlier.labels])
    ids, halo = earlier.ids[chosen], whole[earlier.labels[chosen]]
    owner = later.labels_of(ids)
    free = (owner < 0) | later.contains(owner, host[halo])
    free &= ~earlier.haloes["main_body"][halo]
    free &= np.bincount(halo[free], minlength=len(lost))[halo] >= FEWEST_BOUND
    return Lost(ids[free], halo[free], later.ids[later.cores], host) if free.any() else None


def bound_remnants(particles: Particles, lost: Lost, progress: Progress) -> Remnants:
    """The lost haloes that keep a bound core, which is neither torn apart nor sunk into another."""
    ids = tracking_ids(particles)
    at = match_ids(ids, SortedIds(lost.ids), progress)
    rows = np.flatnonzero(at >= 0)
    halo = lost.halo[at[rows]]
    source, before = np.unique(halo, return_counts=True)
    rows, edges = rows[np.argsort(halo, kind="stable")], edges_of(before)
    # Debris drags the first centre aside, so what is left is centred and unbound again.
    for _ in range(_MOST_RECENTRINGS):
        found = self_bound(particles, rows, edges, progress)
        rows = found.groups.rows[found.bound]
        edges = edges_after(found.groups.shells.edges, found.bound)
        if found.bound.all():
            break
    sizes, cores = np.diff(edges), found.cores()
    kept, bound = sizes >= FEWEST_BOUND, found.groups.keep(found.bound, progress)
    others, host = _rows_of(ids, lost.found_cores, progress), lost.host[source]
    # Tides take time, so a satellite that is still mostly whole survives even the centre.
    stripped = kept & (2 * sizes < before) & (host >= 0)
    if stripped.any():
        host_centres = _centres(particles, others[np.where(stripped, host, 0)])[0]
        kept &= ~stripped | _withstands_tide(particles, bound, host_centres, progress)
    # What is left of a merger is bound too, but as a wide cloud about its host's core.
    speeds = np.linalg.norm(found.velocity[found.bound], axis=1)
    with np.errstate(invalid="ignore"):
        widths = half_mass_spheres(bound.shells)[0], np.sqrt(group_sums(speeds**2, edges) / sizes)

    by_size = np.flatnonzero(kept)[np.argsort(-sizes[kept], kind="stable")]
    if len(by_size):
        in_order = np.concatenate([others, cores[by_size]])
        kept[by_size] = ~_merged(particles, in_order, *(each[by_size, None] for each in widths))
    return Remnants(rows[spread(kept, edges)], edges_of(sizes[kept]), cores[kept], source[kept])


def _rows_of(ids: np.ndarray, wanted: np.ndarray, progress: Progress) -> np.ndarray:
    """Only the few wanted ids are sorted, and not all those of the snapshot."""
    rows = np.flatnonzero(match_ids(ids, wanted.ravel(), progress) >= 0)
    return rows[match_ids(wanted, ids[rows])]


def _centres(particles: Particles, cores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each core's mean position, within the box, and its root-mean-square radius."""
    period, position = particles.period, particles.position[cores].astype(np.float64)
    offset = nearest_image(position - position[:, :1], period)
    centre = into_box(np.nan_to_num(position[:, 0] + offset.mean(axis=1)), period)
    return centre, np.sqrt(offset.var(axis=1).sum(axis=1))


def _withstands_tide(
    particles: Particles, remnants: Centred, host_centres: np.ndarray, progress: Progress
) -> np.ndarray:
    """Whether enough of each lies where it is denser than its host is inside its orbit.

    That is the tidal radius in an isothermal host, on a radial orbit, which is the mildest case.
    """
    (edges, radius, mass), matter = remnants.shells, matter_of(particles, progress)
    assert matter is not None
    away = nearest_image(remnants.peak - host_centres, particles.period)
    distance = np.nan_to_num(np.linalg.norm(away, axis=1))
    nearer = np.linalg.norm(remnants.offset + spread(away, edges), axis=1) < spread(distance, edges)
    host_mass = masses_in_spheres(*matter, host_centres, distance[:, None])[:, 0]
    host_mass -= group_sums(mass * nearer, edges)

    running = np.append(0.0, np.cumsum(mass))
    enclosed = running[1:] - spread(running[edges[:-1]], edges)
    denser = enclosed * spread(distance, edges) ** 3 >= spread(host_mass, edges) * radius**3
    denser &= np.arange(len(mass)) - spread(edges[:-1], edges) >= FEWEST_BOUND - 1
    return np.asarray(group_sums(denser.astype(float), edges) > 0)


def _merged(
    particles: Particles, cores: np.ndarray, radius: np.ndarray, speed: np.ndarray
) -> np.ndarray:
    """For the last cores, whose remnants have these widths: whether each is one with an earlier."""
    first = len(cores) - len(radius)
    period, (centre, size) = particles.period, _centres(particles, cores)
    velocity = particles.floats("velocity")[cores].astype(np.float64)
    motion, dispersion = velocity.mean(axis=1), np.sqrt(velocity.var(axis=1).sum(axis=1))

    tree = scipy.spatial.KDTree(centre, boxsize=period if period.any() else None)
    distance, other = tree.query(centre[first:], np.arange(min(_NEIGHBOURS, len(cores))) + 1)
    own = np.arange(first, len(cores))[:, None]
    passing = np.linalg.norm(motion[first:, None] - motion[other], axis=2)
    with np.errstate(all="ignore"):
        apart = distance / np.fmax(radius, size[other])
        apart += passing / np.fmax(speed, dispersion[other])
    return np.asarray(((apart < _MERGED_WITHIN) & (other < own)).any(axis=1))
