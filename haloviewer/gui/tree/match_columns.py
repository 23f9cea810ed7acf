"""The tree's columns that describe each cluster's match in the run that it is compared with."""

from collections.abc import Callable, Iterable

import numpy as np

from haloviewer.analysis.properties.properties import PropertyTable, property_table, quantities_of
from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.analysis.tables.match_columns import PREFIX, of_matches
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import State
from haloviewer.app.state.updates import Compared
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.gui.widgets.captions import mass_unit, shown_column
from haloviewer.model.run import Clusters


class MatchColumns:
    """`wanted` gives the names of all columns that the tree shows or filters by."""

    def __init__(
        self, state: State, comparison: Derived[Compared], wanted: Callable[[], Iterable[str]]
    ) -> None:
        self._state, self._comparison, self._wanted = state, comparison, wanted
        self._quantities: tuple[int, list[str]] = 0, []  # a run's id, and what can be measured
        self.measured = Derived(state, "match columns", self._plan, delay=120, quiet=False)

    def names(self) -> list[str]:
        """There are none unless the comparison is with a run."""
        other = self._state.against
        if not isinstance(other, ExploredRun):
            return []
        own = ["n", "mass", "level", *self._state.cut_of(other).columns]
        return [PREFIX + name for name in (*own, *self._measurable(other))]

    def values(self, name: str) -> tuple[np.ndarray | None, str]:
        """With their unit. They are None while they are being worked out."""
        state, name = self._state, name.removeprefix(PREFIX)
        found, other = self._comparison.value or (None, None)
        if found is None or not isinstance(other, Clusters):
            return None, ""
        table = ClusterTable(other, state.view.units, measured=self.measured.value)
        if name == "mass":
            factor, unit = mass_unit(state)
            return of_matches(other.mass * factor, found.match), unit
        if name not in table.columns or not table.is_loaded(name):
            return None, ""
        values, unit = shown_column(table, name)
        return of_matches(values, found.match) if len(values) == len(other) else None, unit

    def _measurable(self, other: ExploredRun) -> list[str]:
        # The count and the mass are offered as "n" and "mass", which need no measuring.
        known = {"n_particles", "total_mass", *self._state.cut_of(other).columns}
        if self._quantities[0] != other.id:
            self._quantities = other.id, [*quantities_of(other.run.particles, other.run.features)]
        return [name for name in self._quantities[1] if name not in known]

    def _plan(self) -> Plan[PropertyTable]:
        other = self._state.against
        wanted = {name.removeprefix(PREFIX) for name in self._wanted() if name.startswith(PREFIX)}
        if not wanted or not isinstance(other, ExploredRun):
            return None
        if wanted.isdisjoint(self._measurable(other)):
            return None

        def work(progress: Progress) -> PropertyTable:
            return property_table(other.finished_cut(progress), None, progress, physical=False)

        return (other.run, other.thresholds), work
