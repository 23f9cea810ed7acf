"""The middle of the window: the scene, the scatter plot beside it, and the bars above them."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QSplitter, QWidget

from haloviewer.app.actions import selecting
from haloviewer.app.actions.searching import switch_to
from haloviewer.app.state.state import Change, State
from haloviewer.gui.dialogs.expression_controls import ColumnCombo
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.gui.plots.scatter_view import ScatterView
from haloviewer.gui.scene.interactive import InteractiveCanvas
from haloviewer.gui.scene.look_popover import LookPopover
from haloviewer.gui.scene.opengl import OpenGL
from haloviewer.gui.scene.slab_bar import SlabBar
from haloviewer.gui.scene.turn_menu import TurnMenu
from haloviewer.gui.scene.views import Scene
from haloviewer.gui.widgets.widgets import button, column, empty, label, row
from haloviewer.gui.widgets.wrapping_bar import WrappingBar
from haloviewer.plots.particles import usual_columns
from haloviewer.render.axes.wording import shortened
from haloviewer.view.colour_by import COLUMN_PREFIX, ColourBy
from haloviewer.view.plot import SCATTER


class ViewerPanel(QWidget):
    def __init__(self, state: State, renderer: str, opengl: OpenGL | None) -> None:
        super().__init__()
        self._state, self.opengl = state, opengl
        self.scene, self.scatter_panel = Scene(state, renderer, opengl), PlotPanel(state, SCATTER)
        assert isinstance(self.scatter_panel.view, ScatterView)
        self.scatter = self.scatter_panel.view.canvas
        self.axes = [
            ColumnCombo(state, f"The column along the scene's {nth} axis", 3)
            for nth in ("first", "second", "third")
        ]
        self.colour = ColumnCombo(state, "What the points' colours show", 8, COLUMN_PREFIX)
        self.lasso = button(
            "Lasso", "Drag round points to select them (L). Ctrl adds, Shift subtracts."
        )
        self.lasso.setCheckable(True)
        self.scatter_button = button("2D", "Show a linked panel of any two columns (2)")
        self.scatter_button.setCheckable(True)
        frame = button(
            "Frame",
            "Bring the selection, or else everything, into view (F)",
            partial(selecting.frame, state),
        )
        self.look = LookPopover(self.scene, self)
        self.look_button = button(
            "Look", "Smooth or points, brightness, colours, types", self.show_look
        )
        self.turn_menu, self.slab = TurnMenu(self.scene, self), SlabBar(self.scene)
        turn = button("Turn", "Along an axis, face-on, edge-on, or through a slab")
        turn.setMenu(self.turn_menu)
        turn.setPopupMode(turn.ToolButtonPopupMode.InstantPopup)
        turn.setStyleSheet("QToolButton::menu-indicator { image: none }")
        choices = row(
            label("Axes", "note"), *self.axes, label(" Colour", "note"), self.colour, None
        )
        bar = WrappingBar(
            choices, row(self.look_button, turn, self.lasso, frame, self.scatter_button, None)
        )
        for combo in (*self.axes, self.colour):
            combo.setMaximumWidth(150 if combo is self.colour else 105)
            choices.setStretchFactor(combo, 100)
        self.crumbs = QWidget()
        self._crumb_row = row(margin=3)
        self.crumbs.setLayout(self._crumb_row)
        self.crumbs.setMinimumWidth(1)  # a deep trail must not widen the window
        self._splitter = QSplitter(childrenCollapsible=False)
        self._splitter.addWidget(self.scene)
        self._splitter.addWidget(self.scatter_panel)
        self.column = column(bar, self.crumbs, self._splitter, self.slab, spacing=0)
        self.column.setStretch(2, 1)
        self.setLayout(self.column)

        for number, combo in enumerate(self.axes):
            combo.column_chosen.connect(partial(self._choose_axis, number))
        self.colour.column_chosen.connect(self._choose_colour)
        for canvas in self.canvases:
            self.lasso.toggled.connect(canvas.use_lasso)
        self.scatter_button.clicked.connect(self.show_scatter)
        state.changed.connect(self._on_change)

    @property
    def renderer_in_use(self) -> str:
        return self.scene.frame.renderer if self.scene.frame else "none yet"

    @property
    def canvases(self) -> list[InteractiveCanvas]:
        return [self.scene, self.scatter]

    def show_scatter(self, on: bool) -> None:
        self.scatter.set_axes(usual_columns(self._state.particles) if on else ())

    def show_look(self) -> None:
        self.look.open_under(self.look_button)

    def _choose_colour(self, text: str) -> None:
        if (chosen := ColourBy.parse(text)) != (view := self._state.view).colour_by:
            self._state.set_view(colour_by=chosen, look=replace(view.look, colour_range=()))

    def _choose_axis(self, number: int, name: str) -> None:
        particles = self._state.particles
        names = [str(combo.value) for combo in self.axes]
        # Choosing vx for the first axis means vx, vy, vz.
        for vector in particles.columns.values():
            if number == 0 and len(vector.components) in (2, 3) and vector.components[0] == name:
                names = list(vector.components)
        chosen = tuple(filter(None, names))
        default = particles.columns["position"].components[:3]
        self.scene.set_axes(() if chosen == default else chosen)

    def _on_change(self, reasons: Change) -> None:
        state, view = self._state, self._state.view
        if reasons & Change.COLUMNS:
            names = {name: name for name in state.particles.scalar_names()}
            for number, combo in enumerate(self.axes):
                combo.offer_columns({**names, "": "none"} if number else names)
        if reasons & Change.RUN:
            self._show_crumbs()
        if reasons & (Change.LOOKS | Change.COLUMNS):
            self.colour.offer_columns(self._colour_modes())
            self.colour.show_column(str(view.colour_by))
        if reasons & (Change.VIEWPOINT | Change.COLUMNS):
            shown = view.axes or state.particles.columns["position"].components
            for combo, name in zip(self.axes, (*shown, "", ""), strict=False):
                combo.show_column(name)
            is_open = bool(self.scatter.axis_names)
            self.scatter_button.setChecked(is_open)
            if self.scatter_panel.isHidden() == is_open:
                self.scatter_panel.setVisible(is_open)
                self._splitter.setSizes([11 * self.width() // 20, 9 * self.width() // 20])

    def _colour_modes(self) -> dict[str, str]:
        state = self._state
        modes = {"cluster": "cluster"}
        if state.has_run:
            modes |= {
                "level": "hierarchy level",
                "density": "plot height" if state.run.finder.valleys else "density",
            }
        if state.explored.against is not None:
            modes["comparison"] = "comparison"
        if state.view.subsets:
            modes["subsets"] = "subsets"
        return modes | {COLUMN_PREFIX + name: name for name in state.particles.value_names()}

    def _show_crumbs(self) -> None:
        lineage = self._state.explored.lineage()
        empty(self._crumb_row)
        self.crumbs.setVisible(len(lineage) > 1)
        for explored in lineage:
            where = explored.inside.title if explored.inside else explored.run.particles.meta.name
            text = shortened(where, 56 // len(lineage))
            text += f" ({explored.run.finder.title})" if explored.run.finder.title else ""
            if explored is lineage[-1]:
                self._crumb_row.addWidget(label(text))
            else:
                self._crumb_row.addWidget(
                    button(
                        text,
                        "Go back to this run",
                        partial(switch_to, self._state, explored.id),
                        "link",
                    )
                )
                self._crumb_row.addWidget(label("›", "note"))
        self._crumb_row.addStretch(1)
