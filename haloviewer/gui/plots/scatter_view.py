"""A scatter of the particles in two columns, below the boxes that choose those columns."""

from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from haloviewer.app.state.state import Change, State
from haloviewer.gui.dialogs.expression_controls import ColumnCombo
from haloviewer.gui.scene.interactive import InteractiveCanvas
from haloviewer.gui.widgets.widgets import column, label, row
from haloviewer.view.camera import Viewpoint, Viewport2D
from haloviewer.view.plot import Plot


class ScatterCanvas(InteractiveCanvas):
    is_scatter = True

    def __init__(self, state: State, plot: Plot) -> None:
        super().__init__(state)
        self._plot = plot
        self.setMinimumWidth(220)

    @property
    def plot(self) -> Plot:
        return self.state.view.plot(self._plot)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.plot.x, self.plot.y)))

    @property
    def chosen_viewpoint(self) -> Viewpoint | None:
        return self.plot.limits

    def set_viewpoint(self, viewpoint: Viewpoint) -> None:
        assert isinstance(viewpoint, Viewport2D)
        self._change(limits=viewpoint)

    def set_axes(self, names: tuple[str, ...]) -> None:
        """No names close the plot."""
        x, y = names or ("", "")
        self._change(x=x, y=y, limits=None)

    def _change(self, **changes: Any) -> None:
        self.state.set_view(plots=self.state.view.plots_with(replace(self.plot, **changes)))


class ScatterView(QWidget):
    def __init__(self, state: State, plot: Plot) -> None:
        super().__init__()
        self._state, self.canvas = state, ScatterCanvas(state, plot)
        self.axes = [
            ColumnCombo(state, f"The column along the {side} axis", 4)
            for side in ("horizontal", "vertical")
        ]
        bar = row(label("x", "note"), self.axes[0], label("y", "note"), self.axes[1], margin=4)
        bar.setStretch(1, 1)
        bar.setStretch(3, 1)
        layout = column(bar, self.canvas, spacing=0)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        for combo in self.axes:
            combo.column_chosen.connect(self._choose_axes)
        state.changed.connect(self._on_change)

    def _choose_axes(self) -> None:
        self.canvas.set_axes(tuple(str(combo.value) for combo in self.axes))

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.COLUMNS:
            names = {name: name for name in self._state.particles.scalar_names()}
            for combo in self.axes:
                combo.offer_columns(names)
        if reasons & (Change.VIEWPOINT | Change.COLUMNS):
            for combo, name in zip(self.axes, self.canvas.axis_names, strict=False):
                combo.show_column(name)
