"""The mean density and the mean spacing, against which thresholds are measured."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.periodic import into_box, mean_spacing, unwrap
from haloviewer.finders.shared.common import with_unit
from haloviewer.model.features import FeatureSpace
from haloviewer.model.masses import has_masses, weights
from haloviewer.model.particles import Particles
from haloviewer.physics.code_units import OVERDENSITY, code_units_of

_SAMPLE = 100_000


@dataclass(frozen=True)
class Background:
    """In the file's units, and for the loaded particles of the types that are searched.

    A random fraction lowers the density.
    """

    dimensions: int  # the features that vary
    spacing: float
    log_density: float  # log10, since a volume in many dimensions overflows
    assumption: str  # empty if the particles fill a box
    cosmic: bool  # it is the mean of the universe, not merely of these particles


def mean_background(space: FeatureSpace) -> Background:
    """From the box if the particles fill one, else from the cosmology, else from their extent."""
    widths = np.array([float(axis.max()) - float(axis.min()) for axis in space.points.T])
    varying = widths > 0 if widths.any() else np.ones(len(widths), bool)
    particles = space.particles
    if particles.meta.fills_box and space.period[varying].all():
        # A part of the particles is still measured against the whole box.
        return _spread_over(space.period[varying], _masses_of_types(space), "", cosmic=True)
    if space.positions_only and varying.sum() == 3 and (found := _from_cosmology(space)):
        return found
    if space.features == ("sky",) and len(widths) == 3:
        side = np.full(2, np.sqrt(_area_on_sphere(space.points)))
        source = "the area that the stars cover"
        return _spread_over(side, weights(particles, space.rows), source, cosmic=False)
    for axis in np.flatnonzero(space.period):
        sample, period = space.points[:: len(space.points) // _SAMPLE + 1, axis], space.period[axis]
        widths[axis] = min(widths[axis], np.ptp(unwrap(into_box(sample, period), period)) or np.inf)
    return _spread_over(
        np.where(widths > 0, widths, 1.0)[varying],
        weights(particles, space.rows),
        "the particles' bounding box, for want of a filled box or a cosmology with units",
        cosmic=False,
    )


def is_part_of_universe(particles: Particles, rows: np.ndarray | None) -> bool:
    """Whether these rows can be set against the mean density of all matter.

    Stars or gas alone cannot. Particles without types are taken for dark matter.
    """
    dark = particles.rows_of_type("dm")
    first, last = (
        (dark.start, dark.stop) if rows is None else rows.searchsorted([dark.start, dark.stop])
    )
    has_matter = bool(last > first) or not particles.meta.types
    return has_matter and not code_units_of(particles).reason(*OVERDENSITY)


def point_masses(space: FeatureSpace) -> np.ndarray:
    """A positive mass for each point of the space, in the file's units."""
    if space.weights is not None:
        return space.weights
    return np.broadcast_to(weights(space.particles, space.rows)[0], len(space.points))


def points_of_type(space: FeatureSpace, name: str) -> slice:
    """The points of one particle type, which are consecutive."""
    rows = space.particles.rows_of_type(name)
    if space.rows is None:
        return rows
    return slice(*np.searchsorted(space.rows, [rows.start, rows.stop]).tolist())


def length_unit(space: FeatureSpace) -> str:
    """The unit of a distance; empty unless all the features share one."""
    units = {space.particles.unit_of(name) for name in space.features}
    return units.pop() if len(units) == 1 else ""


def _area_on_sphere(points: np.ndarray) -> float:
    """Of the equal cells that hold any. The cells are as small as leaves about four in each."""
    x, y, z = points[:: len(points) // _SAMPLE + 1].T
    radius = float(np.sqrt(x[0] ** 2 + y[0] ** 2 + z[0] ** 2))
    shares = np.array([np.arctan2(y, x) / np.pi + 1, z / radius + 1]) / 2.000001
    covered = 1.0
    for cells in np.geomspace(2, 4096, 23).astype(int):
        filled = np.unique(np.dot([cells, 1], (shares * cells).astype(int))).size
        if 4 * filled > len(x):
            break
        covered = filled / cells**2
    return 4 * np.pi * radius**2 * covered


def _spread_over(sides: np.ndarray, mass: np.ndarray, assumption: str, cosmic: bool) -> Background:
    log_density = float(np.log10(mass.sum(dtype=np.float64)) - np.log10(sides).sum())
    return Background(len(sides), mean_spacing(sides, len(mass)), log_density, assumption, cosmic)


def _from_cosmology(space: FeatureSpace) -> Background | None:
    particles = space.particles
    meta, cosmology = particles.meta, particles.meta.cosmology
    to_kpc, to_msun = particles.physical_factor("length"), particles.physical_factor("mass")
    if not (cosmology and cosmology.omega_m > 0 and to_kpc and to_msun and has_masses(particles)):
        return None
    matter = cosmology.mean_density * to_kpc**3 / to_msun * meta.fraction
    has_baryons = meta.file_types.get("gas") or meta.file_types.get("stars")
    baryon_share = (cosmology.omega_b or 0.0) / cosmology.omega_m if has_baryons else 0.0
    dark = matter * (1 - baryon_share) if baryon_share < 1 else matter

    types, mass = _searched_types(space), _masses_of_types(space)
    counted = weights(particles)[particles.rows_of_type("dm")] if "dm" in types else mass
    # The median is the mass of a zoom's many light particles, not of its few heavy ones.
    typical = float(counted[0])
    if counted.min() < counted.max():
        typical = float(np.median(counted.astype(np.float64), overwrite_input=True))
    volume = typical / (dark if "dm" in types else matter)
    # The other types share each dark-matter particle's volume.
    spacing = (volume * (len(counted) / len(mass))) ** (1 / 3)
    only_dark = "dm" in types and not {"gas", "stars"} & set(types)
    return Background(
        3,
        spacing,
        float(np.log10(dark if only_dark else matter)),
        f"the cosmology and a particle mass of {with_unit(typical, particles.unit_of('mass'))}, "
        "as the particles do not fill a box",
        cosmic=True,
    )


def _searched_types(space: FeatureSpace) -> list[str]:
    ranges = {name: points_of_type(space, name) for name in space.particles.meta.types}
    return [name for name, points in ranges.items() if points.stop > points.start]


def _masses_of_types(space: FeatureSpace) -> np.ndarray:
    """Of all loaded particles of the types that are searched, as if no other were loaded."""
    particles, types = space.particles, _searched_types(space)
    mass = weights(particles)
    if len(types) in (0, len(particles.meta.types)):
        return mass
    return np.concatenate([mass[particles.rows_of_type(name)] for name in types])
