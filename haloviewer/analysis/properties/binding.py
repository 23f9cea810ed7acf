"""Which of a set of particles gravity holds, and which it holds best."""

import numpy as np

from haloviewer.analysis.properties.sums import least_energy, pair_sums
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.particles import Particles
from haloviewer.physics.binding import Binding, binding_of
from haloviewer.physics.centred import Centred, centre_groups, checked_rows
from haloviewer.physics.code_units import BINDING, code_units_of
from haloviewer.physics.unbinding import potential


def bound_rows(
    particles: Particles, rows: np.ndarray, progress: Progress | None = None
) -> np.ndarray:
    """The rows that stay below the escape speed, ascending.

    A row without a velocity is kept; one without a position is not.
    """
    progress = progress or Progress()
    progress.stage("Removing unbound particles")
    units = code_units_of(particles)
    if reason := units.reason(*BINDING):
        raise InputError(f"Unbound particles cannot be told apart. {reason}")
    group = centre_rows(particles, rows, progress)
    bound, frame, *_ = binding_of(particles, units, group, progress)
    if np.isnan(frame).any():
        raise InputError("Unbinding needs particles that have a position, a velocity and a mass.")
    if not bound.any():
        raise InputError(
            "None of these particles is bound by the gravity of what is loaded. "
            "Check the units, and load the dark matter too if that is what holds them."
        )
    return np.sort(group.rows[bound])


def centre_rows(
    particles: Particles, rows: np.ndarray, progress: Progress, centre: np.ndarray | None = None
) -> Centred:
    """The user's rows as one group."""
    chosen = checked_rows(particles, rows)
    return centre_groups(particles, chosen, np.array([0, len(chosen)], np.int64), progress, centre)


def potential_and_most_bound(
    groups: Centred, binding: Binding, gravity: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's potential energy, and its most-bound row or -1."""
    progress.check()
    phi = potential(groups.shells, np.ones(len(groups.rows), bool))
    progress.check()
    energy = -gravity * pair_sums(groups.shells, groups.offset, phi)
    progress.check()
    phi += binding.outside
    entry = least_energy(groups.shells.edges, phi, binding.velocity, binding.frame, gravity)
    rows = np.full(len(entry), -1, np.int64)
    rows[entry >= 0] = groups.rows[entry[entry >= 0]]
    return energy, rows
