"""The columns that the tree can show. The slow ones are measured only while they are chosen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from haloviewer.analysis.properties.properties import (
    Properties,
    PropertyTable,
    measure_searched,
    property_table,
    quantities_of,
)
from haloviewer.analysis.properties.quantities import QUANTITIES, STABILITY, Quantity
from haloviewer.analysis.properties.shown_units import properties_in
from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.analysis.tables.match_columns import PREFIX
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.app.state.updates import Compared
from haloviewer.gui.tree.match_columns import MatchColumns
from haloviewer.gui.widgets.captions import mass_unit, shown_column
from haloviewer.model.table_kinds import row_noun
from haloviewer.render.axes.wording import title_of, typeset, worded

SUBCLUSTERS = "The clusters inside it, at any depth. Cores are not counted."
_QUICK = {
    "n": "Particles, those of subclusters included",
    "mass": QUANTITIES["total_mass"].help,
    "n_sub": SUBCLUSTERS,
    "level": "Depth in the hierarchy; 0 at the top",
    "n_loose": "Particles that are in no subcluster",
    "parent": "The direct host",
    "tree_root": "The host at the top",
    "last_sub": "The last id of the subtree",
    "main_leaf": "The end of the branch of most massive children",
    "main_body": "Whether it is only its host's inner part, or core, and so no subhalo",
}
COMPARED = {
    "match": "The best match in the comparison",
    "jaccard": "Shared particles over those in either",
    "recovery": "The share of the match that this cluster holds",
    "purity": "The share of this cluster that lies in its match",
}


@dataclass(frozen=True)
class ColumnCells:
    values: np.ndarray | None  # None while they are being worked out
    unit: str
    help: str
    title: str = ""

    @property
    def heading(self) -> str:
        return f"{self.title}\n{typeset(self.unit)}".strip()


@dataclass(frozen=True)
class RootCell:
    """A column's entry for all that was searched."""

    value: float | int | None = None  # None where the column does not apply
    pending: bool = False
    why_empty: str = ""


def subclusters_title(state: State) -> str:
    return "Subhaloes" if row_noun(state.particles) == "particle" else "Subclusters"


class TreeColumns:
    def __init__(self, state: State, comparison: Derived[Compared]) -> None:
        self.chosen: list[str] = []
        self.filtered_by: list[str] = []
        self._state, self._comparison = state, comparison
        self._quantities: dict[str, Quantity] | None = None
        state.changed.connect(self._on_change)
        self.measured = Derived(state, "columns", self._plan, delay=120, quiet=False)
        # Apart from the clusters', since no threshold changes it.
        self.root_measured = Derived(state, "root columns", self._plan_root, delay=120, quiet=False)
        self.of_match = MatchColumns(state, comparison, lambda: self.chosen + self.filtered_by)

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.RUN:
            self._quantities = None

    @property
    def quantities(self) -> dict[str, Quantity]:
        if self._quantities is None:
            self._quantities = quantities_of(self._state.particles, self._state.run.features)
        return self._quantities

    @property
    def measurable(self) -> list[str]:
        return [name for name in self.quantities if name not in self._state.clusters.columns]

    def offered(self) -> dict[str, str]:
        """Each column's name, and its title in the chooser."""
        tested = self._state.run.membership
        names = [
            *_QUICK,
            *self._state.clusters.columns,
            *(["stability"] if tested and tested.samples else []),
            *(COMPARED if self._state.explored.against else ()),
        ]
        # These two are "n" and "mass", which need no measuring.
        slow = [name for name in self.quantities if name not in ("n_particles", "total_mass")]
        return {name: self.title(name) for name in names + slow + self.of_match.names()}

    def _is_of_match(self, name: str) -> bool:
        return name.startswith(PREFIX) and name not in self._state.clusters.columns

    def title(self, name: str) -> str:
        if self._is_of_match(name):
            return f"{self.title(name.removeprefix(PREFIX))} of match"
        if name == "n_sub":
            return subclusters_title(self._state)
        own = name in self._state.clusters.columns or name not in self.quantities
        return worded(title_of(name) if own else self.quantities[name].label, self._state.particles)

    def cells(self, names: Iterable[str]) -> dict[str, ColumnCells]:
        """In the window's units."""
        state, found = self._state, {}
        table = ClusterTable(state.clusters, state.view.units, measured=self.measured.value)
        for name in names:
            cells, scripted = self._cells(table, name), "total_mass" if name == "mass" else name
            scripted = f"{PREFIX}total_mass" if name == f"{PREFIX}mass" else scripted
            help_text = worded(f"{cells.help.strip()}\nIn scripts: {scripted}", state.particles)
            found[name] = replace(cells, help=help_text.strip(), title=self.title(name))
        return found

    def _cells(self, table: ClusterTable, name: str) -> ColumnCells:
        state, clusters = self._state, self._state.clusters
        if name == "mass":  # scaled up for a random fraction, as `total_mass` is
            factor, unit = mass_unit(state)
            return ColumnCells(clusters.mass * factor, unit, _QUICK[name])
        if name in (*table.own_names, "n_sub"):
            help_text = _QUICK.get(name, f"From {state.run.finder.title}.")
            return ColumnCells(*shown_column(table, name), help_text)
        if name == "stability":
            tested = clusters.membership
            values = (
                tested.stability if tested and tested.samples else np.full(len(clusters), np.nan)
            )
            return ColumnCells(
                values, "", f"{STABILITY} It is empty at other thresholds than those tested."
            )
        if self._is_of_match(name):
            help_text = self.of_match.measured.error or "Of the best match in the other run"
            return ColumnCells(*self.of_match.values(name), help_text)
        if name in COMPARED:
            if self._comparison.value is None:
                return ColumnCells(None, "", COMPARED[name])
            found = self._comparison.value[0]
            names = np.ma.masked_where(
                found.match < 0,
                np.append(
                    found.other_names, found.other_names[:1] if len(found.other_names) else 0
                )[found.match],
            )
            return ColumnCells(
                names if name == "match" else getattr(found, name), "", COMPARED[name]
            )
        measured, help_text = self.measured.value, self.quantities[name].help
        if measured is None:
            return ColumnCells(None, table.unit_of(name), self.measured.error or help_text)
        return ColumnCells(
            *shown_column(table, name), f"{help_text} {measured.reasons.get(name, '')}"
        )

    def root_cell(self, name: str) -> RootCell:
        state = self._state
        count = len(state.run.result.order)
        if name == "n":
            return RootCell(count)
        if name == "n_loose":
            return RootCell(count - int(state.clusters.n_loose.sum()))
        if name == "n_sub":
            clusters = state.clusters
            return RootCell(int(np.count_nonzero(~clusters.is_host & ~clusters.main_body)))
        # Only a finder's cut has summed the masses, which here might mean reading the file.
        if name == "mass" and state.has_run:
            mass = state.run.mass_between(np.array([0]), np.array([count]))[0]
            return RootCell(mass * mass_unit(state)[0])
        if name not in self.quantities or name in state.clusters.columns:
            return RootCell()
        if (found := self.root_measured.value) is None:
            return RootCell(pending=True, why_empty=self.root_measured.error)
        found = properties_in(found, state.particles, state.view.units)
        return RootCell(found.values[name], why_empty=found.reasons.get(name, ""))

    def _any_measured(self, names: list[str]) -> bool:
        return bool(names) and not set(names).isdisjoint(self.measurable)

    def _plan_root(self) -> Plan[Properties]:
        run = self._state.run
        return (run, partial(measure_searched, run)) if self._any_measured(self.chosen) else None

    def _plan(self) -> Plan[PropertyTable]:
        clusters = self._state.clusters
        in_file_units = partial(property_table, clusters, None, physical=False)
        wanted = self._any_measured(self.chosen + self.filtered_by)
        return (clusters, in_file_units) if wanted else None
