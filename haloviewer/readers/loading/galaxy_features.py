"""What a galaxy table's redshifts give: comoving coordinates, and the space to search."""

from collections.abc import Collection

import numpy as np

from haloviewer.base.cosmology import SPEED_OF_LIGHT, Cosmology
from haloviewer.base.periodic import directions
from haloviewer.model.particles import Column, Computed, Particles
from haloviewer.physics.redshift_space import (
    USUAL_COSMOLOGY,
    comoving_distance,
    compressed_distance,
)
from haloviewer.readers.columns.sky import SkyNames

_FASTEST_APPROACH = 3000.0  # km/s; a lower value, such as a redshift of -1, stands for none


def galaxy_columns(
    sky: SkyNames, cosmology: Cosmology | None, names: Collection[str]
) -> dict[str, Column]:
    """Each is computed when first used. If its name is among `names`, it gets `ready_` in front."""
    taken = {name.lower() for name in names}

    def speed(particles: Particles) -> np.ndarray:
        # A column that is named like a role has given way to that role.
        name = sky.redshift if sky.redshift in particles.columns else f"file_{sky.redshift}"
        cz = particles.floats(name).astype(np.float64) * sky.redshift_to_km_s
        return np.where((cz > -_FASTEST_APPROACH) & (cz != 0) & (cz < np.inf), cz, np.nan)

    def distance(particles: Particles) -> np.ndarray:
        return comoving_distance(speed(particles) / SPEED_OF_LIGHT, cosmology or USUAL_COSMOLOGY)

    @np.errstate(invalid="ignore")
    def placed(particles: Particles, radius: np.ndarray) -> np.ndarray:
        angles = (np.radians(particles.floats(name), dtype=np.float64) for name in sky.angles)
        return np.asarray(radius[:, None] * directions(*angles))

    def ahead(particles: Particles) -> np.ndarray:
        found = distance(particles)
        return np.where(found > 0, found, np.nan)

    offered = {
        "recession_velocity": ("km/s", speed),
        "comoving_distance": ("Mpc", ahead),
        "comoving_position x_com y_com z_com": ("Mpc", lambda p: placed(p, ahead(p))),
        "redshift_space x_rs y_rs z_rs": (
            "Mpc",
            lambda p: placed(p, compressed_distance(distance(p))),
        ),
    }
    added = {}
    for wanted, (unit, make) in offered.items():
        name, *parts = ("ready_" * (each in taken) + each for each in wanted.split())
        if taken.isdisjoint((name, *parts)):
            added[name] = Column(Computed(make), unit, tuple(parts))
    return added
