"""Overdensity spheres and the NFW concentration: of all matter about a host, else of members."""

import numpy as np

from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.base.progress import Progress
from haloviewer.model.masses import scaled_masses
from haloviewer.model.particles import Particles
from haloviewer.physics.centred import Centred
from haloviewer.physics.code_units import SPHERE, CodeUnits
from haloviewer.physics.matter import Matter, matter_of
from haloviewer.physics.potential_minima import DIRECT_LIMIT, potential_minima
from haloviewer.physics.shells import Shells, order_by_radius, overdensity_spheres
from haloviewer.physics.walks import (
    collect_in_spheres,
    count_in_spheres,
    grow_spheres,
    ranges_in_cubes,
)
from haloviewer.spatial.chunked import CHUNK, taken
from haloviewer.spatial.grouping import batches, edges_of, group_sums, spread
from haloviewer.spatial.threads import in_chunks

FEWEST_FOR_CONCENTRATION = 20
# An NFW sphere's radius in scale radii, and its particles' mean radius as a share of that.
_EXTENT = np.geomspace(1e3, 0.1, 1000)
_NFW_MASS = np.log1p(_EXTENT) - _EXTENT / (1 + _EXTENT)
_MEAN_RADIUS = (_EXTENT - np.log1p(_EXTENT) - _NFW_MASS) / (_EXTENT * _NFW_MASS)
# A particle just outside a sphere may belong to it, once its own mass is counted.
SPHERE_MARGIN = 1.1
# In virial radii: how far an outweighed host's centre may lie from the potential's minimum.
_OFF_CENTRE = 0.2

Columns = dict[str, np.ndarray]


def measure_overdensities(
    particles: Particles, units: CodeUnits, groups: Centred, top: np.ndarray, progress: Progress
) -> Columns:
    """`r_200c`, `m_200c` and the like, and `concentration`. `top` marks groups without a parent."""
    found = _spheres(groups.shells, units, progress)
    outermost = groups.shells.outermost
    hosts = np.flatnonzero(top & (outermost > 0) & (groups.mass > 0))
    if not len(hosts) or (matter := matter_of(particles, progress)) is None:
        return found
    centres = into_box(groups.peak[hosts], particles.period)

    def reach(name: str, which: np.ndarray) -> np.ndarray:
        """An upper bound on the radius with all matter, which is no less than the members' own."""
        own = found[f"r_{name}"][hosts[which]]
        first = np.where(np.isnan(own), outermost[hosts[which]], own)
        scale = np.full(len(which), SPHERE * units.thresholds[name])
        return grow_spheres(*matter, centres[which], first, scale, np.full(len(which), np.inf))

    virial = reach("bn98", np.arange(len(hosts)))
    outweighed = SPHERE * units.thresholds["bn98"] * virial**3 > 2 * groups.mass[hosts]
    central = np.ones(len(hosts), bool)
    for i in np.flatnonzero(outweighed):
        progress.check()
        deepest = _distance_to_minimum(matter, centres[i : i + 1], virial[i])
        central[i] = deepest <= min(outermost[hosts[i]], _OFF_CENTRE * virial[i])

    widest = min(units.thresholds, key=units.thresholds.__getitem__)
    radii = SPHERE_MARGIN * reach(widest, np.flatnonzero(central))
    hosts, centres = hosts[central], centres[central]
    counts = count_in_spheres(matter.tree, centres, radii)
    for batch in batches(counts):
        progress.check()
        edges = edges_of(counts[batch])
        index, radius = collect_in_spheres(matter.tree, centres[batch], radii[batch], edges)
        progress.check()
        order = order_by_radius(edges, radius, progress)
        mass = np.empty(len(order))
        for part in in_chunks(len(order), CHUNK, progress):
            mass[part] = scaled_masses(particles, matter.tree.rows[index[order[part]]])
        shells = Shells(edges, taken(radius, order, progress), mass)
        for name, values in _spheres(shells, units, progress).items():
            found[name][hosts[batch]] = values
    return found


def _distance_to_minimum(matter: Matter, centre: np.ndarray, radius: float) -> float:
    """How far from a sphere's centre its potential is least.

    A sample must do, since each of a halo's many satellites may have all of it in its sphere.
    """
    tree, running = matter
    starts, stops = ranges_in_cubes(tree, centre, radius)[1].T
    edges = edges_of(stops - starts)
    count = min(DIRECT_LIMIT, edges[-1])
    drawn = np.arange(count) * edges[-1] // count
    part = np.searchsorted(edges, drawn, side="right") - 1
    index = starts[part] + drawn - edges[part]
    offset = nearest_image(np.ascontiguousarray(tree.coords[:, index].T) - centre, tree.period)
    inside = np.linalg.norm(offset, axis=1) <= radius
    mass = (running[index + 1] - running[index])[inside]
    return float(np.linalg.norm(potential_minima(np.array([0, len(mass)]), offset[inside], mass)))


def _spheres(shells: Shells, units: CodeUnits, progress: Progress) -> Columns:
    found: Columns = {}
    for name, density in units.thresholds.items():
        progress.check()
        found[f"r_{name}"], found[f"m_{name}"] = overdensity_spheres(shells, density)
    return found | {"concentration": _concentration(shells, found["r_200c"], progress)}


def _concentration(shells: Shells, r_200c: np.ndarray, progress: Progress) -> np.ndarray:
    """That of the NFW profile with the same mean radius, out to `r_200c` or the last particle."""
    edge = np.minimum(r_200c, shells.outermost)
    inside = shells.radius <= spread(edge, shells.edges)
    progress.check()
    edges, radius, mass = shells.keep(inside)
    progress.check()
    with np.errstate(all="ignore"):
        mean = group_sums(mass * radius, edges) / (group_sums(mass, edges) * edge)
        concentration = np.interp(mean, _MEAN_RADIUS, _EXTENT, np.nan, np.nan) * r_200c / edge
    return np.where(np.diff(edges) >= FEWEST_FOR_CONCENTRATION, concentration, np.nan)
