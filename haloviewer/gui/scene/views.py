"""The scene: what it adds to the picture of particles."""

import math
from dataclasses import replace
from functools import partial

from PySide6.QtGui import QPainter

from haloviewer.app.state.state import Change, State
from haloviewer.gui.scene.frame_renderer import Frame
from haloviewer.gui.scene.interactive import InteractiveCanvas
from haloviewer.gui.scene.opengl import OpenGL
from haloviewer.gui.scene.painting import draw_text
from haloviewer.gui.scene.upkeep import SceneUpkeep
from haloviewer.gui.widgets.captions import cluster_caption, particle_caption
from haloviewer.gui.widgets.gestures import Gesture
from haloviewer.gui.widgets.style import colours
from haloviewer.model import index_ranges
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.orientation import along_axis, oriented
from haloviewer.render.axes.wording import worded
from haloviewer.render.overlay.shapes import Overlay, Text
from haloviewer.view.camera import Camera
from haloviewer.view.look import TYPE_TITLES

_LEGEND_WIDTH = 220


class Scene(InteractiveCanvas):
    def __init__(self, state: State, renderer: str, opengl: OpenGL | None) -> None:
        super().__init__(state, renderer, opengl)
        state.changed.connect(self._frame_selection)
        SceneUpkeep(self, opengl if renderer == "auto" else None)

    def solid_view(self) -> tuple[Axes, Camera] | None:
        """None unless the scene has three axes."""
        frame, camera = self.frame, self.viewpoint
        if frame is None or not self._is_solid() or not isinstance(camera, Camera):
            return None
        return frame.cloud.axes, camera

    def look_along(self, axis: int) -> None:
        """A view of everything is fitted anew; a closer one keeps its span."""
        if solid := self.solid_view():
            (axes, camera), size = solid, (self.area().width(), self.area().height())
            turned, whole = along_axis(camera, axis), axes.fitted(camera, *size).span
            self.set_viewpoint(axes.fitted(turned, *size) if camera.span > 0.8 * whole else turned)

    def can_orient(self, by_shape: bool = True) -> bool:
        frame, moving = self.frame, "velocity" in self.state.particles.columns
        in_position = frame is not None and self._is_solid() and frame.cloud.axes.are_position
        return in_position and (by_shape or moving)

    def orient(self, edge_on: bool, by_shape: bool = False) -> None:
        """Face-on or edge-on to the selection, or else to all that is shown."""
        if not (solid := self.solid_view()):
            return
        state, (axes, camera) = self.state, solid
        chosen = index_ranges.intersection(state.paint.selected, state.paint.shown)
        particles = chosen if len(chosen) else state.paint.shown, state.view.look.hidden_types
        work = partial(oriented, camera, axes, *particles, edge_on, by_shape)

        def done(turned: Camera) -> None:
            if self.frame is not None and self.frame.cloud.axes is axes:
                self.set_viewpoint(turned)

        state.jobs.start("orient", work, done)

    def has_slab(self) -> bool:
        camera = self.state.view.camera
        return camera is not None and camera.slab > 0

    def toggle_slab(self) -> None:
        if solid := self.solid_view():
            axes, camera = solid
            near, far = axes.depth_range(camera)
            depth = min(far - near, camera.span) / 5
            self.set_viewpoint(replace(camera, slab=0.0 if camera.slab else depth))

    def follow(self, gesture: Gesture, shifted: bool) -> None:
        """With Shift, the wheel moves a slab along the line of sight."""
        if not (shifted and self.has_slab() and (solid := self.solid_view())):
            super().follow(gesture, shifted)
            return
        axes, camera = solid
        steps = math.log(gesture.zoom) + (gesture.slide.x() + gesture.slide.y()) / 270
        near, far = axes.slab_travel(camera)
        distance = min(max(steps * camera.slab, min(near, 0)), max(far, 0))
        self.set_viewpoint(camera.advanced(distance, axes.scale))

    def draw_on_top(self, painter: QPainter, frame: Frame, overlay: Overlay) -> None:
        super().draw_on_top(painter, frame, overlay)
        state, lines = self.state, []
        if state.hovered >= 0:
            colour = state.paint.palette.legible(state.paint.cluster_colour(state.hovered))
            lines.append((cluster_caption(state, state.hovered), colour))
        if state.picked >= 0:
            lines.append((particle_caption(state, frame.cloud.axes), state.theme.foreground))
        if hidden := len(state.run.result.order) - index_ranges.size(state.paint.shown):
            lines.append(
                (
                    worded(f"{hidden:,} particles are hidden.", self.state.particles)
                    + " Edit > Show all brings them back.",
                    colours().muted,
                )
            )
        if types := state.view.look.hidden_types:
            names = ", ".join(TYPE_TITLES.get(name, name) for name in types)
            lines.append((f"Hidden: {names}", colours().muted))
        widest = max(
            (painter.fontMetrics().horizontalAdvance(text) for text, _ in lines), default=0
        )
        top = overlay.below_legend if widest + _LEGEND_WIDTH > self.area().width() else 16
        for number, (text, colour) in enumerate(lines):
            x, y = self.area().x() + 12, self.area().y() + top + 18 * number
            draw_text(painter, Text(x, y, text, colour, "left"))

    def _frame_selection(self, reasons: Change) -> None:
        if (
            reasons & Change.FRAME
            and self.frame is not None
            and isinstance(camera := self.viewpoint, Camera)
        ):
            paint, axes = self.state.paint, self.frame.cloud.axes
            self.set_viewpoint(axes.framing(paint.selected, camera, None, paint.look.hidden_types))
