"""Which members of some centred groups gravity holds."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.particles import Particles
from haloviewer.model.segments import running_sum
from haloviewer.physics.centred import Centred
from haloviewer.physics.code_units import BINDING, OVERDENSITY, CodeUnits
from haloviewer.physics.shells import overdensity_spheres
from haloviewer.physics.surroundings import external_potential, held_by_others
from haloviewer.physics.unbinding import unbind_by_escape
from haloviewer.spatial.chunked import CHUNK
from haloviewer.spatial.grouping import spread
from haloviewer.spatial.threads import in_chunks

# So a halo's half-mass radius lies inside its virial radius.
_MOST_VIRIAL_MASSES = 2.0


class Binding(NamedTuple):
    bound: np.ndarray  # for each member; all True where that cannot be told
    frame: np.ndarray  # the velocity of each group's bound part; NaN if unknown
    outside: np.ndarray  # for each member: see `external_potential`
    velocity: np.ndarray  # of each member, with the Hubble flow about the centre


def collapsed_part(
    particles: Particles, units: CodeUnits, groups: Centred, progress: Progress
) -> Centred:
    """The innermost members, up to twice the mass in their virial sphere; all without a cosmology.

    Energy alone cannot tell a halo from a filament: all that has stopped expanding is bound.
    """
    if units.reason(*OVERDENSITY):
        return groups
    edges, _, mass = groups.shells
    virial = np.nan_to_num(overdensity_spheres(groups.shells, units.thresholds["bn98"])[1])
    virial[held_by_others(particles, groups)] = np.inf
    progress.check()
    running = running_sum(mass)
    # Counted to the middle of a particle's mass, so that rounding does not decide.
    inside = running[1:] - 0.5 * mass - spread(running[edges[:-1]], edges)
    progress.check()
    return groups.keep(inside < spread(_MOST_VIRIAL_MASSES * virial, edges), progress)


def binding_of(
    particles: Particles, units: CodeUnits, groups: Centred, progress: Progress
) -> Binding:
    if units.reason(*BINDING):
        count, unknown = len(groups.rows), np.full(groups.peak.shape, np.nan)
        return Binding(np.ones(count, bool), unknown, np.zeros(count), groups.velocity)
    outside = external_potential(particles, groups, progress)
    velocity = np.empty_like(groups.velocity)
    for part in in_chunks(len(velocity), CHUNK, progress):
        velocity[part] = units.hubble_rate * groups.offset[part] + groups.velocity[part]
    bound, frame = unbind_by_escape(groups.shells, velocity, outside, units.gravity, 1.0, progress)
    frame[np.isnan(groups.mass)] = np.nan
    return Binding(bound, frame, outside, velocity)
