"""Choosing a film's format, size and pace, beside a preview of one frame."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QFormLayout, QWidget

from haloviewer.app.actions.exporting import FigureSource
from haloviewer.app.actions.filming import Film, Framing
from haloviewer.app.state.state import State
from haloviewer.export.figure import Figure
from haloviewer.export.film import FilmSettings, film_suffixes
from haloviewer.gui.dialogs.preview_dialog import PreviewDialog
from haloviewer.gui.widgets.widgets import Combo, label

_FORMATS = {".mp4": "MP4", ".gif": "GIF", ".webp": "WebP"}
_SIZES = ((1280, 720), (1920, 1080), (1024, 768), (640, 480), (1080, 1080), (600, 600))


class FilmDialog(PreviewDialog):
    def __init__(self, state: State, film: Film, parent: QWidget) -> None:
        form = QFormLayout()
        super().__init__(state, parent, "Export a film", form)
        self._film, count = film, len(film.clock.readings)
        self.format, self.pixels = Combo(letters=12), Combo(letters=12)
        self.format.offer({suffix: _FORMATS[suffix] for suffix in film_suffixes()})
        self.pixels.offer({index: f"{size[0]} × {size[1]}" for index, size in enumerate(_SIZES)})
        self.rate = QDoubleSpinBox(minimum=0.2, maximum=50, decimals=1)
        self.rate.setValue(min(max(count / 8, 1.5), 12))
        self.follow = QCheckBox("Keep the camera on the selection")
        self.follow.setEnabled(bool(state.view.selection) and not state.view.axes)
        self.follow.setChecked(self.follow.isEnabled())
        self.highlight = QCheckBox("Dim all but the selection")
        self.highlight.setEnabled(bool(state.view.selection))
        form.addRow("Format", self.format)
        form.addRow("Background", self.theme)
        form.addRow("Pixels", self.pixels)
        form.addRow("Snapshots a second", self.rate)
        form.addRow(self.follow)
        form.addRow(self.highlight)
        span = f"{count} snapshots, from {film.clock.text(0)} to {film.clock.text(count - 1)}."
        mp4 = " With ffmpeg installed there is MP4 too." * (self.format.value != ".mp4")
        form.addRow(label(f"{span} Each is searched as this one was.{mp4}", "note", wrap=True))
        self.pixels.chosen.connect(self.redraw)
        self.follow.toggled.connect(self.redraw)
        self.highlight.toggled.connect(self.redraw)
        self.redraw()

    def settings(self) -> FilmSettings:
        size = _SIZES[self.pixels.currentIndex()]
        return FilmSettings(*size, self.rate.value(), str(self.theme.value))

    def framing(self) -> Framing:
        return Framing(self.follow.isChecked(), self.highlight.isChecked())

    def planned(self) -> tuple[FigureSource, Figure]:
        settings = self.settings()
        return partial(self._film.still, settings, self.framing()), settings.figure
