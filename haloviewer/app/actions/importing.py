"""Bringing in another finder's catalogue, and offering those that lie beside the snapshot."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from haloviewer.app.actions.opening import Opener, Request
from haloviewer.app.actions.searching import IMPORT_JOB, find
from haloviewer.app.state.state import Notice, State
from haloviewer.readers import read_header
from haloviewer.readers.halo_catalogues import catalogues_beside, code_of
from haloviewer.search.imported import imported_method
from haloviewer.search.search import Search

_LOOKING = "look for catalogues"


class CatalogueImporter(QObject):
    started = Signal()

    def __init__(self, state: State, opener: Opener) -> None:
        super().__init__(state)
        self._state = state
        opener.replaced.connect(self._on_replaced)

    def import_file(self, path: Path) -> None:
        particles = self._state.particles

        def identify(_: object) -> tuple[str, str | None]:
            code = code_of(header := read_header(path))
            beside = catalogues_beside(particles).get(code)
            return code, None if beside in header.files else str(header.path)

        self._state.jobs.start(IMPORT_JOB, identify, lambda found: self._import(*found))

    def _import(self, code: str, file: str | None = None) -> None:
        find(self._state, Search(imported_method(code), values={"file": file}))
        self.started.emit()

    def _on_replaced(self, request: Request | None) -> None:
        state = self._state
        state.jobs.cancel(IMPORT_JOB, _LOOKING)
        if request is None or not request.keep_runs:
            state.outdated.emit(_LOOKING)
        if request is not None and not request.keep_runs and request.search.kind != "imported":
            particles = state.particles
            state.jobs.start(
                _LOOKING, lambda _: catalogues_beside(particles), self._offer, quiet=True
            )

    def _offer(self, found: dict[str, Path]) -> None:
        if found:
            names = " and ".join(path.name for path in found.values())
            text = f"Beside this snapshot lie the haloes of {names}."
            if self._state.series:  # the offer outlasts a step, and is then of that snapshot
                text = f"This series comes with the haloes of {' and '.join(found)}."
            actions = tuple((f"Import {code}", partial(self._import, code)) for code in found)
            self._state.noticed.emit(Notice(text, False, actions, topic=_LOOKING))
