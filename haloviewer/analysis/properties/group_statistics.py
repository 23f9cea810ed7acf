"""Medians, means and spreads of consecutive groups of values. NaN marks a missing value."""

from typing import NamedTuple

import numpy as np

from haloviewer.spatial.grouping import group_sums, spread

_MAD_TO_SIGMA = 1.4826
_OUTLIER = 4.0  # standard deviations
_FEWEST_TO_CLIP = 5
_ITERATIONS = 40
_TAPER = 1.5  # standard deviations
_FEWEST_TO_TAPER = 15


class Estimate(NamedTuple):
    mean: np.ndarray
    error: np.ndarray  # of the mean
    dispersion: np.ndarray  # the values' standard deviation, which includes their errors
    n: np.ndarray


def group_medians(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    count, first = _counts(values, edges).astype(np.int64), edges[:-1]
    if len(first) == 1:
        ordered = np.sort(values)
    else:
        ordered = values[np.lexsort((values, spread(np.arange(len(first)), edges)))]
    medians, filled = np.full(len(first), np.nan), count > 0
    low, high = (first + (count - 1) // 2)[filled], (first + count // 2)[filled]
    medians[filled] = (ordered[low] + ordered[high]) / 2
    return medians


@np.errstate(all="ignore")
def plain_estimate(values: np.ndarray, edges: np.ndarray) -> Estimate:
    count = _counts(values, edges)
    mean = _sums(values, edges) / count
    squares = _sums((values - spread(mean, edges)) ** 2, edges)
    dispersion = np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
    return Estimate(mean, dispersion / np.sqrt(count), dispersion, count)


@np.errstate(all="ignore")
def robust_estimate(values: np.ndarray, errors: np.ndarray | None, edges: np.ndarray) -> Estimate:
    """Without outliers, and weighted by 1 / (error² + the group's own variance)."""
    variance = np.zeros(len(values)) if errors is None else errors**2
    values = _without_outliers(values, variance, edges)
    plain = plain_estimate(values, edges)
    if errors is None:
        return plain

    def weighted(own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weight = np.where(np.isnan(values), np.nan, 1 / (variance + spread(own, edges)))
        total = _sums(weight, edges)
        return weight, total, _sums(weight * values, edges) / total

    # The own variance at which chi-squared equals the degrees of freedom, by moments.
    weight, total, mean = weighted(np.zeros(len(plain.mean)))
    excess = _sums(weight * (values - spread(mean, edges)) ** 2, edges) - (plain.n - 1)
    own = excess / (total - _sums(weight**2, edges) / total)
    _, total, mean = weighted(np.where((own > 0) & (plain.n > 1), own, 0.0))
    # An error of zero would take all the weight.
    usable = np.isfinite(mean) & (group_sums((variance == 0) * 1.0, edges) == 0)
    return plain._replace(
        mean=np.where(usable, mean, plain.mean), error=np.where(usable, total**-0.5, plain.error)
    )


@np.errstate(all="ignore")
def intrinsic_dispersion(values: np.ndarray, errors: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The spread of the true values; 0 if the errors explain it all.

    A few well-measured field stars would decide the plain likelihood. So each value is tapered by a
    Gaussian in its deviation, and the spread is corrected for what that takes off a clean sample.
    """
    plain, mean = plain_estimate(values, edges), group_medians(values, edges)
    own, least = plain.dispersion**2, spread((1e-6 * plain.dispersion) ** 2, edges)
    # Too few values cannot tell which of them are outliers.
    taper = spread(np.where(plain.n < _FEWEST_TO_TAPER, 0.0, _TAPER**-2), edges)
    for _ in range(_ITERATIONS):
        precision = 1 / (errors**2 + least + spread(own, edges))
        squares = (values - spread(mean, edges)) ** 2
        weight = precision * np.exp(-0.5 * taper * squares * precision)
        total = _sums(weight, edges)
        mean = _sums(weight * values, edges) / total
        # The last term makes up for the mean having been fitted too.
        excess = (1 + taper) * squares - errors**2 + spread(1 / total, edges)
        weight *= precision
        own = np.maximum(_sums(weight * excess, edges) / _sums(weight, edges), own / 2)
    return np.where(own > (1e-3 * plain.dispersion) ** 2, np.sqrt(own), plain.dispersion * 0)


@np.errstate(all="ignore")
def biweight_estimate(values: np.ndarray, edges: np.ndarray) -> Estimate:
    """Tukey's biweight location and scale, as Beers et al. (1990) advise for galaxy clusters."""
    count, median = _counts(values, edges), group_medians(values, edges)
    away = values - spread(median, edges)
    width = group_medians(np.abs(away), edges)
    weight = np.maximum(1 - (away / spread(6 * width, edges)) ** 2, 0) ** 2
    mean = median + np.where(width > 0, _sums(weight * away, edges) / _sums(weight, edges), 0)
    u2 = np.minimum((away / spread(9 * width, edges)) ** 2, 1)
    scale = np.sqrt(count * _sums(away**2 * (1 - u2) ** 4, edges))
    scale /= np.abs(_sums((1 - u2) * (1 - 5 * u2), edges))
    scale[count < _FEWEST_TO_CLIP] = np.nan
    return Estimate(mean, scale / np.sqrt(count), scale, count)


def _without_outliers(values: np.ndarray, variance: np.ndarray, edges: np.ndarray) -> np.ndarray:
    away = np.abs(values - spread(group_medians(values, edges), edges))
    width = _MAD_TO_SIGMA * group_medians(away, edges)
    width[(width == 0) | (_counts(values, edges) < _FEWEST_TO_CLIP)] = np.inf
    return np.where(away**2 > _OUTLIER**2 * (spread(width, edges) ** 2 + variance), np.nan, values)


def _counts(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return group_sums(1.0 - np.isnan(values), edges)


def _sums(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return group_sums(np.where(np.isnan(values), 0.0, values), edges)
