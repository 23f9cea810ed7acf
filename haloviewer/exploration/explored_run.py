"""A run as it is being explored: with its thresholds, its view, and where it came from."""

from __future__ import annotations

import base64
import itertools
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NewType

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.marks import NO_MARKS, SeriesMarks
from haloviewer.finders import run_finder
from haloviewer.model.features import feature_space
from haloviewer.model.parameters import Json, Values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import Subset
from haloviewer.search.imported import is_imported
from haloviewer.search.unsearched import is_searched
from haloviewer.view.json_values import malformed, selection_from_json, selection_to_json
from haloviewer.view.view import SETTINGS, View

RunId = NewType("RunId", int)
_ids = map(RunId, itertools.count(1))


@dataclass(frozen=True)
class Inside:
    """The selection that a run was confined to, with the outer run as it was at that moment."""

    outer: ExploredRun
    thresholds: Values
    selection: Subset
    title: str

    def clusters(self, progress: Progress) -> Clusters:
        return self.outer.run.finder.cut(self.outer.run, self.thresholds, progress)


@dataclass(frozen=True, eq=False)
class ExploredRun:
    """It never changes, so any thread may hold it. An edit makes a copy with the same `id`.

    Two are equal if they have the same `id`. In the window, `State` has the latest of each.
    """

    run: Run
    thresholds: Values  # as the user set them, None for auto
    view: View = field(default_factory=View)
    inside: Inside | None = None
    against: RunId | str | None = None  # the run or the column that it is compared with
    marks: SeriesMarks = NO_MARKS  # the work in the other snapshots of a series
    earlier_release: bool = False  # whether it was searched by one, and then saved
    id: RunId = field(default_factory=partial(next, _ids))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExploredRun) and self.id == other.id

    def __hash__(self) -> int:
        return self.id

    def changed(self, **changes: Any) -> ExploredRun:
        """A copy with other values of its own fields, or of the settings of its view."""
        settings = {name: changes.pop(name) for name in SETTINGS.keys() & changes}
        view = replace(changes.pop("view", self.view), **settings)
        if view.colour_by.kind == "comparison" and changes.get("against", self.against) is None:
            view = view.reset("colour_by")
        return replace(self, view=view, **changes)

    def compared_with(self, runs: Iterable[ExploredRun]) -> ExploredRun | str | None:
        """The column, or the one of `runs`, that `against` names."""
        if isinstance(self.against, str):
            return self.against
        return next((each for each in runs if each.id == self.against), None)

    @property
    def repeatable(self) -> bool:
        """False if an earlier release read its data, or searched it or a run around it."""
        source = self.run.particles.meta.source
        earlier = any(each.earlier_release for each in self.lineage())
        return not earlier and not (source and source.release)

    @property
    def title(self) -> str:
        run = self.run
        if not is_searched(run):
            return "not searched"
        if is_imported(run.finder.name):
            return f"{run.finder.title}: {Path(str(run.result.attrs['file'])).name}"
        changed = [
            f"{parameter.label} {run.settings[parameter.name]}"
            for parameter in run.finder.slow_parameters
            if run.settings.get(parameter.name, parameter.default) != parameter.default
        ]
        meta = run.particles.meta
        some_types = [", ".join(meta.types)] if len(meta.types) < len(meta.file_types) else []
        where = f" in {self.inside.title}" if self.inside else ""
        return f"{run.finder.title}{where}: " + "; ".join(
            [", ".join(run.features), *filter(None, [run.where]), *some_types, *changed]
        )

    def named_cut(self, progress: Progress) -> Clusters:
        """For a script: the finished cut, with the column `name` if any cluster has one."""
        clusters = self.finished_cut(progress)
        if not (names := self.view.names_by_id(clusters)):
            return clusters
        column = np.array([names.get(i, "") for i in range(len(clusters))])
        return replace(clusters, columns={**clusters.columns, "name": column})

    def finished_cut(self, progress: Progress) -> Clusters:
        return self.run.finder.cut(self.run, self.thresholds, progress)

    def lineage(self) -> list[ExploredRun]:
        """The outermost run first, this one last."""
        return [*(self.inside.outer.lineage() if self.inside else []), self]


def titles_of(explored_runs: Sequence[ExploredRun]) -> dict[ExploredRun, str]:
    """All different: with the data's name where there are several, and a count for a repeat."""
    several = len({each.run.particles.meta.name for each in explored_runs}) > 1
    seen, titles = Counter[str](), {}
    for explored in explored_runs:
        title = explored.title + f"; {explored.run.particles.meta.name}" * several
        seen[title] += 1
        titles[explored] = f"{title} ({seen[title]})" if seen[title] > 1 else title
    return titles


def packed_rows(rows: np.ndarray, count: int) -> str:
    """One bit a row, as text."""
    mask = np.zeros(count, bool)
    mask[rows] = True
    return base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()


def can_be_scripted(run: Run) -> bool:
    return run.kind == "searched" and not uses_borrowed(run, *run.features)


def uses_borrowed(run: Run, *texts: str) -> bool:
    return any(name in run.borrowed for name in run.as_searched.columns_in(texts))


def repeatable_filter(run: Run) -> str:
    """The run's filter, unless it rests on what another run measured, which a script lacks."""
    return "" if uses_borrowed(run, run.where) else run.where


def outer_of(explored: ExploredRun) -> Inside | str | None:
    """What confined the run: a searched run's selection, else `packed_rows`, else nothing."""
    run, inside = explored.run, explored.inside
    if run.where and not repeatable_filter(run):
        return packed_rows(run.result.order, len(run.particles))
    if inside and can_be_scripted(inside.outer.run):
        return inside
    if run.where and not inside:
        return None
    searched, count = len(run.result.order), len(run.particles)
    # Rows with a NaN are left out without being asked.
    if searched == count or searched == len(feature_space(run.as_searched, run.features).points):
        return None
    return packed_rows(run.result.order, count)


def chosen_values(run: Run, thresholds: Values) -> Values:
    """The slow and live parameters that are not at their defaults."""
    if is_imported(run.finder.name):
        raise InputError(
            f"A script cannot import the catalogue of {run.finder.title}, nor colour by it. "
            "Save the exploration, or export the clusters."
        )
    values = {**run.settings, **thresholds}
    return {
        p.name: values[p.name]
        for p in run.finder.parameters
        if values.get(p.name, p.default) != p.default
    }


def recipe_of(explored: ExploredRun, thresholds: Values) -> dict[str, Json]:
    """JSON from which `follow_recipe` makes the same clusters again."""
    run = explored.run
    recipe: dict[str, Json] = {
        "method": run.finder.name,
        "features": list(run.features),
        "values": chosen_values(run, thresholds),
    }
    inside = inside_recipe(explored)
    return {**recipe, "inside": inside} if inside else recipe


def inside_recipe(explored: ExploredRun) -> dict[str, Json]:
    """Which rows a run searched, for `run_inside`; empty if that was all of them."""
    outer, where = outer_of(explored), repeatable_filter(explored.run)
    recipe: dict[str, Json] = {"filter": where} if where else {}
    if isinstance(outer, Inside):
        selection = selection_to_json(outer.selection)
        return {**recipe_of(outer.outer, outer.thresholds), "selection": selection, **recipe}
    return {"rows": outer, **recipe} if outer else recipe


def follow_recipe(particles: Particles, recipe: Mapping[str, Any], progress: Progress) -> Clusters:
    with malformed("description of a run"):
        method, features = recipe["method"], list(recipe["features"])
        values, inside = dict(recipe["values"]), recipe.get("inside")
    run = run_inside(particles, method, features, values, inside or {}, progress)
    return run.finder.cut(run, run.parse_thresholds({}), progress)


def run_inside(
    particles: Particles,
    method: str,
    features: Sequence[str],
    values: Mapping[str, object],
    inside: Mapping[str, Any],
    progress: Progress,
) -> Run:
    with malformed("list of rows"):
        where, confined = str(inside.get("filter", "")), set(inside) - {"filter"}
    rows = rows_inside(particles, inside, progress) if confined else None
    return run_finder(particles, method, features, values, rows, progress, where)


def against_of(
    view: Mapping[str, Any], particles: Particles, progress: Progress
) -> Clusters | str | None:
    """What a copied view is compared against: a column's name, or another run made again."""
    against = view.get("against")
    if against is None or isinstance(against, str):
        return against
    return follow_recipe(particles, against, progress)


def rows_inside(particles: Particles, recipe: Mapping[str, Any], progress: Progress) -> np.ndarray:
    with malformed("list of rows"):
        if "rows" in recipe:
            size = -(-len(particles) // 8)
            bits = zlib.decompressobj().decompress(base64.b64decode(recipe["rows"]), size + 1)
            if len(bits) != size:
                raise InputError("The rows to search do not fit. Were they copied from other data?")
            return np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8)))
    clusters = follow_recipe(particles, recipe, progress)
    rows = selection_from_json(recipe.get("selection", {}), clusters.run).rows(clusters)
    if not len(rows):
        raise InputError("The selection to search inside is empty. Was it copied from other data?")
    return rows
