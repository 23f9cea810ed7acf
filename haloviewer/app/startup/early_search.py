"""A small file, loaded and searched on another core while the window is being built."""

import threading
from contextlib import suppress
from pathlib import Path

from haloviewer.base.progress import Progress
from haloviewer.model.run import Run
from haloviewer.readers import read_header
from haloviewer.search.search import Search

# A larger one takes so long that its particles should be seen first.
_MOST_ROWS, _MOST_BYTES = 300_000, 50e6


class EarlySearch:
    """It starts at once."""

    def __init__(self, path: Path, search: Search) -> None:
        self._run: Run | None = None
        self._thread = threading.Thread(
            target=self._search, args=(path, search), name="haloviewer-early", daemon=True
        )
        self._thread.start()

    def _search(self, path: Path, search: Search) -> None:
        # The window then goes its usual way, on which it meets the fault and explains it.
        with suppress(Exception):
            if not path.is_file() or path.stat().st_size > _MOST_BYTES:
                return
            header, progress = read_header(path, **search.load_options), Progress()
            if not header.needs_questions and header.estimate()[0] <= _MOST_ROWS:
                self._run = search.run(search.load(path, progress), progress)

    def take(self, progress: Progress) -> Run | None:
        """Waits for the run, and gives it only once. None if there is none."""
        from haloviewer.render.raster.warm_up import warm_up_drawing, warm_up_smooth_drawing

        while self._thread.is_alive():
            warm_up_drawing()  # meanwhile, and once
            warm_up_smooth_drawing()
            progress.check()
            self._thread.join(0.05)
        run, self._run = self._run, None
        return run
