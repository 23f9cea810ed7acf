"""The selection's density, circular velocity or speeds against radius."""

from haloviewer.analysis.properties.profiles import Profiles
from haloviewer.analysis.properties.properties import Properties, measure
from haloviewer.analysis.properties.shown_units import properties_in
from haloviewer.base.progress import Progress
from haloviewer.plots.chart import BLUE, GREY, ORANGE, Chart, ChartSeries
from haloviewer.plots.context import PlotContext, Preparation
from haloviewer.render.axes.wording import label_with_unit
from haloviewer.view.plot import Plot

_LABELS = {"density": "Density", "circular_velocity": "Circular velocity", "speeds": "Speed"}


def measure_selection(plot: Plot, context: PlotContext) -> Preparation:
    clusters, selection = context.clusters, context.view.selection
    if not len(selection.ranges(clusters)):
        return None

    def work(progress: Progress) -> Properties:
        return measure(clusters.run.particles, selection.rows(clusters), progress)

    return (clusters, selection), work


def profile(plot: Plot, context: PlotContext) -> Chart:
    """`plot.y` names one of the `Profiles`, and `context.prepared` holds the `Properties`."""
    if context.prepared is None:
        return Chart(why_empty="Select a cluster to draw its profiles.")
    particles = context.clusters.run.particles
    profiles = properties_in(context.prepared, particles, context.view.units).profiles
    curve = getattr(profiles, plot.y)
    series = _speeds(profiles) if plot.y == "speeds" else [ChartSeries(curve.x, curve.y)]
    return Chart(
        label_with_unit("Radius", curve.x_unit),
        label_with_unit(_LABELS[plot.y], curve.y_unit),
        tuple(each for each in series if len(each.x)),
        plot.log_x,
        plot.log_y,
        why_empty=curve.reason,
    )


def _speeds(profiles: Profiles) -> list[ChartSeries]:
    speeds, escape = profiles.speeds, profiles.escape_speed
    off_centre, is_bound = speeds.x > 0, profiles.bound[: len(speeds.x)]
    bound, unbound = off_centre & is_bound, off_centre & ~is_bound
    return [
        ChartSeries(speeds.x[bound], speeds.y[bound], "dots", BLUE),
        ChartSeries(speeds.x[unbound], speeds.y[unbound], "dots", ORANGE, "unbound"),
        ChartSeries(escape.x, escape.y, "dashed", GREY, "escape speed"),
    ]
