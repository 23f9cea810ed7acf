"""What is drawn over the particles, in logical pixels from the top left."""

import itertools
import math

import numpy as np

from haloviewer.analysis.properties.shown_units import particle_unit
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.sky_axes import SkyAxes
from haloviewer.render.axes.sky_grid import sky_grid
from haloviewer.render.axes.ticks import round_step
from haloviewer.render.axes.wording import label_with_unit
from haloviewer.render.colour.paint import Paint
from haloviewer.render.overlay.bars import ColourBar, colour_bars, length_text, length_unit
from haloviewer.render.overlay.cluster_marks import add_labels, add_spheres
from haloviewer.render.overlay.shapes import LETTER_WIDTH, Curve, Gradient, Line, Overlay, Text
from haloviewer.render.raster.smooth_picture import SmoothPicture
from haloviewer.view.camera import Camera, Viewpoint
from haloviewer.view.view import View

_NARROW = 450
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_EDGES = np.array([(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit])


def overlay_for(
    paint: Paint,
    view: View,
    axes: Axes,
    viewpoint: Viewpoint,
    width: float,
    height: float,
    smooth: SmoothPicture | None = None,
) -> Overlay:
    overlay = Overlay()
    if isinstance(viewpoint, Camera) and isinstance(axes, SkyAxes):
        _add_sky_grid(overlay, paint, view, axes, viewpoint, width, height)
    elif isinstance(viewpoint, Camera):
        _add_box(overlay, paint, axes, viewpoint, width, height)
        if not axes.is_flat:
            _add_triad(overlay, paint, view, axes, viewpoint, height)
        if axes.true_shape:
            _add_scale_bar(overlay, paint, view, axes, viewpoint, width, height)
        if view.spheres and axes.are_position:
            add_spheres(overlay, paint, view, axes, viewpoint, (width, height))
    top = _add_named_colours(overlay, paint, width)
    for bar in colour_bars(paint, smooth, view.units, brief=width < _NARROW):
        _add_colour_bar(overlay, paint, bar, width, top)
        top += 50
    overlay.below_legend = top
    if isinstance(viewpoint, Camera):
        add_labels(overlay, paint, view, axes, viewpoint, (width, height))
    return overlay


def _add_sky_grid(
    overlay: Overlay,
    paint: Paint,
    view: View,
    axes: SkyAxes,
    camera: Camera,
    width: float,
    height: float,
) -> None:
    grid, theme = sky_grid(axes, camera, width, height), paint.palette.theme
    overlay.curves += [Curve(line, theme.faint, 0.35) for line in grid.lines]
    if camera.span > 1:  # closer in, Qt would be slow over a curve that is so much too large
        overlay.curves.append(Curve(grid.rim, theme.faint, 0.9))
    overlay.texts += [Text(x, y, text, theme.foreground, align) for x, y, text, align in grid.inner]
    # On a wide map no one scale holds.
    if camera.span < 30 and not axes.map_about(camera.origin).all_sky:
        _add_scale_bar(overlay, paint, view, axes, camera, width, height)


def _add_box(
    overlay: Overlay, paint: Paint, axes: Axes, camera: Camera, width: float, height: float
) -> None:
    if not axes.fills_box or axes.period[0] > 3 * camera.span:
        return
    offsets = _CORNERS * axes.period + np.subtract(camera.origin, camera.target)
    pixels = offsets @ camera.matrix(width, height, axes.scale).T + (width / 2, height / 2)
    for x0, y0, x1, y1 in pixels[_EDGES].reshape(-1, 4).tolist():
        overlay.lines.append(Line(x0, y0, x1, y1, paint.palette.theme.faint, 0.8, 0.45))


def _add_triad(
    overlay: Overlay, paint: Paint, view: View, axes: Axes, camera: Camera, height: float
) -> None:
    theme = paint.palette.theme
    names = list(axes.names)
    if not axes.true_shape:
        particles = axes.run.particles
        names = [label_with_unit(n, particle_unit(particles, n, view.units)[1]) for n in names]
    x, y = 44.0 + LETTER_WIDTH * min(max(map(len, names)) - 1, 20), height - 46.0
    for name, (across, down) in zip(
        names, (camera.rotation() * np.sign(axes.scale)).T, strict=False
    ):
        overlay.lines.append(Line(x, y, x + 26 * across, y + 26 * down, theme.faint, 1.3))
        length = math.hypot(across, down)
        if length > 0.15:
            align = "left" if across > 0.3 else "right" if across < -0.3 else "center"
            gap = 26 + (4 if align != "center" else 9) / length
            overlay.texts.append(
                Text(x + gap * across, y + gap * down, name, theme.foreground, align)
            )


def _add_scale_bar(
    overlay: Overlay,
    paint: Paint,
    view: View,
    axes: Axes,
    camera: Camera,
    width: float,
    height: float,
) -> None:
    factor, unit = length_unit(axes, view.units)
    per_unit = min(width, height) / camera.span / factor
    room = min(140.0, width / 4)
    for smaller in ("arcmin", "arcsec") if isinstance(axes, SkyAxes) else ():
        if per_unit > room:
            per_unit, unit = per_unit / 60, smaller
    length = round_step(room / per_unit)
    foreground, right, y = paint.palette.theme.foreground, width - 20.0, height - 18.0
    overlay.lines.append(Line(right - length * per_unit, y, right, y, foreground, 2.0))
    caption = length_text(length, unit)
    if camera.slab:
        overlay.texts.append(
            Text(
                right,
                y - 28,
                f"slab {length_text(camera.slab * factor, unit)} deep",
                foreground,
                "right",
            )
        )
    overlay.texts.append(Text(right, y - 12, caption, foreground, "right"))


def _add_named_colours(overlay: Overlay, paint: Paint, width: float) -> float:
    """Returns the height at which there is room again."""
    legend, foreground = paint.legend, paint.palette.theme.foreground
    right, y = width - 16.0, 16.0
    if legend is None or not legend.entries:
        return y
    if legend.title:
        overlay.texts.append(Text(right, y, legend.title, foreground, "right"))
        y += 17
    for name, code in legend.entries:
        overlay.lines.append(Line(right - 10, y, right, y, paint.palette.hex(code), 10.0))
        overlay.texts.append(Text(right - 16, y, name, foreground, "right"))
        y += 16
    return y + 6


def _add_colour_bar(overlay: Overlay, paint: Paint, bar: ColourBar, width: float, y: float) -> None:
    theme, right, length = paint.palette.theme, width - 16.0, min(170.0, 0.36 * width)
    overlay.texts.append(Text(right, y, bar.title, theme.foreground, "right"))
    left, y = right - length, y + 16
    overlay.lines.append(Line(left - 0.75, y, right + 0.75, y, theme.faint, 9.5))
    overlay.gradients.append(Gradient(left, y - 4, length, 8.0, bar.colours))
    widest = max((len(text) for _, text in bar.ticks), default=0) * LETTER_WIDTH + 4
    apart = length * abs(bar.ticks[1][0] - bar.ticks[0][0]) if len(bar.ticks) > 1 else length
    for share, text in bar.ticks[:: math.ceil(widest / apart)]:
        x = left + length * share
        overlay.lines.append(Line(x, y + 4, x, y + 8, theme.faint))
        x = min(x, width - 3 - LETTER_WIDTH * len(text) / 2)
        overlay.texts.append(Text(x, y + 17, text, theme.foreground))
