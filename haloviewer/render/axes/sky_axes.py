"""A longitude and a latitude as the scene's axes, which makes it a map of the sky.

A camera's target and origin stay longitudes and latitudes, and its span degrees. The map is
centred on the origin, so moving the target only slides it, and both renderers draw it as it is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from haloviewer.base.periodic import directions
from haloviewer.model.particles import Particles
from haloviewer.model.run import Run
from haloviewer.readers.columns import name_patterns
from haloviewer.readers.files.unit_text import degrees_in
from haloviewer.render.axes.axes import Axes
from haloviewer.view.camera import Camera, Point, Viewpoint
from haloviewer.view.sky_map import SkyMap

_WIDE = 60.0  # degrees from the middle; data that reach further get the all-sky map
_SPANS = 1e-5, 2000.0


def sky_pairs(particles: Particles) -> list[tuple[str, ...]]:
    """The longitudes with their latitudes, by names and units alone: no column is read."""
    if particles.box_size is not None:
        return []
    names, position = particles.scalar_names(), particles.columns["position"].components
    leads = len(position) > 1 and particles.column(position[0]).wraps == 360
    pairs = [position[:2]] * leads + [
        tuple(pair) for kind in (True, False) for pair in name_patterns.sky_pairs(names, kind)
    ]

    def in_degrees(name: str) -> bool:
        return not (unit := particles.unit_of(name)) or degrees_in(unit) == 1

    return [pair for pair in dict.fromkeys(pairs) if all(map(in_degrees, pair))]


def is_equatorial(names: Sequence[str]) -> bool:
    return any(name_patterns.sky_pairs(list(names), equatorial=True))


def scene_axes(run: Run, names: Sequence[str], projection: str) -> Axes:
    """A map where the two axes are a place on the sky, and else plain axes."""
    particles = run.particles
    pair = tuple(names) or particles.columns["position"].components[:3]
    if len(pair) == 2 and all(name in particles for name in pair):
        pair = tuple(map(particles.canonical_name, pair))
        if pair in sky_pairs(particles) and _look_like_degrees(particles, pair):
            return SkyAxes(run, pair, projection)
    return Axes(run, names)


def _look_like_degrees(particles: Particles, pair: tuple[str, ...]) -> bool:
    step = len(particles) // 20_000 + 1
    longitude, latitude = (np.abs(particles.floats(name)[::step]) for name in pair)
    maybe_radians = not ((longitude > 2 * np.pi).any() or (latitude > np.pi / 2).any())
    stated = bool(particles.unit_of(pair[0]))
    return (stated or not maybe_radians) and np.sum(latitude > 90) < np.sum(latitude <= 90)


class SkyAxes(Axes):
    """`projection` is one of `sky_map.PROJECTIONS`."""

    def __init__(self, run: Run, names: Sequence[str], projection: str) -> None:
        super().__init__(run, names)
        self.units, self.true_shape = ("deg", "deg"), True
        self.in_space = False
        self.scale = np.array([-1.0, 1.0, 1.0])  # east is to the left
        self._projection, equatorial = projection, is_equatorial(self.names)
        # A stream's or the Galaxy's longitude may run from -180, and its ticks then do so too.
        own = run.particles.floats(self.names[0])
        self.signed = not equatorial and bool((own[:: len(own) // 20_000 + 1] < 0).any())
        self._sample = _on_the_sky(self._sample)
        middle, self._wide = _middle_of(self._sample)
        self._middle = middle
        # The usual meridian, unless the data lie about the opposite one.
        usual = 180.0 if equatorial else 0.0
        towards = _vectors(self._sample)[:, 0].mean() * np.cos(np.radians(usual))
        self._meridian = usual if towards > -0.3 else 180.0 - usual

    def map_about(self, origin: Point) -> SkyMap:
        """Left to choose, wide data get the all-sky map until a view is centred off the equator."""
        chosen = self._projection == "auto" and self._wide and origin[1] == 0
        if chosen or self._projection == "all_sky":
            return SkyMap(origin[0], 0.0, all_sky=True)
        return SkyMap(origin[0], min(max(origin[1], -90.0), 90.0), all_sky=False)

    def offsets(self, points: np.ndarray, origin: Point) -> np.ndarray:
        flat = self.map_about(origin).project(points[:, 0], points[:, 1])
        return np.column_stack([flat, np.zeros(len(flat))])

    def target_offset(self, viewpoint: Viewpoint) -> np.ndarray:
        return np.asarray(
            np.nan_to_num(self.offsets(np.array([viewpoint.target]), viewpoint.origin)[0])
        )

    def moved(
        self, viewpoint: Viewpoint, shift: np.ndarray, zoom: float, width: float, height: float
    ) -> Viewpoint:
        """The picture's middle stays on the map."""
        assert isinstance(viewpoint, Camera)
        flat = replace(viewpoint, target=tuple(self.target_offset(viewpoint)))
        flat = flat.moved(shift, zoom, width, height, self.scale)
        if flat.span != np.clip(flat.span, *_SPANS) and zoom != 1:
            return viewpoint
        return self._aimed(flat, np.array(flat.target[:2]))

    def overview(self, width: float, height: float) -> Camera:
        room = np.array([width, height]) / min(width, height)
        if self._projection == "all_sky" or (self._projection == "auto" and self._wide):
            centre = self._meridian, 0.0, 0.0
            span = 2.16 * (self.map_about(centre).half_size / room).max()
            return Camera(centre, float(span), centre, 0.0, 90.0)
        camera = Camera(self._middle, 1.0, self._middle, 0.0, 90.0)
        return self._around(self._sample, camera, room, strays=0.001)

    def framing(
        self,
        chosen: np.ndarray,
        camera: Camera,
        centre: np.ndarray | None = None,
        hidden_types: tuple[str, ...] = (),
    ) -> Camera:
        """The map is centred anew, so that north is up and shapes are true at the selection."""
        points = _on_the_sky(self._finite_at(chosen, hidden_types))
        middle, wide = _middle_of(points)
        if self._projection != "field" and wide:
            middle = self._meridian, 0.0, 0.0
        camera = replace(camera, origin=middle, span=camera.span / 4)
        return self._around(points, camera, np.ones(2), strays=0.0)

    def _around(
        self, points: np.ndarray, camera: Camera, room: np.ndarray, strays: float
    ) -> Camera:
        flat = np.nan_to_num(self.offsets(points, camera.origin)[:, :2])
        low, high = np.quantile(flat, [strays, 1 - strays], axis=0)
        span = 1.12 * float(((high - low) / room).max()) or camera.span
        camera = replace(camera, span=float(np.clip(span, *_SPANS)))
        return self._aimed(camera, (low + high) / 2)

    def _aimed(self, camera: Camera, offset: np.ndarray) -> Camera:
        sky_map = self.map_about(camera.origin)
        inside = offset / max(float(sky_map.reach(offset)) / 0.9999, 1.0)
        longitude, latitude = sky_map.unproject(inside)
        return replace(camera, target=(float(longitude), float(latitude), 0.0))


def _on_the_sky(points: np.ndarray) -> np.ndarray:
    points = points[np.abs(points[:, 1]) <= 90]
    return points if len(points) else np.zeros((1, 3))


def _vectors(points: np.ndarray) -> np.ndarray:
    return directions(*np.radians(points[:, :2].T))


def _middle_of(points: np.ndarray) -> tuple[Point, bool]:
    """The mean direction, and whether more than a few strays lie far from it."""
    vectors = _vectors(points)
    x, y, z = mean = vectors.mean(axis=0)
    far = vectors @ mean <= np.cos(np.radians(_WIDE)) * np.linalg.norm(mean)
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return (float(longitude % 360), float(latitude), 0.0), bool(far.mean() > 0.01)
