"""The dialog itself: three pages, and a live account of what Load would do."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QLabel,
    QPlainTextEdit,
    QStyle,
    QTabWidget,
    QWidget,
)

from haloviewer.app.state.jobs import Jobs
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.gui.loading.columns_page import ColumnsPage
from haloviewer.gui.loading.page import MARGIN, Page
from haloviewer.gui.loading.particles_page import ParticlesPage
from haloviewer.gui.loading.units_page import UnitsPage
from haloviewer.gui.widgets.widgets import column, label, resize_within_screen, row
from haloviewer.readers import Header, read_header
from haloviewer.readers.files.memory import in_bytes, require_memory
from haloviewer.readers.files.options import Options
from haloviewer.readers.loading.loading import count_kept
from haloviewer.readers.text.text import first_lines

_JOB, _COUNT_JOB = "load dialog", "load dialog count"
_TYPING_PAUSE_MS = 250
_LINES_SHOWN = 40
# These only choose rows, so the header that is at hand can answer for them.
_ROW_OPTIONS = ("types", "fraction", "seed", "sphere", "region", "where")


def _for_header(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in _ROW_OPTIONS}


class LoadDialog(QDialog):
    """`header` is None, with the `error`, for a file that needs an option before it can be read."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        header: Header | None,
        options: Mapping[str, Any],
        jobs: Jobs,
        parent: QWidget | None = None,
        *,
        error: str | Exception | None = None,
    ) -> None:
        super().__init__(parent)
        self._path, self._jobs = Path(path), jobs
        self._given = Options.checked(options).given()
        self._header: Header | None = None
        # The options of the header that is shown or on its way.
        self._asked: dict[str, Any] | None = _for_header(self._given)
        self._fault = describe_failure(error) if isinstance(error, Exception) else error or ""
        self._accept_when_read = False
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._read_header)
        # The options for which the filter is counted, and the count or the failure once known.
        self._counting: dict[str, Any] | None = None
        self._counted: tuple[int, int] | Exception | None = None
        self._count_pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._count_pause.timeout.connect(self._count)
        self._build()
        if header is not None:
            self._show_header(header)
        else:
            self._tabs.setTabEnabled(0, False)
            self._show_failure(InputError(self._fault))
        if header is None or not header.position_is_known:
            self.show_page("columns")

    def options(self) -> dict[str, Any]:
        """The keywords for `load`."""
        values = dict(self._given)
        for page in self._pages.values():
            values |= page.values()
        return Options.checked(values).given()

    def show_page(self, name: str) -> None:
        """Bring up "particles", "units" or "columns", if this file has that page."""
        index = self._tabs.indexOf(self._pages[name])
        if self._tabs.isTabVisible(index) and self._tabs.isTabEnabled(index):
            self._tabs.setCurrentIndex(index)

    def accept(self) -> None:
        if self._pause.isActive():
            self._read_header()
        self._accept_when_read = self._jobs.busy(_JOB)
        if not self._accept_when_read and self._review():
            super().accept()

    def done(self, result: int) -> None:
        self._pause.stop()
        self._count_pause.stop()
        self._jobs.cancel(_JOB, _COUNT_JOB)
        super().done(result)

    def _build(self) -> None:
        self.setWindowTitle(f"Load {self._path.name}")
        self._rows, self._columns = ParticlesPage(self._given), ColumnsPage(self._given)
        self._pages: dict[str, Page] = {
            "particles": self._rows,
            "units": UnitsPage(self._given),
            "columns": self._columns,
        }
        self._tabs = QTabWidget()
        titles = ("Particles", "Units and cosmology", "Columns")
        for page, title in zip(self._pages.values(), titles, strict=True):
            self._tabs.addTab(page, title)
            page.changed.connect(self._edited)
        self._summary = label(self._path.name, wrap=True)
        self._notices = QPlainTextEdit(readOnly=True)
        self._notices.hide()
        self._notices.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._notices.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 14)
        self._status = label(wrap=True)
        self._status.setObjectName("status")
        self._warning = QLabel()
        icon = self.style().standardIcon(QStyle.StandardPixmap.SP_MessageBoxWarning)
        self._warning.setPixmap(icon.pixmap(20))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self._load = buttons.addButton("Load", QDialogButtonBox.ButtonRole.AcceptRole)
        self._load.setObjectName("load")
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

        foot = row(self._warning, self._status, buttons, stretch=1)
        self.setLayout(column(self._summary, self._tabs, self._notices, foot, margin=MARGIN))
        self._load.setDefault(True)
        resize_within_screen(self, 780, 580)

    def _edited(self) -> None:
        self._accept_when_read = False
        try:
            if _for_header(self.options()) != self._asked:
                self._pause.start()
        except InputError:
            self._pause.stop()
        self._review()

    def _read_header(self) -> None:
        self._pause.stop()
        path, asked = self._path, _for_header(self.options())
        self._asked = asked
        self._jobs.start(
            _JOB,
            lambda _: read_header(path, **asked),
            self._show_header,
            self._show_failure,
            quiet=True,
        )

    def _show_header(self, header: Header) -> None:
        if self._pause.isActive():
            self._asked = None  # it would undo what has been chosen since
            return
        self._header, self._fault = header, ""
        for page in self._pages.values():
            page.show_header(header)
        noun = "particles" if header.types else "rows"
        self._tabs.setTabEnabled(0, True)
        self._tabs.setTabText(0, noun.capitalize())
        self._tabs.setTabVisible(2, header.is_table)
        about = "" if header.count_is_exact else "about "
        files = f" in {header.parts:,} files" if header.parts > 1 else ""
        self._summary.setText(
            f"{self._path.name}:  {header.format},  {about}{header.count:,} {noun}{files}"
        )
        self._notices.setPlainText("\n".join(header.notices))
        self._notices.setVisible(bool(header.notices))
        if self._review() and self._accept_when_read:
            self.accept()

    def _show_failure(self, error: Exception) -> None:
        self._fault, self._accept_when_read = describe_failure(error), False
        self._review()
        if self._header is None:
            path, encoding = self._path, (self._asked or {}).get("encoding")
            self._jobs.start(
                _JOB,
                lambda _: first_lines(path, encoding, _LINES_SHOWN),
                self._columns.show_lines,
                lambda _: None,
                quiet=True,
            )

    def _count(self) -> None:
        path, options = self._path, Options.checked(self._counting or {})

        def show(outcome: tuple[int, int] | Exception) -> None:
            self._counted = outcome
            self._review()

        self._jobs.start(_COUNT_JOB, partial(count_kept, path, options), show, show, quiet=True)

    def _follow_filter(self, options: dict[str, Any] | None) -> None:
        if options != self._counting:
            self._counting, self._counted = options, None
            self._jobs.cancel(_COUNT_JOB)
            self._count_pause.start() if options else self._count_pause.stop()

    def _filtered_estimate(self, header: Header, noun: str) -> str:
        """Load need not wait for the count, which has to read the whole file."""
        if self._counted is None:
            return f"Counting the {noun} that pass the filter…"
        if isinstance(self._counted, Exception):
            self._rows.filter.show_error(self._counted)
            raise InputError("The filter cannot be applied.")
        kept, judged = self._counted
        if not kept:
            raise InputError(f"None of the {judged:,} {noun} pass the filter.")
        require_memory(kept, needed := kept * header.row_bytes, header.free_memory)
        room = f"{in_bytes(needed)} of the {in_bytes(header.free_memory)} free"
        return f"Loads {kept:,} of {judged:,} {noun}: {room}."

    def _review(self) -> bool:
        """Say what Load would read, or why it cannot. True if it can."""
        try:
            text, possible = self._estimate(), True
        except InputError as error:
            text, possible = str(error), False
        self._status.setText(text)
        self._warning.setVisible(not possible)
        self._load.setEnabled(possible)
        return possible

    def _estimate(self) -> str:
        options, header = self.options(), self._header
        if self._fault and self._pause.isActive():
            return "Checking…"
        if self._fault or header is None:
            raise InputError(self._fault or "The file has not been read.")
        changes = {name: options.get(name) for name in (*_ROW_OPTIONS, "keep_boundary", "keep")}
        rows, needed = header.estimate(**changes)
        try:
            self._rows.check_filter()
        except InputError:
            self._follow_filter(None)
            raise
        self._follow_filter(options if "where" in options else None)
        if "where" in options:
            return self._filtered_estimate(header, "particles" if header.types else "rows")
        unknown = not header.types and ("sphere" in options or "region" in options)
        if not unknown:
            require_memory(rows, needed, header.free_memory)
        exact = header.count_is_exact and rows == header.count
        how = "at most " if unknown else "" if exact else "about "
        return (
            f"Loads {how}{rows:,} {'particles' if header.types else 'rows'}: "
            f"{in_bytes(needed)} of the {in_bytes(header.free_memory)} free."
        )
