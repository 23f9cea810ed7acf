"""One-line descriptions of a cluster, a particle, and the whole exploration."""

import numpy as np

from haloviewer.analysis.properties.shown_units import (
    cluster_mass_unit,
    particle_unit,
)
from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.app.actions import selecting
from haloviewer.app.state.state import State
from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.model.table_kinds import row_noun
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.wording import (
    cluster_counts,
    counted,
    number_text,
    quantity_text,
    shortened,
    title_of,
    typeset,
    with_unit,
    worded,
)

# Of a finder's own columns: the centre is among the properties, and a core is named as one.
SHOWN_ELSEWHERE = ("x", "y", "z", "main_body")


def core_note(state: State, cluster: int) -> str:
    """Empty unless the cluster is a main body."""
    if not state.clusters.main_body[cluster]:
        return ""
    host = shortened(state.view.name_of(state.clusters, state.clusters.parent[cluster]), 30)
    return f"The inner part of {host}, and no subcluster"


def shown_column(table: ClusterTable, name: str) -> tuple[np.ndarray, str]:
    """A column's values and its unit, without those values that mean nothing."""
    values = table[name]
    if name == "significance":  # a main body is listed only because something else stands out
        values = np.where(table["main_body"], np.nan, values)
    return values, table.unit_of(name)


def mass_unit(state: State) -> tuple[float, str]:
    """The factor from a cluster's `mass` to its "Mass" in the window, and the unit of that."""
    particles = state.particles
    if "mass" not in particles.columns:
        return 1.0, worded("particles", particles)
    return cluster_mass_unit(particles, state.view.units)


def headline_column(clusters: Clusters) -> str | None:
    """The first of the finder's own columns that is no coordinate, and tells clusters apart."""
    own = {name: values for name, values in clusters.columns.items() if name not in SHOWN_ELSEWHERE}
    telling = (
        name for name, values in own.items() if len(values) < 2 or (values != values[0]).any()
    )
    return next(telling, None)


def root_name(state: State) -> str:
    """The name of all that the run searched."""
    if inside := state.explored.inside:
        whole = inside.title in ("all particles", "all searched")
        title = worded(inside.title.capitalize(), state.particles)
        return title if whole else f"All of {inside.title}"
    whole = len(state.run.result.order) == len(state.particles)
    return worded("All particles", state.particles) if whole else "All searched"


def selection_caption(state: State) -> str:
    count, name = index_ranges.size(state.paint.selected), "Selection"
    if not count:
        return "Nothing selected"
    if (single := selecting.only_cluster(state)) is not None:
        name = state.view.name_of(state.clusters, single)
    elif selecting.root_selected(state):
        parts = {"loose": "Loose", "subtree": root_name(state).removesuffix(" particles")}
        name = parts.get(state.view.selection.scope, "Main branch")
    return f"{name}: {counted(count, row_noun(state.particles))}"


def cluster_caption(state: State, cluster: int) -> str:
    clusters = state.clusters
    title = shortened(state.view.name_of(clusters, cluster), 30)
    parts = [f"{title}: {counted(clusters.n[cluster], row_noun(state.particles))}"]
    if name := headline_column(clusters):
        values, unit = shown_column(ClusterTable(clusters, state.view.units), name)
        if value := quantity_text(values[cluster], unit):
            parts.append(f"{title_of(name)} {value}")
    return ", ".join(parts)


def particle_caption(state: State, axes: Axes) -> str:
    particles, row = state.particles, state.picked
    known = "id" in particles.columns and particles.is_loaded("id")
    name = f"id {particles.ids[row]}" if known else f"row {row}"
    sorted_index = state.run.sorted_index[row]
    if sorted_index < 0:
        return f"{name}: not in this run"
    values = zip(axes.names, axes.at(np.array([sorted_index]))[0], strict=False)
    parts, units = [], []
    for axis, value in values:
        factor, unit = particle_unit(particles, axis, state.view.units)
        parts.append(f"{axis} {number_text(value * factor, 5)}")
        units.append(typeset(unit))
    if len(set(units)) == 1:
        units[:-1] = [""] * (len(units) - 1)
    return f"{name}: " + ", ".join(map(with_unit, parts, units))


def summary(state: State) -> str:
    if not state.has_data:
        return ""
    parts = [counted(len(state.run.result.order), row_noun(state.particles))]
    if state.has_run:
        parts.append(
            cluster_counts(state.clusters.parent, state.clusters.main_body)
            + (" (provisional)" if state.clusters.provisional else "")
        )
    if len(state.paint.selected):
        parts.append(f"{index_ranges.size(state.paint.selected):,} selected")
    return "   ·   ".join(parts)
