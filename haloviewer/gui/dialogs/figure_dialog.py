"""Choosing a figure's panel, size and background, beside a preview."""

from PySide6.QtWidgets import (
    QDoubleSpinBox,
    QFormLayout,
    QSpinBox,
    QWidget,
)

from haloviewer.app.actions.exporting import FigureSource, on_screen
from haloviewer.app.state.state import State
from haloviewer.export.figure import Figure, FigureLayout
from haloviewer.export.figure.layout import WIDTHS
from haloviewer.gui.dialogs.preview_dialog import PreviewDialog
from haloviewer.gui.widgets.widgets import Combo
from haloviewer.plots.context import PlotContext
from haloviewer.plots.kinds import PRESETS
from haloviewer.view.plot import Plot

_FORMATS = {
    ".pdf": "PDF",
    ".png": "PNG",
    ".svg": "SVG",
    ".gif": "Turntable, GIF",
    ".webp": "Turntable, WebP",
}


class FigureDialog(PreviewDialog):
    def __init__(
        self, state: State, parent: QWidget, chart: tuple[Plot, PlotContext] | None = None
    ) -> None:
        """Given a `chart`, the figure is of that alone, and no other panel is offered."""
        form = QFormLayout()
        super().__init__(state, parent, "Export a figure", form)
        self._chart = chart
        self.source: FigureSource = (lambda _: chart[1]) if chart else on_screen(state)
        self.panel, self.page, self.format = (Combo(letters=20) for _ in range(3))
        context = PlotContext(state.clusters, state.view)
        offered = [(name, each.title) for name, each in PRESETS.items() if each.offered(context)]
        self.panel.offer([("chart", "This chart")] if chart else offered)
        self.page.offer(
            [*((name, name) for name in WIDTHS), (None, "Other")],
            "MNRAS, one column" if chart else "MNRAS, two columns",
        )
        self.format.offer(list(_FORMATS.items())[: 3 if chart else None])
        self.inches_wide = QDoubleSpinBox(minimum=2, maximum=100, singleStep=0.25, suffix=" in")
        self.inches_high = QDoubleSpinBox(minimum=1, maximum=100, singleStep=0.25, suffix=" in")
        self.dpi = QSpinBox(minimum=20, maximum=2400, singleStep=50, value=300)
        for title, widget, keyword in (
            ("Panel", self.panel, "panel"),
            ("Format", self.format, "the suffix of path"),
            ("Background", self.theme, "theme"),
            ("Page", self.page, "width"),
            ("Width", self.inches_wide, "width"),
            ("Height", self.inches_high, "height"),
            ("DPI", self.dpi, "dpi"),
        ):
            widget.setToolTip(f"In scripts: {keyword}")
            form.addRow(title, widget)
        self.panel.chosen.connect(self._resize)
        self.page.chosen.connect(self._resize)
        self.format.chosen.connect(self._choose_format)
        for box in (self.inches_wide, self.inches_high, self.dpi):
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self.redraw)
        self._resize()

    def chosen_figure(self) -> Figure:
        size = self.inches_wide.value(), self.inches_high.value()
        return self._figure(*size, self.dpi.value())

    def _figure(self, width: float, height: float | None, dpi: float) -> Figure:
        page = width, height, dpi, str(self.theme.value)
        if self._chart:
            return Figure((self._chart[0],), FigureLayout(*page))
        return Figure.named(str(self.panel.value), *page)

    def _resize(self) -> None:
        width = WIDTHS.get(str(self.page.value), self.inches_wide.value())
        self.inches_wide.setValue(width)
        self.inches_high.setValue(self._figure(width, None, 20).layout.size[1])
        self.redraw()

    def _choose_format(self, suffix: str) -> None:
        turning = _FORMATS[suffix].startswith("Turntable")
        self.panel.setEnabled(not turning)
        if turning:
            self.panel.show_value("scene")
            self._resize()

    def planned(self) -> tuple[FigureSource, Figure]:
        if WIDTHS.get(str(self.page.value)) != self.inches_wide.value():
            self.page.show_value(None)
        return self.source, self.chosen_figure()
