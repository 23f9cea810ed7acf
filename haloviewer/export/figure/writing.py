"""Figures and turntable animations written to files, or to memory for a preview."""

import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from haloviewer.base.atomic import check_writable, replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.export.figure.layout import FIGURE_SUFFIXES, MOVIE_SUFFIXES, Layout
from haloviewer.export.figure.subject import Subject
from haloviewer.plots.charts import Chart
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import Drawing, is_smooth
from haloviewer.render.raster.smooth_picture import SmoothPicture
from haloviewer.render.raster.smoothing import smoothing_of
from haloviewer.view.look import Look

_FRAMES, _FRAME_MILLISECONDS, _MOVIE_PIXELS = 90, 70, 1000
# For names in Chinese, Japanese or Korean, which matplotlib's own font lacks.
_SPARE_FONTS = ("Droid Sans Fallback", "WenQuanYi Zen Hei", "Arial Unicode MS", "Microsoft YaHei")
_matplotlib_in_use = threading.Lock()


def check_figure_path(path: str | os.PathLike[str]) -> Path:
    suffixes = FIGURE_SUFFIXES + MOVIE_SUFFIXES
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"Cannot write the figure {path}: end its name in {', '.join(suffixes)}.")
    return check_writable(path)


def write_figure(
    subject: Subject | Sequence[Chart],
    path: str | os.PathLike[str],
    layout: Layout,
    progress: Progress,
) -> None:
    """The suffix chooses the format. GIF and WebP give a turntable animation of the scene."""
    from haloviewer.export.figure.compose import compose

    suffix = check_figure_path(path).suffix.lower()
    with _house_style(), replacing(path) as temporary:
        if suffix in FIGURE_SUFFIXES:
            figure = compose(subject, layout, progress)
            progress.stage("Writing the figure")
            figure.savefig(temporary, format=suffix[1:], dpi=layout.dpi)
        elif isinstance(subject, Subject):
            _write_turntable(subject, temporary, layout, progress)
        else:
            raise InputError("Only the scene can be animated.")
        progress.check()


def preview(subject: Subject | Sequence[Chart], layout: Layout, progress: Progress) -> np.ndarray:
    """The figure as (height, width, 4) bytes."""
    from haloviewer.export.figure.compose import compose

    with _house_style():
        canvas = compose(subject, layout, progress).canvas
        canvas.draw()
        return np.array(canvas.buffer_rgba())  # type: ignore[attr-defined]


def steady_look(subject: Subject, layout: Layout, progress: Progress) -> Look:
    """The view's look with the density range that this scene has, for the frames of a film."""
    from haloviewer.export.figure.compose import axes_of, paint_of

    look, axes = subject.view.look, axes_of(subject)
    camera = subject.view.camera or axes.overview(*layout.size)
    if look.density_range or not is_smooth(look, axes, camera):
        return look
    cloud = build_cloud(axes, camera.origin, progress, look.hidden_types)
    width, height = (max(round(side * layout.dpi), 1) for side in layout.size)
    drawing = Drawing(cloud, camera, width, height, 1.0, look, smoothing_of(axes.run, progress))
    picture = drawing.picture(paint_of(subject, layout).shown)
    assert isinstance(picture, SmoothPicture)
    return replace(look, density_range=picture.density_range)


@contextmanager
def _house_style() -> Iterator[None]:
    """matplotlib's settings are global, so one figure is drawn at a time."""
    import matplotlib.style
    from matplotlib.font_manager import get_font_names

    from haloviewer.export.figure.panels import FONT_SIZE

    spare = [name for name in _SPARE_FONTS if name in get_font_names()]
    settings = {
        "font.family": ["sans-serif", *spare],
        "font.size": FONT_SIZE,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
    }
    with (
        _matplotlib_in_use,
        matplotlib.style.context(["default", settings]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def _write_turntable(subject: Subject, path: Path, layout: Layout, progress: Progress) -> None:
    from PIL import Image

    from haloviewer.export.figure.compose import axes_of, blank_figure, paint_of
    from haloviewer.export.figure.panels import draw_particles

    layout = replace(layout, panel="scene")
    layout = replace(layout, dpi=max(min(layout.dpi, _MOVIE_PIXELS / max(layout.size)), 20))
    progress.stage("Drawing the turntable")
    subject = replace(
        subject, view=replace(subject.view, look=steady_look(subject, layout, progress))
    )
    paint, axes = paint_of(subject, layout), axes_of(subject)
    camera = subject.view.camera or axes.overview(*layout.size)
    cloud = build_cloud(axes, camera.origin, progress, paint.look.hidden_types)
    frames: list[Image.Image] = []
    for step in range(_FRAMES):
        progress.advance(step / _FRAMES)
        figure = blank_figure(layout)
        turned = camera.orbited(-360 * step / _FRAMES, 0)
        whole = figure.add_axes((0, 0, 1, 1))
        whole.set_axis_off()
        draw_particles(whole, cloud, turned, paint, subject.view, Muted(progress))
        figure.canvas.draw()
        frame = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]
        figure.clear()
        if path.suffix.lower() == ".gif":
            # One palette for all frames, or the colours flicker.
            first = frames[0] if frames else frame.quantize(255, Image.Quantize.FASTOCTREE)
            frame = frame.quantize(palette=first, dither=Image.Dither.NONE)
        frames.append(frame)
    progress.stage("Writing the animation")
    frames[0].save(
        path, save_all=True, append_images=frames[1:], duration=_FRAME_MILLISECONDS, loop=0
    )
