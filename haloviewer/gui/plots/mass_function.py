"""The mass function, which follows the thresholds."""

from haloviewer.app.state.state import Change, State
from haloviewer.gui.plots.chart_view import ChartView
from haloviewer.plots.charts import mass_function_chart


class MassFunctionPanel(ChartView):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._watched = state, False
        state.changed.connect(self._on_change)

    def set_watched(self, watched: bool) -> None:
        """A dock behind another tab still counts as visible, so its dock says when it is seen."""
        self._watched = watched
        self._on_change(Change.CLUSTERS)

    def _on_change(self, reasons: Change) -> None:
        if reasons & (Change.CLUSTERS | Change.UNITS) and self._watched:
            self.show_chart(mass_function_chart(self._state.clusters, self._state.view.units))
