"""Where a view's pictures are made: everything here runs on that view's own thread."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.gui.scene.opengl import OpenGL, VispyRasteriser
from haloviewer.gui.scene.renderer_choice import Timing
from haloviewer.model import index_ranges
from haloviewer.model.membership import Membership
from haloviewer.model.run import Run
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.sky_axes import scene_axes
from haloviewer.render.raster.cloud import Cloud, build_cloud
from haloviewer.render.raster.drawing import CPU, AnyPicture, Drawing, Rasteriser, is_smooth
from haloviewer.render.raster.smooth_picture import SmoothPicture
from haloviewer.render.raster.smoothing import (
    Smoothing,
    is_quick_to_smooth,
    smoothing_of,
    weighted_column,
)
from haloviewer.view.camera import Viewpoint
from haloviewer.view.look import Look

Drawn = TypeVar("Drawn")
_SECONDS_WHILE_MOVING = 0.010
_FEWEST_WHILE_MOVING = 100_000


@dataclass(frozen=True, eq=False)
class RenderRequest:
    run: Run
    axes: tuple[str, ...]
    projection: str
    viewpoint: Viewpoint | None  # None asks for the overview
    is_scatter: bool
    width: int  # physical pixels
    height: int
    ratio: float
    shown: np.ndarray  # index ranges
    on_top: np.ndarray
    in_front: np.ndarray
    moving: bool  # a subset will do
    membership: Membership | None  # the run's, whose columns may be among the axes
    look: Look
    column: str  # whose mean tints a smooth picture
    smoothing: Smoothing | None  # until the run has it, points stand in for a smooth picture
    progress: Progress = field(default_factory=Progress)

    @property
    def subject(self) -> tuple[Run, tuple[str, ...], str]:
        """What a frame's axes are made from."""
        return self.run, self.axes, self.projection

    def same_picture(self, other: "RenderRequest") -> bool:
        """Whether the two differ at most in what is drawn on top."""
        fields = ("subject", "membership", "viewpoint", "width", "height", "smoothing")
        same = all(getattr(self, name) == getattr(other, name) for name in fields)
        same &= self.look.geometry == other.look.geometry
        same &= self.smoothing is None or self.column == other.column
        return same and np.array_equal(self.shown, other.shown)


@dataclass(frozen=True, eq=False)
class Frame:
    request: RenderRequest
    drawing: Drawing
    picture: AnyPicture
    chosen: AnyPicture | None
    complete: bool  # every particle is drawn
    renderer: str

    @property
    def cloud(self) -> Cloud:
        return self.drawing.cloud

    @property
    def viewpoint(self) -> Viewpoint:
        return self.drawing.viewpoint

    @property
    def smooth(self) -> SmoothPicture | None:
        return self.picture if isinstance(self.picture, SmoothPicture) else None

    @property
    def awaits_smoothing(self) -> bool:
        return not self.smooth and is_smooth(self.request.look, self.cloud.axes, self.viewpoint)


class FrameRenderer:
    def __init__(self, renderer: str, opengl: OpenGL | None) -> None:
        self.opengl_trouble = ""
        self.timings: dict[bool, Timing] = {}  # for smooth pictures, and for points
        self._renderer, self._opengl = renderer, opengl
        self._vispy: VispyRasteriser | None = None
        self._last: Frame | None = None
        self._has_smoothed = False  # so the kernels are compiled
        self._budget: dict[tuple[str, bool], float] = {}  # particles a frame while moving

    def render(self, request: RenderRequest) -> Frame:
        """It raises `Cancelled` if a long frame is no longer wanted."""
        last = self._last
        if (
            last is not None
            and request.same_picture(last.request)
            and (last.complete or request.moving)
        ):
            drawing = replace(last.drawing, progress=request.progress)
            frame = replace(last, request=request, drawing=drawing)
        else:
            frame = self._with_picture(request, self._drawing_for(request))
        self._last = frame
        selected = index_ranges.intersection(request.on_top, request.shown)
        stride = self._stride(request, selected, "cpu", frame.smooth is not None)
        chosen = (
            frame.drawing.selection(selected, frame.picture, stride, request.in_front)
            if len(selected)
            else None
        )
        return replace(frame, chosen=chosen, complete=frame.complete and stride == 1)

    def forget(self) -> None:
        self._last = None
        if self._vispy is not None:
            self._vispy.close()
            self._vispy = None

    def _drawing_for(self, request: RenderRequest) -> Drawing:
        if self._last and self._last.request.subject != request.subject:
            self._last = None
        if self._last and self._last.request.membership is not request.membership:
            self._last = None
        run, look, last = request.run, request.look, self._last and self._last.drawing
        cloud, column = (last.cloud, last.column) if last else (None, None)
        if cloud is not None:
            axes = cloud.axes
        else:
            axes = Axes(run, request.axes) if request.is_scatter else scene_axes(*request.subject)
        overview = axes.scatter_overview if request.is_scatter else axes.overview
        viewpoint = request.viewpoint or overview(request.width, request.height)
        if not cloud or (cloud.origin, cloud.hidden_types) != (viewpoint.origin, look.hidden_types):
            cloud = build_cloud(axes, viewpoint.origin, hidden_types=look.hidden_types)
        smoothing = None
        at_once = self._has_smoothed and is_quick_to_smooth(run.particles)
        if is_smooth(look, axes, viewpoint) and (request.smoothing or at_once):
            smoothing, self._has_smoothed = smoothing_of(run, Progress()), True
        if smoothing is None or not request.column:
            column = None
        elif column is None or column.name != request.column:
            column = weighted_column(run, request.column, smoothing)
        size = request.width, request.height, request.ratio
        return Drawing(cloud, viewpoint, *size, look, smoothing, column, request.progress)

    def _with_picture(self, request: RenderRequest, drawing: Drawing) -> Frame:
        smooth = drawing.smoothing is not None
        request = replace(request, smoothing=request.smoothing or drawing.smoothing)

        def draw(rasteriser: Rasteriser, name: str) -> Frame:
            stride, seconds = self._stride(request, request.shown, name, smooth), [1e-6]
            picture = drawing.picture(request.shown, stride, _timed(rasteriser, seconds))
            if request.moving:
                rate = index_ranges.size(request.shown) / stride / sum(seconds)
                budget = math.sqrt(self._budget[name, smooth] * rate * _SECONDS_WHILE_MOVING)
                self._budget[name, smooth] = max(budget, _FEWEST_WHILE_MOVING)
            return Frame(request, drawing, picture, None, stride == 1, name)

        if self._opengl is not None and self._prefers_opengl(request, smooth):
            try:
                self._vispy = self._vispy or VispyRasteriser(self._opengl)
                return draw(self._vispy.rasteriser, "vispy")
            except Exception as error:  # drivers and their bindings fail in every way
                self._opengl, self.opengl_trouble = None, str(error)
        return draw(CPU, "cpu")

    def _prefers_opengl(self, request: RenderRequest, smooth: bool) -> bool:
        if self._renderer == "vispy" or smooth not in self.timings:
            return self._renderer == "vispy"
        stride = self._stride(request, request.shown, "cpu", smooth)
        drawn, held = index_ranges.size(request.shown) / stride, len(request.run.result.order)
        return self.timings[smooth].prefers_opengl(drawn, held)

    def _stride(self, request: RenderRequest, drawn: np.ndarray, name: str, smooth: bool) -> int:
        """A power of two, so that the subset stays the same from frame to frame."""
        excess = index_ranges.size(drawn) / self._budget.setdefault((name, smooth), 400_000.0)
        return 2 ** round(math.log2(excess)) if request.moving and excess > 1 else 1


def _timed(rasteriser: Rasteriser, seconds: list[float]) -> Rasteriser:
    """It notes how long each call takes. What follows costs the same for any subset."""

    def timed(draw: Callable[..., Drawn]) -> Callable[..., Drawn]:
        def call(*arguments: object) -> Drawn:
            started = time.perf_counter()
            drawn = draw(*arguments)
            seconds.append(time.perf_counter() - started)
            return drawn

        return call

    return Rasteriser(timed(rasteriser.points), timed(rasteriser.smooth))
