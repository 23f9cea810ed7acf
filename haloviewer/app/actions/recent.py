"""The list of recently opened files."""

import contextlib
import json
from pathlib import Path

from haloviewer.app.actions.saving import own_folder
from haloviewer.app.state.jobs import Jobs
from haloviewer.base.atomic import replacing

_MOST = 10


class RecentFiles:
    """Not in QSettings, whose writes wait for the disk on the GUI thread, just as data arrive."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._file = jobs, own_folder("settings") / "recent.json"
        self.paths: list[str] = []
        with contextlib.suppress(OSError, TypeError, ValueError):
            self.paths = [str(path) for path in json.loads(self._file.read_bytes())][:_MOST]

    def add(self, path: Path) -> None:
        self._keep(list(dict.fromkeys([str(path.absolute()), *self.paths]))[:_MOST])

    def clear(self) -> None:
        self._keep([])

    def _keep(self, paths: list[str]) -> None:
        self.paths = paths

        def write(_: object) -> None:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._file) as temporary:
                temporary.write_text(json.dumps(paths))

        # A list that cannot be kept is not worth a message.
        self._jobs.start("recent", write, lambda _: None, lambda _: None, quiet=True)
