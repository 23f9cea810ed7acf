"""Sets of input rows, each about its centre and in order of radius."""

from dataclasses import dataclass, replace

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.masses import scaled_masses
from haloviewer.model.particles import Particles
from haloviewer.model.sphere import moved_on_sky, offsets_on_sky, position_is_sky
from haloviewer.physics.code_units import GRAVITY, code_units_of
from haloviewer.physics.peaks import density_peaks
from haloviewer.physics.potential_minima import potential_minima
from haloviewer.physics.shells import Shells, order_by_radius, take_vectors
from haloviewer.spatial.chunked import taken
from haloviewer.spatial.grouping import edges_after, group_sums, spread
from haloviewer.spatial.jit import kernel
from haloviewer.spatial.periodic import nearest_offset

# Beyond this a cube overflows.
_LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class Centred:
    """The members that have a position, in file units, with three axes whatever the data have."""

    shells: Shells  # its masses are all 1 in a group that has none
    rows: np.ndarray
    offset: np.ndarray
    velocity: np.ndarray  # NaN where unknown; empty if the data have none
    peak: np.ndarray  # the centre; one a group, like the rest
    count: np.ndarray  # members without a position included, as in `mass`
    mass: np.ndarray  # NaN in a group that has none

    def keep(self, kept: np.ndarray, progress: Progress) -> "Centred":
        """Only some members, about the same centres. `count` and `mass` stay those of all."""
        at = np.flatnonzero(kept)
        return replace(
            self,
            shells=self.shells.keep(kept),
            rows=taken(self.rows, at, progress),
            offset=taken(self.offset, at, progress),
            velocity=taken(self.velocity, at, progress) if len(self.velocity) else self.velocity,
        )


def checked_rows(particles: Particles, rows: np.ndarray) -> np.ndarray:
    """Row numbers or a mask, as ascending rows without repeats."""
    given = np.asarray(rows)
    if given.dtype == bool and given.shape == (len(particles),):
        return np.flatnonzero(given)
    if not given.size:
        return np.zeros(0, np.int64)
    whole = given.ndim == 1 and given.dtype.kind in "iu"
    if not whole or given.min() < 0 or given.max() >= len(particles):
        raise InputError(f"rows must be row numbers below {len(particles):,}, or a mask that long.")
    if (given[1:] > given[:-1]).all():
        return given
    ordered = np.sort(given)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def centre_groups(
    particles: Particles,
    rows: np.ndarray,
    edges: np.ndarray,
    progress: Progress,
    centres: np.ndarray | None = None,
) -> Centred:
    """About `centres`; else the potential's minimum, or the density peak if gravity is unknown."""
    count = np.diff(edges)
    weighed = "mass" in particles.columns
    mass = scaled_masses(particles, rows) if weighed else np.zeros(len(rows))
    progress.check()
    total = group_sums(mass, edges)
    offset = take_vectors(particles.position, rows, progress)
    placed = blank_unusable(offset)
    if not placed.all():
        edges = edges_after(edges, placed)
        rows, mass, offset = rows[placed], mass[placed], offset[placed]
    massless = group_sums(mass, edges) == 0
    if massless.any():
        mass[spread(massless, edges)] = 1.0

    period = np.append(particles.period, [0.0, 0.0])[:3]
    centre = np.full((len(count), 3), np.nan)
    filled = np.diff(edges) > 0
    centre[filled] = offset[edges[:-1][filled]] if centres is None else centres[filled]
    radius = np.empty(len(rows))
    places = offset[:, :2].copy() if position_is_sky(particles) else None
    if places is None:
        _move_origin(edges, centre, period, offset, radius)
    else:
        _project(edges, centre, places, offset, radius)
    progress.check()
    steps = [density_peaks] + [potential_minima] * (not code_units_of(particles).reason(*GRAVITY))
    for step in steps if centres is None else ():
        shift = step(edges, offset, mass)
        progress.check()
        if places is None:
            _move_origin(edges, shift, period, offset, radius)
            centre += shift
        else:
            centre[:, :2] = moved_on_sky(centre, shift)
            _project(edges, centre, places, offset, radius)
        progress.check()
    order = order_by_radius(edges, radius, progress)

    offset = take_vectors(offset, order, progress)
    rows, radius, mass = (taken(values, order, progress) for values in (rows, radius, mass))
    velocity = np.zeros((0, 3))
    if "velocity" in particles.columns:
        velocity = take_vectors(particles.floats("velocity"), rows, progress)
        blank_unusable(velocity)
    total[(total == 0) | (massless & filled)] = np.nan
    return Centred(Shells(edges, radius, mass), rows, offset, velocity, centre, count, total)


def _project(
    edges: np.ndarray,
    centre: np.ndarray,
    places: np.ndarray,
    offset: np.ndarray,
    radius: np.ndarray,
) -> None:
    """`_move_origin` on the sky: offsets become degrees east and north."""
    offset[:, :2] = offsets_on_sky(places, spread(centre, edges))
    np.hypot(offset[:, 0], offset[:, 1], out=radius)


@kernel
def blank_unusable(vectors: np.ndarray) -> np.ndarray:
    """Set a whole vector to NaN if a component is missing. Returns which vectors are usable."""
    usable = np.empty(len(vectors), np.bool_)
    for i in range(len(vectors)):
        usable[i] = abs(vectors[i, 0]) + abs(vectors[i, 1]) + abs(vectors[i, 2]) < _LARGEST_VALUE
        if not usable[i]:
            vectors[i, 0] = vectors[i, 1] = vectors[i, 2] = np.nan
    return usable


@kernel
def _move_origin(
    edges: np.ndarray,
    origin: np.ndarray,
    period: np.ndarray,
    offset: np.ndarray,
    radius: np.ndarray,
) -> None:
    for group in range(len(origin)):
        for i in range(edges[group], edges[group + 1]):
            squared = 0.0
            for axis in range(3):
                along = nearest_offset(offset[i, axis] - origin[group, axis], period[axis])
                offset[i, axis] = along
                squared += along * along
            radius[i] = np.sqrt(squared)
