"""Saving the exploration: when the user asks, and on the quiet in case of a crash."""

import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from PySide6.QtCore import QLockFile, QObject, QStandardPaths, QSysInfo, QTimer, Signal

from haloviewer.app.actions.opening import Opener, Request
from haloviewer.app.state.jobs import WRITE
from haloviewer.app.state.state import Change, Notice, State
from haloviewer.base.atomic import ChangedOnDisk, Stamp, remove_abandoned, stamp_of
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.base.progress import Progress
from haloviewer.exploration import SUFFIX, Exploration, save_exploration
from haloviewer.export.catalogue.files import refuse_overwriting

AUTOSAVE_DELAY = 5000


def own_folder(name: str) -> Path:
    """A folder for the program's own files; it may not exist yet."""
    home = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(home) / "haloviewer" / name


def input_files(state: State) -> list[str]:
    sources = [explored.run.particles.meta.source for explored in state.explored_runs]
    files = [file for source in sources if source for file in (source.path, *source.files)]
    snapshots = state.series.snapshots if state.series else []
    return files + [str(file) for snapshot in snapshots for file in snapshot.files]


class ExplorationSaver(QObject):
    changed = Signal()
    restore_wanted = Signal(object)  # a Request for what a crash left
    name_wanted = Signal(object)  # for a save that was refused; with what was to follow it

    def __init__(self, state: State, opener: Opener, layout: Callable[[], str]) -> None:
        super().__init__(state)
        self.path: Path | None = None
        self._state, self._opener, self._layout = state, opener, layout
        self._edits = self._saved_edits = self._given_up_edits = 0
        self._openings = 0
        self._looked_at: object = None
        self._looked_around = False
        # Each file as this window last read or wrote it. Locks keep its saves in order.
        self._stamps: dict[Path, Stamp | None] = {}
        self._writing, self._autosave_writing = threading.Lock(), threading.Lock()
        self._folder = own_folder("autosave")
        self._autosave = self._folder / f"{secrets.token_hex(6)}{SUFFIX}"
        self._lock = _lock_of(self._autosave)
        self._warned = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._save_quietly)
        state.changed.connect(self._on_change)
        opener.replaced.connect(self._on_replaced)
        opener.exploration_opened.connect(self._on_restored)

    @property
    def unsaved(self) -> bool:
        return self._edits != self._saved_edits and self._state.has_data

    @property
    def at_risk(self) -> bool:
        """Whether there is unsaved work that the user has not given up."""
        return self.unsaved and self._edits != self._given_up_edits

    def give_up(self) -> None:
        self._given_up_edits = self._edits

    def save(
        self, path: Path, then: Callable[[], None] | None = None, overwrite: bool = False
    ) -> None:
        """Unless told to `overwrite`, it keeps what another window has saved to our file."""
        exploration, edits, inputs = self._exploration(), self._edits, input_files(self._state)
        openings = self._openings

        def work(progress: Progress) -> None:
            refuse_overwriting([path], inputs)
            with self._writing:
                file = path.resolve()
                stamp = stamp_of(file)
                if stamp and stamp != self._stamps.get(file, stamp) and not overwrite:
                    raise ChangedOnDisk(path)
                save_exploration(exploration, path, progress)
                self._stamps[file] = stamp_of(file)

        def done(_: None) -> None:
            if openings == self._openings:
                self.path, self._saved_edits = path, edits
                if not self.unsaved:
                    self.discard_autosave()
            self.changed.emit()
            self._opener.opened.emit(path)
            if then is not None:
                then()

        def failed(error: Exception) -> None:
            offers = [("Save as…", partial(self.name_wanted.emit, then))]
            if isinstance(error, ChangedOnDisk):
                offers.append(("Overwrite it", partial(self.save, path, then, overwrite=True)))
            actions = tuple(offers) if openings == self._openings else ()
            text = f"Your work is not saved. {describe_failure(error)}"
            self._state.noticed.emit(Notice(text, True, actions))

        self._state.jobs.start(WRITE + str(path), work, done, failed)

    def offer_recovery(self) -> None:
        """An autosave whose lock nobody holds is what a crash left."""
        remove_abandoned(self._folder)
        found = self._folder.glob(f"[!.]*{SUFFIX}")
        for path in sorted(found, key=lambda path: (stamp_of(path) or (0,))[-1], reverse=True):
            if path != self._autosave and _is_abandoned(path):
                actions = (
                    ("Restore", partial(self.restore_wanted.emit, Request(path))),
                    ("Discard", partial(path.unlink, missing_ok=True)),
                )
                self._state.noticed.emit(
                    Notice("haloviewer ended with unsaved work last time.", False, actions)
                )
                return

    def leave_for_recovery(self) -> bool:
        """Autosave at once, for the next start to offer. False if that cannot be done."""
        if not self.unsaved:
            return True
        self._state.jobs.cancel("autosave")
        try:
            self._autosaving()(Progress())
        except (InputError, OSError) as error:
            self._autosave_failed(error)
            return False
        self._lock.unlock()
        return True

    def discard_autosave(self) -> None:
        self._timer.stop()
        self._looked_around = False
        self._state.jobs.cancel("autosave")
        if self._lock.isLocked():
            self._autosave.unlink(missing_ok=True)
            self._lock.unlock()

    def _exploration(self) -> Exploration:
        state = self._state
        current = state.explored_runs.index(state.explored)
        folder = state.series.folder if state.series else None
        return Exploration(state.explored_runs, current, self._layout(), folder)

    def _look(self) -> object:
        explored = self._state.explored
        return explored.id, explored.view, explored.against

    def _on_change(self, reasons: Change) -> None:
        looked_at, self._looked_at = self._looked_at, self._look()
        moved = looked_at != self._looked_at
        # A click or a turn of the camera is autosaved. It is not worth a question on leaving,
        # unless it departs from what a file holds.
        self._looked_around |= moved and not reasons & Change.RUN
        if reasons & Change.WORK or (moved and self.path is not None):
            self._edits += 1
            self.changed.emit()
        if (moved or reasons & Change.WORK) and not self._timer.isActive():
            # Large runs take long to write, so they are written less often.
            self._timer.start(
                AUTOSAVE_DELAY
                + sum(len(each.run.result.order) for each in self._state.explored_runs) // 200
            )

    def _on_replaced(self, request: Request | None) -> None:
        if request is None or not request.keep_runs:
            self.path, self._saved_edits = None, self._edits
            self._openings += 1
            self.discard_autosave()
            self.changed.emit()

    def _on_restored(self, path: Path, exploration: Exploration, stamp: Stamp | None) -> None:
        if not exploration.whole:
            self._opener.opened.emit(path)
        elif path.parent == self._folder:
            self._autosave, self._lock = path, _lock_of(path)
            self._lock.tryLock(0)
            self._edits += 1
        else:
            self.path, self._stamps[path.resolve()] = path, stamp
            self._opener.opened.emit(path)
        self.changed.emit()

    def _save_quietly(self) -> None:
        if not self._state.has_data or not (self.unsaved or self._looked_around):
            return
        if self._state.jobs.busy("autosave"):
            self._timer.start()
            return
        try:
            work = self._autosaving()
        except OSError as error:
            self._autosave_failed(error)
            return
        self._state.jobs.start("autosave", work, lambda _: None, self._autosave_failed, quiet=True)

    def _autosaving(self) -> Callable[[Progress], None]:
        exploration, path = self._exploration(), self._autosave
        self._folder.mkdir(parents=True, exist_ok=True)
        if not self._lock.isLocked():
            self._lock.tryLock(0)

        def work(progress: Progress) -> None:
            with self._autosave_writing:
                save_exploration(exploration, path, progress)
                if progress.cancelled:  # discarded just as it was renamed
                    path.unlink(missing_ok=True)

        return work

    def _autosave_failed(self, error: Exception) -> None:
        if not self._warned:
            self._warned = True
            self._state.tell(f"Your work cannot be autosaved. {describe_failure(error)}")


def _is_abandoned(autosave: Path) -> bool:
    lock = _lock_of(autosave)
    if lock.tryLock(0):
        lock.unlock()
        return True
    # On a file system without locks, Qt cannot take over the lock of a process that has ended.
    with suppress(OSError, ValueError):
        path = Path(lock.fileName())
        pid, _, host, *_ = path.read_text("utf-8").splitlines()
        if host == QSysInfo.machineHostName() and not psutil.pid_exists(int(pid)):
            path.unlink()
            return True
    return False


def _lock_of(path: Path) -> QLockFile:
    lock = QLockFile(f"{path}.lock")
    lock.setStaleLockTime(0)  # only the death of its process frees it
    return lock
