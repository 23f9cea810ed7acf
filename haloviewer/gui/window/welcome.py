"""What the window shows before any data: how to open some, and the samples."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton, QWidget

from haloviewer.gui.widgets.widgets import column, label, row
from haloviewer.mocks.samples import SAMPLES, Sample


class Welcome(QWidget):
    open_wanted = Signal()
    sample_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("welcome")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        title = label("haloviewer")
        title.setObjectName("title")
        self.open_button = QPushButton("Open a snapshot or a table…")
        self.open_button.setMinimumHeight(34)
        self.open_button.setProperty("role", "primary")
        self.open_button.clicked.connect(self.open_wanted)
        self.samples = [self._card(sample) for sample in SAMPLES]
        formats = label(
            "Or drop a file here: Gadget, Arepo, SWIFT, TIPSY, HDF5, FITS, CSV, Parquet and more.",
            "note",
        )
        lines = (
            title,
            label("See the haloes, subhaloes and streams in your data."),
            label(),
            self.open_button,
            formats,
            label(),
            label("TRY A SAMPLE", "heading"),
        )
        centred = [row(None, widget, None) for widget in lines]
        self.setLayout(column(None, *centred, row(None, *self.samples, None), None, spacing=10))

    def _card(self, sample: Sample) -> QPushButton:
        card = QPushButton()
        card.setObjectName("sample")
        card.setAccessibleName(sample.title)
        card.setFixedSize(220, 7 * self.fontMetrics().height() + 10)
        card.setCursor(Qt.CursorShape.PointingHandCursor)
        card.setLayout(
            column(
                label(sample.title), label(sample.description, "note", wrap=True), None, margin=12
            )
        )
        card.clicked.connect(partial(self._choose, sample))
        return card

    def _choose(self, sample: Sample) -> None:
        self.sample_chosen.emit(sample)
