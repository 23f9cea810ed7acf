"""All that makes a run: how the particles are loaded, which are searched, and with what."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.analysis.tables.joining import join_again
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders import run_finder
from haloviewer.finders.feature_choice import AUTO
from haloviewer.model.joins import JoinRecipe
from haloviewer.model.parameters import Values
from haloviewer.model.particles import Column, Particles
from haloviewer.model.run import Clusters, Run, RunKind
from haloviewer.model.subset import And, Context, Rows, Subset, Where
from haloviewer.readers import load
from haloviewer.search.imported import is_imported
from haloviewer.search.importing import import_run
from haloviewer.search.unsearched import unsearched_run


@dataclass(frozen=True)
class Search:
    """The window, the commands, films and series all make their runs from one of these."""

    method: str  # a finder's name, an `imported_method`, or empty for no search at all
    features: tuple[str, ...] = (AUTO,)
    values: Mapping[str, object] = field(default_factory=dict)  # slow and live parameters
    load_options: Mapping[str, Any] = field(default_factory=dict)
    within: Subset = field(default_factory=Where)  # a filter, or `Where(filter) & other_rows`
    joins: tuple[JoinRecipe, ...] = field(default=(), compare=False)  # `load` makes them again

    @classmethod
    def of(cls, run: Run, thresholds: Values) -> Search:
        """What would make this run on all rows that pass its filter."""
        source, values = run.particles.meta.source, {**run.settings, **thresholds}
        options = source.options if source else {}
        joins = run.particles.join_recipes
        return cls(run.finder.name, run.features, values, options, Where(run.where), joins)

    @property
    def kind(self) -> RunKind:
        if not self.method:
            return "unsearched"
        return "imported" if is_imported(self.method) else "searched"

    @property
    def where(self) -> str:
        """The filter's text, which the run records."""
        first = self.within.first if isinstance(self.within, And) else self.within
        assert isinstance(first, Where)
        return first.condition

    @property
    def confined_to(self) -> Subset | None:
        """The rows among which the filter chooses; None for all."""
        return self.within.second if isinstance(self.within, And) else None

    def inside(self, subset: Subset | None) -> Search:
        """The same search with the same filter, confined to a subset or to none."""
        where = Where(self.where)
        return replace(self, within=where if subset is None else where & subset)

    def load(self, path: str | Path, progress: Progress | None = None) -> Particles:
        particles = load(path, **self.load_options, progress=progress)
        join_again(particles, self.joins, progress or Progress())
        return particles

    def run(
        self, particles: Particles, progress: Progress, inputs: Mapping[str, Column] | None = None
    ) -> Run:
        """The slow stage. See `run_finder` for `inputs`."""
        if self.kind == "unsearched":
            return unsearched_run(particles)
        if self.kind == "imported":
            return import_run(particles, self.method, self.values, progress)
        rows = None if self.confined_to is None else self.confined_to.rows(particles, progress)
        choice = self.method, self.features, self.values
        return run_finder(particles, *choice, rows, progress, self.where, inputs)

    def clusters(self, particles: Particles, progress: Progress) -> Clusters:
        """Both stages, with the thresholds that are among the values."""
        run = self.run(particles, progress)
        return run.finder.cut(run, run.parse_thresholds({}), progress)


@dataclass(frozen=True)
class InSearch(Subset):
    """A selection among the clusters of another search, which is run to find its rows."""

    search: Search
    selection: Subset

    def ranges(self, context: Context, progress: Progress | None = None) -> np.ndarray:
        assert isinstance(context, Particles)
        clusters = self.search.clusters(context, progress or Progress())
        if self.selection.fixed.max(initial=0) > len(clusters.run.result.order):
            raise InputError("The selection does not fit these particles.")
        if not len(rows := self.selection.rows(clusters)):
            raise InputError(
                "The selection to search inside is empty. Was it copied from other data?"
            )
        return Rows.at(rows, context).fixed
