"""The search that a copied script or command runs, which has only the data's file to start from."""

from dataclasses import replace

from haloviewer.base.errors import InputError
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.model.features import feature_space
from haloviewer.model.parameters import Values
from haloviewer.model.run import Run
from haloviewer.model.subset import Rows, Where
from haloviewer.search.search import InSearch, Search


def uses_borrowed(run: Run, *texts: str) -> bool:
    return any(name in run.borrowed for name in run.as_searched.columns_in(texts))


def can_be_scripted(run: Run) -> bool:
    return run.kind == "searched" and not uses_borrowed(run, *run.features)


def copied_search(explored: ExploredRun, thresholds: Values) -> Search:
    """With only the values that are not defaults. Rows that it cannot find again are listed."""
    run, inside = explored.run, explored.inside
    if run.kind == "imported":
        raise InputError(
            f"A script cannot import the catalogue of {run.finder.title}, nor colour by it. "
            "Save the exploration, or export the clusters."
        )
    search = Search.of(run, thresholds)
    given = ((p, search.values.get(p.name, p.default)) for p in run.finder.parameters)
    search = replace(search, values={p.name: value for p, value in given if value != p.default})
    if run.where and not _has_plain_filter(run):
        search = replace(search, within=Where())
    elif inside and can_be_scripted(inside.outer.run):
        outer = copied_search(inside.outer, inside.thresholds)
        return search.inside(InSearch(outer, inside.selection))
    elif (run.where and not inside) or _searched_all(run):
        return search
    return search.inside(Rows.at(run.result.order, run.particles))


def _has_plain_filter(run: Run) -> bool:
    """Whether the file alone gives its columns. Format 2 did not save what a filter borrowed."""
    particles = run.particles
    if uses_borrowed(run, run.where) or run.as_searched.lacks(run.where):
        return False
    return particles.measured.isdisjoint(particles.columns_in([run.where]))


def _searched_all(run: Run) -> bool:
    """Rows with a NaN do not count, since they are left out without being asked."""
    count = len(run.result.order)
    if count == len(run.particles):
        return True
    return count == len(feature_space(run.as_searched, run.features).points)
