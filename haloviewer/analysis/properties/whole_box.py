"""Particles spread through a periodic box. They have no centre, so few properties apply."""

import numpy as np

from haloviewer.analysis.properties.quantities import QUANTITIES
from haloviewer.analysis.properties.sums import motion_sums
from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.model.masses import scaled_masses
from haloviewer.model.particles import Particles
from haloviewer.physics.centred import blank_unusable
from haloviewer.physics.code_units import CodeUnits
from haloviewer.physics.shells import Shells, take_vectors

NO_CENTRE = "A periodic box has no centre."
NEED_NO_CENTRE = (
    "n_particles",
    "total_mass",
    "bulk_vx",
    "bulk_vy",
    "bulk_vz",
    "sigma_v",
    "e_kinetic",
)
_SAMPLE, _SLABS = 100_000, 8
# Of an even share of the mass. Voids hold more than this, and a lone halo's outskirts less.
_LEAST_IN_SLAB = 0.1


def spans_box(particles: Particles, rows: np.ndarray) -> bool:
    """Whether the rows' mass goes all the way round some periodic axis."""
    if particles.box_size is None or not len(rows):
        return False
    # At random, since a stride could pick one plane of a lattice.
    if len(rows) > _SAMPLE:
        rows = np.random.default_rng(0).choice(rows, _SAMPLE)
    weights = _weights(particles, rows)
    for along, period in zip(particles.position[rows].T, particles.period, strict=True):
        if period and (placed := np.isfinite(along)).any():
            share = into_box(along[placed].astype(np.float64), period) / period
            slabs = np.histogram(share, _SLABS, (0.0, 1.0), weights=weights[placed])[0]
            if slabs.min() > _LEAST_IN_SLAB * slabs.mean():
                return True
    return False


def measure_box(
    particles: Particles, units: CodeUnits, rows: np.ndarray, progress: Progress
) -> np.ndarray:
    """Like `measure_groups` for one group, with NaN for all but NEED_NO_CENTRE."""
    count, weights = len(rows), _weights(particles, rows)
    mass = scaled_masses(particles, rows).sum() if "mass" in particles.columns else 0.0
    found = {"n_particles": count, "total_mass": mass or np.nan}
    if not units.reason("velocity"):
        velocity = take_vectors(particles.floats("velocity"), rows, progress)
        blank_unusable(velocity)
        shells = Shells(np.array([0, count], np.int64), np.zeros(count), weights)
        sums = motion_sums(shells, np.zeros((count, 3)), velocity, np.array([np.inf]))[0]
        found |= {f"bulk_v{axis}": value for axis, value in zip("xyz", sums[:3], strict=True)}
        found |= {"sigma_v": np.sqrt(sums[3]), "e_kinetic": 0.5 * found["total_mass"] * sums[3]}
    values = [
        np.nan if units.reason(*quantity.needs) else found.get(name, np.nan)
        for name, quantity in QUANTITIES.items()
    ]
    return np.array([values], np.float64)


def _weights(particles: Particles, rows: np.ndarray) -> np.ndarray:
    return mass if (mass := scaled_masses(particles, rows)).any() else np.ones(len(rows))
