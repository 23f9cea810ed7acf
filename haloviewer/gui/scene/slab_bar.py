"""The strip under the scene that sets a slab's depth, and drags it along the line of sight."""

import math
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from haloviewer.gui.scene.views import Scene
from haloviewer.gui.widgets.widgets import Slider, button, label, row, tip
from haloviewer.render.overlay.bars import length_text, length_unit

_STEPS = 1000
_THINNEST = 1e-3  # of the data's depth


class SlabBar(QWidget):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self.thickness, self.place, self._reading = Slider(), Slider(), label()
        self.thickness.setToolTip(tip("How thick the slab is along the line of sight"))
        self.place.setToolTip(tip("Drag the slab from the front to the back"))
        for slider in (self.thickness, self.place):
            slider.setRange(0, _STEPS)
            slider.setSingleStep(_STEPS // 100)
            slider.setPageStep(_STEPS // 10)
        self._reading.setMinimumWidth(64)
        depth = label("Slab depth", "note"), self.thickness, self._reading
        close = button("×", "Show the whole depth again", scene.toggle_slab)
        self.setLayout(row(*depth, label("Position", "note"), self.place, close, margin=4))
        self.thickness.valueChanged.connect(self._set_depth)
        self.place.valueChanged.connect(self._set_place)
        scene.state.changed.connect(self._refresh)
        scene.frame_shown.connect(self._refresh)
        self.hide()

    def _set_depth(self, step: int) -> None:
        if solid := self._scene.solid_view():
            near, far = solid[0].depth_range(solid[1])
            slab = (far - near) * _THINNEST ** (1 - step / _STEPS)
            self._scene.set_viewpoint(replace(solid[1], slab=slab))

    def _set_place(self, step: int) -> None:
        if solid := self._scene.solid_view():
            axes, camera = solid
            near, far = axes.slab_travel(camera)
            self._scene.set_viewpoint(
                camera.advanced(near + (far - near) * step / _STEPS, axes.scale)
            )

    def _refresh(self, *_: object) -> None:
        self.setVisible(self._scene.has_slab())
        if not self._scene.has_slab() or not (solid := self._scene.solid_view()):
            return
        axes, camera = solid
        (near, far), (first, last) = axes.depth_range(camera), axes.slab_travel(camera)
        shares = (
            1 - math.log(camera.slab / (far - near), _THINNEST),
            first / (first - last) if last > first else 0.5,
        )
        for slider, share in zip((self.thickness, self.place), shares, strict=True):
            with QSignalBlocker(slider):
                slider.setValue(round(_STEPS * min(max(share, 0), 1)))
        factor, unit = length_unit(axes, self._scene.state.view.units)
        in_parts = f"{camera.slab / (far - near):.1%}"
        self._reading.setText(
            length_text(camera.slab * factor, unit) if axes.true_shape else in_parts
        )
