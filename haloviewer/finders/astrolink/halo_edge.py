"""In a cosmological volume, a group ends at its halo's edge.

By their saddles alone, groups run on through the filaments: small haloes would be several times
too large, and the largest would be lost inside superclusters.
"""

import math

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.excess import range_means
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.astrolink.saddles import Saddles
from haloviewer.finders.shared.background import mean_background, point_masses, points_of_type
from haloviewer.model.features import FeatureSpace
from haloviewer.model.segments import running_sum
from haloviewer.spatial.grouping import evenly_spaced

# Times the mean: the local density at which friends of friends ends for b = 0.2 (More et al. 2011).
EDGE = 80.0
_CLOUD_EDGE = 10.0  # likewise, for a cloud of even density
_EVEN = 0.45  # the most scatter of a cloud's log density, over its mean height above that edge
_LARGE = 10  # times k_den; a smaller group is even because the kernels smooth it
_SAMPLE = 128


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
    saddles: Saddles, test: PoissonTest, log_edge: float, least: float, progress: Progress
) -> tuple[Saddles, int, float]:
    """The saddles with each group cut back to its first halo; and the list's first halo.

    That one joins nothing, so its size and significance are given apart; 0 if there is none. A
    thinner group keeps its densest few points. Until a halo reaches the significance `least`, as
    at high redshift, nothing changes.
    """
    groups, count = test.groups, len(test.groups.order)
    if np.median(groups.log_density[:: count // 10_000 + 1]) < log_edge - math.log10(3 * EDGE):
        return saddles, 0, 0.0  # far thinner than the universe: a subsample, or wrong units
    edge, saddle = np.full(count, log_edge, np.float32), groups.saddle
    for cloud in _even_clouds(test, saddles, log_edge - math.log10(EDGE / _CLOUD_EDGE)):
        edge[cloud] -= math.log10(EDGE / _CLOUD_EDGE)
    progress.check()
    thin = np.flatnonzero(saddle < edge[groups.middle])
    first, last = _first_haloes(test, saddles, thin, edge)
    progress.check()
    excess = math.log(10) * (
        range_means(running_sum(groups.log_density), first, last) - edge[first]
    )
    found = test.significance(first, last, excess)
    if found.max() < least:
        return saddles, 0, 0.0

    start, middle, stop, larger, smaller = (each.copy() for each in saddles)
    larger[thin], stop[thin] = -np.inf, last[:-1]
    smaller[thin] = np.maximum(smaller[thin], np.where(found > least, found, -np.inf)[:-1])
    size = int(last[-1]) if found[-1] >= least else 0
    return Saddles(start, middle, stop, larger, smaller), size, float(found[-1])


def _first_haloes(
    test: PoissonTest, saddles: Saddles, thin: np.ndarray, edge: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The range above the `edge` that begins each `thin` saddle's group, and last the list's."""
    groups, count = test.groups, len(test.groups.order)
    first, stop = np.append(groups.middle[thin], 0), np.append(saddles.stop[thin], count)
    outside = np.append(np.flatnonzero(groups.log_density < edge), count)
    joins = np.append(np.sort(groups.middle[thin]), count)
    last = np.maximum(outside[np.searchsorted(outside, first)], first + test.k_den // 2)
    return first, np.minimum(last, np.minimum(joins[np.searchsorted(joins, first, "right")], stop))


def _even_clouds(test: PoissonTest, saddles: Saddles, log_level: float) -> list[slice]:
    """The bodies that stand level above this density, and so have an edge of their own.

    A contour that is near their density would cut them to pieces. In a halo or a filament, the
    number of points instead grows steadily as the density falls.
    """
    groups = test.groups
    thin = np.flatnonzero(groups.saddle < log_level)
    first, last = _first_haloes(test, saddles, thin, log_level)
    first, last = (each[last - first >= _LARGE * test.k_den] for each in (first, last))
    above = groups.log_density[evenly_spaced(first, last, _SAMPLE)] - log_level
    mean = above.mean(axis=1)
    even = (above.std(axis=1) < _EVEN * mean) & (mean < 2 * math.log10(EDGE / _CLOUD_EDGE))
    return [slice(*each) for each in zip(first[even].tolist(), last[even].tolist(), strict=True)]
