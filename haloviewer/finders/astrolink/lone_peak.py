"""The foot of the densest peak, where it stands on a field that has no peak of its own.

The paper makes a cluster of the densest peak only beside a second significant one, and so misses
a single open cluster among field stars. Along the ordered list a smooth halo falls ever more
steeply; a peak on a field falls steeply and then levels off.
"""

import math

import numpy as np
from scipy import special

from haloviewer.base.periodic import nearest_image
from haloviewer.finders.astrolink.excess import range_means
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.astrolink.saddles import Saddles
from haloviewer.finders.shared.aggregation import Aggregation
from haloviewer.model.segments import running_sum

_LEVELLING = 2.0  # how many times flatter the field must be than the peak's flank
_STEEPER = 0.5  # the most by which a smooth cusp's slope may exceed the field's
_RICH = 40  # times k_den
_BROAD = 10  # times k_den
_SAMPLE = 12_000
_LEAST_NOISE = 0.04  # in ln(density): no real field is more even
_LN_10 = math.log(10)
_TRIALS = 10  # about how many of the sizes tried are independent
_LARGEST_SHARE = 0.8  # of all points in the peak; the rest must show the field


def lone_peak(test: PoissonTest, saddles: Saddles, least: float) -> tuple[int, float] | None:
    """The size and the significance of the list's first peak, over the field behind it.

    The field's slope is carried on to the peak, and what stands above that is the excess. The
    groups of significance `least` or more are clusters of their own, and count for nothing here.
    """
    groups, k_den = test.groups, test.k_den
    count = len(groups.order)
    significant = saddles.smaller_significance >= least
    linked = groups.middle[(groups.start == 0) & ~groups.linked].min(initial=count)
    end = int(_LARGEST_SHARE * linked)
    if end <= k_den:
        return None
    level = np.minimum.accumulate(groups.log_density[:linked])
    own = groups.log_density[:linked].copy()
    for i in np.flatnonzero(significant & (groups.middle < linked)):  # the inner ones first
        own[groups.middle[i] : saddles.stop[i]] = groups.saddle[i]

    log_chance, foot = min(_along_list(test, own[:end], level), _about_centre(test, own, end))
    if log_chance >= math.log(0.5):
        return None
    edge = _best_edge(own[: min(foot, end)], float(level[foot - 1]))
    # Beside a high peak the field itself can be seen, and it may be denser than at the foot.
    for _ in range(2 if _LN_10 * (own[:edge].mean() - level[foot - 1]) > 1 else 0):
        field = own[min(edge + edge // 4, foot) :][:edge].mean()
        edge = _best_edge(own[: min(foot, end)], float(field))
    edge = saddles.nearest_gap(edge)
    return (int(edge), float(-special.ndtri_exp(log_chance))) if edge >= k_den // 2 else None


def _along_list(test: PoissonTest, own: np.ndarray, level: np.ndarray) -> tuple[float, int]:
    """For a peak of any shape: ln of the chance that noise gives it, and where the field begins."""
    k_den, end, linked = test.k_den, len(own), len(level)
    sizes = np.unique(np.geomspace(k_den, end, 60).astype(np.int64))
    tried = [(0 * sizes, sizes, times * sizes) for times in (1, 2, 4)]
    # A rich cluster's core is flat, so only its flank is steeper than the field.
    rich = sizes[sizes > _RICH * k_den]
    tried += [(rich - rich // part, rich, rich) for part in (2, 8)]
    first, size, foot = np.hstack(tried)
    first, size, foot = (each[foot <= _LARGEST_SHARE * linked] for each in (first, size, foot))
    far = np.minimum(3 * foot, (foot + linked) // 2)
    slope = _steepened(_LN_10 * (level[foot - 1] - level[far - 1]) / np.log(far / foot), k_den)
    excess = _LN_10 * (range_means(running_sum(own), first, size) - level[foot - 1])
    inner, outer = (n + special.xlogy(n, foot / np.maximum(n, 1)) for n in (first, size))
    excess -= slope * (outer - inner) / (size - first)
    found = test.significance(first, size, excess)
    return special.log_ndtr(-found.max()) + math.log(_TRIALS), int(foot[found.argmax()])


def _about_centre(test: PoissonTest, own: np.ndarray, end: int) -> tuple[float, int]:
    """The same from the mean density in shells, which shows a lower peak if it is round."""
    step = len(own) // _SAMPLE + 1
    points = test.points[test.groups.order[: len(own) : step]].astype(np.float64)
    count, best = len(points), (0.0, end)
    for size in np.geomspace(_BROAD * test.k_den, max(min(end, len(own) / 8), 1), 8) // step:
        if not (test.k_den <= size <= count / 8 and size * step <= end):
            continue
        n = int(size)
        centre = points[0] + nearest_image(points[:n] - points[0], test.period).mean(axis=0)
        offsets = nearest_image(points - centre, test.period) * test.scale
        edges = np.array([0, n, 3 * n, 4.6 * n, 7 * n], np.int64)
        outward = np.argpartition(np.einsum("ij,ij->i", offsets, offsets), edges[1:])
        if np.mean(outward[:n] < n) < 0.5:
            continue  # the list's first points are a ridge, and no round peak
        total = running_sum(own[::step][outward])
        peak, _, field, beyond = _LN_10 * range_means(total, edges[:-1], edges[1:])
        slope = _steepened(max(field - beyond, 0.0) / math.log(1.53), test.k_den)
        noise = max(math.sqrt(2 / (n * step) + 2 / (n * test.k_den)), _LEAST_NOISE)
        found = (peak - field - slope * (1 + math.log(3.8))) / noise / test.noise_factor(n * step)
        log_chance = special.log_ndtr(-found) + math.log(_TRIALS * count / n)
        best = min(best, (log_chance, 3 * n * step))
    return best


def _steepened(slope: np.ndarray | float, k_den: int) -> np.ndarray:
    """A smooth cusp may be a little steeper inside; a fall that noise alone makes is not."""
    return np.asarray(slope + np.clip(slope - 0.6 / math.sqrt(k_den), 0, _STEEPER))


def _best_edge(log_density: np.ndarray, log_field: float) -> int:
    """Where to end the list for the highest expected Jaccard index with the peak's own points."""
    own = np.cumsum(1 - 10.0 ** (log_field - log_density.astype(np.float64)))
    return int(np.argmax(own / (np.arange(1, len(own) + 1) + own[-1] - own))) + 1


def foot_of_lone_peak(groups: Aggregation, k_den: int) -> int | None:
    """For the Beta fits: the `middle` of the saddle at which the list levels off, if it does."""
    count = len(groups.order)
    sizes = groups.middle[(groups.start == 0) & groups.linked]
    sizes = sizes[(sizes >= k_den) & (sizes < _LARGEST_SHARE * count)]
    if not len(sizes):
        return None
    level = np.minimum.accumulate(groups.log_density)
    beyond = np.minimum(2 * sizes, (sizes + count) // 2)
    # Both are falls in dex for each doubling of the list.
    flank = level[sizes // 2] - level[sizes - 1]
    field = (level[sizes - 1] - level[beyond]) / np.log2(beyond / sizes)
    # Random points alone fall by less than a third of this.
    sharpness = np.where(flank > 2.2 / math.sqrt(k_den), flank - _LEVELLING * field, 0.0)
    return int(sizes[sharpness.argmax()]) if sharpness.max() > 0 else None
