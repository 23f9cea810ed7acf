"""Why the result is empty or doubtful, with a button for each thing to try."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QSizePolicy, QToolButton

from haloviewer.app.state.derived import Derived
from haloviewer.gui.widgets.widgets import button, column, empty, label
from haloviewer.model.results import Advice


class AdviceBox(QFrame):
    """It takes no room while there is no advice."""

    step_chosen = Signal(object)  # a NextStep

    def __init__(self, advice: Derived[Advice | None], reword: Callable[[str], str]) -> None:
        super().__init__()
        self._advice, self._reword = advice, reword
        self._shown: Advice | None = None
        self.setObjectName("advice")
        self.text = label(wrap=True)
        self.text.setMinimumWidth(1)
        self.buttons: list[QToolButton] = []
        self._steps = column(spacing=4)
        self.setLayout(column(self.text, self._steps, margin=7, spacing=6))
        self.hide()
        advice.ready.connect(self._show_advice)

    def _show_advice(self) -> None:
        advice = self._advice.value
        # While a slider moves the box stays as it is, or it would flicker.
        if advice == self._shown or self._advice.pending:
            return
        self._shown = advice
        self.setVisible(advice is not None)
        empty(self._steps)
        self.text.setText(self._reword(advice.text) if advice else "")
        self.buttons = [
            button(self._reword(step.title), step.title, partial(self.step_chosen.emit, step))
            for step in (advice.steps if advice else ())
        ]
        for each in self.buttons:
            each.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self._steps.addWidget(each)
