"""A Milky Way-like stellar halo: a smooth part, and satellites from intact to long dissolved."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.cosmology import G
from haloviewer.base.units import PHYSICAL
from haloviewer.mocks import orbits
from haloviewer.mocks.spheres import directions, plummer_sphere
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Metadata, Particles

_STARS = 200_000
_STAR_MASS = 5e3


class _Satellite(NamedTuple):
    stars: int
    mass: float  # at infall, dark matter included
    radius: float  # Plummer's
    kept: float  # the share of the mass that is left today
    age: float  # the time since infall
    distance: float  # today, as are the rest
    phase: float  # degrees along the orbit's plane
    outward: float  # speeds, in units of the circular speed
    along: float
    tilt: float  # degrees: the plane's inclination, and the longitude of its node
    node: float


_SATELLITES = (
    # Shells, from a nearly radial merger.
    _Satellite(24_000, 1.5e9, 1.3, 0.0, 3.0, 50, 0, 0.55, 0.0, 5, 35),
    # Broad streams that wrap around the galaxy.
    _Satellite(22_000, 3.5e8, 0.9, 0.12, 5.6, 62, 150, 0.35, 0.62, 28, -20),
    _Satellite(14_000, 1.6e8, 0.8, 0.05, 7.5, 74, 290, -0.2, 0.72, 48, 100),
    _Satellite(10_000, 1.0e8, 0.6, 0.1, 5.5, 47, 60, 0.25, -0.8, 62, 10),
    _Satellite(8_000, 6e7, 0.6, 0.0, 8.0, 84, 75, 0.0, 0.58, 15, 200),
    # Thin streams.
    _Satellite(5_500, 1.2e7, 0.25, 0.0, 6.5, 30, 200, 0.1, 1.0, 38, 140),
    _Satellite(5_000, 2.5e7, 0.35, 0.1, 10.5, 80, 20, 0.15, -0.8, 35, 30),
    _Satellite(4_000, 8e6, 0.25, 0.0, 9.5, 52, 250, -0.25, 0.9, 72, 65),
    _Satellite(3_200, 4e6, 0.15, 0.0, 5.5, 22, 30, 0.2, -1.1, 50, 250),
    _Satellite(3_000, 1e7, 0.25, 0.0, 10.5, 66, 340, 0.2, 0.85, 20, 320),
    _Satellite(2_200, 3e6, 0.17, 0.1, 9.5, 42, 110, -0.3, 0.95, 80, 150),
    # Satellites that are growing their first tails.
    _Satellite(7_500, 5e8, 1.3, 0.45, 2.4, 78, 215, 0.3, 0.55, 40, 0),
    _Satellite(3_500, 1.2e8, 0.8, 0.4, 2.8, 70, 10, -0.3, 0.6, 55, 110),
    # Intact dwarfs.
    _Satellite(4_500, 2e9, 1.3, 1.0, 0.6, 92, 330, -0.3, 0.9, 20, 0),
    _Satellite(1_800, 5e8, 0.8, 1.0, 0.6, 88, 95, 0.1, 0.95, 35, 60),
    _Satellite(1_100, 2e8, 0.6, 1.0, 0.6, 58, 260, 0.2, 1.0, 60, 20),
    _Satellite(700, 1e8, 0.5, 1.0, 0.6, 95, 40, 0.0, -0.9, 70, 160),
    _Satellite(450, 5e7, 0.4, 1.0, 0.6, 72, 180, -0.2, 1.0, 45, 250),
    _Satellite(300, 3e7, 0.3, 1.0, 0.6, 48, 300, 0.3, -1.0, 30, 80),
    _Satellite(200, 2e7, 0.3, 1.0, 0.6, 85, 130, 0.1, 0.9, 85, 310),
)


def stellar_halo(seed: int = 0) -> Particles:
    """The column `label` numbers each star's satellite, and is -1 in the smooth halo."""
    rng = np.random.default_rng(seed)
    parts = [_debris(satellite, rng) for satellite in _SATELLITES]
    parts.append(_smooth_halo(_STARS - sum(satellite.stars for satellite in _SATELLITES), rng))
    label = np.repeat([*range(len(_SATELLITES)), -1], [len(part) for part in parts])
    stars = np.vstack(parts).astype(np.float32)
    made = from_arrays(
        stars[:, :3],
        stars[:, 3:6],
        _STAR_MASS,
        np.arange(1, _STARS + 1, dtype=np.uint32),
        feh=stars[:, 6],
        alpha_fe=stars[:, 7],
        label=label.astype(np.int32),
    )
    meta = Metadata(name="stellar_halo", units=PHYSICAL, types={"stars": _STARS})
    return Particles(made.columns, meta)


def _debris(satellite: _Satellite, rng: np.random.Generator) -> np.ndarray:
    """One satellite's stars today: position, velocity, [Fe/H] and [alpha/Fe] side by side."""
    centre, motion = _place_today(satellite)
    steps = round(satellite.age / orbits.STEP)
    track = orbits.trace_back(centre, motion, steps)
    offsets, speeds = plummer_sphere(satellite.stars, satellite.mass, satellite.radius, rng)
    position, velocity = (offsets + centre).T.copy(), (speeds + motion).T.copy()
    remaining = satellite.kept + (1 - satellite.kept) * np.linspace(1, 0, steps) ** 1.5
    orbits.advance(position, velocity, track, G * satellite.mass * remaining, satellite.radius)

    # Larger dwarfs are richer in iron, and so are their centres.
    mean = -1.69 + 0.3 * np.log10(satellite.stars * _STAR_MASS / 1e7) + rng.normal(0, 0.2)
    gradient = -0.08 * np.linalg.norm(offsets, axis=1) / satellite.radius
    feh = mean + gradient + rng.normal(0, 0.12, satellite.stars)
    alpha = _alpha(feh, mean - rng.uniform(0.1, 0.7), 0.03, rng) + rng.normal(0, 0.04)
    return np.column_stack([position.T, velocity.T, feh, alpha])


def _place_today(satellite: _Satellite) -> tuple[np.ndarray, np.ndarray]:
    phase, tilt, node = np.radians([satellite.phase, satellite.tilt, satellite.node])
    first = np.array([np.cos(node), np.sin(node), 0.0])
    second = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    outward = np.cos(phase) * first + np.sin(phase) * second
    along = np.cos(phase) * second - np.sin(phase) * first
    velocity = orbits.CIRCULAR_SPEED * (satellite.outward * outward + satellite.along * along)
    return satellite.distance * outward, velocity


def _smooth_halo(count: int, rng: np.random.Generator) -> np.ndarray:
    """A flattened power law with a core and a soft edge, on mostly radial orbits."""
    grid = np.linspace(0, 130, 4000)
    enclosed = np.cumsum(grid**2 * (grid + 2.5) ** -3.1 * np.exp(-((grid / 70) ** 2)))
    radius = np.interp(rng.random(count), enclosed / enclosed[-1], grid)
    outward = directions(count, rng)
    isotropic = rng.normal(0, 85, (count, 3))
    velocity = isotropic + outward * rng.normal(0, 110, (count, 1))
    velocity *= (1 + radius[:, None] / 80) ** -0.5
    feh = -1.2 - 0.35 * np.log10(1 + radius / 5) + rng.normal(0, 0.35, count)
    position = outward * radius[:, None] * (1.0, 0.95, 0.75)
    return np.column_stack([position, velocity, feh, _alpha(feh, -1.1, 0.07, rng)])


def _alpha(feh: np.ndarray, knee: float, scatter: float, rng: np.random.Generator) -> np.ndarray:
    """A plateau that bends down at the iron abundance `knee`."""
    return 0.4 - 0.05 * np.logaddexp(0, (feh - knee) / 0.15) + rng.normal(0, scatter, len(feh))
