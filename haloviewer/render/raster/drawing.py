"""From a cloud to a picture, as points or smooth: the steps that the window and figures share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.render.axes.axes import Axes
from haloviewer.render.colour.paint import Paint
from haloviewer.render.raster.cloud import Cloud
from haloviewer.render.raster.picture import SELECTION_DOT, Picture, shade_points, tone_map
from haloviewer.render.raster.pyramid import Deposit, Pyramid, deposit, shares_of
from haloviewer.render.raster.raster import Raster, rasterise
from haloviewer.render.raster.smooth_picture import (
    SmoothPicture,
    coarsened,
    projected,
    smooth_picture,
)
from haloviewer.render.raster.smooth_shading import shade_smooth
from haloviewer.render.raster.smoothing import (
    Smoothing,
    WeightedColumn,
    smoothing_of,
    weighted_column,
)
from haloviewer.view.camera import Camera, Viewpoint
from haloviewer.view.look import Look

AnyPicture = Picture | SmoothPicture
_FAINT = 20  # the light at the rim of a dot, out of 255


class Rasteriser(NamedTuple):
    """All that differs between the renderers."""

    points: Callable[..., Raster]
    smooth: Callable[..., Deposit]


CPU = Rasteriser(rasterise, deposit)


def is_smooth(look: Look, axes: Axes, viewpoint: Viewpoint) -> bool:
    """Left to choose, a snapshot with masses is smooth in three dimensions, and a table is not."""
    if look.style == "points" or not axes.in_space or not isinstance(viewpoint, Camera):
        return False
    particles = axes.run.particles
    snapshot = bool(particles.meta.types) and "mass" in particles.columns
    return look.style == "smooth" or (snapshot and len(axes.names) == 3)


@dataclass(frozen=True, eq=False)
class Drawing:
    """One view of a cloud at one size, in physical pixels. Without `smoothing` it has points."""

    cloud: Cloud
    viewpoint: Viewpoint
    width: int
    height: int
    ratio: float  # physical pixels to a logical one
    look: Look
    smoothing: Smoothing | None = None
    column: WeightedColumn | None = None
    progress: Progress = field(default_factory=Progress)

    def picture(
        self, shown: np.ndarray, stride: int = 1, rasteriser: Rasteriser = CPU
    ) -> AnyPicture:
        """Of every `stride`-th particle of some index ranges."""
        if self.smoothing is None:
            raster = self._raster(shown, stride, rasteriser)
            return tone_map(raster, self.ratio, stride, size=self.look.size)
        return self._smooth(shown, stride, rasteriser, self.look.density_range)

    def selection(
        self,
        selected: np.ndarray,
        under: AnyPicture,
        stride: int = 1,
        in_front: np.ndarray = index_ranges.EMPTY,
    ) -> AnyPicture:
        """Some particles alone, to be laid over the picture of them all.

        Those of them that are `in_front` give their colour to the places that they share.
        """
        in_front = index_ranges.intersection(in_front, selected) if len(in_front) else in_front
        front = self.selection(in_front, under, stride) if len(in_front) else None
        if isinstance(under, Picture):
            raster = self._raster(selected, stride, CPU)
            picture = tone_map(raster, self.ratio, stride, SELECTION_DOT, self.look.size)
            if isinstance(front, Picture):
                np.copyto(picture.owner, front.owner, where=front.light > _FAINT)
            return picture
        smooth = self._smooth(selected, stride, CPU, under.density_range, lift=True)
        return smooth.behind(front) if isinstance(front, SmoothPicture) else smooth

    def surface_density(self, shown: np.ndarray, stride: int = 1) -> np.ndarray:
        """Of each pixel, in the file's unit of mass over its unit of length squared."""
        assert self.smoothing is not None
        pyramid = Pyramid(self.width, self.height)
        deposited = self._deposit(pyramid, self.smoothing.masses, shown, stride, CPU)
        return projected(deposited, pyramid) * np.float64(self._unit(stride))

    @property
    def _per_length(self) -> float:
        assert isinstance(self.viewpoint, Camera)
        return min(self.width, self.height) / self.viewpoint.span

    def _unit(self, stride: int) -> float:
        assert self.smoothing is not None
        return self.smoothing.mass_unit * stride * min(max(self._per_length, 1e-120), 1e120) ** 2

    def _raster(self, shown: np.ndarray, stride: int, rasteriser: Rasteriser) -> Raster:
        projection = self.cloud.projection(self.viewpoint, self.width, self.height)
        return rasteriser.points(self.cloud, projection, self.width, self.height, shown, stride)

    def _deposit(
        self,
        pyramid: Pyramid,
        weights: np.ndarray,
        shown: np.ndarray,
        stride: int,
        rasteriser: Rasteriser,
    ) -> Deposit:
        assert self.smoothing is not None
        projection = self.cloud.projection(self.viewpoint, self.width, self.height)
        # The particles of a subset lie further apart.
        widths = self.smoothing.widths * self._per_length * self.look.size * stride ** (1 / 3)
        sizes, shares = self.smoothing.sizes, shares_of(widths, pyramid.tint_level)
        return rasteriser.smooth(
            self.cloud, projection, pyramid, sizes, shares, weights, shown, stride, self.progress
        )

    def _smooth(
        self,
        shown: np.ndarray,
        stride: int,
        rasteriser: Rasteriser,
        limits: tuple[float, ...],
        lift: bool = False,
    ) -> SmoothPicture:
        smoothing, column, unit = self.smoothing, self.column, self._unit(stride)
        assert smoothing is not None
        pyramid = Pyramid(self.width, self.height)
        deposited = self._deposit(pyramid, smoothing.masses, shown, stride, rasteriser)
        density = projected(deposited, pyramid)
        if lift and (peak := float(density.max()) * unit) > 0:
            # A thin stream would otherwise lie below the range, and not be seen.
            shift = min(peak / (limits[0] ** 0.4 * limits[1] ** 0.6), 1.0)
            limits = limits[0] * shift, limits[1] * shift
        picture = smooth_picture(deposited, pyramid, density, unit, limits, smoothing.weighed)
        if column is None:
            return picture

        def summed(weights: np.ndarray) -> np.ndarray:
            if weights is smoothing.masses:
                return coarsened(density, pyramid)
            deposited = self._deposit(pyramid, weights, shown, stride, rasteriser)
            return coarsened(projected(deposited, pyramid), pyramid)

        with np.errstate(all="ignore"):
            mean = np.divide(summed(column.products), summed(column.masses), dtype=np.float64)
        return replace(picture, averaged=column.name, mean=column.offset + column.scale * mean)


def shade(picture: AnyPicture, chosen: AnyPicture | None, paint: Paint) -> np.ndarray:
    """The picture as 0xAARRGGBB pixels. `chosen` holds `paint.on_top` alone."""
    if isinstance(picture, Picture):
        return shade_points(picture, chosen if isinstance(chosen, Picture) else None, paint)
    return shade_smooth(picture, chosen if isinstance(chosen, SmoothPicture) else None, paint)


def draw_still(
    cloud: Cloud,
    viewpoint: Viewpoint,
    paint: Paint,
    size: tuple[int, int],
    ratio: float,
    progress: Progress,
) -> tuple[AnyPicture, np.ndarray]:
    """A finished picture of every particle and its pixels, without a window."""
    run, smoothing, column = cloud.axes.run, None, None
    if is_smooth(paint.look, cloud.axes, viewpoint):
        smoothing = smoothing_of(run, progress)
        column = weighted_column(run, paint.column, smoothing) if paint.column else None
    drawing = Drawing(cloud, viewpoint, *size, ratio, paint.look, smoothing, column, progress)
    picture = drawing.picture(paint.shown)
    selected = index_ranges.intersection(paint.on_top, paint.shown)
    chosen = drawing.selection(selected, picture, 1, paint.in_front) if len(selected) else None
    return picture, shade(picture, chosen, paint)
