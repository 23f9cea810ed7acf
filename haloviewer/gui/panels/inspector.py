"""The selection's physical properties and profiles, and the picked particle's values."""

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtWidgets import (
    QMenu,
    QTabWidget,
    QTreeWidgetItem,
    QWidget,
)

from haloviewer.analysis.properties.properties import (
    Properties,
    measure_cluster,
    measure_searched,
    measure_selected,
)
from haloviewer.analysis.properties.shown_units import particle_unit, properties_in
from haloviewer.analysis.properties.star_columns import colour_and_magnitude
from haloviewer.app.actions import selecting
from haloviewer.app.actions.membership import (
    can_measure,
    fit_membership,
    has_posteriors,
    is_repeatable,
    measure_stability,
)
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.base.cosmology import OVERDENSITIES
from haloviewer.base.progress import Progress
from haloviewer.gui.panels.entry_list import EntryList
from haloviewer.gui.panels.property_entries import (
    OVERDENSITY,
    Entry,
    definition_title,
    exactly,
    finder_entries,
    property_entries,
)
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.gui.widgets.captions import selection_caption
from haloviewer.gui.widgets.widgets import (
    ElidedLabel,
    button,
    column,
    row,
)
from haloviewer.model import index_ranges
from haloviewer.model.particles import Particles
from haloviewer.plots.kinds import PROFILES
from haloviewer.render.axes.wording import quantity_text, worded
from haloviewer.view.plot import SCATTER

# Beyond this many values in all, a pick shows only the columns that are already in memory.
_FEW_VALUES = 20_000_000
# The title and the tooltip of each profile's tab.
_TABS = {
    "density": ("ρ(r)", "Density against radius"),
    "circular_velocity": ("v(r)", "Circular velocity against radius"),
    "speeds": ("Speeds", "Speeds against radius"),
}
_NOTHING = "Click a peak, a node or a particle."


class Inspector(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._all_columns_of: Particles | None = None
        self._earlier_tab: int | None = None
        self.title = ElidedLabel("title")
        self.unbind = button(
            "Remove unbound",
            "Keep only the particles that their own gravity holds",
            partial(selecting.remove_unbound, state),
        )
        self.membership = button(
            "Membership",
            "Fit the cluster and the field, for each one's calibrated chance of being a member. "
            "That gives the column posterior, which exported members then have.",
            partial(fit_membership, state),
        )
        self.stability = button(
            "Test stability",
            "Search 30 times more, on data redrawn from their errors or else resampled. That gives "
            "each cluster a stability and each member a probability.",
            partial(measure_stability, state),
        )
        self.diagram = button(
            "CMD", "Show a linked colour-magnitude diagram beside the scene", self._show_diagram
        )
        self.entries, self.particle = EntryList(), EntryList()
        self.definitions = QMenu(self)
        self.entries.itemClicked.connect(self._offer_definitions)
        self.entries.itemActivated.connect(self._offer_definitions)
        self.measured = Derived(state, "inspect", self._plan_properties, delay=70)
        self.profiles = {
            plot.id: PlotPanel(state, plot, self.measured, _NOTHING) for plot in PROFILES
        }
        self._read_all = button(
            "Read all columns", "Load the remaining columns from the file", self._want_all_columns
        )
        self._particle_page = QWidget()
        self._particle_page.setLayout(column(self.particle, self._read_all))
        self.tabs = QTabWidget(documentMode=True, usesScrollButtons=False)
        self.tabs.tabBar().setDrawBase(False)
        self.tabs.addTab(self.entries, "Properties")
        for name, (title, tooltip) in _TABS.items():
            self.tabs.setTabToolTip(self.tabs.addTab(self.profiles[name], title), tooltip)
        self.tabs.addTab(self._particle_page, "Particle")
        self.membership.hide()  # until there are stars, or it would widen the empty window
        buttons = row(self.diagram, self.membership, self.unbind, self.stability, None, margin=3)
        self.setLayout(column(row(self.title, margin=3), self.tabs, buttons, spacing=0))
        self.values = Derived(state, "particle", self._plan_values)
        self.measured.ready.connect(self._show_properties)
        self.values.ready.connect(self._show_values)
        self.tabs.currentChanged.connect(self._on_tab)
        state.changed.connect(self._on_change)
        state.jobs.changed.connect(self._enable_stability)
        self._show_values()
        self._on_tab()

    def _on_change(self, reasons: Change) -> None:
        state = self._state
        if reasons & Change.RUN:
            self._all_columns_of = None
            self._hide_what_does_not_apply()
        if reasons & Change.THEME:
            self._show_values()
        if reasons & Change.CLUSTERS:
            self._enable_stability()
        if reasons & (Change.SELECTION | Change.CLUSTERS | Change.LOOKS) and state.has_data:
            self.title.setText(selection_caption(state))
            self.unbind.setEnabled(bool(len(state.paint.selected)))
            self._show_properties()
        if reasons in (Change.PICK, Change.SELECTION):
            self._switch_tab(reasons)

    def _hide_what_does_not_apply(self) -> None:
        particles = self._state.particles
        weighed, moving = ("mass" in particles.columns), ("velocity" in particles.columns)
        self.tabs.setTabText(self.tabs.indexOf(self._particle_page), worded("Particle", particles))
        self.unbind.setVisible(weighed and moving)
        self.membership.setVisible(has_posteriors(self._state))
        self.stability.setVisible(is_repeatable(self._state))
        self.diagram.setVisible(bool(colour_and_magnitude(particles)))
        for name, applies in (("circular_velocity", weighed), ("speeds", moving)):
            self.tabs.setTabVisible(self.tabs.indexOf(self.profiles[name]), applies)

    def _enable_stability(self) -> None:
        self.membership.setEnabled(can_measure(self._state))
        self.stability.setEnabled(can_measure(self._state))

    def _show_diagram(self) -> None:
        x, y = colour_and_magnitude(self._state.particles)
        self._state.set_view(plots=self._state.view.plots_with(replace(SCATTER, x=x, y=y)))

    def _offer_definitions(self, item: QTreeWidgetItem) -> None:
        """The heading of the overdensity's rows opens a menu."""
        if not item.text(0).startswith(f"{OVERDENSITY}:") or self.definitions.isVisible():
            return
        self.definitions.clear()
        for name in (*OVERDENSITIES, "all"):
            choose = partial(self._state.set_view, overdensity=name)
            action = self.definitions.addAction(definition_title(name), choose)
            action.setCheckable(True)
            action.setChecked(name == self._state.view.overdensity)
        corner = self.entries.visualItemRect(item).bottomLeft()
        self.definitions.popup(self.entries.viewport().mapToGlobal(corner))

    def _on_tab(self) -> None:
        for panel in self.profiles.values():
            panel.set_active(panel is self.tabs.currentWidget())
        self._show_properties()

    def _switch_tab(self, reasons: Change) -> None:
        """A particle picked alone shows its values. The next selection switches back."""
        state, on_particle = self._state, self.tabs.currentWidget() is self._particle_page
        if state.picked >= 0 and not state.view.selection:
            if not on_particle:
                self._earlier_tab = self.tabs.currentIndex()
                self.tabs.setCurrentWidget(self._particle_page)
        elif reasons == Change.SELECTION:
            if on_particle and (self._earlier_tab is not None or state.picked < 0):
                self.tabs.setCurrentIndex(self._earlier_tab or 0)
            self._earlier_tab = None

    def _plan_properties(self) -> Plan[Properties]:
        state = self._state
        clusters, selection = state.clusters, state.view.selection
        if not selection or not len(state.paint.selected):
            return None
        single = selecting.only_cluster(state)
        everything = index_ranges.size(state.paint.selected) == len(state.run.result.order)

        def work(progress: Progress) -> Properties:
            if single is not None:
                return measure_cluster(clusters, single, progress)
            if everything:
                return measure_searched(clusters.run, progress)
            run = clusters.run
            return measure_selected(run.particles, selection.rows(clusters), progress, run.features)

        return (clusters.run, _Same(state.paint.selected)), work

    def _show_properties(self) -> None:
        if self.tabs.currentWidget() is not self.entries:
            return
        state, found = self._state, self.measured.value
        found = found and properties_in(found, state.particles, state.view.units)
        waiting = self.measured.why_empty("Measuring…") or worded(_NOTHING, state.particles)
        entries = [*finder_entries(state), *property_entries(found, state)] if found else []
        self.entries.show_entries(entries, waiting)

    def _plan_values(self) -> Plan[tuple[list[Entry], bool]]:
        particles, row = self._state.particles, self._state.picked
        if row < 0:
            return None
        everything = (
            self._all_columns_of is particles
            or len(particles) * len(particles.columns) < _FEW_VALUES
        )
        asked = particles, row, everything, self._state.view.units
        return asked, lambda _: _values_of(*asked)

    def _show_values(self) -> None:
        entries, complete = self.values.value or ([], True)
        hint = worded("Click a particle.", self._state.particles)
        self.particle.show_entries(entries, self.values.error or hint)
        self._read_all.setVisible(not complete)

    def _want_all_columns(self) -> None:
        self._all_columns_of = self._state.particles
        self.values.refresh()


class _Same:
    """Spans that are equal by value, so that a drag that spares the selection measures nothing."""

    def __init__(self, chosen: np.ndarray) -> None:
        self._ranges = chosen

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and (
            self._ranges is other._ranges or np.array_equal(self._ranges, other._ranges)
        )


def _values_of(
    particles: Particles, row: int, everything: bool, system: str
) -> tuple[list[Entry], bool]:
    names = [name for name in particles.columns if everything or particles.is_loaded(name)]
    entries: list[Entry] = [Entry("row", str(row), "Its number among the loaded rows, from 0.")]
    for name in names:
        column, value = particles.columns[name], particles[name][row]
        parts = zip(column.components, value, strict=True) if column.components else [(name, value)]
        factor, unit = particle_unit(particles, name, system)
        for title, part in parts:
            exact = exactly(part, column.unit)
            if factor != 1 and isinstance(part, np.number):
                text, exact = quantity_text(float(part) * factor, unit, 7), f"In the file: {exact}"
            else:
                text = exact if isinstance(part, np.integer) else quantity_text(part, unit, 7)
            entries.append(Entry(title, text or "—", exact))
    return list(dict.fromkeys(entries)), len(names) == len(particles.columns)
