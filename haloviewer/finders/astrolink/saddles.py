"""The significance and the extent of both groups of every saddle, against random points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.excess import excesses, range_means
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.shared.assemble import nest_ranges
from haloviewer.model.segments import running_sum
from haloviewer.spatial.threads import map_chunks

FALSE_ALARMS = 0.02  # the share of data sets of pure noise in which a group passes the automatic S
S_IN_HALOES = 3.7  # 1 group of noise in 9,000 passes
WHOLE = 0.8  # a part with this share of the points of a whole is the same thing
MAJOR = 0.25  # the least ratio of sizes of two groups that count as alike
_EVEN = 2.5  # about twice the noise of ln(density), times the root of k_den
_NEVER_BY_CHANCE = 2.0  # an excess that is not worth testing
_AS_SIGNIFICANT, _MUCH_SMALLER = 0.9, 0.75
_UNRESOLVED = 2.9  # in sigma: just below the lowest automatic S
_GROUPS_PER_TASK = 1 << 13
# Edges and steep gradients raise all groups alike, which the lower part of their distribution
# shows. Real groups can add no more than the cap.
_BULK, _SHIFTS = 0.3, (-0.15, 0.7)


class Saddles(NamedTuple):
    """The larger group `start..middle` and the smaller `middle..stop`, under their saved names."""

    start: np.ndarray
    middle: np.ndarray
    stop: np.ndarray
    larger_significance: np.ndarray  # -inf where the group is no cluster at any S
    smaller_significance: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Saddles":
        return Saddles(*(each[which] for each in self))

    def shifted(self, by: int) -> "Saddles":
        return self._replace(start=self.start + by, middle=self.middle + by, stop=self.stop + by)

    def nearest_gap(self, index: int) -> int:
        """The sorted index itself, or else the nearer end of the outermost group that it splits."""
        splits = (self.middle < index) & (index < self.stop)
        before, after = self.middle[splits].min(initial=index), self.stop[splits].max(initial=index)
        return int(before if index - before <= after - index else after)

    @staticmethod
    def joined(parts: Sequence["Saddles"]) -> "Saddles":
        return Saddles(*map(np.concatenate, zip(*parts, strict=True)))


def automatic_s(test: PoissonTest) -> float:
    """In field haloes it is fixed, so that a halo's clusters do not depend on the box's size."""
    if test.haloes is not None:
        return S_IN_HALOES
    return max(float(-special.ndtri(FALSE_ALARMS / (len(test.groups.start) + 1))), 3.0)


def weigh_saddles(test: PoissonTest, progress: Progress) -> Saddles:
    """A main body is a cluster only because the smaller group is one, so it is rated no higher."""
    groups = test.groups
    start, middle, stop = groups.start, groups.middle, groups.stop.copy()
    larger_excess, excess = (each + test.gap for each in excesses(groups))
    larger, smaller = np.empty((2, len(start)))

    def weigh(first: int, last: int) -> None:
        at = slice(first, last)
        smaller[at] = test.significance(middle[at], stop[at], excess[at])
        larger[at] = test.significance(start[at], middle[at], larger_excess[at], smaller[at] > 2.5)

    test.prepare(progress)
    map_chunks(weigh, len(start), _GROUPS_PER_TASK, progress)
    # An even field hangs together below its mean density, and is no body for that.
    even = larger_excess < _EVEN / math.sqrt(test.k_den)
    larger[even & (stop - middle < MAJOR * (middle - start))] = -np.inf
    # Past the first, the larger side of an unlinked saddle is a heap of unrelated parts.
    apart = np.flatnonzero(~groups.linked)
    larger[np.delete(apart, np.unique(start[apart], return_index=True)[1])] = -np.inf

    shift = 0.0
    if test.haloes is None and len(start):
        left = np.quantile(smaller, _BULK) - special.ndtri(_BULK)
        shift = float(np.clip(left * len(start) / (len(start) + 20), *_SHIFTS))
    least = automatic_s(test) + shift
    progress.check()
    inner, outer, found = _cores(test, larger, smaller, larger_excess, least + 1)
    stop[outer], smaller[outer], excess[outer] = middle[inner], found, larger_excess[inner]
    ends = np.full(len(start), len(groups.order))
    if len(inner):
        branch = np.searchsorted(start[inner], start).clip(max=len(inner) - 1)
        ends = np.where(start == start[inner][branch], middle[inner][branch], ends)
    larger[middle >= ends] = -np.inf
    progress.check()

    hosts, own = _own_excess(middle, stop, excess, np.flatnonzero(smaller >= least))
    smaller[hosts] = test.significance(middle[hosts], stop[hosts], own)
    # A small clump that is barely significant does not yet split its host's core off.
    highest = smaller - (stop - middle < MAJOR * (middle - start))
    # The kernels cannot resolve a group with fewer points than one point has links.
    smaller = np.where(
        stop - middle < test.k_link, np.minimum(smaller, shift + _UNRESOLVED), smaller
    )
    return Saddles(
        start,
        middle,
        stop,
        np.minimum(larger, np.minimum(highest, smaller)) - shift,
        smaller - shift,
    )


def _cores(
    test: PoissonTest,
    larger: np.ndarray,
    smaller: np.ndarray,
    excess: np.ndarray,
    least: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The saddles at which branches should end, those at which they do, and the significances.

    On an even field a clump gathers a patch of noise before it meets a larger one, which would
    swell it and could hide it.
    """
    groups = test.groups
    by_middle = np.argsort(groups.middle)
    inner = by_middle[(larger > least)[by_middle]]
    outer = by_middle[np.searchsorted(groups.middle[by_middle], groups.start[inner])]
    joins = groups.middle[outer] == groups.start[inner]
    inner, outer = inner[joins], outer[joins]
    start, middle, stop = groups.start[inner], groups.middle[inner], groups.stop[outer]
    rest = range_means(running_sum(groups.log_density), middle, stop) - groups.saddle[outer]
    fits = groups.linked[outer] & (middle - start < _MUCH_SMALLER * (stop - start))
    fits &= larger[inner] > _AS_SIGNIFICANT * smaller[outer]
    # The rest is noise if it is even, or is no more uneven than a line is by chance.
    rest *= math.log(10)
    uneven = fits & (rest >= _EVEN / math.sqrt(test.k_den))
    at = np.flatnonzero(uneven & (rest < _NEVER_BY_CHANCE))
    uneven[at] = test.significance(middle[at], stop[at], rest[at]) >= least - 1
    fits &= ~uneven
    first = np.flatnonzero(fits)[np.unique(start[fits], return_index=True)[1]]
    inner, outer = inner[first], outer[first]
    found = test.significance(start[first], middle[first], excess[inner])
    kept = found > np.maximum(_AS_SIGNIFICANT * smaller[outer], least)
    return inner[kept], outer[kept], found[kept]


def _own_excess(
    start: np.ndarray, stop: np.ndarray, excess: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the `chosen` groups that hold others, and their excess without those others'."""
    chosen = chosen[np.argsort(start[chosen])]
    start, stop, excess = start[chosen], stop[chosen], excess[chosen]
    _, parent = nest_ranges(start, stop, int(stop.max(initial=1)))
    borrowed = np.bincount(parent + 1, excess * (stop - start), len(chosen) + 1)[1:]
    hosts = borrowed > 0
    return chosen[hosts], (excess - borrowed / (stop - start))[hosts]
