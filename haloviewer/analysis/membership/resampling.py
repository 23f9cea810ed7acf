"""Other data that might have been observed: values redrawn from their errors, or fewer rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from haloviewer.analysis.properties.star_columns import (
    correlation_columns,
    error_columns,
    errors_of,
    same_columns,
    star_columns,
)
from haloviewer.model.features import feature_values
from haloviewer.model.particles import Column, Computed, Particles

# Each sample leaves out one of this many parts. A bootstrap's twins would look like clumps.
FOLDS = 5


class Redrawn:
    """Particles with Gaussian errors added to every column that has some, as it is first used."""

    def __init__(self, particles: Particles) -> None:
        self._particles = particles
        self._angles = star_columns(particles).angles
        # Positions on the sky are exact on the scale of any cluster.
        errors = error_columns(particles).items()
        self._errors = {name: error for name, error in errors if name not in self._angles}
        self._correlations = correlation_columns(particles, self._errors)
        groups = {name: frozenset([name]) for name in self._errors}
        for first, second in self._correlations:
            joined = groups[first] | groups[second]
            groups |= dict.fromkeys(joined, joined)
        self._groups = {name: tuple(sorted(group)) for name, group in groups.items()}
        self._factors: dict[tuple[str, ...], np.ndarray] = {}

    def sample(self, seed: Sequence[int]) -> Particles:
        particles, columns = self._particles, _lazy_columns(self._particles, slice(None))
        draw = cache(partial(self._draw, seed))
        changed: dict[str, Callable[[], np.ndarray]] = {}
        for name, group in self._groups.items():
            values = partial(lambda group, name: draw(group)[name], group, name)
            changed |= dict.fromkeys(same_columns(particles, name), values)
        placed_by = next(iter(particles.meta.roles.get("distance", ())), "parallax")
        for name, column in columns.items():
            if name in changed:
                columns[name] = replace(column, values=changed[name])
            elif isinstance(column.values, Computed):
                continue
            elif name == "cartesian" and placed_by in changed and column.components:
                moved = partial(_moved_along_sight, particles, placed_by, changed[placed_by])
                columns[name] = replace(column, values=moved)
            elif not changed.keys().isdisjoint(column.components):
                columns[name] = replace(column, values=partial(_vector, particles, name, changed))
        return Particles(columns, particles.meta)

    def coverage(self, features: Sequence[str]) -> tuple[list[str], list[str], bool]:
        """The columns redrawn for these features, what has no errors, and whether any correlate."""
        particles, sample, exact = self._particles, self.sample([0]), []
        sky = particles.columns.get("sky", Column(np.zeros(0))).components
        for name in features:
            before, after = feature_values(particles, name), feature_values(sample, name)
            same = ((before == after) | np.isnan(before)).all(axis=0)
            parts = particles.columns[name].components if name in particles.columns else ()
            exact += [part for part, kept in zip(parts or [name], same, strict=True) if kept]
        used = [name for group in self._factors for name in group]
        exact = [name for name in exact if name not in (*sky, *self._angles)]
        return used, exact, any(len(group) > 1 for group in self._factors)

    def _draw(self, seed: Sequence[int], group: tuple[str, ...]) -> dict[str, np.ndarray]:
        if group not in self._factors:
            self._factors[group] = self.covariance_factor(group)
        # Seeded by name, so that the order in which columns are read changes nothing.
        rng = np.random.default_rng([*seed, *group[0].encode()])
        deviates = rng.standard_normal((len(group), len(self._particles)))
        noise = np.einsum("ijn,jn->in", self._factors[group], deviates)
        before = map(self._particles.floats, group)
        return {
            name: (values + added).astype(values.dtype)
            for name, values, added in zip(group, before, noise, strict=True)
        }

    def covariance_factor(self, group: tuple[str, ...]) -> np.ndarray:
        """Cholesky's, (k, k, n). numpy's own refuses the matrices that rounding leaves singular."""
        particles = self._particles
        lower = np.zeros((len(group), len(group), len(particles)))
        for i, name in enumerate(group):
            room = np.ones(len(particles))
            for j, other in enumerate(group[:i]):
                pairs = self._correlations
                column = pairs.get((name, other)) or pairs.get((other, name))
                wanted = np.nan_to_num(particles.floats(column)).clip(-1, 1) if column else 0.0
                rest = wanted - (lower[i, :j] * lower[j, :j]).sum(axis=0)
                lower[i, j] = np.clip(rest / np.maximum(lower[j, j], 1e-12), -room, room)
                room = np.sqrt(np.maximum(room**2 - lower[i, j] ** 2, 0.0))
            lower[i, i] = room
        for i, name in enumerate(group):
            lower[i] *= errors_of(particles, *self._errors[name])
        return lower


def kept_rows(count: int, seed: int) -> Iterator[np.ndarray]:
    """Masks without end. Each row is left out of one in every `FOLDS` of them."""
    rng = np.random.default_rng(seed)
    while True:
        fold = rng.permutation(count) % FOLDS
        yield from (fold != left_out for left_out in range(FOLDS))


def thinned(particles: Particles, kept: np.ndarray) -> Particles:
    """As if a smaller fraction had been loaded, so that mean densities and spacings follow."""
    meta = particles.meta
    types = {kind: int(kept[particles.rows_of_type(kind)].sum()) for kind in meta.types}
    meta = replace(meta, types=types, fraction=meta.fraction * float(kept.mean()))
    return Particles(_lazy_columns(particles, np.flatnonzero(kept)), meta)


def _lazy_columns(particles: Particles, rows: np.ndarray | slice) -> dict[str, Column]:
    """Through `particles`, so that the file is read once. What is computed is computed anew."""
    return {
        name: column
        if isinstance(column.values, Computed)
        else replace(column, values=partial(lambda name: particles[name][rows], name))
        for name, column in particles.columns.items()
    }


def _vector(
    particles: Particles, name: str, changed: dict[str, Callable[[], np.ndarray]]
) -> np.ndarray:
    values = particles.floats(name).copy()
    for axis, part in enumerate(particles.columns[name].components):
        if part in changed:
            values[:, axis] = changed[part]()
    return values


def _moved_along_sight(
    particles: Particles, name: str, redrawn: Callable[[], np.ndarray]
) -> np.ndarray:
    """The Cartesian position at another value of the parallax, or of the distance column."""
    ratio = np.where(redrawn() > 0, redrawn(), np.nan) / particles.floats(name)
    farther = 1 / ratio if name == "parallax" else ratio
    return np.asarray(particles.floats("cartesian") * farther[:, None])
