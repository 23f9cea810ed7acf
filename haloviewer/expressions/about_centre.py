"""Radius, radial velocity, angular momentum and energy about a centre.

The arguments and results are as `properties` gives them: a centre in the data's coordinates, and
all else in physical kpc and km/s as far as the units are known.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from haloviewer.base.cosmology import G
from haloviewer.base.errors import InputError
from haloviewer.base.periodic import nearest_image

# The potential is flat inside this share of the outer radius, or it could be infinite.
_CORE = 1e-4


class PhaseSpace(NamedTuple):
    position: np.ndarray
    velocity: np.ndarray | None
    masses: Callable[[], np.ndarray] | None  # in Msun, 0 where unknown; None without a unit
    period: np.ndarray
    to_kpc: float | None
    to_km_s: float | None
    hubble_rate: float  # in km/s/kpc


def _offsets(space: PhaseSpace, numbers: np.ndarray) -> np.ndarray:
    if space.position.shape[1] != 3:
        raise InputError(f"This needs three coordinates; the data have {space.position.shape[1]}.")
    return nearest_image(space.position - numbers[:3], space.period) * (space.to_kpc or 1.0)


def _motions(space: PhaseSpace, numbers: np.ndarray) -> np.ndarray:
    if space.velocity is None or space.velocity.shape[1] != 3:
        raise InputError("This needs three velocities, which the data lack.")
    return np.asarray(space.velocity * np.float64(space.to_km_s or 1.0) - numbers[3:6])


def _radius(space: PhaseSpace, numbers: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(_offsets(space, numbers), axis=1))


def _radial_velocity(space: PhaseSpace, numbers: np.ndarray) -> np.ndarray:
    offsets = _offsets(space, numbers)
    radius = np.linalg.norm(offsets, axis=1)
    outward = np.einsum("ij,ij->i", offsets, _motions(space, numbers))
    return np.asarray(outward / np.where(radius > 0, radius, 1.0))


def _angular_momentum(axis: int | None, space: PhaseSpace, numbers: np.ndarray) -> np.ndarray:
    momenta = np.cross(_offsets(space, numbers), _motions(space, numbers))
    return np.linalg.norm(momenta, axis=1) if axis is None else momenta[:, axis].copy()


def _energy(space: PhaseSpace, numbers: np.ndarray) -> np.ndarray:
    """The particles inside the outer radius pull as thin shells, and the Hubble flow counts."""
    offsets, outer = _offsets(space, numbers), numbers[6]
    motions = _motions(space, numbers) + space.hubble_rate * offsets
    if not (space.masses and space.to_kpc and space.to_km_s):
        raise InputError("This needs masses, and the units of length, mass and velocity.")
    if outer <= 0:
        raise InputError("The outer radius must be positive.")
    radius = np.linalg.norm(offsets, axis=1)
    inside = np.flatnonzero(radius <= outer)
    inside = inside[np.argsort(radius[inside], kind="stable")]
    mass, inverse = space.masses()[inside], 1 / np.maximum(radius, _CORE * outer)
    depth, pull = mass.sum() * inverse, mass * inverse[inside]
    depth[inside] = (mass.cumsum() - mass) * inverse[inside] + pull.sum() - pull.cumsum()
    return np.asarray(0.5 * np.einsum("ij,ij->i", motions, motions) - G * depth)


class CentredFunction(NamedTuple):
    apply: Callable[[PhaseSpace, np.ndarray], np.ndarray]
    arguments: str
    unit: str  # where the data's units are known
    needs_all_rows: bool = False


_FRAME = "x0, y0, z0, vx0, vy0, vz0"
CENTRED_FUNCTIONS = {
    "radius": CentredFunction(_radius, "x0, y0, z0", "kpc"),
    "radial_velocity": CentredFunction(_radial_velocity, _FRAME, "km/s"),
    **{
        "angular_momentum" + end: CentredFunction(
            partial(_angular_momentum, axis), _FRAME, "kpc km/s"
        )
        for end, axis in (("", None), ("_x", 0), ("_y", 1), ("_z", 2))
    },
    "energy": CentredFunction(_energy, f"{_FRAME}, outer_radius", "km^2/s^2", True),
}
