"""What an imported run holds: the particles in the order of a catalogue's haloes."""

from dataclasses import replace

import numpy as np
import scipy

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.shared.assemble import number_depth_first
from haloviewer.model.halo_list import HaloList
from haloviewer.model.masses import scaled_masses
from haloviewer.model.parameters import Json
from haloviewer.model.particles import Particles
from haloviewer.model.results import SearchResult
from haloviewer.physics.matter import matter_of
from haloviewer.physics.shells import FEWEST_IN_SPHERE
from haloviewer.physics.walks import collect_in_spheres, count_in_spheres
from haloviewer.spatial.grouping import batches, edges_of, spread

_DEEPEST = 100
# Spheres with less than this share of their haloes' mass show that not all matter is loaded.
_LEAST_LOADED = 0.5


def lay_out_haloes(haloes: HaloList, particles: Particles, progress: Progress) -> SearchResult:
    """Depth first, so that each halo is a range; its own particles by radius."""
    progress.stage("Sorting the particles by halo")
    usable = np.isfinite(haloes.centre).all(axis=1) & np.isfinite(haloes.radius)
    parent = _hosts(haloes, usable, particles) if haloes.parent is None else haloes.parent
    level = _levels(parent, haloes.path.name)
    labels = haloes.labels
    if labels is None:
        labels = _labels_in_spheres(haloes, np.flatnonzero(usable), level, particles, progress)

    by_level = np.argsort(level, kind="stable")
    place = np.append(np.argsort(by_level), -1)
    heaviest_first = np.argsort(-haloes.mass[by_level], kind="stable")
    old, new, level, last_sub = number_depth_first(place[parent[by_level]], heaviest_first)
    old = by_level[old]
    rows = np.flatnonzero(labels >= 0)
    if len(old) and not len(rows):
        raise InputError(
            f"No halo of {haloes.path.name} holds any of the loaded particles of "
            f"{particles.meta.name}. Is it the catalogue's own snapshot, in the right units?"
        )
    away = nearest_image(particles.position[rows] - haloes.centre[labels[rows]], particles.period)
    radius, own = np.linalg.norm(away, axis=1), new[place[labels[rows]]]
    progress.check()
    by_radius = np.lexsort((radius, own))
    edges = edges_of(np.bincount(own, minlength=len(old)))
    order = np.concatenate([rows[by_radius], np.flatnonzero(labels < 0)]).astype(np.int32)
    height = np.zeros(len(order), np.float32)
    height[: len(rows)] = _heights(radius[by_radius], edges)

    start, stop, centre = edges[:-1], edges[last_sub + 1], haloes.centre[old]
    # A group's own particles are its outskirts, where a central subhalo has its middle.
    after = np.minimum(np.arange(len(old)) + 1, last_sub)
    central = (centre[after] == centre).all(axis=1) & (stop[after] > start[after])
    columns = {"catalogue_id": haloes.ids[old], "catalogue_mass": haloes.mass[old]}
    columns |= {"radius": haloes.radius[old], **dict(zip("xyz", centre.T, strict=True))}
    arrays = columns | {"start": start, "stop": stop, "level": level}
    arrays["anchor"] = np.where(central, start[after], start)
    attrs: dict[str, Json] = {"file": str(haloes.path), "columns": list(columns), "kinds": []}
    if haloes.kind is not None:
        kinds, arrays["kind"] = np.unique(haloes.kind[old], return_inverse=True)
        attrs["kinds"] = kinds.tolist()
    notices = list(haloes.notices)
    if empty := np.count_nonzero(stop == start):
        notices.append(
            f"{empty:,} of {len(old):,} haloes hold no loaded particle, and are left out."
        )
    arrays = {name: values[stop > start] for name, values in arrays.items()}
    result = SearchResult(order, height, "log₁₀ enclosed density", arrays, attrs, tuple(notices))
    return result if haloes.labels is not None else _as_spheres(result, haloes, particles)


def _as_spheres(result: SearchResult, haloes: HaloList, particles: Particles) -> SearchResult:
    arrays = result.arrays
    running = np.append(0, np.cumsum(scaled_masses(particles, result.order)))
    hosts = (arrays["level"] == 0) & (arrays["catalogue_mass"] > 0)
    held = (running[arrays["stop"]] - running[arrays["start"]])[hosts]
    share = float(np.median(held / arrays["catalogue_mass"][hosts])) if hosts.any() else 1.0
    notices = [f"{haloes.code}'s haloes are taken as spheres, and matched by position and mass."]
    if 0 < share < _LEAST_LOADED:
        notices.append(
            f"The loaded particles in them have only {share:.2g} of their mass, so masses are "
            "compared at that scale."
        )
    scale = particles.meta.fraction * (share if 0 < share < _LEAST_LOADED else 1.0)
    attrs = {**result.attrs, "sphere_mass_scale": scale}
    return replace(result, attrs=attrs, notices=(*notices, *result.notices))


def _hosts(haloes: HaloList, usable: np.ndarray, particles: Particles) -> np.ndarray:
    """The smallest of the larger spheres that hold a halo's centre."""
    parent, period = np.full(len(usable), -1), particles.period
    by_size = np.flatnonzero(usable)[np.argsort(-haloes.radius[usable], kind="stable")]
    centres = into_box(haloes.centre[by_size], period)
    tree = scipy.spatial.KDTree(centres, boxsize=period if period.any() else None)
    for rank, inside in enumerate(tree.query_ball_point(centres, haloes.radius[by_size])):
        if len(inside) > 1:
            parent[by_size[[other for other in inside if other > rank]]] = by_size[rank]
    return parent


def _levels(parent: np.ndarray, name: str) -> np.ndarray:
    level, above = np.zeros(len(parent), np.int64), parent
    for _ in range(_DEEPEST):
        if (above < 0).all():
            return level
        level += above >= 0
        above = np.append(parent, -1)[above]
    raise InputError(f"{name} is damaged: some haloes are each other's hosts.")


def _labels_in_spheres(
    haloes: HaloList, ids: np.ndarray, level: np.ndarray, particles: Particles, progress: Progress
) -> np.ndarray:
    """The deepest sphere wins a particle; between equals, the one in which it lies further in."""
    labels, best = np.full(len(particles), -1, np.int32), np.full(len(particles), np.inf)
    if (matter := matter_of(particles, progress)) is None or not len(ids):
        return labels
    centres, radii = into_box(haloes.centre[ids], particles.period), haloes.radius[ids]
    counts = count_in_spheres(matter.tree, centres, radii)
    for batch in batches(counts):
        progress.advance(batch.start / len(ids))
        edges = edges_of(counts[batch])
        index, distance = collect_in_spheres(matter.tree, centres[batch], radii[batch], edges)
        rows, halo = matter.tree.rows[index], spread(ids[batch], edges)
        rank = distance / haloes.radius[halo] - 2 * level[halo]
        np.minimum.at(best, rows, rank)
        wins = rank == best[rows]
        labels[rows[wins]] = halo[wins]
    return labels


def _heights(radius: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The density of a halo's own particles inside each one, over nearly the least of all."""
    first = spread(edges[:-1], edges)
    last = spread(edges[1:], edges) - 1
    at = np.minimum(np.maximum(np.arange(len(radius)), first + FEWEST_IN_SPHERE - 1), last)
    with np.errstate(all="ignore"):
        height = np.log10((at - first + 1) / radius[at] ** 3)
    known = np.isfinite(height)
    least = np.percentile(height[known], 0.1) if known.any() else 0.0
    return np.where(known, np.maximum(height - least, 0), 0)
