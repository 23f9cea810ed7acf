"""The selected halo's merger tree and mass history through the open series."""

from dataclasses import replace

from PySide6.QtWidgets import QWidget

from haloviewer.analysis.trees.merger_trees import MergerTrees
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import State
from haloviewer.base.progress import Progress
from haloviewer.batch.series import grow_trees
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.gui.widgets.widgets import row
from haloviewer.model.subset import NOTHING
from haloviewer.plots.context import PlotContext
from haloviewer.view.plot import Plot

_ONLY_FOLLOWED = "The finder has lost this halo here; the tree follows its bound particles."


class MergerTreePanel(QWidget):
    def __init__(self, state: State, player: SeriesPlayer) -> None:
        super().__init__()
        self._state, self._player, self._active = state, player, False
        self.trees = Derived(state, "trees", self._plan, delay=400, quiet=False)
        self.trees.ready.connect(self._tell_notices)
        self.nodes, self.history = (
            PlotPanel(state, Plot(kind, kind, "clusters"), self.trees, amend=self._in_series)
            for kind in ("merger_tree", "history")
        )
        self.nodes.setToolTip("Click a node to go there.")
        charts = row(self.nodes, self.history, stretch=0)
        charts.setStretch(1, 1)
        self.setLayout(charts)
        nodes, history = self.nodes.chart_view, self.history.chart_view
        nodes.clicked.connect(lambda x, y: self._go_to(nodes.key_near(x, y)))
        history.clicked.connect(lambda x, _: self._go_to(history.key_near(x, None)))
        self.nodes.redrawn.connect(self._show_history)
        self._show_history()

    def set_active(self, active: bool) -> None:
        self._active = active
        if active and self.trees.value is None:
            self.trees.retry()
        self.nodes.set_active(active)
        self.history.set_active(active)

    def _plan(self) -> Plan[MergerTrees]:
        snapshots = self._player.snapshots
        wanted = self._active or self.trees.value is not None
        if not wanted or self._player.index is None or not self._state.has_run:
            return None
        search = self._player.search()

        def work(progress: Progress) -> MergerTrees:
            trees = MergerTrees()
            for _ in grow_trees(trees, snapshots, search, progress):
                pass
            return trees

        return (snapshots, search), work

    def _tell_notices(self) -> None:
        if self.trees.value is not None and self.trees.value.notices:
            self._state.tell(" ".join(self.trees.value.notices))

    def _in_series(self, context: PlotContext) -> PlotContext:
        player = self._player
        if player.index is None:
            return context
        if self._state.explored.inside:
            # The trees link the clusters of the whole snapshot, not those of a search inside one.
            context = replace(context, view=replace(context.view, selection=NOTHING))
        return replace(context, clock=player.clock, snapshot=player.index)

    def _show_history(self) -> None:
        self.history.setVisible(not self.nodes.chart_view.chart.why_empty)

    def _go_to(self, number: int | None) -> None:
        if number is None or self.trees.value is None:
            return
        halo = self.trees.value.tree(number)
        key = int(halo.key[0])
        self._player.go_to(int(halo.snapshot[0]), key if key >= 0 else None)
        if halo.cluster[0] < 0:
            self._state.tell(_ONLY_FOLLOWED + (" Its host is selected." if key >= 0 else ""))
