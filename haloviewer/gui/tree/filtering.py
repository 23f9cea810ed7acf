"""Which clusters pass the tree's filter: a number, a part of a name, or an expression."""

import re

import numpy as np

from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import State
from haloviewer.base.errors import InputError
from haloviewer.expressions.evaluation import Expression
from haloviewer.expressions.syntax import split_list
from haloviewer.gui.tree.columns import TreeColumns
from haloviewer.model.particles import Column, Particles

_CENTRE = ("x", "y", "z")
_THOUSANDS = re.compile(r"(?<=[<>=])\s*[1-9]\d{0,2}(,\d{3})+\b")


class TreeFilter:
    """An expression sees each column as the tree would show it, whether it is shown or not."""

    def __init__(self, state: State, columns: TreeColumns) -> None:
        self._state, self._columns = state, columns
        self._needs_centres = False
        self.centres = Derived(state, "filter centres", self._plan_centres, delay=120, quiet=False)

    @property
    def needs(self) -> tuple[set[str], bool]:
        """The columns that the latest filter uses, and whether it uses the centres."""
        return set(self._columns.filtered_by), self._needs_centres

    def names(self) -> dict[str, str]:
        """The column that each name stands for. The heading of a shown column is a name too."""
        own = [*self._state.clusters.table_columns(), *self._columns.quantities]
        names = {name: name for name in (*self._columns.offered(), *own)}
        headings = {self._columns.title(name): name for name in self._columns.chosen}
        taken = {name.lower() for name in names}
        return names | {text: name for text, name in headings.items() if text.lower() not in taken}

    def matches(self, text: str) -> np.ndarray | None:
        """A mask over the clusters, or None while something that it needs is being measured."""
        self._columns.filtered_by, self._needs_centres = [], False
        if not text:
            return np.ones(len(self._state.clusters), bool)
        named = self._named(text.lower())
        if named.any() or text.lstrip("#").isdecimal():
            return named
        if len(split_list(text)) > 1:  # the tree itself writes a thousand as 1,000
            text = _THOUSANDS.sub(lambda number: number[0].replace(",", ""), text)
        return self._passing(text)

    def _named(self, wanted: str) -> np.ndarray:
        """By a number such as #12, a part of a name, or the start of a finder's word for them."""
        clusters = self._state.clusters
        found, names = np.zeros(len(clusters), bool), self._state.view.names_by_id(clusters)
        found[[cluster for cluster, name in names.items() if wanted in name.lower()]] = True
        digits = wanted.lstrip("#")
        if digits.isdecimal() and len(digits) < 20 and int(digits) < len(clusters):
            found[int(digits)] = True
        for values in clusters.columns.values():
            if values.dtype.kind in "OU":
                words, index = np.unique(values, return_inverse=True)
                found |= np.array([str(w).lower().startswith(wanted) for w in words], bool)[index]
        return found

    def _passing(self, text: str) -> np.ndarray | None:
        state, names = self._state, self.names()
        expression = Expression(text, names)
        used = {word: names[word] for word in expression.columns}
        self._columns.filtered_by = [name for name in used.values() if name not in _CENTRE]
        self._needs_centres = expression.uses_positions or not set(used).isdisjoint(_CENTRE)
        found = self._columns.cells(self._columns.filtered_by)
        values = {name: cells.values for name, cells in found.items()}
        # Centres take a pass over the particles, so they are left empty unless they are used.
        centres: np.ndarray | None = np.broadcast_to(np.nan, (len(state.clusters), 3))
        if self._needs_centres:
            centres = self.centres.value
        if centres is None or len(centres) != len(state.clusters):
            return self._waiting()
        values |= dict(zip(_CENTRE, centres.T, strict=True))
        table = ClusterTable(state.clusters)
        axes = table.columns["position"].components
        columns = {"position": Column(centres[:, : len(axes)], components=axes)}
        for word, name in used.items():
            if (known := values[name]) is None or len(known) != len(centres):
                return self._waiting()
            columns[word] = Column(known, numeric=known.dtype.kind in "biuf")
        return Particles(columns, table.meta).passing(text)

    def _waiting(self) -> np.ndarray | None:
        for job in (self._columns.measured, self._columns.of_match.measured, self.centres):
            if job.error or job.stopped:
                raise InputError(job.error or "Cancelled. Press Enter here to measure again.")
        return None

    def _plan_centres(self) -> Plan[np.ndarray]:
        clusters = self._state.clusters

        def work(_: object) -> np.ndarray:
            table = ClusterTable(clusters)
            return np.column_stack([table[axis] for axis in _CENTRE])

        return (clusters, work) if self._needs_centres else None
