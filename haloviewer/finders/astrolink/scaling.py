"""The first step of the default search: the distances in which neighbours are found."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Muted, Progress
from haloviewer.finders.astrolink.lone_peak import lone_peak
from haloviewer.finders.astrolink.ordering import order_whole
from haloviewer.finders.astrolink.saddles import automatic_s, weigh_saddles
from haloviewer.finders.shared.spreads import centred_sample, median_spreads
from haloviewer.spatial.chunked import CHUNK
from haloviewer.spatial.threads import in_chunks

# Beside position and velocity, other features may sharpen the clusters or only blur them.
_OTHER_WEIGHTS = (0.12, 0.35, 1.0)
_CORRELATED = 3.0  # the ratio of the longest principal axis to the shortest
_TYPICAL = 0.95  # the share of the points, from the middle out, whose covariance is taken
_ROUNDING_SAMPLE = 5000
_TRIAL_ROWS = 30_000
_BY_CHANCE = 8.0  # in sigma above the automatic S: how far a poor scaling raises false clusters


class Scaling(NamedTuple):
    scale: np.ndarray  # the factor for each axis
    turn: np.ndarray | None = None  # a matrix that is applied first
    notices: tuple[str, ...] = ()

    def turned(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        if self.turn is None:
            return points
        turned, origin = np.empty(points.shape), points[0].astype(np.float64)
        for part in in_chunks(len(points), CHUNK, progress):
            # Unlike BLAS, einsum gives the same bits whatever the number of threads.
            turned[part] = np.einsum("ni,ij->nj", points[part] - origin, self.turn)
        return turned


def best_scaling(
    points: np.ndarray,
    period: np.ndarray,
    names: np.ndarray,
    rescaled: bool,
    neighbours: tuple[int, int],
    progress: Progress,
) -> Scaling:
    """`names` are the axes' vectors. Where several scalings may be right, a trial decides."""
    chosen, *others = _scalings(points, period, names, rescaled)
    if not others:
        return chosen
    progress.stage("Scaling the features")
    sample, quiet = points[:: len(points) // _TRIAL_ROWS + 1], Muted(progress)
    neighbours = min(neighbours[0], len(sample)), min(neighbours[1], len(sample))

    def structure(scaling: Scaling) -> float:
        """The sum of the clusters' significances beyond what chance may give."""
        turned = scaling.turned(sample, quiet)
        test = order_whole(turned, period, scaling.scale, None, neighbours, True, quiet)
        saddles, least = weigh_saddles(test, quiet), automatic_s(test)
        _, of_peak = lone_peak(test, saddles, least) or (0, 0.0)
        return float(
            np.maximum(
                np.append(saddles.smaller_significance, of_peak) - least - _BY_CHANCE, 0
            ).sum()
        )

    most = structure(chosen)
    for scaling in others:
        if (found := structure(scaling)) > most:
            chosen, most = scaling, found
    return chosen


def _scalings(
    points: np.ndarray, period: np.ndarray, names: np.ndarray, rescaled: bool
) -> list[Scaling]:
    """The usual one comes first. Up to three coordinates are a place, which is never distorted."""
    if not rescaled and len(names) <= 3:
        return [Scaling(np.ones(len(names)))]
    offsets = centred_sample(points, period)
    scale = 1 / median_spreads(offsets, names) if rescaled else np.ones(len(names))
    in_phase_space = np.isin(names, ("position", "velocity")) & rescaled
    if in_phase_space.all():
        return [Scaling(scale)]
    if in_phase_space.any():
        others = ", ".join(dict.fromkeys(names[~in_phase_space].tolist()))
        return [
            Scaling(
                scale * np.where(in_phase_space, 1.0, weight),
                notices=(f"Clusters stand out best with a weight of {weight:g} on {others}.",),
            )
            for weight in _OTHER_WEIGHTS
        ]
    whitened = None if period.any() else _whitening(offsets * scale)
    if whitened is None:
        return [Scaling(scale)]
    notice = "The features are correlated, so they are scaled along their principal axes."
    return [Scaling(np.ones(len(names)), scale[:, None] * whitened, (notice,)), Scaling(scale)]


def _whitening(offsets: np.ndarray) -> np.ndarray | None:
    """The matrix that makes the bulk of the points round; None if it is nearly so already."""
    if len(offsets) < 10 * offsets.shape[1] or offsets.shape[1] < 2:
        return None
    radii = np.abs(offsets).max(axis=1)
    edge = np.quantile(radii, _TYPICAL) or 1.0
    bulk = offsets[radii <= edge] / edge
    variance, axes = np.linalg.eigh(np.einsum("ni,nj->ij", bulk, bulk) / len(bulk))
    # An axis without any spread only says that one feature follows from the others.
    variance[variance < 1e-9 * variance[-1]] = variance[-1]
    if variance.max() <= _CORRELATED**2 * variance.min():
        return None
    return np.asarray(axes / np.sqrt(variance) / edge)


def spread_over_steps(points: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The points with each rounded value placed at random within its step, and a notice.

    Left as they are, rounded values lie in sheets and lines, each of which is an overdensity.
    """
    sample = points[:: len(points) // _ROUNDING_SAMPLE + 1].astype(np.float64)
    steps = np.array([_step(column) for column in sample.T])
    if not steps.any():
        return points, []
    points, rng = points.astype(np.float64), np.random.default_rng(0)
    for axis in np.flatnonzero(steps):
        points[:, axis] += steps[axis] * (rng.random(len(points)) - 0.5)
    rounded = dict(zip(names[steps > 0].tolist(), steps[steps > 0], strict=True))
    listed = ", ".join(f"{name} to {step:.3g}" for name, step in rounded.items())
    return points, [f"Some values are rounded ({listed}), so the search spreads them over that."]


def _step(values: np.ndarray) -> float:
    """0 unless the values repeat on an even grid. A few levels are classes, and stay apart."""
    levels = np.unique(values)
    if not 8 <= len(levels) <= len(values) / 2:
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps))
    return step if np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.01) > 0.9 else 0.0
