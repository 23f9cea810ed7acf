"""Up to three columns as the axes of a picture, and cameras that frame particles in them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import about_middle, into_box, nearest_image, unwrap
from haloviewer.model import index_ranges
from haloviewer.model.features import feature_values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Run
from haloviewer.view.camera import (
    Camera,
    Point,
    Viewpoint,
    Viewport2D,
    as_point,
    relative,
    slab_gradient,
)

_SAMPLE = 20_000
_GROWS_BACKWARDS = re.compile(r"(\w*_)?\w{0,3}mag|ra|ra_icrs|raj2000", re.IGNORECASE)


def _grows_backwards(particles: Particles, name: str) -> bool:
    """An expression that starts with its one magnitude is a magnitude; two make a colour."""
    name = particles.definitions.get(name, name)
    if name in particles:
        return bool(_GROWS_BACKWARDS.fullmatch(name))
    used = [each for each in particles.expression(name).columns if _GROWS_BACKWARDS.fullmatch(each)]
    return len(used) == 1 and name.lower().startswith(used[0].lower())


def of_hidden_types(particles: Particles, rows: np.ndarray, types: tuple[str, ...]) -> np.ndarray:
    hidden = np.zeros(len(rows), bool)
    for kind in map(particles.rows_of_type, types):
        hidden |= (rows >= kind.start) & (rows < kind.stop)
    return hidden


class Axes:
    """Always three axes: missing ones are zero. Making one may read columns from the file."""

    def __init__(self, run: Run, names: Sequence[str] = ()) -> None:
        particles = run.particles
        self.run = run
        self.names = tuple(names) or particles.columns["position"].components[:3]
        columns = [feature_values(particles, name) for name in self.names]
        if len(columns) > 3 or any(column.shape[1] != 1 for column in columns):
            raise InputError("The axes must be at most three columns of one number each, as x,y,z.")
        self._columns = [column[:, 0] for column in columns]
        self.units = tuple(particles.unit_of(name) for name in self.names)
        self.period = np.zeros(3)
        self.period[: len(columns)] = [particles.period_of(name)[0] for name in self.names]
        position = particles.columns["position"].components
        self.are_position = self.names == position[:3]

        self._sample = self._finite_at(index_ranges.single(0, len(run.result.order)))
        self.origin = self._natural_origin()
        spread = np.ptp(np.quantile(self._offsets(self._sample), [0.02, 0.98], axis=0), axis=0)
        boxed = particles.box_size is not None and self.period.any()  # the sky has a period too
        self.fills_box = boxed and bool((spread >= 0.7 * self.period).all())
        owners = {particles.locate(name)[0] for name in self.names}
        self._one_vector = len(owners) == 1 or any(
            set(self.names) <= set(each.components) for each in particles.columns.values()
        )
        self.true_shape = len(set(self.units)) == 1 and (self._one_vector or bool(self.units[0]))
        # Only there do the particles' distances from their neighbours mean a width in the picture.
        self.in_space = (
            1 < len(self.names) == len(set(self.names) & set(position[:3]))
            and not particles.columns["position"].wraps
        )
        widest = spread.max() or 1.0
        # Scaled coordinates are of order one, whatever the unit: float32 needs that.
        self.scale = 1 / np.where((spread > 0) & (not self.true_shape), spread, widest)
        if (
            len(self.names) == 2
            and self.true_shape
            and particles.column(self.names[0]).wraps == 360
        ):
            # In the 2D panel too, a field on the sky keeps its shape: meridians converge.
            self.scale[0] *= -max(np.cos(np.radians(self.origin[1])), 0.02)

    @property
    def is_flat(self) -> bool:
        """Whether a scene of these axes has ticks along its sides."""
        return len(self.names) == 2

    def at(self, indices: np.ndarray) -> np.ndarray:
        """The coordinates of some sorted indices, as (n, 3) float64."""
        rows = self.run.result.order[indices]
        points = np.zeros((len(rows), 3))
        for axis, column in enumerate(self._columns):
            points[:, axis] = column[rows]
        if len(self._columns) == 1:
            # Points on a line would hide each other, so each gets a fixed, small height.
            points[:, 1] = (rows * 0.6180339887 % 1 - 0.5) * self._line_width()
        return points

    def offsets(self, points: np.ndarray, origin: Point) -> np.ndarray:
        """Where points lie from a viewpoint's origin, in the space that its matrix applies to."""
        return nearest_image(points - origin, self.period)

    def target_offset(self, viewpoint: Viewpoint) -> np.ndarray:
        return np.asarray(np.subtract(viewpoint.target, viewpoint.origin))

    def moved(
        self, viewpoint: Viewpoint, shift: np.ndarray, zoom: float, width: float, height: float
    ) -> Viewpoint:
        """Recentred by `shift` pixels, then magnified by `zoom`."""
        return viewpoint.moved(shift, zoom, width, height, self.scale)

    def to_pixels(
        self, points: np.ndarray, viewpoint: Viewpoint, width: float, height: float
    ) -> np.ndarray:
        offsets = self.offsets(points, viewpoint.origin) - self.target_offset(viewpoint)
        centred = offsets @ viewpoint.matrix(width, height, self.scale).T
        return np.asarray(centred + np.array([width / 2, height / 2]))

    def overview(self, width: float, height: float) -> Camera:
        """A camera that shows nearly all the particles in a picture of this shape."""
        middle = np.quantile(self._offsets(self._sample), [0.01, 0.99], axis=0).mean(axis=0)
        camera = Camera(as_point(self.origin + middle), 1.0, as_point(self.origin))
        if len(self.names) < 3:
            camera = replace(camera, azimuth=0.0, elevation=90.0)
        return self.fitted(camera, width, height)

    def fitted(self, camera: Camera, width: float, height: float) -> Camera:
        """With the span that shows nearly all the particles about its target."""
        offsets, middle = self._offsets(self._sample), np.subtract(camera.target, self.origin)
        seen = np.abs((offsets - middle) * relative(self.scale) @ camera.rotation().T)
        room = np.array([width, height]) / min(width, height)
        reach = np.quantile((seen / room).max(axis=1), 0.99)
        if self.fills_box:
            corner = np.abs(camera.rotation()) @ (self.period * relative(self.scale))
            reach = 0.45 * (corner / room).max()
        return replace(camera, span=2.3 * float(reach) or 1.0)

    def scatter_overview(self, width: float, height: float) -> Viewport2D:
        """Parts of one vector share a scale, so that a round halo looks round."""
        low, high = np.quantile(self._offsets(self._sample), [0.002, 0.998], axis=0)
        size = np.where(high > low, 1.12 * (high - low), 1.0)[:2]
        size = np.maximum(size, 1e-11 * np.abs(self.origin[:2]))  # or its two ends are one number
        if self._one_vector and self.true_shape:
            room = np.array([width, height]) / np.abs(self.scale[:2])
            shaped = room * (size / room).max()
            # A wide field cannot keep its shape on the sky without running past the poles.
            is_sky = self.run.particles.column(self.names[0]).wraps == 360
            if not is_sky or abs(self.origin[1] + (low + high)[1] / 2) + shaped[1] / 2 <= 90:
                size = shaped
        for axis, name in enumerate(self.names[:2]):
            size[axis] *= -1 if _grows_backwards(self.run.particles, name) else 1
        return Viewport2D(
            as_point(self.origin + (low + high) / 2), as_point(size), as_point(self.origin)
        )

    def depth_range(self, camera: Camera) -> tuple[float, float]:
        """How far the data reach along the line of sight, from the target, in the span's unit."""
        direction = camera.line_of_sight() * relative(self.scale)
        if self.fills_box:
            ends = np.abs(direction) @ self.period * np.array([-0.5, 0.5])
        else:
            depths = self.offsets(self._sample, camera.origin) @ direction
            ends = np.quantile(depths, [0.002, 0.998])
        near, far = ends - self.target_offset(camera) @ direction
        return float(near), float(far if far > near else near + camera.span)

    def slab_travel(self, camera: Camera) -> tuple[float, float]:
        """How far the slab can move to the front, and to the back, and stay within the data."""
        near, far = self.depth_range(camera)
        half = min(camera.slab, far - near) / 2
        return near + half, far - half

    def in_slab(self, points: np.ndarray, viewpoint: Viewpoint) -> np.ndarray:
        offsets = self.offsets(points, viewpoint.origin) - self.target_offset(viewpoint)
        return np.asarray(np.abs(offsets @ slab_gradient(viewpoint, self.scale)) <= 1)

    def framing(
        self,
        chosen: np.ndarray,
        camera: Camera,
        centre: np.ndarray | None = None,
        hidden_types: tuple[str, ...] = (),
    ) -> Camera:
        """The camera turned on some index ranges, so that they are centred and whole."""
        points = about_middle(self._finite_at(chosen, hidden_types), self.period)
        middle = np.median(points, axis=0)
        centre = middle if centre is None else middle + nearest_image(centre - middle, self.period)
        reach = np.abs((points - centre) * relative(self.scale) @ camera.rotation().T).max()
        span = 2.3 * float(reach) or camera.span / 4
        target = camera.origin + nearest_image(centre - camera.origin, self.period)
        shift, seen = np.abs(target - camera.origin), span / np.abs(relative(self.scale))
        # A filament that is seen end on reaches further than the picture is wide.
        seen = np.maximum(seen, np.abs(points - centre).max(axis=0))
        crosses_face = (self.period > 0) & (shift + seen > self.period / 2)
        too_coarse = shift > 300 * seen
        origin = as_point(target) if (crosses_face | too_coarse).any() else camera.origin
        return replace(camera, target=as_point(target), span=span, origin=origin)

    def _line_width(self) -> float:
        values = self._columns[0][:: max(len(self._columns[0]) // 1000, 1)]
        values = values[np.isfinite(values)]
        return 0.1 * float(np.ptp(values)) if len(values) else 0.0

    def _finite_at(self, chosen: np.ndarray, hidden_types: tuple[str, ...] = ()) -> np.ndarray:
        indices = index_ranges.sample(chosen, _SAMPLE)
        hidden = of_hidden_types(self.run.particles, self.run.result.order[indices], hidden_types)
        points = self.at(indices if hidden.all() else indices[~hidden])
        points = points[(np.abs(points) < 1e150).all(axis=1)]
        return points if len(points) else np.zeros((1, 3))

    def _offsets(self, points: np.ndarray) -> np.ndarray:
        return nearest_image(points - self.origin, self.period)

    def _natural_origin(self) -> np.ndarray:
        """The middle of a full box; otherwise of the particles, also if they lie across a face."""
        origin = np.median(self._sample, axis=0)
        for axis in np.flatnonzero(self.period):
            length = self.period[axis]
            corner = -length / 2 if self.run.particles.meta.box_centred else 0.0
            values = unwrap(into_box(self._sample[:, axis] - corner, length), length)
            middle = (
                length / 2 if np.ptp(values) > 0.95 * length else (values.min() + values.max()) / 2
            )
            if np.ptp(values) < 0.4 * length:
                middle = np.median(values)
            origin[axis] = corner + middle
        return np.asarray(origin)
