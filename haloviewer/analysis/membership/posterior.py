"""Each row's chance of being a member of a cluster. See docs/methods/membership.md."""

from functools import cached_property

import numpy as np

from haloviewer.analysis.membership.mixture import Points, fit_mixture
from haloviewer.analysis.membership.resampling import Redrawn
from haloviewer.analysis.properties.star_columns import (
    correlation_columns,
    error_columns,
    star_columns,
)
from haloviewer.base.periodic import directions
from haloviewer.base.progress import Progress
from haloviewer.model.features import feature_values
from haloviewer.model.membership import Chances
from haloviewer.model.particles import Particles
from haloviewer.model.sphere import offsets_on_sky, places_of, position_is_sky
from haloviewer.model.table_kinds import is_galaxy_table, ready_name

_REACH = 8.0  # times the radius on the sky that holds 90% of the first members
_GALAXY_REACH = 3.0  # likewise; further out are other clusters of the same redshift
_FEWEST_OTHERS = 200  # the region grows until it has this many rows for the field
_MOST_FITTED = 4000  # of each: the first members, the rows like them, and the rest
_LIKE_MEMBERS = 6.0  # times the members' spread
_FEWEST_MEMBERS = 5
_NEGLIGIBLE = 1e-5
_MISSING_VARIANCE = 1e12
_ROWS_AT_ONCE = 1 << 16


def can_fit(particles: Particles) -> bool:
    """A simulation's haloes are not Gaussian blobs in a field, and its particles have no errors."""
    return not particles.meta.types and particles.box_size is None


class MemberFit:
    """Fits one cluster at a time. Making one reads no values."""

    def __init__(self, particles: Particles, features: tuple[str, ...], rows: np.ndarray) -> None:
        """`rows` are those that were searched, ascending."""
        self._particles, self._rows = particles, rows
        stars, columns = star_columns(particles), particles.columns
        sky = {"sky", *(columns["sky"].components if "sky" in columns else ()), *stars.angles}
        sky |= {"position"} if position_is_sky(particles) else set()
        sky = sky if stars.angles else set()
        names = [
            part
            for name in features
            if name not in sky
            for part in (columns[name].components if name in columns else ()) or (name,)
        ]
        astrometry = [name for name in (*stars.motion, stars.parallax) if name]
        self._of_galaxies = is_galaxy_table(particles) and (
            not names or ready_name(particles, "redshift_space") in features
        )
        placed = self._of_galaxies or not sky.isdisjoint(features)
        if self._of_galaxies:
            names = [ready_name(particles, "recession_velocity")]
        elif set(names) <= {*astrometry, "parallax"}:
            names, placed = astrometry or names, True
        self._names, self._angles = names, stars.angles if placed else ()
        errors = error_columns(particles)
        self._with_errors = [name for name in names if name in errors]

    @property
    def method(self) -> str:
        """A sentence on what is fitted."""
        *others, last = self._names + ["the place on the sky"] * bool(self._angles)
        fitted = f"{', '.join(others)} and {last}" if others else last
        text = f"A mixture of the cluster and the field in {fitted}"
        exact = [name for name in self._names if name not in self._with_errors]
        if self._with_errors:
            correlated = correlation_columns(self._particles, self._with_errors)
            text += f", with each row's errors{' and their correlations' * bool(correlated)}"
        if exact:
            text += f". There are no errors for {', '.join(exact)}, so the spread is fitted as seen"
        return f"{text}."

    def chances(self, members: np.ndarray, progress: Progress) -> Chances:
        """From the finder's `members`, which are input rows."""
        first = np.zeros(len(self._rows), bool)
        first[np.searchsorted(self._rows, members)] = True
        near, offsets = np.arange(len(first)), None
        if self._angles:
            near, offsets = self._region(first)
        first = first[near]
        if first.sum() < _FEWEST_MEMBERS:
            return Chances(np.zeros(0, np.int32), np.zeros(0))
        if offsets is not None and not np.isfinite(self._values[:, near[first]]).any():
            found = _from_the_sky_alone(offsets)
        else:
            found = self._from_the_mixture(near, first, offsets, progress)
        kept = found > _NEGLIGIBLE
        return Chances(self._rows[near[kept]].astype(np.int32), found[kept])

    @cached_property
    def _values(self) -> np.ndarray:
        blocks = [feature_values(self._particles, name)[self._rows].T for name in self._names]
        return np.vstack([np.zeros((0, len(self._rows))), *blocks])

    @cached_property
    def _covariance(self) -> np.ndarray:
        covariance = np.zeros((len(self._values), *self._values.shape))
        if self._with_errors:
            lower = Redrawn(self._particles).covariance_factor(tuple(self._with_errors))
            lower, at = lower[..., self._rows], [*map(self._names.index, self._with_errors)]
            covariance[np.ix_(at, at)] = np.einsum("ikn,jkn->ijn", lower, lower)
        return covariance

    @cached_property
    def _directions(self) -> np.ndarray:
        angles = (self._particles.floats(name)[self._rows] for name in self._angles)
        return directions(*(np.radians(each, dtype=np.float64) for each in angles))

    def _region(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows about the cluster, and their offsets in units of its half-number radius."""
        vectors = self._directions
        own = vectors[first & np.isfinite(vectors).all(axis=1)]
        if 2 * len(own) <= first.sum():
            return np.arange(len(first)), None
        centre = np.median(own, axis=0)
        centre = centre / np.linalg.norm(centre) if centre.any() else own[0]
        away = np.linalg.norm(vectors - centre, axis=1)
        reach = np.nanpercentile(away[first], 90) * (_GALAXY_REACH if self._of_galaxies else _REACH)
        others = away[~first & np.isfinite(away)]
        if len(others):
            last = min(_FEWEST_OTHERS, len(others)) - 1
            reach = max(reach, np.partition(others, last)[last])
        near = np.flatnonzero(away <= max(reach, np.nanmax(away[first])))
        offsets = offsets_on_sky(places_of(vectors[near]), places_of(centre[None]))
        return near, offsets / (np.median(np.hypot(*offsets[first[near]].T)) or 1.0)

    def _from_the_mixture(
        self, near: np.ndarray, first: np.ndarray, offsets: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        points = self._points(near, first, offsets)
        variance = 1 + np.einsum("iin->in", points.covariance)
        alike = (points.values**2 / variance).sum(axis=0) < _LIKE_MEMBERS**2
        rng, weight = np.random.default_rng(0), np.zeros(len(near))
        for kind in (first, alike & ~first, ~alike & ~first):
            if count := min(int(kind.sum()), _MOST_FITTED):
                weight[rng.choice(np.flatnonzero(kind), count, replace=False)] = kind.sum() / count
        fitted = np.flatnonzero(weight)
        # A cluster of galaxies lies in a wall of the same redshift, which is part of the field.
        apart = not self._of_galaxies
        mixture = fit_mixture(points.at(fitted), weight[fitted], first[fitted], apart, progress)
        parts = (
            slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(near), _ROWS_AT_ONCE)
        )
        return np.concatenate([mixture.posterior(points.at(part)) for part in parts])

    def _points(self, near: np.ndarray, first: np.ndarray, offsets: np.ndarray | None) -> Points:
        values = np.ma.masked_invalid(self._values[:, near])
        values -= np.ma.median(values[:, first], axis=1)[:, None]
        spread = 1.4826 * np.ma.median(np.abs(values[:, first]), axis=1).filled(0.0)
        # Most members may have the very same value, if it is rounded.
        spread = np.where(spread > 0, spread, 0.1 * values.std(axis=1).filled(0.0))
        spread[spread == 0] = 1.0
        missing = np.ma.getmaskarray(values)
        covariance = self._covariance[..., near] / np.outer(spread, spread)[..., None]
        error = np.einsum("iin->n", covariance)
        covariance *= ~missing * ~missing[:, None]
        covariance[np.diag_indices(len(spread))] += _MISSING_VARIANCE * missing

        trend, predictors = [np.ones(len(near))], [np.ones(len(near))]
        if offsets is not None:
            squared = (offsets**2).sum(axis=1)
            radii = (1.0,) if self._of_galaxies else (0.4, 1.0, 2.5)
            predictors += [np.log1p(squared / radius**2) for radius in radii]
            if not self._of_galaxies:
                # Rotation, expansion and perspective make the motion change across a cluster.
                trend += [*offsets.T / np.sqrt(1 + squared / 9)]
                predictors += trend[1:]
        if self._with_errors:
            # The cluster's share differs between bright and faint stars.
            faintness = np.log(np.maximum(error / (np.median(error[first]) or 1.0), 1e-3)) / 2
            predictors += [faintness, np.maximum(faintness, 0.0)]
        standard = np.clip(values.filled(0.0) / spread[:, None], -1e4, 1e4)
        return Points(
            standard, covariance, (~missing).sum(axis=0), *map(np.array, (trend, predictors))
        )


def _from_the_sky_alone(offsets: np.ndarray) -> np.ndarray:
    """A core with a power-law envelope, on an even field that fills the rows' convex hull."""
    from scipy.optimize import minimize
    from scipy.spatial import ConvexHull

    low, high = offsets.min(axis=0), offsets.max(axis=0)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 200).T), axis=-1).reshape(-1, 2)
    for *normal, offset in ConvexHull(offsets, qhull_options="QJ").equations:
        grid = grid[(grid * normal).sum(axis=1) + offset <= 0]
    if not len(grid):
        return np.zeros(len(offsets))

    def odds(places: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        contrast, radius, slope = np.exp(fitted[:3])
        squared = ((places - fitted[3:]) ** 2).sum(axis=1)
        return np.asarray(contrast * (1 + squared / radius**2) ** -slope)

    def cost(fitted: np.ndarray) -> float:
        return float(np.log1p(odds(grid, fitted).mean()) - np.log1p(odds(offsets, fitted)).mean())

    bounds = [(-5, 15), (-3, 2), (0.25, 1.5), (-1, 1), (-1, 1)]
    found = odds(offsets, minimize(cost, [2, 0, 0.7, 0, 0], bounds=bounds, tol=1e-12).x)
    return np.asarray(found / (1 + found))
