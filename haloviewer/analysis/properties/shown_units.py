"""Numbers in the units that the user chose to see: "physical", or the "file"'s own."""

from dataclasses import replace

from haloviewer.analysis.properties.profiles import ProfileCurve, Profiles, density_unit
from haloviewer.analysis.properties.properties import Properties
from haloviewer.analysis.properties.quantities import QUANTITIES, unit_of
from haloviewer.model.particles import Particles


def shown_unit(unit: str, particles: Particles, system: str) -> tuple[float, str]:
    """The factor on a value that is in `unit`, and the unit of the result.

    Only the file's units of length, mass and velocity are converted; any other stays.
    """
    for dimension in ("length", "mass", "velocity"):
        if unit and unit == unit_of(dimension, particles, False)[1]:
            return unit_of(dimension, particles, system == "physical")
    return 1.0, unit


def shown_quantity(name: str, unit: str, particles: Particles, system: str) -> tuple[float, str]:
    """Likewise for any column of clusters. Centres stay in the file's coordinates."""
    name = "total_mass" if name == "mass" else name
    if name in QUANTITIES:
        return unit_of(QUANTITIES[name].dimension, particles, system == "physical")
    return (1.0, unit) if name in ("x", "y", "z") else shown_unit(unit, particles, system)


def cluster_mass_unit(particles: Particles, system: str) -> tuple[float, str]:
    """Likewise for a cluster's `mass`, which is scaled up if only a fraction was loaded."""
    factor, unit = unit_of("mass", particles, system == "physical")
    return factor / particles.meta.fraction, unit


def particle_unit(particles: Particles, name: str, system: str) -> tuple[float, str]:
    """As `shown_unit`, of a column. Positions stay in the file's coordinates, like centres."""
    unit, position = particles.unit_of(name), particles.columns["position"].components
    return (1.0, unit) if name in ("position", *position) else shown_unit(unit, particles, system)


def properties_in(found: Properties, particles: Particles, system: str) -> Properties:
    """`found` is as it was measured, in physical units."""
    if system == "physical":
        return found
    values, units = dict(found.values), dict(found.units)
    for name, quantity in QUANTITIES.items():
        if quantity.dimension:
            units[name] = unit_of(quantity.dimension, particles, False)[1]
            if (value := values[name]) is not None:
                values[name] = value / unit_of(quantity.dimension, particles, True)[0]
    return Properties(values, units, found.reasons, _in_file_units(found.profiles, particles))


def _in_file_units(profiles: Profiles, particles: Particles) -> Profiles:
    def own(dimension: str) -> tuple[float, str]:
        return unit_of(dimension, particles, True)[0], unit_of(dimension, particles, False)[1]

    length, length_unit = own("length")

    def converted(curve: ProfileCurve, factor: float, unit: str) -> ProfileCurve:
        return replace(
            curve, x=curve.x / length, y=curve.y / factor, x_unit=length_unit, y_unit=unit
        )

    counted = profiles.density.y_unit.startswith("particles")
    mass, mass_unit = (1.0, "particles") if counted else own("mass")
    axes = min(len(particles.columns["position"].components), 3)
    return Profiles(
        converted(
            profiles.density, mass / length**axes, density_unit(mass_unit, length_unit, axes)
        ),
        converted(profiles.circular_velocity, *own("orbit")),
        converted(profiles.speeds, *own("velocity")),
        profiles.bound,
        converted(profiles.escape_speed, *own("orbit")),
    )
