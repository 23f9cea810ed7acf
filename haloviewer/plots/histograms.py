"""The mass function, and the histogram that helps to choose a finder's threshold."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from haloviewer.analysis.properties.shown_units import cluster_mass_unit
from haloviewer.model.masses import scaling_note
from haloviewer.model.run import Run
from haloviewer.plots.chart import BLUE, ORANGE, Chart, ChartSeries
from haloviewer.plots.context import PlotContext
from haloviewer.render.axes.wording import label_with_unit
from haloviewer.view.plot import Plot

_MOST_STEPS = 500
_FLOOR = 0.5  # where the bars start on the logarithmic axis


def cumulative_histogram(plot: Plot, context: PlotContext) -> Chart:
    """How many clusters have at least each mass, which so far is the only `x` that it takes.

    Without masses, the members are counted.
    """
    clusters, particles = context.clusters, context.clusters.run.particles
    if "mass" in particles.columns:
        factor, unit = cluster_mass_unit(particles, context.view.units)
        mass, label = clusters.mass * factor, label_with_unit("Mass M", unit)
        label += f" ({note.lower()})" if (note := scaling_note(particles)) else ""
    else:
        mass, label = clusters.n.astype(np.float64), "Mass M [particles]"
    top = clusters.is_host
    series = (
        *_cumulative(mass[top], BLUE, "top level"),
        *_cumulative(mass[~top & ~clusters.main_body], ORANGE, "subclusters"),
    )
    why_empty = "" if series else "There are no clusters at these thresholds."
    return Chart(label, "N(≥ M)", series, plot.log_x, plot.log_y, why_empty=why_empty)


def _cumulative(values: np.ndarray, colour: str, label: str) -> list[ChartSeries]:
    """A line of steps through the positive values, or a dot if they are all the same."""
    steps = ordered = np.sort(values[values > 0])
    if len(ordered) > _MOST_STEPS:
        steps = ordered[-np.rint(np.geomspace(1, len(ordered), _MOST_STEPS)).astype(int)]
    steps = np.unique(steps)
    count = len(ordered) - np.searchsorted(ordered, steps)
    if len(steps) > 1:
        x, y = np.repeat(steps, 2)[:-1], np.repeat(count, 2)[1:]
        return [ChartSeries(x, y, "line", colour, label)]
    return [ChartSeries(steps, count, "dots", colour, label, 6.0)] if len(steps) else []


class _Bars(NamedTuple):
    """They are kept with the run, because a threshold moves only the marker."""

    chart: Chart
    parameter: str = ""


def significance(plot: Plot, context: PlotContext) -> Chart:
    run = context.clusters.run
    chart, parameter = run.cached(_Bars, lambda: _bars_of(run))
    if chart.why_empty:
        return chart
    return replace(chart, marker=float(context.clusters.thresholds[parameter] or 0))


def _bars_of(run: Run) -> _Bars:
    histogram = run.finder.histogram(run)
    if histogram is None:
        return _Bars(Chart(why_empty="This finder has no histogram."))
    if not histogram.counts.any():
        return _Bars(Chart(why_empty="There are too few particles to form groups."))
    heights = np.repeat(np.maximum(histogram.counts, _FLOOR), 2)
    middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    seen = histogram.model > _FLOOR
    series = (
        ChartSeries(np.repeat(histogram.edges, 2), np.r_[_FLOOR, heights, _FLOOR], "filled"),
        ChartSeries(middles[seen], histogram.model[seen], "line", ORANGE, "noise"),
    )
    return _Bars(Chart(histogram.label, "Groups", series, log_y=True), histogram.parameter)
