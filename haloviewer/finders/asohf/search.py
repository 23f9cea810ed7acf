"""ASOHF's slow stage, from the particles to a SearchResult."""

import math

import numpy as np

from haloviewer.base.errors import InputError, MissingCosmology
from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.finders.asohf.galaxies import GalaxySearch
from haloviewer.finders.asohf.grid import Spreading, find_peaks
from haloviewer.finders.asohf.haloes import HaloSearch
from haloviewer.finders.asohf.layout import lay_out
from haloviewer.finders.asohf.parameters import FEWEST_BASE_CELLS, MOST_BASE_CELLS, MOST_LEVELS
from haloviewer.finders.asohf.physics import Physics
from haloviewer.finders.asohf.spheres import ParticleTree
from haloviewer.finders.asohf.structures import (
    GALAXY,
    HALO,
    SPHERE_DENSITIES,
    SUBHALO,
    Structures,
    join,
)
from haloviewer.finders.shared.background import point_masses
from haloviewer.model.features import FeatureSpace, feature_space
from haloviewer.model.masses import has_masses, scaled_masses
from haloviewer.model.parameters import Values, as_float, as_int
from haloviewer.model.particles import Particles
from haloviewer.model.results import SearchResult
from haloviewer.physics.code_units import BINDING, CodeUnits, code_units_of

# Interpolation lowers a peak, so cells down to this share of the virial density are tried.
_PEAK_SHARE = 1.0 / 6.0
_TOO_LIGHT = 0.7
_TYPES_OF_MATTER = {"dm": ("dm",), "dm_stars": ("dm", "stars")}


def search(space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
    particles = space.particles
    units = _checked_units(particles)
    searched = np.zeros(len(particles), bool)
    searched[slice(None) if space.rows is None else space.rows] = True
    notices = []
    if space.features != ("position",):
        notices.append("ASOHF finds peaks in the positions; the chosen features play no part.")
        space = feature_space(particles, ("position",), space.rows)
    velocity = particles.floats("velocity") if not units.reason(*BINDING) else None
    if settings["unbind"] and velocity is None:
        notices.append(f"Unbinding is skipped. {units.reason(*BINDING)}")
    betas = as_float(settings["beta_escape"]), as_float(settings["beta_sigma"])
    physics = Physics(units, velocity if settings["unbind"] else None, *betas, progress)

    progress.stage("Building the tree")
    matter = _cloud_of(space, _TYPES_OF_MATTER.get(str(settings["matter"])), progress)
    if matter is None:
        raise InputError(
            f"matter={settings['matter']} needs dark matter. Load it, or set matter to all."
        )
    base_grid, cell = _base_grid(matter, units, as_int(settings["base_grid"] or 0))
    spreading = _spreading(matter, particles, units, float(cell.max()), settings)
    threshold = _PEAK_SHARE * units.thresholds["bn98"]
    peaks = find_peaks(matter, cell, as_int(settings["levels"]), spreading, threshold)
    haloes = HaloSearch(matter, physics)
    haloes.find_haloes(peaks)
    haloes.find_subhaloes(peaks)
    remedy = _remedy_for_light_box(particles, units)
    if haloes.bound < 0.5 * haloes.tried:
        notices.append(
            f"{1 - haloes.bound / haloes.tried:.0%} of the particles in overdense spheres are "
            f"unbound. {remedy or 'Check the units, load every type, or set unbind to off.'}"
        )
    elif not len(haloes.found):
        notices.append(
            "No bound sphere reaches the virial density. "
            f"{remedy or 'Check the units and cosmology.'}"
        )

    found, rows_of_kind = haloes.found, {HALO: matter.rows, SUBHALO: matter.rows}
    stars = _cloud_of(space, ("stars",), progress) if settings["galaxies"] else None
    if stars is not None:
        rows_of_kind[GALAXY] = stars.rows
        galaxies = GalaxySearch(
            stars,
            matter,
            particles.rows_of_type("stars"),
            found,
            physics,
            as_int(settings["min_stars"]),
            as_float(settings["f_min"]),
            as_float(settings["f_background"]) * units.mean_density,
            as_float(settings["l_gap"]) * units.comoving_kpc,
        )
        found = join([found, *galaxies.find()])
        del galaxies
    del matter, stars, haloes, peaks

    progress.stage("Labelling particles")
    layout = lay_out(found, rows_of_kind, searched, progress)
    columns = _columns(found, particles)
    return SearchResult(
        layout.order,
        layout.height,
        "log₁₀ enclosed density / mean",
        {**layout.arrays, "kind": found.kind, **columns},
        {"version": 1, "base_grid": base_grid, "columns": list(columns)},
        tuple(notices),
    )


def _checked_units(particles: Particles) -> CodeUnits:
    units = code_units_of(particles)
    if reason := units.reason("three_axes"):
        raise InputError(f"ASOHF cannot run. {reason} Choose another finder.")
    if units.reason("cosmology", "units"):
        raise MissingCosmology(
            "ASOHF needs a cosmology and the units of length and mass. "
            f"{units.reason('cosmology', 'units')} Set them, or choose another finder."
        )
    if not has_masses(particles):
        raise InputError("ASOHF needs the particles' masses. Give them, or choose another finder.")
    return units


def _remedy_for_light_box(particles: Particles, units: CodeUnits) -> str:
    """The mass unit that would fill the box to the cosmic mean; empty unless it is far short."""
    meta, to_msun = particles.meta, particles.physical_factor("mass")
    if not (to_msun and meta.fills_box and particles.period.all() and meta.types.get("dm")):
        return ""
    share = scaled_masses(particles).sum() / (units.mean_density * particles.period.prod())
    if share > _TOO_LIGHT:
        return ""
    unit = f"{to_msun / share:.4g} Msun"
    return (
        f"The box holds only {share:.3g} of the mass that its cosmology calls for. If it is a "
        f"subsample, load it with --mass-unit '{unit}' (in Python, mass_unit='{unit}')."
    )


def _of_type(particles: Particles, name: str, rows: np.ndarray) -> np.ndarray:
    of_type = particles.rows_of_type(name)
    return np.asarray((rows >= of_type.start) & (rows < of_type.stop))


def _cloud_of(
    space: FeatureSpace, types: tuple[str, ...] | None, progress: Progress
) -> ParticleTree | None:
    """The points of those types, or of all; None if there are none."""
    particles = space.particles
    points, mass = space.points, point_masses(space)
    progress.check()
    rows = space.input_rows(np.arange(len(points), dtype=np.int32))
    if types is not None:
        if not any(particles.meta.types.get(name) for name in types):
            return None
        chosen = np.any([_of_type(particles, name, rows) for name in types], axis=0)
        points, mass, rows = points[chosen], mass[chosen], rows[chosen]
    if not len(rows):
        return None
    weights = np.divide(mass, particles.meta.fraction, dtype=np.float64)
    progress.check()
    return ParticleTree(points, rows, weights, space.period, progress)


def automatic_base_grid(side: float, spacing: float) -> int:
    """The power of two that makes a cell nearest to the mean spacing."""
    return int(min(max(2 ** round(math.log2(side / spacing)), FEWEST_BASE_CELLS), MOST_BASE_CELLS))


def _base_grid(cloud: ParticleTree, units: CodeUnits, given: int) -> tuple[int, np.ndarray]:
    """The number of cells along the longest side, and a cell's sides."""
    period = cloud.tree.period
    spacing = float(cloud.mass.mean() / units.mean_density) ** (1 / 3)
    side = float(period.max())
    if not side:
        # A power of two, so that the grid stays put when particles come or go.
        extent = float((cloud.tree.upper[0] - cloud.tree.lower[0]).max())
        side = 2.0 ** math.ceil(math.log2(np.clip(extent, spacing, MOST_BASE_CELLS / 2 * spacing)))
    count = given or automatic_base_grid(side, spacing)
    cells = np.maximum(np.rint(period * count / side), FEWEST_BASE_CELLS)
    return count, np.where(period > 0, period / cells, side / count)


def _spreading(
    cloud: ParticleTree, particles: Particles, units: CodeUnits, cell: float, settings: Values
) -> Spreading:
    count, size = len(cloud.rows), settings["kernel_size"]
    level = np.full(count, MOST_LEVELS if size == "cell" else 0, np.int8)
    if size == "mass":
        # Equation 1: the cube that the particle filled in the initial conditions.
        halvings = np.log2(units.mean_density * cell**3 / cloud.mass) / 3.0
        level[:] = np.clip(halvings + 1e-6, 0, MOST_LEVELS)
    adaptive = np.full(count, size == "density")
    if settings["star_level"] is not None:
        star = _of_type(particles, "stars", cloud.rows)
        level[star], adaptive[star] = settings["star_level"], False
    return Spreading(
        level, adaptive, as_int(settings["kernel_order"]), as_int(settings["n_refine"])
    )


def _columns(found: Structures, particles: Particles) -> dict[str, np.ndarray]:
    def only(kinds: tuple[int, ...], values: np.ndarray) -> np.ndarray:
        return np.where(np.isin(found.kind, kinds), values, np.nan)

    centre = into_box(found.centre, particles.period, particles.box_corner)
    columns = {axis: values.copy() for axis, values in zip("xyz", centre.T, strict=True)}
    for name, kind in (("vir", HALO), ("jacobi", SUBHALO), ("galaxy", GALAXY)):
        columns[f"r_{name}"] = only((kind,), found.radius)
        columns[f"m_{name}"] = only((kind,), found.mass)
    for which, letter in enumerate("rm"):
        columns[f"{letter}_half_stars"] = only((GALAXY,), found.inner[:, 0, which])
    for sphere, name in enumerate(SPHERE_DENSITIES):
        for which, letter in enumerate("rm"):
            columns[f"{letter}_{name}_sphere"] = only(
                (HALO, SUBHALO), found.inner[:, sphere, which]
            )
    return columns
