"""Newton's constant and the cosmic densities in a file's own units."""

import math
from dataclasses import dataclass

from haloviewer.base.cosmology import OVERDENSITIES, G
from haloviewer.model.particles import Particles

SPHERE = 4.0 * math.pi / 3.0


@dataclass(frozen=True)
class CodeUnits:
    """What a set of particles allows. NaN stands for a number that it cannot give."""

    gravity: float  # with speeds in the file's unit, or in km/s if that is unknown
    mean_density: float
    comoving_kpc: float
    hubble_rate: float  # the speed of the expansion over a length; 0 without a cosmology
    thresholds: dict[str, float]  # the mean enclosed density of each of OVERDENSITIES
    lacks: dict[str, str]  # what is missing -> the reason to give the user

    def reason(self, *needs: str) -> str:
        """Why something with these needs cannot be had; empty if it can."""
        return next((self.lacks[need] for need in needs if need in self.lacks), "")


# What each kind of work needs, the most basic first.
GRAVITY = ("three_axes", "mass", "units")
BINDING = ("three_axes", "velocity", "full_velocity", "mass", "units", "velocity_unit")
OVERDENSITY = (*GRAVITY, "cosmology")


def code_units_of(particles: Particles) -> CodeUnits:
    length, mass, speed = (particles.physical_factor(q) for q in ("length", "mass", "velocity"))
    cosmology = particles.meta.cosmology
    axes = particles.position.shape[1]
    velocity = particles.columns.get("velocity")  # not its rows: the GUI thread asks too
    missing = {
        "three_axes": (axes != 3, f"Needs three coordinates; the data have {axes}."),
        "few_axes": (axes > 3, f"Needs at most three coordinates; the data have {axes}."),
        "second_axis": (axes < 2, "The data have only one coordinate."),
        "mass": ("mass" not in particles.columns, "The data have no masses."),
        "velocity": (velocity is None, "The data have no velocities."),
        "full_velocity": (
            velocity is not None and len(velocity.components) != axes,
            "Needs one velocity for each coordinate.",
        ),
        "units": (not length or not mass, "The units of length and mass are not known."),
        "velocity_unit": (not speed, "The unit of velocity is not known."),
        "cosmology": (
            cosmology is None or not cosmology.mean_density > 0,
            "The data have no cosmology.",
        ),
    }
    lacks = {need: reason for need, (absent, reason) in missing.items() if absent}
    gravity = G * mass / (length * (speed or 1.0) ** 2) if length and mass else math.nan
    mean = critical = virial = kpc = math.nan
    if cosmology is not None and length and mass and "cosmology" not in lacks:
        physical = cosmology.mean_density, cosmology.critical_density, cosmology.virial_density
        mean, critical, virial = (density * length**3 / mass for density in physical)
        kpc = cosmology.scale_factor / length
    thresholds = {
        name: virial if name == "bn98" else int(name[:-1]) * (mean if name[-1] == "m" else critical)
        for name in OVERDENSITIES
    }
    hubble = cosmology.hubble_rate * length / speed if cosmology and length and speed else 0.0
    return CodeUnits(gravity, mean, kpc, hubble, thresholds, lacks)
