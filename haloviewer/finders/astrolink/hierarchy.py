"""Which of AstroLink's groups are clusters, once each has a significance."""

import math
from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from haloviewer.finders.astrolink.saddles import MAJOR
from haloviewer.model.run import Run

SUBCLUSTER, _MAIN_BODY, _LONE_PEAK, _WHOLE_BODY = range(4)
_FAR_HIGHER = 3.0
LonePeak = tuple[int, float]  # its size and its significance


class Ranges(NamedTuple):
    start: np.ndarray
    stop: np.ndarray
    significance: np.ndarray
    kind: np.ndarray  # tells apart those that start at one sorted index


def chosen_ranges(run: Run, least: float, with_main_bodies: bool) -> Ranges:
    """The clusters of significance `least` or more, an outer one before those inside it."""
    groups = run.result.arrays
    smaller = np.flatnonzero(groups["smaller_significance"] >= least)
    sides = [(smaller, ("middle", "stop", "smaller_significance"), SUBCLUSTER)]
    if with_main_bodies:
        larger = _main_bodies(run, smaller, least)
        names = ("start", "middle", "larger_significance")
        sides.append((larger, names, _MAIN_BODY))
        if run.settings["fit"] == "poisson":
            sides.append((_whole_bodies(groups, least), names, _WHOLE_BODY))
    parts = [
        (*(groups[name][chosen] for name in names), np.full(len(chosen), kind))
        for chosen, names, kind in sides
    ]
    found = Ranges(*map(np.concatenate, zip(*parts, strict=True)))
    size, significance = cast(LonePeak, run.result.attrs.get("lone_peak") or (0, -math.inf))
    if with_main_bodies and size and significance >= least:
        found = _with_lone_peak(found, size, significance)
    order = np.argsort((found.start << 32) - found.stop)
    return Ranges(*(each[order] for each in found))


def _main_bodies(run: Run, smaller: np.ndarray, least: float) -> np.ndarray:
    """The saddles whose larger group is a cluster, given those whose smaller group is one."""
    groups = run.result.arrays
    significance = groups["larger_significance"]
    if run.settings["fit"] == "poisson":
        larger = np.flatnonzero(significance >= least)
    else:
        larger, foot = smaller[significance[smaller] >= least], run.result.attrs["lone_peak_foot"]
        if foot is not None and groups["start"][larger].all():
            at = np.searchsorted(groups["middle"], [cast(int, foot)])
            larger = np.append(larger, at[significance[at] >= least])
    return _innermost(groups["start"], larger)


def _whole_bodies(groups: Mapping[str, np.ndarray], least: float) -> np.ndarray:
    """Each branch's first saddle between like groups that is far more significant than all before.

    Of two like clusters the larger thus counts whole, even if a faint clump splits off its core.
    """
    at = np.flatnonzero(groups["larger_significance"] >= max(least, 1.0))
    at = at[np.argsort(groups["start"][at], kind="stable")]
    start, middle, stop = (groups[name][at] for name in ("start", "middle", "stop"))
    log_significance = (
        np.log(groups["larger_significance"][at]) + 100.0 * start
    )  # each branch afresh
    higher = log_significance[1:] > np.maximum.accumulate(log_significance)[:-1] + math.log(
        _FAR_HIGHER
    )
    major = (stop - middle >= MAJOR * (middle - start))[1:]
    return _innermost(groups["start"], at[1:][higher & major & (start[1:] == start[:-1])])


def _innermost(start: np.ndarray, saddles: np.ndarray) -> np.ndarray:
    """Of the saddles that share a start, the first, whose larger group is the smallest."""
    packed = np.sort((start[saddles] << 32) | saddles)
    return np.asarray(packed[np.diff(packed >> 32, prepend=-1) > 0] & 0xFFFFFFFF)


def _with_lone_peak(found: Ranges, size: int, significance: float) -> Ranges:
    """A first main body of over half its size is the same cluster, unless far more significant."""
    same = (found.start == 0) & (2 * found.stop >= size)
    same &= (found.stop <= size) | (found.significance < _FAR_HIGHER * significance)
    stop = found.stop[same].min(initial=size)
    peak = 0, stop, found.significance[same].max(initial=significance), _LONE_PEAK
    return Ranges(*(np.append(each[~same], one) for each, one in zip(found, peak, strict=True)))
