"""Places on the sky as offsets about a centre, which hold near a pole and across longitude 0.

Places are (n, 2) longitudes and latitudes, and offsets are east and north, all in degrees. The
projection is azimuthal and equidistant: an offset's length is the angle from the centre.
"""

import numpy as np

from haloviewer.base.periodic import directions
from haloviewer.model.particles import Particles


def position_is_sky(particles: Particles) -> bool:
    """Whether the position is just a longitude and a latitude."""
    axes, columns = particles.columns["position"].components, particles.columns
    on_sky = len(axes) == 2 and axes[0] in columns and bool(columns[axes[0]].wraps)
    return on_sky and particles.box_size is None


def local_axes(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit vectors to the east, to the north and outwards."""
    longitude, latitude = np.radians(places[:, :2].T, dtype=np.float64)
    outward = directions(longitude, latitude)
    east = directions(longitude + np.pi / 2, np.zeros_like(latitude))
    return east, np.cross(outward, east), outward


def places_of(vectors: np.ndarray) -> np.ndarray:
    x, y, z = vectors.T
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=1))


def offsets_on_sky(places: np.ndarray, centres: np.ndarray) -> np.ndarray:
    vectors = directions(*np.radians(places[:, :2].T, dtype=np.float64))
    east, north, along = (_dot(vectors, axis) for axis in local_axes(centres))
    angle, bearing = np.arctan2(np.hypot(east, north), along), np.arctan2(north, east)
    angle[(places[:, :2] == centres[:, :2]).all(axis=1)] = 0.0  # without rounding
    return np.degrees(angle[:, None] * np.stack([np.cos(bearing), np.sin(bearing)], axis=1))


def moved_on_sky(centres: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The inverse of `offsets_on_sky`, with longitudes in the centres' turn of the circle."""
    east, north, outward = local_axes(centres)
    x, y = np.radians(offsets[:, :2].T)[:, :, None]
    angle = np.hypot(x, y)
    places = places_of(np.cos(angle) * outward + np.sinc(angle / np.pi) * (x * east + y * north))
    places[:, 0] += 360 * np.rint((centres[:, 0] - places[:, 0]) / 360)
    return np.where(angle == 0, centres[:, :2], places)


def turn_towards(places: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A place's east, carried along the great circle to the centre: its parts east and north."""
    (east, _, here), (to_east, to_north, there) = local_axes(places), local_axes(centres)
    share = _dot(east, there) / np.maximum(1 + _dot(here, there), 1e-12)
    carried = east - share[:, None] * (here + there)
    return _dot(carried, to_east), _dot(carried, to_north)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", a, b))
