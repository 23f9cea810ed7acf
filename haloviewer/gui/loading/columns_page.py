"""A table's first rows, with the choice of its columns and of how its text is read."""

from collections.abc import Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
)

from haloviewer.gui.loading.page import MARGIN, Page
from haloviewer.gui.widgets.widgets import column, row
from haloviewer.readers import Header
from haloviewer.readers.files.options import ROLE_OPTIONS, SKY_ROLES

_NONE = "(none)"
_TEXT_CHOICES = {
    "delimiter": {",": "Comma", ";": "Semicolon", "\t": "Tab", " ": "Blanks", "|": "Bar"},
    "decimal": {".": "Point", ",": "Comma"},
    "encoding": {
        "utf-8": "UTF-8",
        "utf-16": "UTF-16",
        "cp1252": "Western",
        "cp1250": "Central European",
        "cp1251": "Cyrillic",
        "gbk": "Chinese",
        "cp932": "Japanese",
        "cp949": "Korean",
    },
}
# Each option's role in a header, and its number of boxes.
_ROLES = {
    "position": ("position", 3),
    "velocity": ("velocity", 3),
    "mass": ("mass", 1),
    "ids": ("id", 1),
    **{role: (role, count) for role, count in SKY_ROLES.items()},
}
# The line and the column of each role's label.
_PLACES = {
    "position": (0, 0),
    "velocity": (1, 0),
    "mass": (0, 4),
    "ids": (1, 4),
    "proper_motion": (2, 0),
    "radial_velocity": (2, 4),
    "parallax": (3, 0),
    "distance": (4, 0),
    "redshift": (3, 4),
}
_ZERO_POINT_TIP = (
    "In mas: a number, such as -0.017 for Gaia DR3, or an expression.\n"
    "It is taken off the parallax for all distances."
)


def _combo(name: str) -> QComboBox:
    combo = QComboBox()
    combo.setObjectName(name)
    # Long column names must not widen the dialog.
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)
    combo.setStyleSheet("combobox-popup: 0")  # a list that scrolls, however many columns
    return combo


class ColumnsPage(Page):
    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(options)
        self._chosen = {name: options[name] for name in ROLE_OPTIONS.values() if name in options}
        self._chosen |= options.get("roles", {})
        self._preview = QTableWidget()
        self._preview.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self._preview.setTabKeyNavigation(False)
        self._preview.setAlternatingRowColors(True)
        self._preview.setWordWrap(False)
        self._preview.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        reading = self._reading_row(options)
        self.setLayout(column(reading, self._preview, self._role_grid(), margin=MARGIN))
        self._show_settings(_TEXT_CHOICES)

    def _reading_row(self, options: Mapping[str, Any]) -> QHBoxLayout:
        layout = QHBoxLayout()
        self._settings: dict[str, tuple[QLabel, QComboBox]] = {}
        for name, choices in {"table": {}, **_TEXT_CHOICES}.items():
            label, combo = self._settings[name] = QLabel(name.capitalize()), _combo(name)
            combo.addItem("Automatic", None)
            given = {options[name]: options[name]} if name in options else {}
            for value, text in (given | choices).items():
                combo.addItem(text, value)
            combo.setCurrentIndex(len(given))
            combo.currentIndexChanged.connect(self._read_anew)
            layout.addWidget(label)
            layout.addWidget(combo, 1)
        return layout

    def _role_grid(self) -> QGridLayout:
        grid = QGridLayout()
        self._boxes: dict[str, list[QComboBox]] = {}
        for name, (line, start) in _PLACES.items():
            role, count = _ROLES[name]
            grid.addWidget(QLabel(role.replace("_", " ").capitalize()), line, start)
            self._boxes[name] = [_combo(f"{name}{i}") for i in range(count)]
            for place, combo in enumerate(self._boxes[name], start + 1):
                # Until the file can be read, its columns are not known and have to be typed.
                combo.setEditable(True)
                combo.currentTextChanged.connect(self._choose)
                grid.addWidget(combo, line, place)
                grid.setColumnStretch(place, 1)
        zero_point = self._line("parallax_zero_point", _ZERO_POINT_TIP)
        zero_point.setPlaceholderText("such as -0.017")
        grid.addLayout(row(QLabel("Zero point (mas)"), zero_point), _PLACES["parallax"][0], 2, 1, 2)
        return grid

    def show_header(self, header: Header) -> None:
        self._show_settings(
            [*(["table"] * bool(header.tables)), *(_TEXT_CHOICES if header.is_text else ())]
        )
        tables = self._settings["table"][1]
        for table in header.tables:
            if tables.findData(table) < 0:
                tables.addItem(table, table)
        fields = {name: field for name, field in header.file_fields.items() if field.numeric}
        names = [part for n, field in fields.items() for part in (n, *field.component_names(n))]
        for name, boxes in self._boxes.items():
            used = (header.roles | header.sky.by_role()).get(_ROLES[name][0], [])
            for combo, chosen in zip(boxes, [*used, *[_NONE] * 3], strict=False):
                with QSignalBlocker(combo):
                    combo.setEditable(False)
                    combo.clear()
                    combo.addItems([_NONE, *names])
                    combo.setCurrentText(chosen)
        # Loading what the dialog shows confirms a position that was only a guess.
        if not header.position_is_known:
            self._chosen["position"] = header.roles["position"]
        units = {name: field.unit for name, field in header.file_fields.items()}
        self._show_table({f"{n}\n{units[n]}".strip(): rows for n, rows in header.preview.items()})

    def show_lines(self, lines: list[str]) -> None:
        """The file as it is, for when it cannot be read as a table."""
        self._show_settings(_TEXT_CHOICES if lines else ())
        self._show_table(
            {"The file's first lines": [line[:400] for line in lines]} if lines else {}
        )

    def values(self) -> dict[str, Any]:
        settings = {name: combo.currentData() for name, (_, combo) in self._settings.items()}
        own = {name: self._chosen.get(name) for name in ROLE_OPTIONS.values()}
        roles = {role: self._chosen[role] for role in SKY_ROLES if role in self._chosen}
        return super().values() | own | {"roles": roles} | settings

    def _show_settings(self, names: Iterable[str]) -> None:
        for name, widgets in self._settings.items():
            for widget in widgets:
                widget.setHidden(name not in names)

    def _show_table(self, columns: Mapping[str, list[str]]) -> None:
        table = self._preview
        table.setRowCount(0)
        table.setColumnCount(len(columns))
        table.setRowCount(max(map(len, columns.values()), default=0))
        table.setHorizontalHeaderLabels(list(columns))
        letter = self.fontMetrics().horizontalAdvance("0")
        for place, (title, cells) in enumerate(columns.items()):
            for line, cell in enumerate(cells):
                table.setItem(line, place, QTableWidgetItem(cell))
            longest = max(len(text) for text in (*title.split("\n"), *cells))
            table.setColumnWidth(place, letter * (min(longest, 28) + 3))
        table.horizontalHeader().setStretchLastSection(len(columns) == 1)

    def _choose(self) -> None:
        name = self.sender().objectName().rstrip("012")
        texts = (combo.currentText().strip() for combo in self._boxes[name])
        columns = [text for text in texts if text and text != _NONE]
        if name == "proper_motion" and len(columns) == 1:
            # Either box drops the pair, and a new pair counts once both boxes are filled.
            if self.sender().currentText() != _NONE:  # type: ignore[attr-defined]
                return
            columns = []
        self._chosen[name] = columns if len(self._boxes[name]) > 1 else "".join(columns)
        self.changed.emit()

    def _read_anew(self) -> None:
        """Another table, or the text cut another way, has other columns."""
        self._chosen = {}
        self.changed.emit()
