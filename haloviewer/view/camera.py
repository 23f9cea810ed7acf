"""The two ways to look at particles: an orbiting 3D camera, and a flat viewport on two columns.

Both are orthographic, so that a scale bar holds everywhere in the picture.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

Point = tuple[float, ...]
UPRIGHT = 0.0, 0.0, 1.0


def as_point(values: np.ndarray) -> Point:
    return tuple(float(value) for value in values)


def relative(scale: np.ndarray) -> np.ndarray:
    return np.asarray(scale / np.abs(scale).max())


def frame_about(pole: Point) -> np.ndarray:
    """Three right-handed unit vectors, as rows, of which the last lies along `pole`."""
    up = np.divide(pole, math.hypot(*pole))
    across = np.eye(3)[int(abs(up[0]) > 0.9)]
    across = across - up * (across @ up)
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(up, across), up])


@dataclass(frozen=True)
class Camera:
    target: Point  # in the data's coordinates
    span: float  # across the picture's shorter side, in the unit of the most magnified axis
    origin: Point  # a box is wrapped about this, and float32 offsets are taken from it
    azimuth: float = 30.0
    elevation: float = 20.0
    pole: Point = UPRIGHT  # the direction about which the azimuth turns
    slab: float = 0.0  # the depth that is drawn about the target, in the span's unit; 0 is all

    def rotation(self) -> np.ndarray:
        """The screen's right and down directions."""
        a, e = math.radians(self.azimuth), math.radians(self.elevation)
        down = [math.sin(a) * math.sin(e), -math.cos(a) * math.sin(e), -math.cos(e)]
        turn = np.array([[math.cos(a), math.sin(a), 0.0], down])
        return turn if self.pole == UPRIGHT else turn @ frame_about(self.pole)

    def line_of_sight(self) -> np.ndarray:
        """The direction away from the viewer."""
        return np.cross(*self.rotation())

    def advanced(self, distance: float, scale: np.ndarray) -> "Camera":
        """With the target, and so the slab, further from the viewer."""
        step = distance * self.line_of_sight() / relative(scale)
        return replace(self, target=as_point(self.target + step))

    def matrix(self, width: float, height: float, scale: np.ndarray) -> np.ndarray:
        """From an offset in the data's coordinates to one in pixels."""
        return np.asarray(self.rotation() * relative(scale) * (min(width, height) / self.span))

    def orbited(self, across: float, down: float) -> "Camera":
        elevation = min(max(self.elevation + down, -90.0), 90.0)
        return replace(self, azimuth=(self.azimuth - across) % 360, elevation=elevation)

    def moved(
        self, shift: np.ndarray, zoom: float, width: float, height: float, scale: np.ndarray
    ) -> "Camera":
        """Recentred by `shift` pixels, then magnified by `zoom`."""
        step = shift @ self.rotation() * self.span / min(width, height) / relative(scale)
        span = min(max(self.span / zoom, 1e-200), 1e200)
        return replace(self, target=as_point(self.target + step), span=span)


@dataclass(frozen=True)
class Viewport2D:
    target: Point
    size: Point  # the width and the height in the data's units; negative flips an axis
    origin: Point

    def matrix(self, width: float, height: float, scale: np.ndarray) -> np.ndarray:
        return np.array([[width / self.size[0], 0, 0], [0, -height / self.size[1], 0]])

    def moved(
        self, shift: np.ndarray, zoom: float, width: float, height: float, scale: np.ndarray
    ) -> "Viewport2D":
        step = np.array([shift[0] * self.size[0] / width, -shift[1] * self.size[1] / height, 0])
        size = np.divide(self.size, zoom)
        if (np.abs(size) < 1e-12 * np.abs(self.target[:2])).any() or np.abs(size).max() > 1e200:
            return self
        target = self.target + step
        # So far from the origin, float32 offsets would put points beside their ticks.
        too_coarse = (np.abs(target - self.origin)[:2] > 3000 * np.abs(size)).any()
        origin = as_point(target) if too_coarse else self.origin
        return Viewport2D(as_point(target), as_point(size), origin)

    def limits(self, axis: int) -> tuple[float, float]:
        return self.target[axis] - self.size[axis] / 2, self.target[axis] + self.size[axis] / 2


Viewpoint = Camera | Viewport2D


def slab_gradient(viewpoint: Viewpoint, scale: np.ndarray) -> np.ndarray:
    """Its product with an offset from the target is within ±1 inside the slab."""
    if not isinstance(viewpoint, Camera) or not viewpoint.slab:
        return np.zeros(3)
    return np.asarray(viewpoint.line_of_sight() * relative(scale) * (2 / viewpoint.slab))
