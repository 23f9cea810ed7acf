"""The typical mass of a particle at each place, without the noise of its own.

One heavy particle among light ones is no overdensity, yet it would raise the density of all its
neighbours. So masses count only as far as the neighbours' masses foretell them. Well mixed masses
then count as equal, and those that differ from place to place, as in a zoom, count in full.
"""

import math

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.chunked import CHUNK, summed
from haloviewer.spatial.threads import in_chunks

_BINS = 256
_LEAST_STEP = 5.0  # in standard errors


def local_mass(
    log_mass: np.ndarray, log_mass_around: np.ndarray, k_den: int, progress: Progress
) -> tuple[np.ndarray | float, np.ndarray | None]:
    """ln of the local mass, and the factor by which its scatter adds to the density's noise.

    `log_mass_around` is the mean of ln(mass) over each point's neighbours. The total mass is
    kept. If the masses are well mixed, the first result is one number and the second None.
    Otherwise the first is `log_mass_around`, overwritten.
    """
    log_total, middle = _log_sum(log_mass, progress), log_mass.mean()
    low, width = log_mass_around.min(), np.ptp(log_mass_around) / _BINS or 1.0

    def place(part: slice) -> tuple[np.ndarray, np.ndarray]:
        at = (log_mass_around[part] - low) / width
        return at, np.minimum(at.astype(np.int32), _BINS - 1)

    def moments_of(part: slice) -> np.ndarray:
        bins, centred = place(part)[1], log_mass[part] - middle
        return np.array([np.bincount(bins, each, _BINS) for each in (None, centred, centred**2)])

    moments = summed(moments_of, len(log_mass), progress)
    edges = [0, *_steps(moments, 0, _BINS, k_den), _BINS]
    if len(edges) == 2:
        return log_total - math.log(len(log_mass)), None

    mean, variance = (
        np.repeat(each, np.diff(edges))
        for each in _mean_and_variance(np.add.reduceat(moments, edges[:-1], axis=1))
    )
    middles = np.arange(_BINS) + 0.5
    # The number density's own noise is about 1 / sqrt(k_den), as is that of a mean of neighbours.
    scatter = np.sqrt(variance / k_den) / width
    above, below = (np.interp(middles + side * 2 * scatter, middles, mean) for side in (1, -1))
    noise = np.sqrt(1 + k_den * ((above - below) / 4) ** 2)
    local, factor = log_mass_around, np.empty(len(log_mass), np.float32)
    for part in in_chunks(len(local), CHUNK, progress):
        at, bins = place(part)
        local[part], factor[part] = np.interp(at, middles, mean), noise.take(bins)
    local += log_total - _log_sum(local, progress)
    return local, factor


def _steps(moments: np.ndarray, first: int, last: int, fewest: int) -> list[int]:
    """The bins at which the mean rises beyond doubt, by splitting at the surest again and again."""
    below = np.cumsum(moments[:, first:last], axis=1)
    above = below[:, -1:] - below
    splits = np.flatnonzero((below[0] >= fewest) & (above[0] >= fewest))
    if not len(splits):
        return []
    pooled = _mean_and_variance(below[:, -1])[1]
    rise, squared_error = np.zeros((2, len(splits)))
    for sign, side in ((-1, below[:, splits]), (1, above[:, splits])):
        mean, variance = _mean_and_variance(side)
        rise += sign * mean
        # Twice, since two neighbours each count in the other's mean.
        squared_error += 2 * np.maximum(variance, pooled) / side[0]
    sureness = rise / np.sqrt(squared_error + 1e-12)
    if sureness.max() < _LEAST_STEP:
        return []
    at = first + int(splits[sureness.argmax()]) + 1
    return [*_steps(moments, first, at, fewest), at, *_steps(moments, at, last, fewest)]


def _mean_and_variance(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = moments[1] / moments[0]
    return mean, np.maximum(moments[2] / moments[0] - mean**2, 0.0)


def _log_sum(logs: np.ndarray, progress: Progress) -> float:
    top = logs.max()
    return float(top + np.log(summed(lambda at: np.exp(logs[at] - top).sum(), len(logs), progress)))
