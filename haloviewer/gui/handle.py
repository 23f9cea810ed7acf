"""What `show` gives back to a script."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.run import Clusters, Run

if TYPE_CHECKING:
    from haloviewer.app.state.state import State
    from haloviewer.exploration.explored_run import ExploredRun


class WindowHandle:
    """What a window shows or, once it is closed, what it showed last.

    Attributes
    ----------
    clusters : Clusters or None
        The current run, cut at its present thresholds. None if nothing has been searched.
    selection : numpy.ndarray
        The input rows of the selected particles, ascending.
    """

    def __init__(self, state: State, given: Run | Clusters | None) -> None:
        """`given` stands in until the window has had the time to show it."""
        self._state: State | None = state
        self._given, self._last = given, state.explored
        self._cut: tuple[object, Clusters] | None = None

    def __repr__(self) -> str:
        return f"<haloviewer window, {'open' if self._state else 'closed'}>"

    @property
    def clusters(self) -> Clusters | None:
        explored = self._explored()
        if isinstance(self._given, Run):
            self._given = self._given.cut(**self._given.reachable_defaults() | self._given.defaults)
        if self._given is not None:
            return self._given
        return self._finished(explored) if explored.run.kind != "unsearched" else None

    @property
    def selection(self) -> np.ndarray:
        explored = self._explored()
        if not explored.view.selection:
            return np.empty(0, np.int32)
        return explored.view.selection.rows(self._finished(explored))

    def _explored(self) -> ExploredRun:
        return self._state.explored if self._state else self._last

    def _finished(self, explored: ExploredRun) -> Clusters:
        asked = explored.run, explored.thresholds, explored.view.names
        if self._cut is None or self._cut[0] != asked:
            self._cut = asked, explored.named_cut(Progress())
        return self._cut[1]

    def _on_replaced(self, _: object) -> None:
        self._given = self._cut = None

    def _on_closing(self) -> None:
        self._last, self._state = self._explored(), None
