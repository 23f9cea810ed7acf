"""A film of a series: one labelled picture of the scene for each snapshot."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from haloviewer.base.atomic import check_writable, replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.export.figure import MOVIE_SUFFIXES, Figure
from haloviewer.plots.context import PlotContext
from haloviewer.render.colour.palette import THEMES

# Whatever the pixels, so that text and lines keep their share of the picture.
_INCHES_HIGH = 4.5
_VIDEO_RATE = 24  # players stumble over a few frames a second, so frames are repeated


@dataclass(frozen=True)
class FilmSettings:
    width: int = 1280  # pixels
    height: int = 720
    rate: float = 2.0  # snapshots a second
    theme: str = "dark"

    @property
    def figure(self) -> Figure:
        dpi = self.height / _INCHES_HIGH
        # The hundredth of a pixel survives matplotlib's rounding down.
        return Figure.named(
            "scene", (self.width + 0.01) / dpi, (self.height + 0.01) / dpi, dpi, self.theme
        )


def film_suffixes() -> tuple[str, ...]:
    return (".mp4",) * bool(shutil.which("ffmpeg")) + MOVIE_SUFFIXES


class Frames:
    """The pictures wait on disk, so they may be drawn in any order."""

    def __init__(self, folder: Path, settings: FilmSettings) -> None:
        self._folder, self._settings = folder, settings

    def draw(self, index: int, context: PlotContext, label: str, progress: Progress) -> None:
        from matplotlib.font_manager import findfont
        from PIL import Image, ImageDraw, ImageFont

        settings, theme = self._settings, THEMES[self._settings.theme]
        picture = Image.fromarray(settings.figure.pixels(context, progress)).convert("RGB")
        size = settings.height // 20
        ImageDraw.Draw(picture).text(
            (0.7 * size, 0.6 * size),
            label,
            theme.foreground,
            ImageFont.truetype(str(findfont("DejaVu Sans")), size),
            stroke_width=size // 12,
            stroke_fill=theme.background,
        )
        picture.save(self._folder / f"{index:06}.png", compress_level=1)


@contextmanager
def writing_film(path: Path, settings: FilmSettings, progress: Progress) -> Iterator[Frames]:
    """Draw the frames 0, 1, 2… inside the block. The suffix chooses the format."""
    suffix, known = path.suffix.lower(), film_suffixes()
    if suffix not in known:
        lacking = "An MP4 needs the program ffmpeg on the PATH. " * (suffix == ".mp4")
        raise InputError(f"{lacking}End the film's name in {' or '.join(known)}.")
    check_writable(path)
    with replacing(path) as temporary, tempfile.TemporaryDirectory(prefix="haloviewer-") as folder:
        yield Frames(Path(folder), settings)
        progress.stage("Writing the film")
        (_encode_video if suffix == ".mp4" else _encode_animation)(
            sorted(Path(folder).iterdir()), temporary, settings.rate, progress
        )
        progress.check()


def _encode_animation(frames: list[Path], path: Path, rate: float, progress: Progress) -> None:
    from PIL import Image

    def pictures() -> Iterator[Image.Image]:
        for number, frame in enumerate(frames):
            progress.advance(number / len(frames))
            with Image.open(frame) as opened:
                picture = opened.convert("RGB")
            if path.suffix.lower() == ".gif":
                # Median cut would spend its colours on the dim background, and dull the haloes.
                palette = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
                picture = picture.quantize(palette=palette)  # dithered, or smooth light has bands
            yield picture

    each = pictures()
    # It loops, so the last snapshot lingers to mark the end.
    durations = [round(1000 / rate)] * (len(frames) - 1) + [round(1000 / rate) + 1000]
    next(each).save(path, save_all=True, append_images=each, duration=durations, loop=0, quality=92)


def _encode_video(frames: list[Path], path: Path, rate: float, progress: Progress) -> None:
    command = [
        *(str(Path(shutil.which("ffmpeg") or "ffmpeg").absolute()), "-y", "-loglevel", "error"),
        *("-framerate", f"{rate:g}", "-i", "%06d.png", "-vf", f"fps={max(_VIDEO_RATE, rate):g}"),
        *("-pix_fmt", "yuv420p", "-b:v", "12M", f"file:{path.absolute()}"),
    ]
    with subprocess.Popen(
        command, cwd=frames[0].parent, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as ffmpeg:
        try:
            complaint = None
            while complaint is None:
                progress.check()
                with suppress(subprocess.TimeoutExpired):
                    complaint = ffmpeg.communicate(timeout=0.1)[1]
        finally:
            ffmpeg.kill()
    if ffmpeg.returncode:
        reason = complaint.decode(errors="replace").strip()[-300:]
        raise InputError(f"ffmpeg failed: {reason or f'exit status {ffmpeg.returncode}'}")
