"""Which rows to load: types, a filter, a region and a random fraction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QGridLayout,
    QGroupBox,
    QLineEdit,
)

from haloviewer.base.errors import InputError
from haloviewer.gui.loading.page import MARGIN, Page
from haloviewer.gui.widgets.expression_field import ExpressionField
from haloviewer.gui.widgets.widgets import column, label, row
from haloviewer.model.particles import Particles
from haloviewer.readers import Header
from haloviewer.readers.files.options import Options, as_text
from haloviewer.readers.loading.columns import check_filter, without_rows

_TYPE_NAMES = {"dm": "Dark matter", "bh": "Black holes"}
# Neutrinos are a type, and have its box.
_OPTIONAL = {
    "wind": "Keep the wind cells among the stars",
    "epochs": "Keep all epochs together",
    "stand-ins": "Keep placeholders such as -9999 as numbers",
}


class _Shape(QGroupBox):
    """A sphere or a box that can be switched on, as rows of labelled numbers."""

    changed = Signal()

    def __init__(self, name: str, given: Sequence[float] | None) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setCheckable(True)
        self.setChecked(given is not None)
        self._given = given or ()
        self._form = QFormLayout(self)
        self._rows: list[tuple[str, int]] = []
        self._lines: list[QLineEdit] = []
        self.toggled.connect(self.changed)

    def lay_out(self, rows: list[tuple[str, int]], suggested: Sequence[float]) -> None:
        """`rows` gives each row's label and how many numbers it has."""
        if rows == self._rows:
            return
        fits = not self._rows and len(self._given) == len(suggested)
        texts = map(as_text, self._given) if fits else (f"{value:.6g}" for value in suggested)
        self._rows, self._lines = rows, []
        while self._form.rowCount():
            self._form.removeRow(0)
        for title, count in rows:
            lines = [QLineEdit(next(texts)) for _ in range(count)]
            for line in lines:
                line.textChanged.connect(self.changed)
            self._lines += lines
            self._form.addRow(label(title), row(*lines))

    def value(self) -> list[str] | None:
        return [line.text() for line in self._lines] if self.isChecked() else None


class ParticlesPage(Page):
    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(options)
        self._header: Header | None = None
        self._checks: dict[str, QCheckBox] = {}
        self._types = QGroupBox("Types")
        self._grid = QGridLayout(self._types)
        self._boundary = QCheckBox("Keep the zoom's heavy boundary particles")
        self._boundary.setObjectName("keep_boundary")
        self._boundary.setChecked(bool(options.get("keep_boundary")))
        self._boundary.toggled.connect(self._toggle_boundary)
        self._optional = {name: QCheckBox(text) for name, text in _OPTIONAL.items()}
        for name, check in self._optional.items():
            check.setObjectName(name)
            check.setChecked(name in options.get("keep", ()))
            check.toggled.connect(self.changed)
        self._sphere = _Shape("sphere", options.get("sphere"))
        self._region = _Shape("region", options.get("region"))

        self.filter = self._lines["where"] = ExpressionField(
            "such as ruwe < 1.4 and parallax > 2",
            "Load only the rows that pass.\nIn scripts: where",
        )
        self.filter.setObjectName("where")
        self.filter.setText(options.get("where", ""))
        self.filter.textChanged.connect(self.changed)
        self._columns: Particles | None = None
        filtered = QGroupBox("Filter")
        filtered.setLayout(column(self.filter, self.filter.note, margin=MARGIN))

        fraction = self._line("fraction", "0.1 keeps a tenth. Masses are not rescaled.")
        fraction.setPlaceholderText("1")
        seed = self._line("seed", "The same seed picks the same rows.")
        seed.setPlaceholderText("0")
        random = QGroupBox("Random fraction")
        random.setLayout(row(label("Fraction"), fraction, label("Seed"), seed, margin=MARGIN))
        shapes = row(self._sphere, self._region)
        for place, shape in enumerate((self._sphere, self._region)):
            shape.setToolTip("In the file's units. In a periodic box it wraps round the faces.")
            shape.changed.connect(self.changed)
            shapes.setStretch(place, 1)
        kept = (self._boundary, *self._optional.values())
        self.setLayout(column(self._types, *kept, filtered, shapes, random, None, margin=MARGIN))

    def show_header(self, header: Header) -> None:
        self._header, self._columns = header, without_rows(header)
        self.filter.offer(self._columns.value_names())
        if list(self._checks) != list(header.types):
            self._add_types(header)
        for name, check in self._optional.items():
            check.setVisible(name in header.optional)
        self._types.setVisible(bool(header.types))
        self._boundary.setVisible(bool(header.boundary))
        position = header.fields["position"]
        unit = f" ({position.unit.replace('&', '&&')})" if position.unit else ""
        self._sphere.setTitle(f"Only a sphere{unit}")
        self._region.setTitle(f"Only a box{unit}")
        low, high = _extent(header)
        self._sphere.lay_out(
            [("Centre", position.width), ("Radius", 1)], [*(low + high) / 2, (high - low).max() / 4]
        )
        bounds = np.stack([low, high], axis=1).ravel().tolist()
        self._region.lay_out([(f"{axis} from, to", 2) for axis in position.components], bounds)

    def values(self) -> dict[str, Any]:
        if self._header is None:
            return {}
        keep = self._boundary.isChecked()
        types = [kind for kind, check in self._checks.items() if check.isChecked()]
        if self._checks and not types:
            raise InputError("Choose at least one type.")
        usual = not types or types == self._header.chosen_types(Options(keep_boundary=keep))
        return super().values() | {
            "types": None if usual else types,
            "keep_boundary": keep,
            "keep": [name for name, check in self._optional.items() if check.isChecked()] or None,
            "sphere": self._sphere.value(),
            "region": self._region.value(),
        }

    def check_filter(self) -> None:
        self.filter.show_note("")
        try:
            if self._columns is not None and (where := self.filter.text().strip()):
                check_filter(self._columns, where)
        except InputError as error:
            self.filter.show_error(error)
            raise InputError("The filter has a mistake.") from None

    def _add_types(self, header: Header) -> None:
        while self._checks:  # those of other tables
            self._checks.popitem()[1].deleteLater()
        asked = {name: self._given.get(name) for name in ("types", "keep")}
        chosen = header.chosen_types(Options(keep_boundary=self._boundary.isChecked(), **asked))
        for index, (kind, count) in enumerate(header.types.items()):
            name = (
                "Neutrinos"
                if kind == header.neutrinos
                else _TYPE_NAMES.get(kind, kind.capitalize())
            )
            note = ", boundary" if kind in header.boundary.types else ""
            check = self._checks[kind] = QCheckBox(f"{name} ({count:,}{note})")
            check.setObjectName(kind)
            check.setChecked(kind in chosen)
            check.toggled.connect(self.changed)
            self._grid.addWidget(check, index // 3, index % 3)

    def _toggle_boundary(self, keep: bool) -> None:
        for kind in self._header.boundary.types if self._header else ():
            self._checks[kind].setChecked(keep)
        self.changed.emit()


def _extent(header: Header) -> tuple[np.ndarray, np.ndarray]:
    """Bounds to start from: the box, or where the sampled particles are."""
    space = header.space
    if space.period.all() and header.fills_box:
        return space.corner, space.corner + space.period
    usual = Options()
    points = np.concatenate([header.sampled(kind, usual) for kind in header.chosen_types(usual)])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return space.corner, space.corner + 1.0
    low, high = points.min(axis=0), points.max(axis=0)
    return low, np.where(high > low, high, low + 1.0)
