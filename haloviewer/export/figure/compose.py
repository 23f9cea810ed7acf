"""Panels arranged into a matplotlib figure."""

from collections.abc import Sequence

from matplotlib.axes import Axes as Frame
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from haloviewer.analysis.properties.properties import measure
from haloviewer.analysis.properties.shown_units import properties_in
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.export.figure import panels
from haloviewer.export.figure.axes_style import MARGINS, style_ruled_axes
from haloviewer.export.figure.layout import NARROW, Layout
from haloviewer.export.figure.subject import Subject
from haloviewer.plots import charts
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.sky_axes import SkyAxes, scene_axes
from haloviewer.render.colour.paint import Paint, paint_particles
from haloviewer.render.colour.palette import THEMES
from haloviewer.render.raster.cloud import build_cloud


def blank_figure(layout: Layout) -> Figure:
    figure = Figure(layout.size, layout.dpi, facecolor=THEMES[layout.theme].background)
    FigureCanvasAgg(figure)
    return figure


def paint_of(subject: Subject, layout: Layout) -> Paint:
    return paint_particles(subject.clusters, subject.view, THEMES[layout.theme], subject.colouring)


def axes_of(subject: Subject) -> Axes:
    return scene_axes(subject.clusters.run, subject.view.axes, subject.view.projection)


def compose(
    subject: Subject | Sequence[charts.Chart], layout: Layout, progress: Progress
) -> Figure:
    progress.stage("Drawing the figure")
    figure = blank_figure(layout)
    if not isinstance(subject, Subject):
        return _with_charts(figure, subject, layout)
    if chosen := _charts_of(subject, layout.panel, progress):
        return _with_charts(figure, chosen, layout)

    view, paint, panel = subject.view, paint_of(subject, layout), layout.panel
    width, height = layout.size
    strip = min(max(0.29 * height, 1.1), 0.45 * height) if panel == "composite" else 0.0
    beside = 0.42 * width if panel == "composite" and view.flat_axes and width >= NARROW else 0.0
    if panel in ("composite", "scene"):
        axes = axes_of(subject)
        on_sky = isinstance(axes, SkyAxes)
        frame = _frame(figure, 0, strip, width - beside, height, margins=on_sky)
        if on_sky:
            camera = style_ruled_axes(frame, axes, view.camera, paint.palette.theme, view.units)
        else:
            camera = view.camera or axes.overview(width - beside, height - strip)
            frame.set_axis_off()
        cloud = build_cloud(axes, camera.origin, progress, view.look.hidden_types)
        panels.draw_particles(frame, cloud, camera, paint, view, progress)
    if panel == "columns" or beside:
        if len(view.flat_axes) != 2:
            raise InputError("The 2D panel needs two columns: give them as flat_axes in the view.")
        axes = Axes(subject.clusters.run, view.flat_axes)
        frame = _frame(figure, width - beside if beside else 0, strip, width, height)
        viewport = style_ruled_axes(frame, axes, view.flat_window, paint.palette.theme, view.units)
        cloud = build_cloud(axes, viewport.origin, progress, view.look.hidden_types)
        panels.draw_particles(frame, cloud, viewport, paint, view, progress)
    if panel in ("composite", "plot"):
        panels.draw_plot(_frame(figure, 0, 0, width, strip or height), paint, view)
    if panel == "tree":
        panels.draw_tree(_frame(figure, 0, 0, width, height), paint, view)
    return figure


def _frame(
    figure: Figure, left: float, bottom: float, right: float, top: float, margins: bool = True
) -> Frame:
    """Placed by hand, in inches, because a picture is made for the exact size of its frame."""
    if margins:
        left, bottom = left + MARGINS[0], bottom + min(MARGINS[1], 0.6 * (top - bottom))
        right, top = right - MARGINS[2], top - MARGINS[3]
    width, height = figure.get_size_inches()
    return figure.add_axes(
        (left / width, bottom / height, (right - left) / width, (top - bottom) / height)
    )


def _charts_of(subject: Subject, panel: str, progress: Progress) -> list[charts.Chart]:
    clusters = subject.clusters
    if panel == "histogram":
        chosen = [charts.histogram_chart(clusters)]
    elif panel == "mass_function":
        chosen = [charts.mass_function_chart(clusters, subject.view.units)]
    elif panel == "profiles":
        rows = subject.view.selection.rows(clusters)
        if not len(rows):
            raise InputError("Select a cluster to draw its profiles.")
        particles, units = clusters.run.particles, subject.view.units
        profiles = properties_in(measure(particles, rows, progress), particles, units).profiles
        chosen = list(charts.profile_charts(profiles).values())
    else:
        return []
    drawable = [chart for chart in chosen if not chart.why_empty]
    if not drawable:
        raise InputError(chosen[0].why_empty)
    return drawable


def _with_charts(figure: Figure, chosen: Sequence[charts.Chart], layout: Layout) -> Figure:
    figure.set_layout_engine("constrained")
    stacked = layout.size[1] > layout.width
    frames = figure.subplots(*((len(chosen), 1) if stacked else (1, len(chosen))), squeeze=False)
    for frame, chart in zip(frames.flat, chosen, strict=True):
        panels.draw_chart(frame, chart, THEMES[layout.theme])
    return figure
