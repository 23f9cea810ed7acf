"""In a cosmological volume, a group ends at its halo's edge.

By their saddles alone, groups run on through the filaments: small haloes would be several times
too large, and the largest would be lost inside superclusters.
"""

import math

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.excess import range_means
from haloviewer.finders.astrolink.mergers import Mergers
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.shared.background import mean_background, point_masses, points_of_type
from haloviewer.model.features import FeatureSpace
from haloviewer.model.segments import running_sum

# Times the mean: the local density at which friends of friends ends for b = 0.2 (More et al. 2011).
EDGE = 80.0
_WHOLE = 0.8  # a halo with this share of the points is what was searched, and no cluster in it


def log_edge_density(space: FeatureSpace) -> float | None:
    """In the units of AstroLink's density. None unless these are places in a universe."""
    meta, dark = space.particles.meta, points_of_type(space, "dm")
    if not (meta.cosmology and space.positions_only and space.points.shape[1] == 3):
        return None
    # Stars or gas alone cannot be set against the mean density of all matter.
    if not (meta.fills_box and space.period.all()) and dark.stop == dark.start:
        return None
    background = mean_background(space)
    if not background.cosmic or background.dimensions != 3:
        return None
    mass = 1.0 if space.weights is not None else float(point_masses(space)[0])
    return background.log_density + math.log10(EDGE / mass)


def end_at_edges(
    mergers: Mergers, test: PoissonTest, log_edge: float, least: float, progress: Progress
) -> tuple[Mergers, bool]:
    """The mergers with each group cut back to its first halo, and whether the list's first is.

    That one joins nothing, so it gets a merger of its own. A thinner group keeps its densest few
    points. Until a halo reaches the significance `least`, as at high redshift, nothing changes.
    """
    groups, count = test.groups, len(test.groups.order)
    if np.median(groups.log_density[:: count // 10_000 + 1]) < log_edge - math.log10(3 * EDGE):
        return mergers, False  # far thinner than the universe: a subsample, or the units are wrong
    thin = np.flatnonzero(groups.saddle < log_edge)
    first, stop = np.append(groups.middle[thin], 0), np.append(mergers.stop[thin], count)
    outside = np.append(np.flatnonzero(groups.log_density < log_edge), count)
    joins = np.append(np.sort(groups.middle[thin]), count)
    last = np.maximum(outside[np.searchsorted(outside, first)], first + test.k_den // 2)
    last = np.minimum(last, np.minimum(joins[np.searchsorted(joins, first, "right")], stop))
    progress.check()
    excess = math.log(10) * (range_means(running_sum(groups.log_density), first, last) - log_edge)
    found = test.significance(first, last, excess)
    found[last - first > _WHOLE * count] = -np.inf
    if found.max() < least:
        return mergers, False

    start, middle, stop, larger, smaller = (each.copy() for each in mergers)
    larger[thin], stop[thin] = -np.inf, last[:-1]
    smaller[thin] = np.maximum(smaller[thin], np.where(found > least, found, -np.inf)[:-1])
    mergers = Mergers(start, middle, stop, larger, smaller)
    if found[-1] < least:
        return mergers, False
    return Mergers(*map(np.append, mergers, (0, 0, last[-1], -np.inf, found[-1]))), True
