"""Files appear whole or not at all."""

import atexit
import io
import os
import platform
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from haloviewer.base.errors import InputError

if TYPE_CHECKING:
    import h5py

Stamp = tuple[int, int, int]
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
# The first release left out the process, and had a random number in the host's place.
_TEMPORARY = re.compile(r"\.(?P<stem>.*)\.(?P<host>[0-9a-f]{8})(-(?P<pid>\d{1,9})-\w+)?\.part\b.*")
_ABANDONED_SECONDS = 86_400
_unfinished: set[Path] = set()


class ChangedOnDisk(InputError):
    """Something else has written the file, and writing it now would lose that."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path.name} was changed by another window or program, so it is kept.")


def stamp_of(path: Path) -> Stamp | None:
    """Differs once the file has been written or replaced. None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a hopeless destination, so that it is known before the work and not after."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is read-only.")
    # A rename would replace it all the same, and `access` lets root do anything.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise InputError(f"Cannot write {target}: it is read-only.")
    return target


def try_writing_in(folder: str | os.PathLike[str]) -> None:
    """Make the folder if need be, and raise an `OSError` unless a file can be made in it.

    `tempfile` will not do: on Windows it takes a refusal for a name in use, and tries on and on.
    """
    os.makedirs(folder, exist_ok=True)
    probe = Path(folder, f".haloviewer-{secrets.token_hex(8)}")
    probe.touch(exist_ok=False)
    with suppress(OSError):
        probe.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str], sole_writer: bool = False) -> Iterator[Path]:
    """Yield a temporary name to write to; it becomes `path` only if the block succeeds.

    With `sole_writer`, it raises `ChangedOnDisk` if something else writes `path` meanwhile.
    """
    target = check_writable(path).resolve()
    stem, before = target.stem[:50], stamp_of(target)
    remove_abandoned(target.parent, target.stem[:80])
    writer = f"{_HOST}-{os.getpid()}-{secrets.token_hex(4)}"
    temporary = target.with_name(f".{stem}.{writer}.part{target.suffix}")
    _unfinished.add(temporary)
    try:
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        if sole_writer and stamp_of(target) not in (before, None):
            raise ChangedOnDisk(target)
        with suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"Cannot write {path}: {reason}.") from error
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)


def remove_abandoned(folder: Path, stem: str | None = None) -> None:
    """Remove the temporary files of writers that were killed.

    A name without a process could be another program's, so it must have `stem`, if that is given.
    """
    with suppress(OSError):
        for name in os.listdir(folder):
            found = _TEMPORARY.fullmatch(name)
            if not found or not (found["pid"] or stem in (None, found["stem"])):
                continue
            with suppress(OSError):
                if found["pid"] and found["host"] == _HOST:
                    import psutil

                    abandoned = not psutil.pid_exists(int(found["pid"]))
                else:
                    abandoned = time.time() - (folder / name).stat().st_mtime > _ABANDONED_SECONDS
                if abandoned:
                    (folder / name).unlink()


@atexit.register
def remove_unfinished() -> None:
    """For the end of the process, which stops background threads without their `finally`."""
    for temporary in list(_unfinished):
        if f"-{os.getpid()}-" in temporary.name:  # a forked child inherits the set
            with suppress(OSError):
                temporary.unlink()


def hdf5_without_lock(path: str | os.PathLike[str]) -> "h5py.File":
    """Open to read. Locks fail on many clusters' file systems, and a whole file needs none."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # A file that this process has open already must be opened in the same way.
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


class _ForgivingFile(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
            return 0


@contextmanager
def hdf5_stream(path: Path) -> Iterator[io.FileIO]:
    """A file for h5py to write to. HDF5 crashes after a failed write, so it is not told of one."""
    with _ForgivingFile(path, "w+") as stream:
        try:
            yield stream
        finally:
            if stream.failure is not None:
                raise stream.failure
