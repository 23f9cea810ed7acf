"""The popover that sets how the particles are drawn."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QPoint, QSignalBlocker, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QFormLayout, QFrame, QGridLayout, QLineEdit, QWidget

from haloviewer.analysis.properties.shown_units import particle_unit
from haloviewer.app.state.state import Change
from haloviewer.gui.scene.canvas import ParticleCanvas
from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import (
    Combo,
    Slider,
    button,
    empty,
    label,
    row,
    tip,
    without_commas,
)
from haloviewer.render.axes.wording import number_text, typeset
from haloviewer.render.overlay.bars import density_unit
from haloviewer.view.colour_maps import COLOUR_MAPS
from haloviewer.view.look import LIMITS, TYPE_TITLES, Look

_STEPS = 100
_SLIDERS = {
    "size": ("Point size", "The size of the points, or a factor on the smoothing lengths"),
    "brightness": ("Brightness", "Lightens or darkens what lies between the faintest and densest"),
    "contrast": ("Contrast", "Sets dense places off from faint ones"),
    "unclustered": ("Unclustered", "How bright the particles of no cluster are"),
}


class RangeFields(QWidget):
    """Two numbers in the units on show. Empty fields show, and follow, the data's own range."""

    def __init__(
        self, chosen: Callable[[tuple[float, ...]], None], tell: Callable[[str], None], floor: float
    ) -> None:
        super().__init__()
        self._chosen, self._tell, self._floor = chosen, tell, floor
        self._factor, self._ends = 1.0, (0.0, 1.0)
        self.fields, self._unit = (QLineEdit(), QLineEdit()), label(role="note")
        for field in self.fields:
            field.setFixedWidth(72)
            field.setToolTip(tip("Leave both empty to follow the data"))
            field.editingFinished.connect(partial(self._read, field))
        self.setLayout(row(self.fields[0], label("to", "note"), self.fields[1], self._unit, None))

    def show_range(self, ends: tuple[float, float], fixed: bool, factor: float, unit: str) -> None:
        self._factor, self._ends = factor, ends
        self._unit.setText(unit)
        for field, end in zip(self.fields, ends, strict=True):
            field.setPlaceholderText(number_text(float(f"{end * factor:.3g}"), 3))
            if not field.isModified():
                field.setText(number_text(end * factor, 6) if fixed else "")

    def _read(self, edited: QLineEdit) -> None:
        if not edited.isModified():
            return
        edited.setModified(False)
        typed = [without_commas(field.text()).replace("−", "-") for field in self.fields]
        try:
            low, high = (
                float(text) / self._factor if text else end
                for text, end in zip(typed, self._ends, strict=True)
            )
        except ValueError:
            low = high = math.nan
        if not any(typed):
            self._chosen(())
        elif self._floor < low < high < math.inf:
            self._chosen((low, high))
        else:
            kind = "numbers" if self._floor else "positive numbers"
            self._tell(f"A range needs two {kind}, the lower one first.")


class LookPopover(QFrame):
    def __init__(self, scene: ParticleCanvas, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self._scene, self._state = scene, scene.state
        self.setAttribute(Qt.WidgetAttribute.WA_NoMouseReplay)
        self._form = form = QFormLayout(self)
        form.setSizeConstraint(QFormLayout.SizeConstraint.SetFixedSize)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.drawn_as = Combo(
            "Smooth spreads each particle over the distance to its neighbours", 22
        )
        self.drawn_as.offer({"auto": "automatic", "smooth": "smooth", "points": "points"})
        self.drawn_as.chosen.connect(partial(self.change, "style"))
        form.addRow("Draw as", self.drawn_as)
        self.sliders = {name: Slider() for name in _SLIDERS}
        for name, slider in self.sliders.items():
            slider.setRange(0, _STEPS)
            slider.setToolTip(tip(_SLIDERS[name][1]))
            slider.valueChanged.connect(partial(self._slide, name))
            form.addRow(label(_SLIDERS[name][0]), slider)
        self.colour_map = Combo("For colours by density, by level or by a column")
        self.colour_map.offer({name: name for name in COLOUR_MAPS} | {"auto": "default"})
        self.colour_map.chosen.connect(partial(self.change, "colour_map"))
        form.addRow("Colour map", self.colour_map)
        tell = self._state.tell
        self.colour_range = RangeFields(partial(self.change, "colour_range"), tell, -math.inf)
        self.density_range = RangeFields(partial(self.change, "density_range"), tell, 0.0)
        form.addRow("Colour range", self.colour_range)
        form.addRow("Density range", self.density_range)
        self.types: dict[str, QCheckBox] = {}
        self._type_grid = QGridLayout()
        form.addRow("Types", self._type_grid)
        reset = partial(self._state.set_view, look=Look())
        self.reset = button("Reset", "Put all of these back", reset)
        form.addRow(row(None, self.reset))
        self._state.changed.connect(self._on_change)
        scene.frame_shown.connect(self._refresh)

    def open_under(self, anchor: QWidget) -> None:
        anchor.setAttribute(Qt.WidgetAttribute.WA_UnderMouse, False)  # it hears of no leaving
        self.show()
        corner, room = anchor.mapToGlobal(anchor.rect().bottomLeft()), self.screen().geometry()
        left = min(corner.x(), room.right() - self.width())
        self.move(
            QPoint(max(left, room.left()), min(corner.y() + 3, room.bottom() - self.height()))
        )

    def change(self, name: str, value: Any) -> None:
        self._state.set_view(look=replace(self._state.view.look, **{name: value}))

    def showEvent(self, event: QShowEvent) -> None:
        self.setStyleSheet(f"LookPopover {{ border: 1px solid {colours().handle} }}")
        self._refresh()
        self.adjustSize()

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.LOOKS:
            self._refresh()

    def _slide(self, name: str, step: int) -> None:
        (least, most), share = LIMITS[name], step / _STEPS
        value = least * (most / least) ** share if least > 0 else least + (most - least) * share
        self.change(name, round(value, 3))

    def _tick_types(self) -> None:
        hidden = tuple(name for name, box in self.types.items() if not box.isChecked())
        self.change("hidden_types", hidden)

    def _refresh(self) -> None:
        frame, state = self._scene.frame, self._state
        if not self.isVisible() or frame is None:
            return
        look, smooth, legend = state.view.look, frame.smooth, state.paint.legend
        self.drawn_as.show_value(look.style if frame.cloud.axes.in_space else "points")
        self.drawn_as.setEnabled(frame.cloud.axes.in_space)
        for name, slider in self.sliders.items():
            (least, most), value = LIMITS[name], getattr(look, name)
            share = math.log(value / least, most / least) if least > 0 else None
            with QSignalBlocker(slider):
                slider.setValue(round(_STEPS * (share or (value - least) / (most - least))))
        title: Any = self._form.labelForField(self.sliders["size"])
        title.setText("Smoothing" if smooth else _SLIDERS["size"][0])
        by_cluster = state.view.colour_by.kind in ("cluster", "level", "comparison", "subsets")
        self._form.setRowVisible(self.sliders["unclustered"], by_cluster)
        self.colour_map.show_value(look.colour_map)

        ranged = legend and not (
            by_cluster or legend.entries or (smooth and state.paint.by_density)
        )
        self._form.setRowVisible(self.colour_range, bool(ranged))
        if legend and ranged:
            factor, unit = 1.0, ""
            if legend.column:
                factor, unit = particle_unit(state.particles, legend.column, state.view.units)
            low, high = (
                10**end if legend.logarithmic else end for end in (legend.low, legend.high)
            )
            self.colour_range.show_range(
                (low, high), bool(look.colour_range), factor, typeset(unit)
            )
        self._form.setRowVisible(self.density_range, smooth is not None)
        if smooth is not None:
            shown = density_unit(state.particles, smooth.weighed, state.view.units)
            self.density_range.show_range(smooth.density_range, bool(look.density_range), *shown)
        self._show_types(look)

    def _show_types(self, look: Look) -> None:
        present = [name for name, count in self._state.particles.meta.types.items() if count]
        if present != list(self.types):
            empty(self._type_grid)
            self.types = {name: QCheckBox(TYPE_TITLES.get(name, name)) for name in present}
            for number, box in enumerate(self.types.values()):
                self._type_grid.addWidget(box, *divmod(number, 3))
                box.clicked.connect(self._tick_types)
        for name, box in self.types.items():
            box.setChecked(name not in look.hidden_types)
        self._form.setRowVisible(self._type_grid, len(present) > 1 or bool(look.hidden_types))
