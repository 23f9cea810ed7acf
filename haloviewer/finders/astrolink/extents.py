"""Where the outermost clusters end, which their saddles cannot tell."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink import halo_edge
from haloviewer.finders.astrolink.body import body_of
from haloviewer.finders.astrolink.lone_peak import lone_peak
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.astrolink.saddles import WHOLE, Saddles, automatic_s
from haloviewer.finders.shared.field_stars import are_field_peaks, field_notice, has_motion
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Json


class Extents(NamedTuple):
    saddles: Saddles
    attrs: dict[str, Json]
    notices: list[str]
    # The edges of the ranges that join nothing: the field haloes, or the body that fills the data.
    hosts: np.ndarray = np.zeros(1, np.int64)
    significance: float = np.inf  # of those


def find_extents(
    space: FeatureSpace,
    test: PoissonTest,
    saddles: Saddles,
    names: np.ndarray,
    unscaled: bool,
    progress: Progress,
) -> Extents:
    """For a list that was ordered as a whole. `names` are the vectors of its axes."""
    least = automatic_s(test)
    attrs: dict[str, Json] = {"S": least, "lone_peak": None}
    if unscaled and (edge := halo_edge.log_edge_density(space)) is not None:
        saddles, size, found = halo_edge.end_at_edges(saddles, test, edge, least, progress)
        if size:
            return Extents(saddles, attrs, [], np.array([0, size]), found)
    progress.check()
    peak_size, of_peak = lone_peak(test, saddles, least) or (0, 0.0)
    field_sizes = _drop_field_peaks(space, test.groups.order, saddles, least)
    if peak_size and _is_field_peak(space, test.groups.order, 0, peak_size):
        field_sizes += [peak_size] * (of_peak >= least)
        peak_size = 0
    progress.check()

    size, found = 0, 0.0
    if not (space.period.all() and space.particles.meta.fills_box):
        # The velocities of an even field have a centre too, so it is the positions that count.
        place = (
            names == "position" if "position" in names and not has_motion(space) else names != ""
        )
        inner = peak_size * (of_peak >= least)
        size, found = body_of(test, saddles, least, inner, place, has_motion(space))
        if size and _is_field_peak(space, test.groups.order, min(inner, size - 1), size):
            field_sizes, size = [*field_sizes, size], 0
    if size:
        # The body stands for whatever else would hold nearly the same points.
        same = (saddles.start == 0) & (saddles.middle > WHOLE * size)
        saddles.larger_significance[same] = -np.inf
        peak_size *= peak_size <= WHOLE * size
    attrs["lone_peak"] = (peak_size, of_peak) if peak_size else None
    notices = [field_notice(min(field_sizes))] if field_sizes else []
    return Extents(saddles, attrs, notices, np.unique([0, size]), max(found, least))


def with_hosts(space: FeatureSpace, found: Extents) -> Extents:
    """Gives each host a saddle of its own, unless it is the very selection that was searched."""
    start, stop = found.hosts[:-1], found.hosts[1:]
    saddles, attrs = found.saddles, found.attrs
    is_selection = space.is_selection & (stop - start > WHOLE * len(space.points))
    if is_selection.any():
        start, stop, attrs = start[~is_selection], stop[~is_selection], attrs | {"in_host": True}
    never, significance = (np.full(len(start), each) for each in (-np.inf, found.significance))
    saddles = Saddles.joined([saddles, Saddles(start, start, stop, never, significance)])
    return found._replace(saddles=saddles, attrs=attrs)


def _drop_field_peaks(
    space: FeatureSpace, order: np.ndarray, saddles: Saddles, least: float
) -> list[int]:
    """Sets the significance of the field stars' peaks to 0. Returns the significant ones' sizes."""
    sizes: list[int] = []
    for start, stop, significance in (
        (saddles.start, saddles.middle, saddles.larger_significance),
        (saddles.middle, saddles.stop, saddles.smaller_significance),
    ):
        at = np.flatnonzero(significance > 2)
        at = at[are_field_peaks(space, order, start[at], stop[at])]
        sizes += (stop - start)[at[significance[at] >= least]].tolist()
        significance[at] = 0.0
    return sizes


def _is_field_peak(space: FeatureSpace, order: np.ndarray, start: int, stop: int) -> bool:
    return bool(are_field_peaks(space, order, np.array([start]), np.array([stop]))[0])
