"""What the dialogs for figures and films share: a form beside a preview that follows it."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from haloviewer.app.actions.exporting import FigureSource
from haloviewer.app.state.state import State
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.export.figure import Figure
from haloviewer.gui.widgets.widgets import Combo, column, label, row

_PREVIEW_SIZE = QSize(620, 520)


class PreviewDialog(QDialog):
    def __init__(self, state: State, parent: QWidget, title: str, form: QFormLayout) -> None:
        """The subclass fills the form, and gives `theme` a row in it."""
        super().__init__(parent)
        self.setWindowTitle(title)
        self._state, self.theme = state, Combo()
        self.theme.offer(
            {"dark": "Dark", "light": "Light"}, "dark" if state.theme.dark else "light"
        )
        self.picture = label("Drawing…", "note", wrap=True)
        room = self.screen().availableGeometry().size() - QSize(360, 70)
        self.picture.setFixedSize(_PREVIEW_SIZE.boundedTo(room))
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picture.setObjectName("preview")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.save = self.buttons.addButton("Save…", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.setLayout(row(self.picture, column(form, None, self.buttons, margin=6), margin=10))

        self._timer = QTimer(self, singleShot=True, interval=60)
        self._timer.timeout.connect(self._draw)
        self.theme.chosen.connect(self.redraw)
        self.finished.connect(self._stop)

    def planned(self) -> tuple[FigureSource, Figure]:
        """What the form asks for. It may raise `InputError`."""
        raise NotImplementedError

    def redraw(self, *_: object) -> None:
        self._timer.start()

    def _draw(self) -> None:
        try:
            source, figure = self.planned()
        except InputError as error:
            self._fail(error)
            return
        layout = figure.layout
        fit = min(self.picture.width() / layout.size[0], self.picture.height() / layout.size[1])
        dpi = max(0.97 * fit * self.devicePixelRatioF(), 20)
        small = Figure(figure.plots, replace(layout, dpi=dpi))
        self._state.jobs.start(
            "preview",
            lambda progress: small.pixels(source(progress), progress),
            self._show,
            self._fail,
            quiet=True,
        )

    def _show(self, pixels: np.ndarray) -> None:
        height, width, _ = pixels.shape
        pixmap = QPixmap.fromImage(
            QImage(pixels.data, width, height, QImage.Format.Format_RGBA8888).copy()
        )
        pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        self.picture.setPixmap(pixmap)
        self.save.setEnabled(True)

    def _fail(self, error: Exception) -> None:
        self.picture.setText(describe_failure(error))
        self.save.setEnabled(False)

    def _stop(self) -> None:
        self._timer.stop()
        self._state.jobs.cancel("preview")
