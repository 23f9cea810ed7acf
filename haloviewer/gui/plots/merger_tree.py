"""The selected halo's merger tree and mass history through the open series."""

import numpy as np
from PySide6.QtWidgets import QWidget

from haloviewer.analysis.trees.merger_trees import MergerTrees, Tree
from haloviewer.app.actions import selecting
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.base.progress import Progress
from haloviewer.batch.series import grow_trees
from haloviewer.gui.plots.chart_view import ChartView
from haloviewer.gui.widgets.captions import mass_unit, quantity_text
from haloviewer.gui.widgets.widgets import row
from haloviewer.plots.charts import Chart, mass_history_chart, merger_tree_chart
from haloviewer.render.axes.wording import shortened

_REACH_PIXELS = 14
_ONLY_FOLLOWED = "The finder has lost this halo here; the tree follows its bound particles."


class MergerTreePanel(QWidget):
    def __init__(self, state: State, player: SeriesPlayer) -> None:
        super().__init__()
        self._state, self._player, self._watched = state, player, False
        self.tree: Tree | None = None
        self._own: Tree | None = None  # the selected halo's own past and future in it
        self.nodes, self.history = ChartView(), ChartView()
        self.nodes.setToolTip("Click a node to go there.")
        charts = row(self.nodes, self.history, stretch=0)
        charts.setStretch(1, 1)
        self.setLayout(charts)
        self.trees = Derived(state, "trees", self._plan, delay=400, quiet=False)
        self.trees.ready.connect(self._show)
        self.trees.ready.connect(self._tell_notices)
        self.nodes.clicked.connect(self._go_to_node)
        self.history.clicked.connect(self._go_along_main_branch)
        state.changed.connect(self._on_change)
        self._show()

    def set_watched(self, watched: bool) -> None:
        self._watched = watched
        if watched and self.trees.value is None:
            self.trees.retry()
        self._show()

    def _plan(self) -> Plan[MergerTrees]:
        snapshots = self._player.snapshots
        wanted = self._watched or self.trees.value is not None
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

    def _on_change(self, reasons: Change) -> None:
        if reasons & (Change.SELECTION | Change.CLUSTERS | Change.LOOKS) and self._watched:
            self._show()

    def _show(self) -> None:
        state, trees, index = self._state, self.trees.value, self._player.index
        cluster = selecting.only_cluster(state)
        self.tree = None
        if index is None:
            reason = "Open a folder of snapshots to see merger trees."
        elif trees is None:
            reason = self.trees.why_empty("Linking the snapshots…") or "Run a finder first."
        elif cluster is None or state.explored.inside or state.clusters.provisional:
            reason = "Select one halo to see its merger tree."
        else:
            # A halo on a side branch is shown in the tree that it ends in.
            number = trees.number(index, cluster)
            self.tree = tree = trees.tree(trees.latest(number, through_mergers=True))
            colour = state.paint.cluster_colour(cluster)
            own = trees.tree(trees.latest(number))
            clock, unit = self._player.clock, mass_unit(state)
            name = shortened(state.view.name_of(state.clusters, cluster), 20)
            now = f"{name}: {quantity_text(state.clusters.mass[cluster] * unit[0], unit[1])}"
            self.nodes.show_chart(merger_tree_chart(tree, own, colour, clock, index))
            self.history.show_chart(mass_history_chart(own, colour, unit, clock, index, now))
            self._own = own
            self.history.show()
            return
        self.nodes.show_chart(Chart(why_empty=reason))
        self.history.hide()

    def _go_to_node(self, x: float, y: float) -> None:
        if (tree := self.tree) is not None:
            width, height = self.nodes.pixel_size()
            when = self._player.clock.positions[tree.snapshot]
            distance = np.hypot((when - x) / width, (tree.branch - y) / height)
            if distance.min() <= _REACH_PIXELS:
                self._go(tree, int(distance.argmin()))

    def _go_along_main_branch(self, x: float, _: float) -> None:
        if self._own is not None:
            nodes = self._own.main_branch
            when = self._player.clock.positions[self._own.snapshot[nodes]]
            self._go(self._own, int(nodes[np.abs(when - x).argmin()]))

    def _go(self, tree: Tree, node: int) -> None:
        key = int(tree.key[node])
        self._player.go_to(int(tree.snapshot[node]), key if key >= 0 else None)
        if tree.cluster[node] < 0:
            self._state.tell(_ONLY_FOLLOWED + (" Its host is selected." if key >= 0 else ""))
