"""A mixture of one cluster and the field about it, fitted to points that have errors.

Every component is a Student's t distribution whose scale matrix is its own plus the point's error
covariance, as in the extreme deconvolution of Bovy et al. (2011) but with heavier tails. The
cluster's share is a logistic function of where a point lies, so a survey's footprint drops out.

Arrays have the points along their last axis, which makes many small matrices quick in numpy.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_expit, logsumexp

from haloviewer.base.progress import Progress

_MOST_COMPONENTS = 6  # of the field
_POINTS_PER_COMPONENT = 60
_FIELD_TAILS = 6.0  # degrees of freedom
_CLUSTER_TAILS = (3.0, 4.0, 6.0, 10.0, 20.0, 100.0)
_FIRST_STEPS, _MOST_STEPS = 6, 60
_SETTLED = 2e-4  # the change in the chances in one step, as a share of their sum
# These are in units of the spread of the first members.
_NARROWEST, _WIDEST_CLUSTER = 0.03, 3.0
# The field has no narrow component this near to the cluster. The badly measured members of a
# cluster that is most of its field outnumber the field stars much further out.
_CORE, _CORE_IF_MOST = 3.0, 7.0
_WIDEST_WING = 10.0
_CONCENTRIC = 0.7  # the distance of a wing from the cluster, over its own width


class Points(NamedTuple):
    """Values are measured from the first members' middle, in units of their spread."""

    values: np.ndarray  # (d, n); 0 where missing
    covariance: np.ndarray  # (d, d, n) of the errors; huge where a value is missing
    known: np.ndarray  # (n,): how many of the d values are not missing
    trend: np.ndarray  # (k, n): the cluster's mean is linear in these; the first is 1
    predictors: np.ndarray  # (m, n): and the log odds of being a member in these; likewise

    def at(self, index: np.ndarray | slice) -> "Points":
        return Points(*(np.ascontiguousarray(each[..., index]) for each in self))


@dataclass(frozen=True)
class _Component:
    mean: np.ndarray  # (k, d): the coefficients of the first k trends
    scale: np.ndarray  # (d, d), without the errors
    tails: float


class _Residuals:
    """Points as one component sees them."""

    def __init__(self, component: _Component, points: Points) -> None:
        self.component, self._known = component, points.known
        self._trend = points.trend[: len(component.mean)]
        away = points.values - np.einsum("kd,kn->dn", component.mean, self._trend)
        self._inverse, self._log_det = inverted(points.covariance + component.scale[..., None])
        self._pull = np.einsum("ijn,jn->in", self._inverse, away)
        self.chi2 = np.einsum("in,in->n", self._pull, away)

    def log_density(self, tails: float | None = None) -> np.ndarray:
        """Up to a term that is the same in every component."""
        tails = tails or self.component.tails
        axes = np.arange(len(self._pull) + 1)
        norm = gammaln((tails + axes) / 2) - gammaln(tails / 2) - axes / 2 * np.log(tails)
        falling = (tails + self._known) * np.log1p(self.chi2 / tails)
        return np.asarray(norm[self._known] - (self._log_det + falling) / 2)

    def improved(self, weight: np.ndarray) -> _Component:
        """One step of Fisher scoring. Plain EM would crawl where the errors exceed the spread."""
        own, inverse, trend = self.component, self._inverse, self._trend
        terms, axes = own.mean.shape
        inlier = weight * (own.tails + self._known) / (own.tails + self.chi2)
        flat = inverse.reshape(axes**2, -1)
        pairs = (trend[:, None] * trend * inlier).reshape(terms**2, -1)
        normal = np.einsum("an,bn->ab", pairs, flat).reshape(terms, terms, axes, axes)
        normal = normal.transpose(0, 2, 1, 3).reshape(terms * axes, -1)
        # A unit prior keeps a trend, or a component without points, from running away.
        slope = np.einsum("kn,dn->kd", trend * inlier, self._pull)
        slope[1:] -= own.mean[1:]
        ridge = np.repeat([1e-9] + [1.0] * (terms - 1), axes)
        shift = np.linalg.solve(normal + np.diag(ridge), slope.ravel())

        excess = np.einsum("in,jn->ij", self._pull * inlier, self._pull)
        excess -= np.einsum("ijn,n->ij", inverse, weight)
        information = np.einsum("an,bn->ab", flat * weight, flat).reshape((axes,) * 4)
        information = information.transpose(0, 2, 1, 3).reshape(axes**2, -1)
        growth = np.linalg.lstsq(information, excess.ravel(), rcond=None)[0].reshape(axes, axes)
        scale = own.scale + 0.4 * (growth + growth.T)
        return _Component(own.mean + shift.reshape(terms, axes), scale, own.tails)


@dataclass(frozen=True)
class Mixture:
    cluster: _Component
    field: tuple[_Component, ...]
    shares: np.ndarray  # of the field's components in it
    odds: np.ndarray  # the coefficients of the predictors
    wings: tuple[int, ...] = ()  # the components of the field that count as the cluster after all

    def posterior(self, points: Points) -> np.ndarray:
        seen = [_Residuals(each, points) for each in (self.cluster, *self.field)]
        chances = self.chances(points, seen)
        for i in self.wings:
            # The far tail of a wing is the true field, which is too sparse to have been fitted.
            chances[0] += chances[1 + i] * expit(2 * points.known - seen[1 + i].chi2)
        return np.asarray(np.minimum(chances[0], 1.0))

    def chances(self, points: Points, seen: list[_Residuals]) -> np.ndarray:
        """Of each point to belong to the cluster, and to each component of the field."""
        odds = np.einsum("m,mn->n", self.odds, points.predictors)
        log = np.array([each.log_density() for each in seen])
        log[0] += log_expit(odds)
        log[1:] += log_expit(-odds) + np.log(self.shares)[:, None]
        return np.asarray(np.exp(log - logsumexp(log, axis=0)))


def fit_mixture(
    points: Points, weight: np.ndarray, first: np.ndarray, apart: bool, progress: Progress
) -> Mixture:
    """Start from the members `first`. Each point stands for `weight` of them.

    If the field is kept `apart`, it cannot mimic the cluster, and so take its outskirts.
    """
    axes, is_most = len(points.values), weight[first].sum() > 0.4 * weight.sum()
    core = (_CORE_IF_MOST if is_most else _CORE) if apart else 0.0
    cluster = _Component(np.zeros((len(points.trend), axes)), np.eye(axes) / 2, 6.0)
    seen = _Residuals(cluster, points)
    chance = (first & (seen.chi2 < 30 + 3 * axes)) * 1.0
    field = _first_field(points.values[:, chance == 0])
    odds, shares = np.zeros(len(points.predictors)), np.full(len(field), 1 / len(field))
    mixture = Mixture(cluster, field, shares, odds)
    for step in range(_MOST_STEPS):
        progress.check()
        residuals = [_Residuals(each, points) for each in (mixture.cluster, *mixture.field)]
        if step < _FIRST_STEPS:
            # The first members stay as they are, until both parts have taken shape.
            log = np.array([each.log_density() for each in residuals[1:]])
            log += np.log(mixture.shares)[:, None]
            chances = np.vstack([chance, (1 - chance) * np.exp(log - logsumexp(log, axis=0))])
        else:
            chances = mixture.chances(points, residuals)
            moved, chance = (weight * np.abs(chances[0] - chance)).sum(), chances[0]
            if moved < _SETTLED * (weight * chance).sum():
                break
        counts = chances * weight
        cluster, *others = (each.improved(n) for each, n in zip(residuals, counts, strict=True))
        tails = max(_CLUSTER_TAILS, key=lambda t: (counts[0] * residuals[0].log_density(t)).sum())
        totals = counts[1:].sum(axis=1) + 0.5
        mixture = Mixture(
            _bounded(replace(cluster, tails=tails), _NARROWEST, _WIDEST_CLUSTER),
            tuple(_bounded(each, _least_widths(each, core), np.inf) for each in others),
            totals / totals.sum(),
            _improved_odds(mixture.odds, points.predictors, chance, weight),
        )
    has_errors = np.einsum("iin->in", points.covariance).min(axis=1).all()
    return (
        replace(mixture, wings=_wings(mixture)) if is_most and apart and not has_errors else mixture
    )


def _wings(mixture: Mixture) -> tuple[int, ...]:
    """Where errors are not given, badly measured members form a broad halo about the others."""

    def is_wing(own: _Component) -> bool:
        away = own.mean[0] - mixture.cluster.mean[0]
        concentric = away @ np.linalg.solve(own.scale, away) < _CONCENTRIC**2
        return bool(concentric and np.linalg.eigvalsh(own.scale).max() < _WIDEST_WING**2)

    return tuple(i for i, each in enumerate(mixture.field) if is_wing(each))


def inverted(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses and log determinants of (d, d, n) positive definite matrices, in place."""
    log_det = np.zeros(matrices.shape[-1])
    for k in range(len(matrices)):  # Gauss and Jordan's elimination
        pivot = matrices[k, k].copy()
        log_det += np.log(pivot)
        matrices[k, k] = 1.0
        matrices[k] /= pivot
        for i in range(len(matrices)):
            if i != k:
                factor = matrices[i, k].copy()
                matrices[i, k] = 0.0
                matrices[i] -= factor * matrices[k]
    return matrices, log_det


def _first_field(values: np.ndarray) -> tuple[_Component, ...]:
    """One component for all of the field, and others for the parts that halving it gives."""
    axes, count = values.shape
    if count <= axes:
        return (_Component(np.zeros((1, axes)), 100 * np.eye(axes), _FIELD_TAILS),)

    def widths(part: np.ndarray) -> np.ndarray:
        return np.asarray(np.subtract(*np.percentile(part, [84, 16], axis=1)) / 2)

    parts = [values]
    while len(parts) + 1 < min(count // _POINTS_PER_COMPONENT, _MOST_COMPONENTS):
        part = parts.pop(0)
        parts += np.array_split(part[:, np.argsort(part[widths(part).argmax()])], 2, axis=1)
    return tuple(
        _Component(np.median(part, axis=1)[None], np.diag(widths(part) ** 2 + 1), _FIELD_TAILS)
        for part in [values, *parts][: len(parts) + (len(parts) > 1)]
    )


def _least_widths(component: _Component, core: float) -> np.ndarray:
    """Along one axis, such as the parallax, the field may be as narrow as the cluster."""
    axes = len(component.scale)
    least = np.full(axes, max(core - float(np.linalg.norm(component.mean)), 0.2))
    least[: int(axes > 1)] = 0.2
    return least


def _bounded(component: _Component, least: np.ndarray | float, most: float) -> _Component:
    """With its principal widths, from the narrowest up, within these bounds."""
    variances, axes = np.linalg.eigh(component.scale)
    return replace(component, scale=axes * np.clip(variances, least**2, most**2) @ axes.T)


def _improved_odds(
    odds: np.ndarray, predictors: np.ndarray, chance: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """One step of Newton's method for the logistic regression, with a weak prior."""
    ridge = np.array([0.01] + [0.5] * (len(odds) - 1))
    fitted = expit(np.einsum("m,mn->n", odds, predictors))
    slope = np.einsum("mn,n->m", predictors, weight * (chance - fitted)) - ridge * odds
    curvature = np.einsum("an,bn->ab", predictors * weight * fitted * (1 - fitted), predictors)
    step = np.linalg.solve(curvature + np.diag(ridge), slope)
    return np.asarray(odds + step / max(1.0, np.abs(step).max() / 2))
