"""The small line charts, described once for the window and for figures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from haloviewer.analysis.properties.mass_function import mass_function
from haloviewer.analysis.properties.profiles import Curve, Profiles
from haloviewer.analysis.trees.clock import Clock
from haloviewer.analysis.trees.merger_trees import Tree
from haloviewer.model.run import Clusters
from haloviewer.render.axes.wording import label_with_unit, typeset

BLUE, ORANGE, GREY = "#3f9fdc", "#ee9a1c", "#7d879b"


class Series(NamedTuple):
    x: np.ndarray  # NaN breaks a line
    y: np.ndarray
    style: str = "line"  # or "dashed", "dots", "filled"
    colour: str = BLUE
    label: str = ""
    size: np.ndarray | float = 2.0  # of dots


@dataclass(frozen=True)
class Chart:
    x_label: str = ""
    y_label: str = ""
    series: tuple[Series, ...] = ()
    log_x: bool = False
    log_y: bool = False
    marker: float | None = None  # a vertical line
    why_empty: str = ""
    y_ticks: bool = True
    whole_x: bool = False  # x counts something
    redshift_x: bool = False  # x is the scale factor, and its ticks are `redshift_ticks`


def histogram_chart(clusters: Clusters) -> Chart:
    histogram = clusters.run.finder.histogram(clusters.run)
    if histogram is None:
        return Chart(why_empty="This finder has no histogram.")
    if not histogram.counts.any():
        return Chart(why_empty="There are too few particles to form groups.")
    floor = 0.5
    steps = np.repeat(histogram.edges, 2)
    bars = np.concatenate([[floor], np.repeat(np.maximum(histogram.counts, floor), 2), [floor]])
    middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    seen = histogram.model > floor
    series = (
        Series(steps, bars, "filled", BLUE),
        Series(middles[seen], histogram.model[seen], "line", ORANGE, "noise"),
    )
    marker = clusters.thresholds[histogram.parameter]
    return Chart(histogram.label, "Groups", series, log_y=True, marker=float(marker or 0))


def mass_function_chart(clusters: Clusters, system: str = "physical") -> Chart:
    function = mass_function(clusters, system)
    curves = (
        (function.top_level, BLUE, "top level"),
        (function.subclusters, ORANGE, "subclusters"),
    )
    series = tuple(
        Series(np.repeat(curve.mass, 2)[:-1], np.repeat(curve.count, 2)[1:], "line", colour, label)
        if len(curve.mass) > 1
        else Series(curve.mass, curve.count, "dots", colour, label, 6.0)
        for curve, colour, label in curves
        if len(curve.mass)
    )
    why_empty = "" if series else "There are no clusters at these thresholds."
    title = f"Mass {typeset(function.x_label)}"
    return Chart(title, function.y_label, series, True, True, why_empty=why_empty)


def profile_charts(profiles: Profiles) -> dict[str, Chart]:
    def chart(curve: Curve, name: str, *series: Series, log_y: bool = False) -> Chart:
        radius = label_with_unit("Radius", curve.x_unit)
        shown = tuple(one for one in series or [Series(curve.x, curve.y)] if len(one.x))
        label = label_with_unit(name, curve.y_unit)
        return Chart(radius, label, shown, True, log_y, why_empty=curve.reason)

    speeds, escape = profiles.speeds, profiles.escape_speed
    off_centre = speeds.x > 0
    bound = profiles.bound[: len(speeds.x)]
    kept, lost = off_centre & bound, off_centre & ~bound
    return {
        "Density": chart(profiles.density, "Density", log_y=True),
        "Circular velocity": chart(profiles.circular_velocity, "Circular velocity"),
        "Speeds": chart(
            speeds,
            "Speed",
            Series(speeds.x[kept], speeds.y[kept], "dots", BLUE),
            Series(speeds.x[lost], speeds.y[lost], "dots", ORANGE, "unbound"),
            Series(escape.x, escape.y, "dashed", GREY, "escape speed"),
        ),
    }


def score_chart(
    name: str, values: np.ndarray, scores: np.ndarray, log: bool, at: float | None
) -> Chart:
    if not np.isfinite(scores).any():
        return Chart(why_empty="The reference has one class only, so there is no score.")
    series = (Series(values, scores), Series(values, scores, "dots", size=4.0))
    return Chart(name, "NRAMI", series, log_x=log, marker=at)


def merger_tree_chart(tree: Tree, own: Tree, colour: str, clock: Clock, at: int) -> Chart:
    """Time runs to the right and the main branch lies lowest. That of `own` is in colour."""
    merging, when = np.flatnonzero(tree.descendant >= 0), clock.positions[tree.snapshot]
    ends = np.column_stack([merging, tree.descendant[merging], merging]).ravel()
    x, y = when[ends], tree.branch[ends].astype(float)
    x[2::3] = np.nan
    size = 4 + 11 * np.cbrt(tree.mass / tree.mass.max())
    main = tree.branch == tree.branch[tree.number == own.number[0]][0]
    series = (
        Series(x, y, "line", GREY),
        Series(when[~main], tree.branch[~main], "dots", GREY, size=size[~main]),
        Series(when[main], tree.branch[main], "dots", colour, size=size[main]),
        *_followed_dots(when, tree.branch, tree.cluster < 0),
    )
    return replace(_through_time(clock, at), y_label="Branch", series=series, y_ticks=False)


def mass_history_chart(
    tree: Tree, colour: str, unit: tuple[float, str], clock: Clock, at: int, label: str
) -> Chart:
    """`unit` is the factor on the tree's masses, and the unit of the result."""
    snapshots, mass = tree.mass_history()
    when, mass = clock.positions[snapshots], mass * unit[0]
    series = (
        Series(when, mass, "line", colour, label),
        Series(when, mass, "dots", colour, size=6.0),
        *_followed_dots(when, mass, tree.cluster[tree.main_branch] < 0),
    )
    title = label_with_unit("Mass", unit[1])
    return replace(_through_time(clock, at), y_label=title, series=series)


def redshift_ticks(low: float, high: float, most: float) -> dict[float, str]:
    """The roundest redshifts that have room between two scale factors, by their scale factor."""
    ticks: dict[float, str] = {}
    probes = 1 / np.linspace(max(high, 1e-4), max(low, 1e-4), 60) - 1
    for step in np.outer(10.0 ** np.arange(2, -7, -1), (1, 0.5)).ravel():
        for redshift in np.unique(np.rint(probes / step)) * step:
            place = 1 / (1 + redshift) if redshift > -1 else np.inf
            crowded = any(abs(place - other) < (high - low) / most for other in ticks)
            # A future redshift is a tick only on an axis that lies mostly there.
            if low <= place <= high and not crowded and (redshift >= 0 or low + high > 2):
                ticks[float(place)] = f"{redshift + 0:.8g}"
        if len(ticks) >= min(most / 2, 4):
            break
    return dict(sorted(ticks.items()))


def _through_time(clock: Clock, at: int) -> Chart:
    return Chart(
        label_with_unit(clock.name, clock.unit),
        marker=float(clock.positions[at]),
        whole_x=clock.name == "Snapshot",
        redshift_x=clock.name == "Redshift",
    )


def _followed_dots(x: np.ndarray, y: np.ndarray, followed: np.ndarray) -> list[Series]:
    dots = Series(x[followed], y[followed], "dots", ORANGE, "followed", 4.0)
    return [dots] if followed.any() else []
