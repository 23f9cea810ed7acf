"""Light test particles on either side of an escape speed that is known exactly."""

import numpy as np
import pytest

from benchmarks.mocks.halo_profiles import as_snapshot
from haloviewer.analysis.properties.binding import bound_rows
from haloviewer.base.cosmology import Cosmology, G
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET, PHYSICAL, Unit, Units
from haloviewer.mocks.spheres import directions
from haloviewer.physics.shells import Shells
from haloviewer.physics.unbinding import unbind_by_escape

MASS, CORE, TRACERS = 1e12, 2000, 400
DRIFT = np.array([300.0, -200.0, 100.0])


def cold_core_with_tracers(factor=1.0, outside=0.0):
    """Outside the core, v_esc^2 = 2 G M / r. Every other tracer is 2% too fast."""
    rng = np.random.default_rng(0)
    radius = np.append(np.linspace(0.01, 1, CORE), np.geomspace(2, 50, TRACERS))
    mass = np.repeat([MASS / CORE, 1.0], [CORE, TRACERS])
    share = np.append(np.zeros(CORE), np.tile([0.98, 1.02], TRACERS // 2))
    speed = share * factor * np.sqrt(2 * G * (MASS / radius + outside))
    return radius, mass, DRIFT + speed[:, None] * directions(len(radius), rng), share < 1


@pytest.mark.parametrize("outside", [0.0, MASS / 10])
@pytest.mark.parametrize("factor", [1.0, 2.0])
def test_particles_are_unbound_at_the_factor_times_the_escape_speed(factor, outside):
    radius, mass, velocity, slow = cold_core_with_tracers(factor, outside)
    shells = Shells(np.array([0, len(radius)]), radius, mass)
    bound, frame = unbind_by_escape(
        shells, velocity, np.full(len(radius), outside), G, factor, Progress()
    )
    np.testing.assert_array_equal(bound, slow)
    np.testing.assert_allclose(frame[0], DRIFT, rtol=1e-6)


@pytest.mark.parametrize(
    "units",
    [PHYSICAL, GADGET, Units(Unit(1e-3, "pc"), Unit(1.0, "Msun"), Unit(1e-3, "m/s"))],
    ids=["physical", "gadget", "pc and m/s"],
)
def test_the_same_particles_are_bound_in_any_units(units):
    radius, mass, velocity, slow = cold_core_with_tracers()
    # Nearly a point, so that it does not matter where in it the centre is found.
    radius[:CORE] *= 0.01
    position = radius[:, None] * directions(len(radius), np.random.default_rng(1))
    particles = as_snapshot(position, velocity, mass, Cosmology(0.7, 0.3, 0.7, 2.0), units)
    np.testing.assert_array_equal(bound_rows(particles, np.arange(len(mass))), np.flatnonzero(slow))
