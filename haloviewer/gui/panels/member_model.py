"""The member table's cells. A column is read in the background when it first comes into view."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from PySide6.QtCore import QAbstractTableModel, Qt, QTimer

from haloviewer.app.state.jobs import Jobs
from haloviewer.base.errors import describe_failure
from haloviewer.export.member_table import MemberColumn
from haloviewer.gui.tree.model import ROOT, Index
from haloviewer.gui.widgets.widgets import tip
from haloviewer.render.axes.wording import label_with_unit

_ROLE = Qt.ItemDataRole
# As plain numbers: Qt asks for seven roles of every cell, and enums are slow to compare.
_DISPLAY, _ALIGNMENT, _TOOLTIP = (
    int(role) for role in (_ROLE.DisplayRole, _ROLE.TextAlignmentRole, _ROLE.ToolTipRole)
)
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_JOB = "member column"


def cell_text(value: object, digits: int | None = 9) -> str:
    """Ids whole and ungrouped, and a float32 without the digits that it does not have."""
    if value is np.ma.masked or value is None:
        return ""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return str(value) if digits is None else f"{float(str(value)):.{digits}g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class MemberModel(QAbstractTableModel):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.rows = np.empty(0, np.int64)  # the input row of each line
        self.columns: Mapping[str, MemberColumn] = {}
        self.names: list[str] = []
        self._jobs = jobs
        self._values: dict[str, np.ndarray | str] = {}  # or why a column cannot be read
        self._wanted: dict[str, None] = {}
        self._reading = QTimer(self, singleShot=True, interval=0)
        self._reading.timeout.connect(self._read_next)

    @property
    def settled(self) -> bool:
        return not self._wanted

    def show(
        self,
        rows: np.ndarray,
        columns: Mapping[str, MemberColumn],
        values: Mapping[str, np.ndarray],
    ) -> None:
        """`values` are the columns that are read already."""
        self.beginResetModel()
        self.rows, self.columns, self.names = rows, columns, list(columns)
        self._values, self._wanted = dict(values), {}
        if self._jobs.busy(_JOB):
            self._jobs.cancel(_JOB)
        self.endResetModel()

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return len(self.names)

    def data(self, index: Index, role: int = _DISPLAY) -> object:
        if role not in (_DISPLAY, _ALIGNMENT, _TOOLTIP):
            return None
        name = self.names[index.column()]
        values = self._values.get(name)
        if role == _ALIGNMENT:
            return _RIGHT
        if values is None:
            self._wanted[name] = None
            self._reading.start()
            return "…"
        if isinstance(values, str):
            return "unreadable" if role == _DISPLAY else tip(values)
        value = values[self.rows[index.row()]]
        return cell_text(value) if role == _DISPLAY else tip(cell_text(value, None))

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY
    ) -> str | None:
        if orientation != Qt.Orientation.Horizontal or role not in (_DISPLAY, _TOOLTIP):
            return None
        title = label_with_unit(self.names[section], self.columns[self.names[section]].unit)
        return title if role == _DISPLAY else tip(title)

    def _read_next(self) -> None:
        if self._wanted and not self._jobs.busy(_JOB):
            name = next(iter(self._wanted))
            column, keep = self.columns[name], partial(self._keep, name)
            self._jobs.start(
                _JOB,
                lambda _: column.read(),
                keep,
                lambda error: keep(describe_failure(error)),
                quiet=True,
            )

    def _keep(self, name: str, values: np.ndarray | str) -> None:
        self._values[name], section = values, self.names.index(name)
        del self._wanted[name]
        self.dataChanged.emit(self.index(0, section), self.index(len(self.rows) - 1, section))
        self._read_next()
