"""The meridians and parallels in a picture of the sky, with their ticks and numbers.

Coordinates are logical pixels from the top left.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np

from haloviewer.render.axes.sky_axes import SkyAxes
from haloviewer.render.axes.ticks import round_step
from haloviewer.view.camera import Camera
from haloviewer.view.sky_map import SkyMap, signed_angle

_PIXELS_APART = 105.0
_POINTS = 97  # along each line
_FAR_SIDE = 0.995  # nearer to the rim of a field's map, a line's points lie too far apart to join


@dataclass(frozen=True)
class SkyGrid:
    lines: list[np.ndarray]  # each (n, 2)
    rim: np.ndarray
    bottom: list[tuple[float, str]]  # as a Ruler's ticks
    left: list[tuple[float, str]]
    inner: list[tuple[float, float, str, str]]  # x, y, text, align: where no side has a tick


def sky_grid(axes: SkyAxes, camera: Camera, width: float, height: float) -> SkyGrid:
    matrix = camera.matrix(width, height, axes.scale)[:, :2]
    shift = np.array([width, height]) / 2 - matrix @ axes.target_offset(camera)[:2]
    affine = tuple(np.append(matrix, shift).tolist())
    return _grid(axes.map_about(camera.origin), affine, width, height, axes.signed)


@lru_cache(maxsize=4)
def _grid(
    sky_map: SkyMap, affine: tuple[float, ...], width: float, height: float, signed: bool
) -> SkyGrid:
    matrix, shift = np.reshape(affine[:4], (2, 2)), np.array(affine[4:])
    size = np.array([width, height])

    def pixels(longitude: np.ndarray | float, latitude: np.ndarray | float) -> np.ndarray:
        flat = sky_map.project(*np.broadcast_arrays(longitude, latitude))
        if not sky_map.all_sky:
            flat[sky_map.reach(flat) > _FAR_SIDE] = np.nan
        return np.asarray(flat @ matrix.T + shift)

    turn = np.linspace(0, 2 * np.pi, 361)
    rim = sky_map.half_size * np.column_stack([np.cos(turn), np.sin(turn)]) @ matrix.T + shift
    lattice = np.stack(np.meshgrid(*np.linspace(0, size, 33).T), axis=-1).reshape(-1, 2)
    longitudes, latitudes = sky_map.unproject((lattice - shift) @ np.linalg.pinv(matrix).T)
    on_map = np.isfinite(latitudes)
    if not on_map.any():
        return SkyGrid([], rim, [], [], [])
    poles = _within(pixels(sky_map.longitude, np.array([-90.0, 90.0])), size)
    west, east, south, north = _extent(sky_map, longitudes[on_map], latitudes[on_map], poles)

    apart = _PIXELS_APART / float(np.linalg.norm(matrix[:, 0]))  # degrees on the sky
    widest = math.cos(math.radians(min(max(0.0, south), north)))
    middle = math.cos(math.radians(float(np.median(np.abs(latitudes[on_map])))))
    along, up = np.linspace(west, east, _POINTS), np.linspace(south, north, _POINTS)
    meridians = [
        (_longitude_text(value, signed), pixels(float(value), up))
        for value in _values(west, east, apart / max((widest + middle) / 2, 1e-9))
        if float(value) < west + 360 - 1e-6
    ]
    parallels = [
        (f"{'+' * (value > 0)}{_degrees(value)}", pixels(along, float(value)))
        for value in _values(south, north, min(0.8 * apart, 30.0))
        if abs(value) < 90
    ]

    bottom = [(x / width, text) for text, line in meridians for x in _crossings(line, 1, size)]
    left = [(1 - y / height, text) for text, line in parallels for y in _crossings(line, 0, size)]
    bottom, left = _spaced(bottom, width), _spaced(left, height, 16)
    if sky_map.all_sky and not on_map.all():
        bottom = []  # the meridians reach it crowded, if at all
    inner: list[tuple[float, float, str, str]] = []
    if poles.any() or not on_map.all() or min(len(bottom), len(left)) < 2:
        for text, line in parallels:
            seen = line[_within(line, size, 10)]
            if len(seen) and text not in (ticked for _, ticked in left):
                x, y = seen[seen[:, 0].argmin()]
                outside = sky_map.all_sky and x > 40
                inner.append((x - 6, y, text, "right") if outside else (x + 4, y, text, "left"))
        # All on the one parallel where most of them are seen, and are furthest apart.
        seen = sum(_within(line, size, 18) for _, line in meridians) * np.cos(np.radians(up))
        at = int(np.argmax(seen))
        for text, line in meridians:
            if _within(line[at], size, 18) and text not in (ticked for _, ticked in bottom):
                inner.append((line[at, 0], line[at, 1] + 9, text, "center"))
    lines = [part for _, line in meridians + parallels for part in _unbroken(line)]
    return SkyGrid(lines, rim, bottom, left, _apart(inner))


def _extent(
    sky_map: SkyMap, longitudes: np.ndarray, latitudes: np.ndarray, poles: np.ndarray
) -> tuple[float, float, float, float]:
    """A little more than the longitudes and latitudes that are in the picture."""
    about = sky_map.longitude if sky_map.all_sky else float(longitudes[len(longitudes) // 2])
    turns = signed_angle(longitudes - about)
    spare, extra = 0.15 * np.ptp(turns) + 1e-9, 0.15 * np.ptp(latitudes) + 1e-9
    edge = 180 - 1e-9  # short of where an all-sky map starts again on its other side
    west, east = max(turns.min() - spare, -edge), min(turns.max() + spare, edge)
    if poles.any():
        west, east = -edge, edge
    south = -90.0 if poles[0] else max(latitudes.min() - extra, -90.0)
    north = 90.0 if poles[1] else min(latitudes.max() + extra, 90.0)
    return about + west, about + east, south, north


def _values(low: float, high: float, rough: float) -> list[Decimal]:
    """Round angles about `rough` degrees apart."""
    if rough > 12:
        step = Decimal(15 if rough < 21 else 30 if rough < 50 else 60)
    else:
        step = Decimal(f"{min(round_step(1.5 * rough), 10):.0e}")
    first, last = math.ceil(low / float(step)), math.floor(high / float(step))
    return [step * k for k in range(first, last + 1)] if last - first < 200 else []


def _longitude_text(value: Decimal, signed: bool) -> str:
    value = (value % 360 + 360) % 360
    return _degrees(value - 360 if signed and value > 180 else value)


def _degrees(value: Decimal) -> str:
    """A multiple of the grid's step has the step's decimals, so all ticks have as many."""
    return f"{value + 0:f}°".replace("-", "−")


def _within(points: np.ndarray, size: np.ndarray, margin: float = 0.0) -> np.ndarray:
    return np.asarray(((points >= margin) & (points <= size - margin)).all(axis=-1))


def _crossings(line: np.ndarray, axis: int, size: np.ndarray) -> list[float]:
    """Where a line crosses the picture's left side (axis 0) or its bottom (axis 1)."""
    beyond, along = line[:, axis] - axis * size[1], line[:, 1 - axis]
    known = np.isfinite(beyond[:-1] + beyond[1:])
    at = np.flatnonzero(known & ((beyond[:-1] < 0) != (beyond[1:] < 0)))
    places = along[at] + (along[at + 1] - along[at]) * beyond[at] / (beyond[at] - beyond[at + 1])
    return [float(place) for place in places if 0 <= place <= size[1 - axis]]


def _unbroken(line: np.ndarray) -> list[np.ndarray]:
    edges = np.flatnonzero(np.diff(np.isfinite(line).all(axis=1), prepend=False, append=False))
    return [line[start:stop] for start, stop in edges.reshape(-1, 2) if stop - start > 1]


def _spaced(
    ticks: list[tuple[float, str]], length: float, gap: float | None = None
) -> list[tuple[float, str]]:
    """Without those that would run into the one before; by default, as text in a row does."""
    kept: list[tuple[float, str]] = []
    for share, text in sorted(ticks):
        if not kept or (share - kept[-1][0]) * length > (gap or 7.5 * len(text) + 8):
            kept.append((share, text))
    return kept


def _apart(labels: list[tuple[float, float, str, str]]) -> list[tuple[float, float, str, str]]:
    kept, middles = [], list[tuple[float, float]]()
    for x, y, text, align in labels:
        middle = x + 3.5 * len(text) * {"left": 1, "center": 0, "right": -1}[align]
        if all(abs(middle - u) > 7 * len(text) + 6 or abs(y - v) > 15 for u, v in middles):
            kept.append((x, y, text, align))
            middles.append((middle, y))
    return kept
