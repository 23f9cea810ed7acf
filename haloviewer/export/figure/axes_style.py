"""What surrounds a plot: its spines, ticks and titles, and the room that they need."""

import math

from matplotlib import ticker
from matplotlib.axes import Axes as Frame
from matplotlib.axis import Axis

from haloviewer.plots.chart import Chart, redshift_ticks
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.rulers import rulers_for
from haloviewer.render.colour.palette import Theme
from haloviewer.view.camera import Viewpoint, Viewport2D

# How large the window's logical pixels are on paper.
PIXELS_PER_INCH = 110.0
# Inches left for tick labels and titles: left, bottom, right, top.
MARGINS = 0.68, 0.42, 0.3, 0.08


def style_axes(frame: Frame, theme: Theme, x_label: str, y_label: str) -> None:
    frame.set_facecolor(theme.background)
    frame.tick_params(which="both", colors=theme.faint, labelcolor=theme.foreground, width=0.6)
    for spine in frame.spines.values():
        spine.set(color=theme.faint, linewidth=0.6)
    frame.set_xlabel(x_label, color=theme.foreground, parse_math=False)
    frame.set_ylabel(y_label, color=theme.foreground, parse_math=False)


def style_ruled_axes(
    frame: Frame, axes: Axes, given: Viewpoint | None, theme: Theme, units: str, is_scene: bool
) -> Viewpoint:
    """For the sky or two columns. Returns the viewpoint that the frame then shows."""
    # Twice, because the overview follows the frame's shape, which its tick labels may change.
    for last in (False, True):
        width, height = (side / frame.figure.dpi * PIXELS_PER_INCH for side in frame.bbox.size)
        viewpoint = given or (axes.overview if is_scene else axes.scatter_overview)(width, height)
        rulers = rulers_for(axes, viewpoint, width, height, units)
        style_axes(frame, theme, *(ruler.title for ruler in rulers))
        limits = [(0.0, 1.0)] * 2
        if isinstance(viewpoint, Viewport2D):
            limits = [viewpoint.limits(0), viewpoint.limits(1)]
        for side, ruler, (first, end) in zip(
            (frame.xaxis, frame.yaxis), rulers, limits, strict=True
        ):
            places = [first + share * (end - first) for share, _ in ruler.ticks]
            side.set_ticks(places, [text for _, text in ruler.ticks])
        frame.set(xlim=limits[0], ylim=limits[1])
        if not last:
            widen_margin(frame)
    # A whole map has its own rim.
    frame.set_frame_on(any(ruler.ticks for ruler in rulers))
    return viewpoint


def widen_margin(frame: Frame) -> None:
    """Move the frame's left side in, if its ticks and title would run off the figure."""
    taken = frame.yaxis.get_tightbbox()
    lacking = (0.03 * frame.figure.dpi - taken.x0) / frame.figure.bbox.width if taken else 0.0
    left, bottom, width, height = frame.get_position().bounds
    if 0 < lacking < width / 2:
        frame.set_position((left + lacking, bottom, width - lacking, height))


def label_plot_indices(frame: Frame) -> None:
    ticks = max(int(frame.bbox.width / frame.figure.dpi * 1.4), 2)
    frame.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    frame.xaxis.set_major_formatter("{x:,.0f}")


def number_x_axis(frame: Frame, chart: Chart) -> None:
    """For a chart whose x is a count, or stands for a redshift."""
    if chart.whole_x:
        frame.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    elif chart.redshift_x:
        ticks = redshift_ticks(*frame.get_xlim(), max(2.8 * frame.bbox.width / frame.figure.dpi, 3))
        frame.set_xticks(list(ticks), list(ticks.values()))


def number_logarithms(axis: Axis) -> None:
    """Over a short range, matplotlib labels so many minor ticks that they run together."""
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(ticker.NullFormatter())
    if math.floor(math.log10(high)) > math.ceil(math.log10(low)):
        return
    wide = high > 10 * low
    axis.set_major_locator(ticker.LogLocator(subs=(1, 3)) if wide else ticker.MaxNLocator(3))
    axis.set_major_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf)))
