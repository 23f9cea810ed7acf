"""The live parameters, built from the finder's own declaration."""

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QWidget

from haloviewer.app.state.state import Change, State
from haloviewer.gui.controls.finder import choice_editor, help_of
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.gui.plots.plotting import rounded
from haloviewer.gui.widgets.widgets import (
    Combo,
    Slider,
    button,
    column,
    empty,
    label,
    row,
    tip,
    without_commas,
)
from haloviewer.model.parameters import Parameter, Value
from haloviewer.plots.kinds import SIGNIFICANCE

_STEPS = 1000


class Threshold(QWidget):
    """A slider, a box to type in and, where the value may be left unset, a switch for that."""

    def __init__(self, state: State, parameter: Parameter) -> None:
        super().__init__()
        self._state, self._parameter = state, parameter
        self._low, self._high = state.run.finder.slider_range(state.run, parameter)
        self._counts = parameter.kind is int and not parameter.log
        self.slider = Slider()
        self.slider.setRange(0, round(self._high - self._low) if self._counts else _STEPS)
        self.slider.setSingleStep(1 if self._counts else 10)
        self.slider.setPageStep(1 if self._counts else 100)
        self.box = QLineEdit(
            alignment=Qt.AlignmentFlag.AlignRight, placeholderText=parameter.unset_word
        )
        self.box.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 8) + 10)
        self.unset = button(
            parameter.unset_word, f"Leave {parameter.label} on {parameter.unset_word}"
        )
        self.unset.setCheckable(True)
        self.setToolTip(tip(help_of(parameter)))
        self.setLayout(
            column(row(label(parameter.label), None, self.unset, self.box), self.slider, spacing=1)
        )
        self.unset.setVisible(parameter.default is None)
        self.slider.sliderPressed.connect(state.history.continue_gesture)
        self.slider.sliderReleased.connect(state.history.end_gesture)
        self.slider.valueChanged.connect(lambda step: self._set(self.value_at(step)))
        self.box.editingFinished.connect(self._take_typed)
        self.unset.clicked.connect(self._toggle_unset)

    def show_value(self, asked: Value, used: Value) -> None:
        value = used if asked is None else asked
        self.unset.setChecked(asked is None)
        if not self.box.isModified():
            self.box.setText(
                "" if value is None else f"{value:.4g}" if asked is None else f"{value:.6g}"
            )
        if not self.slider.isSliderDown() and value != self.value_at(self.slider.value()):
            self.slider.blockSignals(True)
            self.slider.setValue(
                self.slider.maximum() if value is None else self._step_of(float(value))
            )
            self.slider.blockSignals(False)

    def value_at(self, step: int) -> float:
        share = step / max(self.slider.maximum(), 1)
        low, high = self._low, self._high
        value = low * (high / low) ** share if self._parameter.log else low + (high - low) * share
        return round(value) if self._parameter.kind is int else min(max(rounded(value), low), high)

    def _step_of(self, value: float) -> int:
        scale = math.log if self._parameter.log else float
        low, high = scale(self._low), scale(self._high)
        inside = scale(min(max(value, self._low), self._high))
        return round(self.slider.maximum() * (inside - low) / (high - low or 1))

    def _set(self, value: Value) -> None:
        self._state.set_thresholds(**{self._parameter.name: value})

    def _take_typed(self) -> None:
        if self.box.isModified():
            self.box.setModified(False)
            self._set(without_commas(self.box.text(), self._parameter.kind is int) or None)

    def _toggle_unset(self, unset: bool) -> None:
        used = self._state.clusters.thresholds[self._parameter.name]
        self._set(None if unset else self.value_at(_STEPS // 2) if used is None else used)


class ThresholdControls(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.editors: dict[str, Threshold | Combo] = {}
        self._rows = column(spacing=6)
        self._guided = ""  # the parameter that the histogram is about
        self.histogram = PlotPanel(state, SIGNIFICANCE)
        chart = self.histogram.chart_view
        chart.in_scroller = True
        # Lower on a laptop, where the dock would else scroll.
        self.histogram.setFixedHeight(165 if self.screen().availableSize().height() > 680 else 125)
        chart.marker.setMovable(True)
        self.histogram.setToolTip(
            "Groups far to the right of the noise are clusters. Drag the line, or click."
        )
        chart.marker_dragged.connect(self._drag_marker)
        chart.marker_dropped.connect(state.history.end_gesture)
        chart.clicked.connect(lambda x, _: state.set_thresholds(**{self._guided: rounded(x)}))
        self.setLayout(
            column(label("THRESHOLDS", "heading"), self._rows, self.histogram, spacing=6)
        )
        state.changed.connect(self._on_change)

    def _drag_marker(self, value: float) -> None:
        self._state.history.continue_gesture()
        self._state.set_thresholds(**{self._guided: rounded(value)})

    def _on_change(self, reasons: Change) -> None:
        state = self._state
        if reasons & Change.RUN:
            self._rebuild()
        if reasons & (Change.THRESHOLDS | Change.CLUSTERS):
            for name, editor in self.editors.items():
                asked, used = state.explored.thresholds[name], state.clusters.thresholds[name]
                if isinstance(editor, Combo):
                    editor.show_value(asked)
                else:
                    editor.show_value(asked, used)

    def _rebuild(self) -> None:
        state = self._state
        empty(self._rows)
        self.editors = {}
        self.setVisible(state.has_run)
        for parameter in state.run.finder.live_parameters:
            if parameter.choices is None:
                self.editors[parameter.name] = threshold = Threshold(state, parameter)
                self._rows.addWidget(threshold)
                continue
            self.editors[parameter.name] = combo = choice_editor(parameter, None)
            combo.chosen.connect(
                lambda value, name=parameter.name: state.set_thresholds(**{name: value})
            )
            if reason := state.run.finder.why_unavailable(state.particles, parameter):
                combo.setToolTip(tip(f"Not for these data. {reason}") + combo.toolTip())
            holder = QWidget(toolTip=combo.toolTip())
            holder.setEnabled(not reason)
            holder.setLayout(row(label(parameter.label), combo, stretch=1))
            self._rows.addWidget(holder)
        histogram = state.run.finder.histogram(state.run)
        self._guided = histogram.parameter if histogram else ""
        self.histogram.setVisible(histogram is not None)
