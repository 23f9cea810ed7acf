"""Plots on a page, which is written to a file or to memory."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from haloviewer.base.atomic import check_writable, replacing
from haloviewer.base.errors import InputError, unknown_name
from haloviewer.base.progress import Muted, Progress
from haloviewer.export.figure.layout import FIGURE_SUFFIXES, MOVIE_SUFFIXES, NARROW, FigureLayout
from haloviewer.plots.context import PlotContext
from haloviewer.plots.kinds import PRESETS, SCENE
from haloviewer.plots.particles import scene
from haloviewer.render.axes.sky_axes import scene_axes
from haloviewer.render.colour.palette import THEMES
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import Drawing, is_smooth
from haloviewer.render.raster.smooth_picture import SmoothPicture
from haloviewer.render.raster.smoothing import smoothing_of
from haloviewer.view.look import Look
from haloviewer.view.plot import Plot

_FRAMES, _FRAME_MILLISECONDS, _MOVIE_PIXELS = 90, 70, 1000
# For names in Chinese, Japanese or Korean, which matplotlib's own font lacks.
_SPARE_FONTS = ("Droid Sans Fallback", "WenQuanYi Zen Hei", "Arial Unicode MS", "Microsoft YaHei")
_matplotlib_in_use = threading.Lock()


def check_figure_path(path: str | os.PathLike[str]) -> Path:
    suffixes = FIGURE_SUFFIXES + MOVIE_SUFFIXES
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"Cannot write the figure {path}: end its name in {', '.join(suffixes)}.")
    return check_writable(path)


@dataclass(frozen=True)
class Figure:
    """matplotlib is imported only when one is drawn."""

    plots: tuple[Plot, ...]
    layout: FigureLayout

    @classmethod
    def named(
        cls,
        panel: str = "composite",
        width: float = FigureLayout.width,
        height: float | None = None,
        dpi: float = FigureLayout.dpi,
        theme: str = FigureLayout.theme,
    ) -> "Figure":
        """One of the `PRESETS`, from the arguments of `save_figure`."""
        if panel not in PRESETS:
            raise unknown_name("panel", panel, PRESETS)
        preset = PRESETS[panel]
        stacked = len(preset.plots) > 1 and SCENE not in preset.plots and width < NARROW
        aspect = 1.4 if stacked else preset.aspect
        return cls(preset.plots, FigureLayout(width, height, dpi, theme, aspect))

    def save(self, path: str | os.PathLike[str], context: PlotContext, progress: Progress) -> None:
        """The suffix chooses the format. GIF and WebP give a turntable animation of the scene."""
        from haloviewer.export.figure.compose import compose

        suffix = check_figure_path(path).suffix.lower()
        context = _on_page(context, self.layout, progress)
        with _house_style(), replacing(path) as temporary:
            if suffix in FIGURE_SUFFIXES:
                page = compose(self.plots, self.layout, context)
                progress.stage("Writing the figure")
                page.savefig(temporary, format=suffix[1:], dpi=self.layout.dpi)
            else:
                _write_turntable(context, temporary, self.layout)
            progress.check()

    def pixels(self, context: PlotContext, progress: Progress) -> np.ndarray:
        """The figure as (height, width, 4) bytes."""
        from haloviewer.export.figure.compose import compose

        context = _on_page(context, self.layout, progress)
        with _house_style():
            canvas = compose(self.plots, self.layout, context).canvas
            canvas.draw()
            return np.array(canvas.buffer_rgba())  # type: ignore[attr-defined]


def steady_look(context: PlotContext, layout: FigureLayout, progress: Progress) -> Look:
    """The view's look with the density range that this scene has, for the frames of a film."""
    view, look = context.view, context.view.look
    axes = scene_axes(context.clusters.run, view.axes, view.projection)
    camera = view.camera or axes.overview(*layout.size)
    if look.density_range or not is_smooth(look, axes, camera):
        return look
    cloud = build_cloud(axes, camera.origin, progress, look.hidden_types)
    width, height = (max(round(side * layout.dpi), 1) for side in layout.size)
    drawing = Drawing(cloud, camera, width, height, 1.0, look, smoothing_of(axes.run, progress))
    picture = drawing.picture(context.paint().shown)
    assert isinstance(picture, SmoothPicture)
    return replace(look, density_range=picture.density_range)


def _on_page(context: PlotContext, layout: FigureLayout, progress: Progress) -> PlotContext:
    return replace(context, theme=THEMES[layout.theme], progress=progress)


@contextmanager
def _house_style() -> Iterator[None]:
    """matplotlib's settings are global, so one figure is drawn at a time."""
    import matplotlib.style
    from matplotlib.font_manager import get_font_names

    from haloviewer.export.figure.drawing import FONT_SIZE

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


def _write_turntable(context: PlotContext, path: Path, layout: FigureLayout) -> None:
    from PIL import Image

    from haloviewer.export.figure.compose import blank_page
    from haloviewer.export.figure.drawing import draw_particles

    layout, progress = replace(layout, aspect=PRESETS["scene"].aspect), context.progress
    layout = replace(layout, dpi=max(min(layout.dpi, _MOVIE_PIXELS / max(layout.size)), 20))
    progress.stage("Drawing the turntable")
    view = replace(context.view, look=steady_look(context, layout, progress))
    paint, cloud = replace(context, view=view).paint(), scene(SCENE, context)
    camera = view.camera or cloud.axes.overview(*layout.size)
    frames: list[Image.Image] = []
    for step in range(_FRAMES):
        progress.advance(step / _FRAMES)
        page = blank_page(layout)
        turned = camera.orbited(-360 * step / _FRAMES, 0)
        whole = page.add_axes((0, 0, 1, 1))
        whole.set_axis_off()
        draw_particles(whole, cloud, turned, paint, view, Muted(progress))
        page.canvas.draw()
        frame = Image.fromarray(np.asarray(page.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]
        page.clear()
        if path.suffix.lower() == ".gif":
            # One palette for all frames, or the colours flicker.
            first = frames[0] if frames else frame.quantize(255, Image.Quantize.FASTOCTREE)
            frame = frame.quantize(palette=first, dither=Image.Dither.NONE)
        frames.append(frame)
    progress.stage("Writing the animation")
    frames[0].save(
        path, save_all=True, append_images=frames[1:], duration=_FRAME_MILLISECONDS, loop=0
    )
