"""The Galactic frame, the Sun's place and motion, and a potential. Lengths are kpc, speeds km/s."""

import numpy as np

from haloviewer.base.cosmology import G
from haloviewer.base.periodic import directions

KM_S_PER_KPC_MAS_YR = 4.740470463533348
# The Sun as in astropy's "v4.0" Galactocentric frame: GRAVITY Collaboration (2018), Bennett and
# Bovy (2019), and Drimmel and Poggio (2018).
_SUN_DISTANCE, _SUN_HEIGHT = 8.122, 0.0208
SUN_VELOCITY = np.array([12.9, 245.6, 7.78])
_TILT = np.arcsin(_SUN_HEIGHT / _SUN_DISTANCE)
SUN_POSITION = _SUN_DISTANCE * np.array([-np.cos(_TILT), 0.0, np.sin(_TILT)])


def _turn(axis: int, degrees: float) -> np.ndarray:
    """Gives a vector's components in a frame that is turned about one of its axes."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.roll([[1, 0, 0], [0, cos, sin], [0, -sin, cos]], axis, (0, 1))


# From ICRS: by the north Galactic pole and the celestial pole's longitude, and by the direction
# of the Galactic centre, the roll about it and the Sun's height.
TO_GALACTIC = _turn(2, 180 - 122.93192526) @ _turn(1, 90 - 27.12825241) @ _turn(2, 192.85947789)
TO_GALACTOCENTRIC = (
    _turn(1, -np.degrees(_TILT))
    @ _turn(0, 58.5986320306)
    @ _turn(1, 28.936175)
    @ _turn(2, 266.4051)
)


def angles_of(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude from 0 to 2 pi, and latitude."""
    x, y, z = vectors.T
    return np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))


def east_and_north(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Unit vectors along the sky, (n, 2, 3), at angles in radians."""
    east = directions(longitude + np.pi / 2, np.zeros_like(latitude))
    return np.stack([east, directions(longitude, latitude + np.pi / 2)], axis=1)


def potential(position: np.ndarray) -> np.ndarray:
    """In (km/s)^2, and zero at infinity: the Milky Way model of gala (Price-Whelan 2017)."""
    x, y, z = position.T
    radius = np.maximum(np.linalg.norm(position, axis=1), 1e-12)
    disc = 6.8e10 / np.sqrt(x**2 + y**2 + (3.0 + np.hypot(z, 0.28)) ** 2)
    bulge, nucleus = 5e9 / (radius + 1.0), 1.71e9 / (radius + 0.07)
    halo = 5.4e11 * np.log1p(radius / 15.62) / radius
    return np.asarray(-G * (disc + bulge + nucleus + halo))
