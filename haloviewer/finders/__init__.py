"""The finders, and the one function that runs any of them."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.base.progress import Progress
from haloviewer.finders.feature_choice import choose_features, is_auto
from haloviewer.model.features import feature_space, filter_notice
from haloviewer.model.parameters import parse_values
from haloviewer.model.particles import Column, Computed, Particles
from haloviewer.model.run import Finder, Run

# Each names a module of this package that has a FINDER. The first is the default.
METHODS = ("astrolink", "optics", "clustar", "hop", "fof", "asohf")


def get_finder(method: str) -> Finder:
    name = str(method).lower()
    if name not in METHODS:
        raise unknown_name("method", method, METHODS)
    return _load_finder(name)


@cache
def _load_finder(name: str) -> Finder:
    from haloviewer.finders.shared.bound_only import with_bound_only

    return with_bound_only(importlib.import_module(f"{__name__}.{name}").FINDER)


def run_finder(
    particles: Particles,
    method: str,
    features: Sequence[str] = ("position",),
    values: Mapping[str, object] | None = None,
    rows: np.ndarray | None = None,
    progress: Progress | None = None,
    where: str = "",
    inputs: Mapping[str, Column] | None = None,
) -> Run:
    """Run the slow stage, on those of `rows` that pass the filter `where`; by default on all.

    Live `values` become the run's defaults. `inputs` are those of `Particles.inputs_of`, for a
    caller that has taken them already.
    """
    finder = get_finder(method)
    given = values or {}
    parsed = parse_values(finder.parameters, given)
    finder.check_available(particles, parsed)
    settings = {p.name: parsed[p.name] for p in finder.slow_parameters}
    defaults = {p.name: parsed[p.name] for p in finder.live_parameters if p.name in given}

    progress = progress or Progress()
    progress.stage("Reading features")
    inputs = particles.inputs_of([*features, where]) if inputs is None else inputs
    shared, particles = particles, particles.with_columns(inputs) if inputs else particles
    rows, choice = _checked_rows(rows, len(particles)), tuple[str, ...]()
    filtered, is_selection = tuple[str, ...](), rows is not None and len(rows) < len(particles)
    if where:
        passing, judged = particles.passing(where), len(particles if rows is None else rows)
        rows = np.flatnonzero(passing).astype(np.int32) if rows is None else rows[passing[rows]]
        if not len(rows):
            raise InputError(f"No row passes the filter {where}.")
        filtered = (filter_notice(where, len(rows), judged),)
    if is_auto(particles, features):
        features, choice = choose_features(particles, rows, progress)
    space = replace(feature_space(particles, features, rows, progress), is_selection=is_selection)
    if not len(space.points):
        raise InputError("There are no particles to search.")
    if len(particles) >= 2**31:
        raise InputError("One run takes at most 2,147,483,647 particles. Split it with --domains.")
    progress.check()
    result = finder.search(space, settings, progress)
    result = replace(result, notices=filtered + choice + space.notices + result.notices)
    if where:
        result = replace(result, attrs={**result.attrs, "where": where})
    kept = {
        name: each if isinstance(each.values, Computed) else replace(each, values=particles[name])
        for name, each in {**particles.inputs_of(space.features), **inputs}.items()
    }
    return Run(shared, finder, space.features, settings, result, defaults, inputs=kept)


def _checked_rows(rows: np.ndarray | None, count: int) -> np.ndarray | None:
    if rows is None:
        return None
    chosen = np.zeros(count, bool)
    try:
        if len(rows):
            chosen[np.asarray(rows)] = True
    except (IndexError, TypeError):
        raise InputError(
            f"rows must be row numbers below {count:,}, or a mask that long."
        ) from None
    return np.flatnonzero(chosen).astype(np.int32)
