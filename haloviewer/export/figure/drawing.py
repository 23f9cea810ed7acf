"""Charts, particles and the ordered plot, drawn with matplotlib. Text and lines stay vectors."""

from typing import Any

import numpy as np
from matplotlib import patches, patheffects
from matplotlib.axes import Axes as Frame
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from haloviewer.base.progress import Progress
from haloviewer.export.figure.axes_style import (
    PIXELS_PER_INCH,
    label_plot_indices,
    number_logarithms,
    number_x_axis,
    style_axes,
    widen_margin,
)
from haloviewer.plots.chart import Chart
from haloviewer.render.axes.wording import fitted_label, shortened
from haloviewer.render.colour.paint import Paint
from haloviewer.render.colour.palette import Theme
from haloviewer.render.overlay.overlay import overlay_for
from haloviewer.render.overlay.shapes import PATCH_OPACITY, TEXT_HEIGHT, Overlay
from haloviewer.render.raster.cloud import Cloud
from haloviewer.render.raster.drawing import draw_still
from haloviewer.render.raster.ordered_plot import (
    PLOT_INDEX_LABEL,
    height_range,
    peak_names,
    plot_columns,
    plot_pixels,
    threshold_lines,
)
from haloviewer.render.raster.picture import as_rgba
from haloviewer.render.raster.smooth_picture import SmoothPicture
from haloviewer.view.camera import Viewpoint
from haloviewer.view.view import View

_POINTS = 72 / PIXELS_PER_INCH
FONT_SIZE = TEXT_HEIGHT * _POINTS
_LETTER_WIDTH = 0.6 * FONT_SIZE
_MOST_BARS = 3000


def draw_particles(
    frame: Frame, cloud: Cloud, viewpoint: Viewpoint, paint: Paint, view: View, progress: Progress
) -> None:
    width, height = _size_in_pixels(frame)
    ratio = frame.figure.dpi / PIXELS_PER_INCH
    theme = paint.palette.theme
    picture, pixels = draw_still(cloud, viewpoint, paint, (width, height), ratio, progress)
    smooth = picture if isinstance(picture, SmoothPicture) else None
    _fill(frame, pixels)
    layer = frame.inset_axes((0, 0, 1, 1), xlim=(0, width / ratio), ylim=(height / ratio, 0))
    layer.set_axis_off()
    size = width / ratio, height / ratio
    _draw_overlay(layer, overlay_for(paint, view, cloud.axes, viewpoint, *size, smooth), theme)


def draw_ordered_plot(frame: Frame, paint: Paint, view: View) -> None:
    run, theme = paint.clusters.run, paint.palette.theme
    width, height = _size_in_pixels(frame)
    start, stop = view.plot_range or (0, len(run.result.order))
    # Columns as wide as the window's keep a narrow peak visible in print.
    columns = round(width / max(frame.figure.dpi / (2 * PIXELS_PER_INCH), 1))
    line = plot_columns(paint, start, stop, columns, len(run.result.order))
    bottom, top = height_range(line, run)
    style_axes(
        frame,
        theme,
        PLOT_INDEX_LABEL,
        fitted_label(run.result.height_label, height / frame.figure.dpi * 72 / (0.55 * FONT_SIZE)),
    )
    frame.set(xlim=(start, stop), ylim=(bottom, top))
    widen_margin(frame)
    label_plot_indices(frame)
    _fill(frame, plot_pixels(line, paint, bottom, top, height))
    per_letter = _LETTER_WIDTH * columns / (width / frame.figure.dpi * 72)
    for middle, name in peak_names(
        line,
        paint.clusters,
        lambda cluster: shortened(view.name_of(paint.clusters, cluster), 16),
        lambda text: per_letter * (len(text) + 1),
    ):
        below_top = 0.7 * FONT_SIZE / (height / frame.figure.dpi * 72)
        place = middle / columns, 1 - below_top
        _write(frame, *place, name, theme.foreground, theme, ha="center", transform=frame.transAxes)
    for level in threshold_lines(paint.clusters).values():
        frame.axhline(level, color=theme.foreground, linewidth=0.6, linestyle=(0, (4, 3)))


def draw_hierarchy(frame: Frame, paint: Paint, view: View) -> None:
    """Each cluster is a bar over its range of the plot, below its parent's."""
    clusters, theme = paint.clusters, paint.palette.theme
    start, stop = view.plot_range or (0, len(clusters.run.result.order))
    seen = np.flatnonzero((clusters.stop > start) & (clusters.start < stop))
    ids = seen[np.argsort(-clusters.n[seen], kind="stable")[:_MOST_BARS]]
    left, right = np.maximum(clusters.start[ids], start), np.minimum(clusters.stop[ids], stop)
    colours = [paint.cluster_colour(cluster) for cluster in ids]
    frame.barh(
        clusters.level[ids],
        right - left,
        0.8,
        left,
        color=colours,
        edgecolor=colours,
        linewidth=0.2,
    )
    style_axes(frame, theme, PLOT_INDEX_LABEL, "level")
    frame.set(xlim=(start, stop), ylim=(clusters.level[ids].max(initial=0) + 0.6, -0.6))
    frame.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_plot_indices(frame)
    per_particle = frame.bbox.width / frame.figure.dpi * 72 / (stop - start)
    per_level = frame.bbox.height / frame.figure.dpi * 72 / abs(np.subtract(*frame.get_ylim()))
    for cluster, first, last in zip(ids, left, right, strict=True):
        name, room = view.name_of(clusters, cluster), (last - first) * per_particle
        upright = room > _LETTER_WIDTH * len(name)
        if upright or room > 1.1 * FONT_SIZE or int(clusters.key[cluster]) in view.names:
            middle, turn = (first + last) / 2, 0 if upright else 90
            _write(
                frame,
                middle,
                clusters.level[cluster],
                name if upright else shortened(name, max(int(per_level / _LETTER_WIDTH), 6)),
                theme.foreground,
                theme,
                ha="center",
                rotation=turn,
            )


def draw_chart(frame: Frame, chart: Chart, theme: Theme) -> None:
    if chart.why_empty:
        frame.set_axis_off()
        frame.text(
            0.5,
            0.5,
            chart.why_empty,
            ha="center",
            wrap=True,
            color=theme.faint,
            parse_math=False,
        )
        return
    for x, y, style, colour, label, size, _ in chart.series:
        if style == "dots":
            frame.scatter(x, y, (size * _POINTS) ** 2, colour, linewidths=0, label=label, zorder=3)
        elif style == "filled":
            frame.fill_between(x, y, y.min(), color=colour, alpha=0.75, linewidth=0, label=label)
        else:
            frame.plot(x, y, "--" if style == "dashed" else "-", color=colour, lw=1.2, label=label)
    frame.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    for axis in (frame.xaxis, frame.yaxis):
        if axis.get_scale() == "log":
            number_logarithms(axis)
    number_x_axis(frame, chart)
    style_axes(frame, theme, chart.x_label, chart.y_label)
    if not chart.y_ticks:
        frame.set_yticks([])
    if chart.marker is not None:
        frame.axvline(chart.marker, color=theme.foreground, linewidth=0.8, linestyle=(0, (4, 3)))
    if any(series.label for series in chart.series):
        legend = frame.legend(
            facecolor=theme.background,
            edgecolor="none",
            labelcolor=theme.foreground,
            handlelength=1.2,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _size_in_pixels(frame: Frame) -> tuple[int, int]:
    return max(round(frame.bbox.width), 1), max(round(frame.bbox.height), 1)


def _fill(frame: Frame, pixels: np.ndarray) -> None:
    limits = (*frame.get_xlim(), *frame.get_ylim())
    frame.imshow(as_rgba(pixels), extent=limits, aspect="auto", interpolation="none")


def _write(
    frame: Frame, x: float, y: float, text: str, colour: str, theme: Theme, **style: Any
) -> None:
    """Twice, because an outline alone would turn the text into curves that no editor can change."""
    halo = [patheffects.Stroke(linewidth=1.8, foreground=theme.background, alpha=0.8)]
    for effects in (halo, []):
        frame.text(
            x, y, text, color=colour, va="center", parse_math=False, path_effects=effects, **style
        )


def _draw_overlay(layer: Frame, overlay: Overlay, theme: Theme) -> None:
    if curves := overlay.curves:
        colours = [(curve.colour, curve.opacity) for curve in curves]
        points = [curve.points for curve in curves]
        layer.add_collection(LineCollection(points, colors=colours, linewidths=0.5), autolim=False)
    lines = overlay.lines
    if lines:
        layer.add_collection(
            LineCollection(
                [[(line.x0, line.y0), (line.x1, line.y1)] for line in lines],
                colors=[(line.colour, line.opacity) for line in lines],
                linewidths=[line.width * _POINTS for line in lines],
            ),
            autolim=False,
        )
    limits = layer.get_xlim(), layer.get_ylim()
    for left, top, width, height, steps in overlay.gradients:
        extent = left, left + width, top + height, top
        layer.imshow(
            as_rgba(steps[None]), extent=extent, aspect="auto", interpolation="none", zorder=2.5
        )
    layer.set(xlim=limits[0], ylim=limits[1])
    for x, y, radius, colour, dashed in overlay.circles:
        style = "--" if dashed else "-"
        layer.add_artist(patches.Circle((x, y), radius, fill=False, color=colour, lw=0.6, ls=style))
    # As in the window, a patch of background keeps text legible over bright particles.
    patch = {"boxstyle": "round,pad=0.15", "fc": theme.background, "lw": 0, "alpha": PATCH_OPACITY}
    for x, y, text, colour, align in overlay.texts:
        layer.text(x, y, text, color=colour, ha=align, va="center", parse_math=False, bbox=patch)
