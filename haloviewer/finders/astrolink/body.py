"""The body that fills the data, such as one galaxy or one star cluster.

It joins nothing, so it has no saddle. It is told from a field by its density, which falls outward
from a centre.
"""

import math

import numpy as np

from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.astrolink.saddles import MAJOR, Saddles
from haloviewer.finders.shared.assemble import nest_ranges
from haloviewer.finders.shared.spreads import centred_sample
from haloviewer.spatial.grouping import edges_of

_SAMPLE = 4000
# The least fall of ln(density) from the innermost quarter to the outermost. An even field falls
# too, since kernels at its edges are partly empty, and by more for each dimension.
_FALL, _FALL_BY_DIMENSION = 0.7, 1 / 6
_NEARLY_ALL = 0.9
_STARS_REACH = (
    4.0  # in median radii; a Gaussian has none beyond that, but fainter stars spread more
)


def body_of(
    test: PoissonTest, saddles: Saddles, least: float, peak: int, place: np.ndarray, has_field: bool
) -> tuple[int, float]:
    """How many of the list's first points are one body, and its significance; 0 for a field.

    The groups of significance `least` or more and the first `peak` points are clusters already,
    and say nothing about what lies around them. `place` marks the axes in which the body must have
    a centre, and `has_field` says that its tails are field stars.
    """
    groups, count = test.groups, len(test.groups.order)
    clusters = saddles.take(np.flatnonzero(saddles.smaller_significance >= least))
    clusters = clusters.take(np.argsort(clusters.middle))
    own = _outside(clusters, count)
    around = own[own >= peak]
    if len(around) < 2 * test.k_den:
        return 0, 0.0
    log_density = math.log(10) * groups.log_density[around[np.argsort(_radii(test, around, place))]]
    inner, *_, outer = map(np.median, np.array_split(log_density, 4))
    if inner - outer < _FALL + _FALL_BY_DIMENSION * len(test.period):
        return 0, 0.0

    size = count
    if has_field:
        radii = _radii(test, own, place)
        own = own[: np.count_nonzero(radii <= _STARS_REACH * np.median(radii))]
        size = int(own[-1]) + 1
    # What joins only when the body is nearly complete lies beside it, unless it is a satellite.
    beside = clusters.middle > own[int(_NEARLY_ALL * len(own))]
    beside &= has_field | (clusters.stop - clusters.middle > MAJOR * clusters.middle)
    size = saddles.nearest_gap(int(clusters.middle[beside].min(initial=size)))
    own = own[own < size]
    if len(own) < 2 * test.k_den:
        return 0, 0.0
    excess = math.log(10) * (groups.log_density[own].mean() - groups.log_density[own].min())
    found = test.significance(np.array([0]), np.array([size]), np.array([excess]), matters=False)
    return size, float(found[0])


def _outside(clusters: Saddles, count: int) -> np.ndarray:
    """An even sample of the sorted indices that are in none of the smaller groups."""
    segments, _ = nest_ranges(clusters.middle, clusters.stop, count)
    loose = segments.labels < 0
    edges = edges_of(segments.lengths[loose])
    drawn = np.arange(0, edges[-1], edges[-1] // _SAMPLE + 1)
    part = np.searchsorted(edges, drawn, "right") - 1
    return np.asarray(segments.starts[loose][part] + drawn - edges[part])


def _radii(test: PoissonTest, indices: np.ndarray, axes: np.ndarray) -> np.ndarray:
    offsets = centred_sample(test.points[test.groups.order[indices]], test.period) * test.scale
    return np.asarray(np.hypot.reduce(offsets[:, axes], axis=1, initial=0))
