"""Playing a series: one step after another, each once the last has been seen."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from haloviewer.app.actions import selecting
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.state.jobs import MAIN_JOB
from haloviewer.app.state.state import State

_POLL_MILLISECONDS = 50


class Playback(QObject):
    """It ends at the last snapshot, and when a step fails or the user goes elsewhere."""

    changed = Signal()

    def __init__(self, state: State, player: SeriesPlayer, is_drawn: Callable[[], bool]) -> None:
        super().__init__(state)
        self._state, self._player, self._is_drawn = state, player, is_drawn
        self._heading_for: int | None = None
        self._waiting = QTimer(self, interval=_POLL_MILLISECONDS)
        self._waiting.timeout.connect(self._check_arrival)
        self.dwelling = QTimer(self, singleShot=True, interval=500)
        self.dwelling.timeout.connect(self._advance)
        player.changed.connect(self._check_course)

    @property
    def playing(self) -> bool:
        return self._heading_for is not None

    def toggle(self) -> None:
        """From the last snapshot it starts again at the first."""
        state, player = self._state, self._player
        if self.playing:
            self.pause()
        elif player.index is not None and len(player.snapshots) > 1:
            if state.view.camera is None and state.view.selection:
                selecting.frame(state)
            self._go((player.index + 1) % len(player.snapshots))

    def pause(self) -> None:
        """A step that is under way is finished."""
        self._heading_for = None
        self._waiting.stop()
        self.dwelling.stop()
        self.changed.emit()

    def _go(self, index: int) -> None:
        self._heading_for = index
        self._waiting.start()
        self._player.go_to(index)
        self.changed.emit()

    def _check_course(self) -> None:
        player = self._player
        if self.playing and (player.index is None or player.wanted != self._heading_for):
            self.pause()

    def _check_arrival(self) -> None:
        player = self._player
        if player.index != self._heading_for:
            if not self._state.jobs.busy():
                self.pause()  # other work took the step's place
            return
        if not self._is_drawn():
            return
        self._waiting.stop()
        if player.wanted == len(player.snapshots) - 1:
            self.pause()
        else:
            self.dwelling.start()

    def _advance(self) -> None:
        if self._state.jobs.busy(MAIN_JOB):
            self.pause()  # a step would cancel the user's own search or load
        else:
            self._go(self._player.wanted + 1)
