"""Keeping sets of particles under names, and combining, editing and drawing them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.analysis.compare.comparison import CATEGORIES, Comparison
from haloviewer.app.actions.exporting import write_in_background
from haloviewer.app.actions.selecting import only_cluster
from haloviewer.app.state.state import State
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.named_subsets import (
    KeptRows,
    NamedSubset,
    Subsets,
    hues_by_name,
    next_hue,
)
from haloviewer.export import member_table
from haloviewer.model import index_ranges
from haloviewer.model.subset import Rows, Where
from haloviewer.render.axes.wording import counted
from haloviewer.view.colour_by import ColourBy

_COMPARED_SETS = {"in_both": "both", "only_ours": "only A", "only_theirs": "only B"}


def drawn(state: State) -> list[str]:
    """The names of the subsets that are switched on."""
    return list(state.view.subsets) if state.view.colour_by.kind == "subsets" else []


def free_name(state: State, wanted: str) -> str:
    names = (wanted + f"_{number}" * (number > 1) for number in count(1))
    return next(name for name in names if name not in state.particles)


def suggested_name(state: State) -> str:
    one = only_cluster(state)
    return free_name(state, "subset" if one is None else f"cluster_{one}")


def select_where(state: State, condition: str) -> None:
    explored, clusters = state.explored, state.clusters

    def work(progress: Progress) -> tuple[np.ndarray, int]:
        progress.stage("Selecting")
        rows = Where(condition).rows(explored.run.particles)
        return Rows.at(rows, clusters).fixed, len(rows)

    def done(outcome: tuple[np.ndarray, int]) -> None:
        if state.explored != explored:
            return
        ranges, passing = outcome
        state.edit(f"Select {condition}", selection=Rows(ranges))
        if not passing:
            state.tell(f"No row passes {condition}.")
        elif absent := passing - index_ranges.size(ranges):
            state.tell(
                f"This run did not search {absent:,} of the {counted(passing, 'row')} in "
                f"{condition}, so it cannot show them. A subset and its export include them."
            )

    state.jobs.start("select", work, done)


def invert_selection(state: State) -> None:
    others = (~state.view.selection).ranges(state.clusters)
    state.edit("Invert the selection", selection=Rows(others))


def keep_selection(state: State, name: str) -> None:
    """The particles that are selected now, whatever the thresholds do later."""
    clusters, selection = state.clusters, state.view.selection
    _keep(state, [name], lambda: [selection.rows(clusters)], draw=bool(drawn(state)))


def keep_where(state: State, condition: str, name: str) -> None:
    """All loaded rows that pass, whether or not this run searched them."""
    particles = state.particles
    _keep(state, [name], lambda: [particles.passing(condition)], draw=True)


def combine(state: State, operator: str, names: Sequence[str]) -> None:
    """`operator` is "and", "or" or "not". The last takes the other subsets from the first."""
    if operator != "not":
        condition = f" {operator} ".join(names)
    else:
        condition = " and not ".join(names) if len(names) > 1 else f"not {names[0]}"
    keep_where(state, condition, free_name(state, condition.replace(" ", "_")))


def keep_compared(state: State, comparison: Comparison) -> None:
    """In both, only ours and only theirs: of the selected cluster and its match, or else of all."""
    ids = state.view.selection.ids(state.clusters)
    one = int(ids[0]) if len(ids) == 1 else None

    def masks() -> list[np.ndarray]:
        categories = comparison.categories(one)
        return [categories == CATEGORIES.index(each) for each in _COMPARED_SETS.values()]

    _keep(state, [free_name(state, name) for name in _COMPARED_SETS], masks, draw=True)


def _keep(
    state: State, names: Sequence[str], rows: Callable[[], Sequence[np.ndarray]], draw: bool
) -> None:
    particles, title = state.particles, f"Keep {', '.join(names)}"

    def work(progress: Progress) -> list[KeptRows]:
        progress.stage("Keeping the subset")
        return [KeptRows.of(particles, each) for each in rows()]

    def done(kept: list[KeptRows]) -> None:
        if not _still_open(state, particles) or not _are_free(state, names):
            return
        subsets = state.subsets
        for name, each in zip(names, kept, strict=True):
            subsets += (NamedSubset(name, each, next_hue(subsets)),)
        shown = _drawing(state, subsets, [*drawn(state), *names]) if draw else {}
        state.set_subsets(title, subsets, **shown)

    if _are_free(state, names):
        state.jobs.start(title, work, done)


def edit(state: State, name: str, add: bool, picked_only: bool = False) -> None:
    """Add the selection to a subset or remove it, or else only the picked particle."""
    clusters, selection, particles = state.clusters, state.view.selection, state.particles
    subset, picked = _named(state, name), np.array([state.picked])

    def work(progress: Progress) -> KeptRows:
        progress.stage("Editing the subset")
        rows = picked if picked_only else selection.rows(clusters)
        return subset.rows.edited(particles, rows, add)

    def done(rows: KeptRows) -> None:
        if subset in state.subsets:
            title = f"{'Add to' if add else 'Remove from'} {name}"
            state.set_subsets(title, _changed(state, name, rows=rows))
        else:
            state.tell(f"'{name}' changed meanwhile, so it was not edited. Please try again.")

    state.jobs.start(f"edit {name}", work, done)


def switch(state: State, name: str, on: bool) -> None:
    names = [each for each in drawn(state) if each != name] + [name] * on
    state.set_view(**_drawing(state, state.subsets, names))


def recolour(state: State, name: str, hue: int) -> None:
    state.set_subsets(f"Recolour {name}", _changed(state, name, hue=hue))


def rename(state: State, name: str, new: str) -> None:
    if new != name and _are_free(state, [new]) and _are_unused(state, [name]):
        subsets = _changed(state, name, name=new)
        names = [new if each == name else each for each in drawn(state)]
        state.set_subsets(f"Rename {name}", subsets, **_drawing(state, subsets, names))


def delete(state: State, names: Sequence[str]) -> None:
    if names and _are_unused(state, names):
        subsets = tuple(each for each in state.subsets if each.name not in names)
        state.set_subsets(f"Delete {', '.join(names)}", subsets)


def export(state: State, name: str, path: Path) -> None:
    """All its rows with all their columns, those that this run did not search too."""
    explored = state.explored

    def work(progress: Progress) -> list[Path]:
        member_table.check_table_path(path)
        columns = member_table.member_columns(explored.finished_cut(progress))
        table = member_table.gather(columns, Where(name).rows(explored.run.particles), progress)
        member_table.write_table(table, member_table.units_of(columns), path, progress)
        return [path]

    write_in_background(state, path, work)


def _drawing(state: State, subsets: Subsets, names: Sequence[str]) -> Mapping[str, Any]:
    """The settings of the view that draw just these subsets."""
    hues = {n: hue for n, hue in hues_by_name(state.particles, subsets).items() if n in names}
    if not hues and not drawn(state):
        return {}
    return {"subsets": hues, "colour_by": ColourBy("subsets" if hues else "cluster")}


def _named(state: State, name: str) -> NamedSubset:
    return next(each for each in state.subsets if each.name == name)


def _changed(state: State, old_name: str, **changes: Any) -> Subsets:
    return tuple(replace(s, **changes) if s.name == old_name else s for s in state.subsets)


def _still_open(state: State, particles: object) -> bool:
    return any(each.run.particles is particles for each in state.explored_runs)


def _are_free(state: State, names: Sequence[str]) -> bool:
    return _passes(state, state.particles.require_free, names)


def _are_unused(state: State, names: Sequence[str]) -> bool:
    """A run keeps the values that it searched, so only a named expression can object."""
    return _passes(state, state.particles.require_unused, names)


def _passes(state: State, check: Callable[[str], None], names: Sequence[str]) -> bool:
    try:
        for name in names:
            check(name)
    except InputError as error:
        state.report(error)
        return False
    return True
