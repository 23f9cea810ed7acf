"""What the dialog's pages have in common."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from haloviewer.readers import Header
from haloviewer.readers.files.options import as_text

MARGIN = 9


class Page(QWidget):
    """Some of the options of `load`, as the user has typed them."""

    changed = Signal()

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        self._given = options
        self._lines: dict[str, QLineEdit] = {}

    def show_header(self, header: Header) -> None:
        raise NotImplementedError

    def values(self) -> dict[str, Any]:
        """None stands for an option left to the file."""
        return {name: line.text().strip() or None for name, line in self._lines.items()}

    def _line(self, name: str, tip: str) -> QLineEdit:
        """A field for one option, empty while the file's own value holds."""
        line = QLineEdit(as_text(self._given[name]) if name in self._given else "")
        line.setObjectName(name)
        line.setToolTip(tip)
        line.textChanged.connect(self.changed)
        self._lines[name] = line
        return line
