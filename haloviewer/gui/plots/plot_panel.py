"""Any `Plot` in the window, kept up to date with the state."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from haloviewer.app.state.derived import Derived
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.gui.plots.chart_view import ChartView
from haloviewer.gui.plots.scatter_view import ScatterView
from haloviewer.gui.widgets.widgets import column
from haloviewer.plots.chart import Chart
from haloviewer.plots.context import PlotContext, Preparation
from haloviewer.plots.kinds import KINDS
from haloviewer.render.axes.wording import worded
from haloviewer.view.plot import Plot


class PlotPanel(QWidget):
    redrawn = Signal()
    export_wanted = Signal(object)  # the Plot and its PlotContext

    def __init__(
        self,
        state: State,
        plot: Plot,
        prepared: Derived[Any] | None = None,
        hint: str = "",
        amend: Callable[[PlotContext], PlotContext] = lambda context: context,
    ) -> None:
        """A panel does its kind's slow work itself, unless it is given that work as `prepared`.

        `hint` is shown while there is nothing to prepare. `amend` adds to the context what the
        state does not know.
        """
        super().__init__()
        self._state, self._plot, self._kind = state, plot, KINDS[plot.kind]
        self._prepared, self._hint, self._amend, self._active = prepared, hint, amend, True
        self._own_work: Derived[Any] | None = None
        # A scatter keeps its cloud between frames and draws on a thread, as the scene does.
        self.view = ScatterView(state, plot) if plot.kind == "scatter" else ChartView()
        self.setLayout(column(self.view))
        if isinstance(self.view, ScatterView):
            return
        self.view.export_wanted.connect(self._ask_for_export)
        if prepared is None and self._kind.prepare:
            self._prepared = self._own_work = Derived(state, f"plot {plot.id}", self._plan, 70)
        if self._prepared is not None:
            self._prepared.ready.connect(self._redraw)
        state.changed.connect(self._on_change)

    @property
    def plot(self) -> Plot:
        return self._state.view.plot(self._plot)

    @property
    def chart_view(self) -> ChartView:
        assert isinstance(self.view, ChartView)
        return self.view

    def set_active(self, active: bool) -> None:
        """A panel behind another tab is inactive, and computes nothing."""
        self._active = active
        if self._own_work is not None:
            self._own_work.refresh()
        self._redraw()

    def _context(self) -> PlotContext:
        state = self._state
        prepared = self._prepared.value if self._prepared else None
        context = PlotContext(state.clusters, state.view, theme=state.theme, prepared=prepared)
        return self._amend(context)

    def _plan(self) -> Preparation:
        prepare = self._kind.prepare
        return prepare(self.plot, self._context()) if prepare and self._active else None

    def _on_change(self, reasons: Change) -> None:
        if reasons & (Change.CLUSTERS | Change.UNITS | Change.COLUMNS) or (
            reasons & (Change.SELECTION | Change.LOOKS) and self._kind.uses_selection
        ):
            self._redraw()

    def _redraw(self) -> None:
        if self._active and isinstance(self.view, ChartView):
            self.view.show_chart(self._chart())
            self.redrawn.emit()

    def _chart(self) -> Chart:
        if self._prepared is not None and self._prepared.value is None:
            hint = worded(self._hint, self._state.particles)
            if reason := self._prepared.why_empty(self._kind.waiting) or hint:
                return Chart(why_empty=reason)
        try:
            chart = self._kind.compute(self.plot, self._context())
        except InputError as error:
            return Chart(why_empty=str(error))
        assert isinstance(chart, Chart)
        return chart

    def _ask_for_export(self) -> None:
        self.export_wanted.emit((self.plot, self._context()))
