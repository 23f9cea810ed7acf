"""Choosing a figure's panel, size and background, beside a preview."""

from collections.abc import Sequence

from PySide6.QtWidgets import (
    QDoubleSpinBox,
    QFormLayout,
    QSpinBox,
    QWidget,
)

from haloviewer.app.actions.exporting import FigureSource, on_screen
from haloviewer.app.state.state import State
from haloviewer.export.figure import PANELS, Layout
from haloviewer.export.figure.layout import WIDTHS
from haloviewer.gui.dialogs.preview_dialog import PreviewDialog
from haloviewer.gui.widgets.widgets import Combo
from haloviewer.plots.charts import Chart

_FORMATS = {
    ".pdf": "PDF",
    ".png": "PNG",
    ".svg": "SVG",
    ".gif": "Turntable, GIF",
    ".webp": "Turntable, WebP",
}


class FigureDialog(PreviewDialog):
    def __init__(self, state: State, parent: QWidget, charts: Sequence[Chart] = ()) -> None:
        """Given `charts`, the figure is of those and not of a panel."""
        form = QFormLayout()
        super().__init__(state, parent, "Export a figure", form)
        self.source: FigureSource = (lambda _: charts) if charts else on_screen(state)
        self.panel, self.page, self.format = (Combo(letters=20) for _ in range(3))
        self.panel.offer({"mass_function": "This chart"} if charts else _panels_for(state))
        self.page.offer(
            [*((name, name) for name in WIDTHS), (None, "Other")],
            "MNRAS, one column" if charts else "MNRAS, two columns",
        )
        self.format.offer(list(_FORMATS.items())[: 3 if charts else None])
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

    def chosen_layout(self) -> Layout:
        return Layout(
            str(self.panel.value),
            self.inches_wide.value(),
            self.inches_high.value(),
            self.dpi.value(),
            str(self.theme.value),
        )

    def _resize(self) -> None:
        width = WIDTHS.get(str(self.page.value), self.inches_wide.value())
        self.inches_wide.setValue(width)
        self.inches_high.setValue(Layout(str(self.panel.value), width, dpi=20).size[1])
        self.redraw()

    def _choose_format(self, suffix: str) -> None:
        turning = _FORMATS[suffix].startswith("Turntable")
        self.panel.setEnabled(not turning)
        if turning:
            self.panel.show_value("scene")
            self._resize()

    def planned(self) -> tuple[FigureSource, Layout]:
        if WIDTHS.get(str(self.page.value)) != self.inches_wide.value():
            self.page.show_value(None)
        return self.source, self.chosen_layout()


def _panels_for(state: State) -> dict[object, str]:
    lacking = {
        "columns": not state.view.flat_axes,
        "histogram": state.run.finder.histogram(state.run) is None,
        "profiles": not len(state.paint.selected),
        **dict.fromkeys(("composite", "plot", "tree", "mass_function"), not state.has_run),
    }
    return {name: title for name, (title, _) in PANELS.items() if not lacking.get(name)}
