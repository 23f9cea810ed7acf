"""The status bar: what is open, and how far the background work has come."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from haloviewer.app.actions.exporting import stop_writing
from haloviewer.app.state.state import Change, State
from haloviewer.gui.widgets.captions import summary
from haloviewer.gui.widgets.widgets import Combo, ElidedLabel, button, label
from haloviewer.spatial.jit import is_compiling

_COMPILING = "compiling for this computer, the first time only"
UNIT_TITLES = {"physical": "Physical units", "file": "The file's units"}


class StatusBar(QStatusBar):
    def __init__(self, state: State) -> None:
        super().__init__(sizeGripEnabled=False)
        self._state = state
        self.summary, self.stage = ElidedLabel("note"), label()
        self.stage.setMinimumWidth(1)  # a long one must not widen the window
        self.bar = QProgressBar(textVisible=False, maximum=1000)
        self.bar.setFixedWidth(150)
        self.cancel = button("Cancel", "Stop the work in progress", state.jobs.cancel)
        self.stop_writing = button(
            "Stop writing", "Give up the save or the export", lambda: stop_writing(state)
        )
        self.units = Combo("The units of every mass, length and speed in the window and in figures")
        self.units.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
        self.units.offer(UNIT_TITLES)
        self.units.chosen.connect(lambda system: state.set_view(units=system))
        self.units.hide()
        self.setContentsMargins(8, 0, 6, 0)
        self.setFixedHeight(self.cancel.sizeHint().height() + 5)
        self.addWidget(self.summary, 1)
        # In this order, "Stop writing" never slides under a pointer that is aimed at Cancel.
        for widget in (self.stage, self.bar, self.cancel, self.stop_writing, self.units):
            self.addPermanentWidget(widget)
        self._timer = QTimer(self, interval=60)
        self._timer.timeout.connect(self._show_progress)
        state.jobs.changed.connect(self._show_progress)
        state.changed.connect(self._on_change)
        self._show_progress()

    def _on_change(self, reasons: Change) -> None:
        if reasons & (Change.CLUSTERS | Change.SELECTION):
            self.summary.setText(summary(self._state))
        if reasons & Change.UNITS:
            self.units.show_value(self._state.view.units)
            self.units.setVisible(self._state.has_data)

    def _show_progress(self) -> None:
        jobs = self._state.jobs
        status = jobs.status()
        self.bar.setVisible(status is not None)
        self.cancel.setVisible(bool(jobs.cancellable))
        self.stop_writing.setVisible(bool(jobs.writing))
        stage, fraction = status or ("", None)
        if is_compiling() and jobs.busy():
            stage = f"{stage}: {_COMPILING}" if stage else _COMPILING.capitalize()
        self.stage.setText(stage[:110])
        self.bar.setMaximum(0 if fraction is None and status else 1000)
        self.bar.setValue(round(1000 * (fraction or 0)))
        if not jobs.busy():
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()
