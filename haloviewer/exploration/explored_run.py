"""A run as it is being explored: with its thresholds, its view, and where it came from."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NewType

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.tracking import NO_TRACKING, Tracking
from haloviewer.model.parameters import Values
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import Context, Rows, Subset
from haloviewer.search.search import Search
from haloviewer.view.view import SETTINGS, View

RunId = NewType("RunId", int)
_ids = map(RunId, itertools.count(1))


@dataclass(frozen=True)
class Inside(Subset):
    """The selection that a run was confined to, with the outer run as it was at that moment."""

    outer: ExploredRun
    thresholds: Values
    selection: Subset
    title: str

    def clusters(self, progress: Progress) -> Clusters:
        return self.outer.run.finder.cut(self.outer.run, self.thresholds, progress)

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        rows = self.selection.rows(self.clusters(progress or Progress()))
        if not len(rows):
            raise InputError("Nothing is selected. Select the particles to search inside first.")
        return Rows.at(rows, context).fixed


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
    tracking: Tracking = NO_TRACKING  # the work in the other snapshots of a series
    earlier_release: bool = False  # whether it was searched by one, and then saved
    id: RunId = field(default_factory=partial(next, _ids))

    @classmethod
    def of(cls, run: Run, inside: Inside | None = None) -> ExploredRun:
        """A new run. It gives up its default thresholds, so that "auto" can be chosen again."""
        thresholds, run.defaults = run.reachable_defaults() | run.defaults, {}
        return cls(run, thresholds, inside=inside)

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
    def search(self) -> Search:
        """What would make it on other data, so without the selection that it lies inside."""
        return Search.of(self.run, self.thresholds)

    @property
    def repeatable(self) -> bool:
        """False if an earlier release read its data, or searched it or a run around it."""
        source = self.run.particles.meta.source
        earlier = any(each.earlier_release for each in self.lineage())
        return not earlier and not (source and source.release)

    @property
    def title(self) -> str:
        run = self.run
        if run.kind == "unsearched":
            return "not searched"
        if run.kind == "imported":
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
