"""The sphere laid flat with its areas kept: a field, or the whole sky. All angles are degrees."""

from dataclasses import dataclass

import numpy as np

PROJECTIONS = {
    "auto": "Choose by the data's extent",
    "field": "Field (Lambert)",
    "all_sky": "All sky (Hammer–Aitoff)",
}


def signed_angle(degrees: np.ndarray) -> np.ndarray:
    """Folded into -180 to 180."""
    return np.asarray(degrees - 360 * np.rint(degrees / 360))


@dataclass(frozen=True)
class SkyMap:
    """Lambert's zenithal projection about a centre or, for `all_sky`, Hammer's (ZEA and AIT).

    Hammer's is Lambert's about a point of the equator, of half the longitude, drawn twice as wide.
    """

    longitude: float
    latitude: float
    all_sky: bool

    def project(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """As (n, 2): east and north of the centre. NaN for what is no place on the sky."""
        stretch, (sine, cosine) = 1 + self.all_sky, self._tilt()
        with np.errstate(all="ignore"):
            turn = np.radians(signed_angle(longitude - self.longitude)) / stretch
            height = np.radians(np.where(np.abs(latitude) <= 90, latitude, np.nan))
            ring, z = np.cos(height), np.sin(height)
            x, east = ring * np.cos(turn), ring * np.sin(turn)
            size = np.degrees(np.sqrt(2 / (1 + x * cosine + z * sine)))
            return np.stack([stretch * size * east, size * (z * cosine - x * sine)], axis=-1)

    def unproject(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes within 180 of the centre's, and latitudes; NaN off the map."""
        stretch, (sine, cosine) = 1 + self.all_sky, self._tilt()
        across, up = np.radians(offsets[..., 0]) / stretch, np.radians(offsets[..., 1])
        square = np.where(self.reach(offsets) <= 1, across**2 + up**2, np.nan)
        shrink, ahead = np.sqrt(np.maximum(1 - square / 4, 0)), 1 - square / 2
        east, north = across * shrink, up * shrink
        x, z = ahead * cosine - north * sine, ahead * sine + north * cosine
        return (
            self.longitude + stretch * np.degrees(np.arctan2(east, x)),
            np.degrees(np.arctan2(z, np.hypot(x, east))),
        )

    @property
    def half_size(self) -> np.ndarray:
        """The semi-axes of the map's rim."""
        return np.degrees(np.sqrt([8.0, 2.0]) if self.all_sky else np.full(2, 2.0))

    def reach(self, offsets: np.ndarray) -> np.ndarray:
        """0 at the centre, 1 on the rim."""
        return np.asarray(np.linalg.norm(offsets / self.half_size, axis=-1))

    def _tilt(self) -> tuple[float, float]:
        angle = np.radians(self.latitude)
        return float(np.sin(angle)), float(np.cos(angle))
