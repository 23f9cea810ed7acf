"""The File menu's entries for SAMP, which follow the programs that are connected."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtWidgets import QMenu

from haloviewer.app.samp.connection import Client
from haloviewer.app.samp.sharing import Samp
from haloviewer.app.state.state import State
from haloviewer.render.axes.wording import shortened


class SampMenu(QMenu):
    def __init__(self, state: State, samp: Samp, parent: QMenu) -> None:
        super().__init__("TOPCAT and Aladin (SAMP)", parent)
        self._state, self._samp = state, samp
        self.aboutToShow.connect(self._fill)

    def _fill(self) -> None:
        state, samp = self._state, self._samp
        self.clear()
        if not samp.joined:
            self.addAction("Connect", samp.join)
            return
        self.addAction("Disconnect", lambda: samp.leave())
        share = self.addAction("Share selections")
        share.setCheckable(True)
        share.setChecked(samp.shares_selections)
        share.toggled.connect(partial(setattr, samp, "shares_selections"))
        if not samp.clients:
            self.addAction("No connected program takes tables").setEnabled(False)
        selected = state.has_data and bool(len(state.paint.selected))
        senders: dict[str, tuple[Callable[[Sequence[Client]], None], bool]] = {
            "the selection": (partial(samp.send_rows, selected_only=True), selected),
            "all rows": (partial(samp.send_rows, selected_only=False), state.has_data),
            "the catalogue": (samp.send_catalogue, state.has_run),
        }
        recipients = [(shortened(client.name, 30), [client]) for client in samp.clients]
        for name, clients in recipients + [("all", samp.clients)] * (len(recipients) > 1):
            self.addSeparator()
            for what, (send, possible) in senders.items():
                title = f"Send {what} to {name}".replace("&", "&&")
                self.addAction(title, partial(send, clients)).setEnabled(possible)
