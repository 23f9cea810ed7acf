"""Plots arranged into a matplotlib figure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes as Frame
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Page

from haloviewer.base.errors import InputError
from haloviewer.export.figure import drawing
from haloviewer.export.figure.axes_style import MARGINS, style_ruled_axes
from haloviewer.export.figure.layout import NARROW, FigureLayout
from haloviewer.plots.chart import Chart
from haloviewer.plots.context import PlotContext
from haloviewer.plots.kinds import KINDS
from haloviewer.render.colour.paint import Paint
from haloviewer.render.colour.palette import THEMES
from haloviewer.render.raster.cloud import Cloud
from haloviewer.view.plot import Plot

_Box = tuple[float, float, float, float]  # left, bottom, right and top, in inches
# These run along the particles' order, so they take the figure's whole width.
_STRIPS = {"ordered": drawing.draw_ordered_plot, "hierarchy": drawing.draw_hierarchy}


def blank_page(layout: FigureLayout) -> Page:
    page = Page(layout.size, layout.dpi, facecolor=THEMES[layout.theme].background)
    FigureCanvasAgg(page)
    return page


def compose(plots: Sequence[Plot], layout: FigureLayout, context: PlotContext) -> Page:
    """The plots stand side by side, above any strips."""
    context.progress.stage("Drawing the figure")
    page, (width, height) = blank_page(layout), layout.size
    strips = [plot for plot in plots if plot.kind in _STRIPS]
    upper = [context.view.plot(plot) for plot in plots if plot not in strips]
    if strips and len(upper) > 1:
        # The scatter is left out while the view has none, and all but one if there is no room.
        upper = [plot for plot in upper if plot.kind != "scatter" or plot.x]
        upper = upper[: 1 if width < NARROW else None]
    computed = _computed(upper, context)
    charts = [each for each in computed if isinstance(each, Chart)]
    if len(charts) == len(plots):
        return _with_charts(page, charts, layout)

    paint = context.paint()
    floor = min(max(0.29 * height, 1.1), 0.45 * height) * bool(strips) if upper else height
    shares = [0.58 if plot.kind == "scene" else 0.42 for plot in upper]
    left = 0.0
    for plot, shown, share in zip(upper, computed, shares, strict=True):
        right = left + width * (share / sum(shares))
        box, left = (left, floor, right, height), right
        if isinstance(shown, Chart):
            drawing.draw_chart(_frame(page, *box), shown, context.theme)
        else:
            _draw_cloud(page, box, plot, shown, paint, context)
    for number, plot in enumerate(reversed(strips)):
        bottom, top = (floor * edge / len(strips) for edge in (number, number + 1))
        _STRIPS[plot.kind](_frame(page, 0, bottom, width, top), paint, context.view)
    return page


def _computed(plots: Sequence[Plot], context: PlotContext) -> list[Chart | Cloud]:
    """Neighbours that ask for the same slow work share its result."""
    results = []
    done: tuple[object, Any] = None, None
    for plot in plots:
        kind, prepared = KINDS[plot.kind], context.prepared
        if prepared is None and kind.prepare and (preparation := kind.prepare(plot, context)):
            inputs, work = preparation
            if done[0] != (plot.kind, inputs):
                done = (plot.kind, inputs), work(context.progress)
            prepared = done[1]
        results.append(kind.compute(plot, replace(context, prepared=prepared)))
    return results


def _draw_cloud(
    page: Page, box: _Box, plot: Plot, cloud: Cloud, paint: Paint, context: PlotContext
) -> None:
    view, is_scene = context.view, plot.kind == "scene"
    viewpoint = view.camera if is_scene else plot.limits
    ruled = not is_scene or cloud.axes.is_flat
    frame = _frame(page, *box, margins=ruled)
    if ruled:
        viewpoint = style_ruled_axes(
            frame, cloud.axes, viewpoint, context.theme, view.units, is_scene
        )
    else:
        viewpoint = viewpoint or cloud.axes.overview(box[2] - box[0], box[3] - box[1])
        frame.set_axis_off()
    drawing.draw_particles(frame, cloud, viewpoint, paint, view, context.progress)


def _frame(
    page: Page, left: float, bottom: float, right: float, top: float, margins: bool = True
) -> Frame:
    """Placed by hand, in inches, because a picture is made for the exact size of its frame."""
    if margins:
        left, bottom = left + MARGINS[0], bottom + min(MARGINS[1], 0.6 * (top - bottom))
        right, top = right - MARGINS[2], top - MARGINS[3]
    width, height = page.get_size_inches()
    return page.add_axes(
        (left / width, bottom / height, (right - left) / width, (top - bottom) / height)
    )


def _with_charts(page: Page, charts: Sequence[Chart], layout: FigureLayout) -> Page:
    """Empty charts are left out, and matplotlib makes room for the labels of the others."""
    drawable = [chart for chart in charts if not chart.why_empty]
    if not drawable:
        raise InputError(charts[0].why_empty)
    page.set_layout_engine("constrained")
    shape = (len(drawable), 1) if layout.size[1] > layout.width else (1, len(drawable))
    for frame, chart in zip(page.subplots(*shape, squeeze=False).flat, drawable, strict=True):
        drawing.draw_chart(frame, chart, THEMES[layout.theme])
    return page
