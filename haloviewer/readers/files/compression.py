"""Files packed with gzip, bzip2 or xz, or alone in a zip archive."""

import bz2
import errno
import gzip
import io
import lzma
import re
import shutil
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import IO, Any
from zipfile import ZipFile

from haloviewer.base.errors import InputError
from haloviewer.readers.files.memory import in_bytes

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_BLOCK = 1 << 20
# Snapshots pack by a factor of 2 or so, and text by 10 or 20. gzip packs zeros by 1,000.
_ALWAYS_ALLOWED, _LARGEST_RATIO = 250_000_000, 200
_SHARE_OF_FREE_SPACE = 0.9
_COPIES_KEPT = 4

_Version = tuple[Path, int, int]  # with the file's size and time
# The most recently used comes last. The folders that are left go when the program ends.
_copies: OrderedDict[_Version, TemporaryDirectory[str]] = OrderedDict()
_changing = threading.Lock()
_made_here: ContextVar[list[_Version]] = ContextVar("unpacked copies")


def unpacker_of(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(b"PK\x03\x04"):
        with ZipFile(path) as archive:
            members = _members(archive)
        return _only_member if len(members) == 1 and not members[0].endswith(".npy") else None
    # bzip2 names its block size in the fourth byte.
    head = re.sub(rb"^BZh[1-9]", b"BZh9", head)
    return next((opener for magic, opener in _UNPACKERS.items() if head.startswith(magic)), None)


def _members(archive: ZipFile) -> list[str]:
    names = archive.namelist()
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]


def _only_member(file: Path | IO[bytes]) -> IO[bytes]:
    with ZipFile(file) as archive:
        return archive.open(_members(archive)[0])


def without_packing(name: str) -> str:
    return re.sub(r"(?<=.)\.(gz|bz2|xz|zip)$", "", name)


class Unpacking(io.BufferedIOBase):
    """The contents of a packed file, which is refused if it grows as no real data do."""

    def __init__(self, path: Path, raw: IO[bytes], unpacker: Callable[..., Any]) -> None:
        self._name, self._raw, self._stream = path.name, raw, unpacker(raw)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return int(self._stream.tell())

    def read1(self, size: int = -1, /) -> bytes:
        data: bytes = self._stream.read(_BLOCK if size < 0 else min(size, _BLOCK))
        if self.tell() > max(_ALWAYS_ALLOWED, _LARGEST_RATIO * self._raw.tell()):
            raise InputError(
                f"{self._name} unpacks to more than {in_bytes(_ALWAYS_ALLOWED)} and to more than "
                f"{_LARGEST_RATIO} times its packed size, which real data hardly ever do. "
                "If you trust it, unpack it yourself."
            )
        return data

    def read(self, size: int | None = -1, /) -> bytes:
        parts, left = [], sys.maxsize if size is None or size < 0 else size
        while left and (part := self.read1(left)):
            parts.append(part)
            left -= len(part)
        return b"".join(parts)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        """Going forward means unpacking, so it is subject to the limit too."""
        while whence == io.SEEK_END and self.read1():
            pass
        target = offset if whence == io.SEEK_SET else self.tell() + offset
        if target < self.tell():
            self._stream.seek(target)
        while self.tell() < target and self.read1(target - self.tell()):
            pass
        return self.tell()


def seekable(path: Path) -> Path:
    """The file itself or, if it is packed, an unpacked copy. Ask again for every use."""
    unpacker = unpacker_of(path)
    if unpacker is None:
        return path
    state = path.stat()
    key = path, state.st_size, state.st_mtime_ns
    with _changing:
        if folder := _copies.get(key):
            _copies.move_to_end(key)
    if folder is None:
        fresh = _unpacked_copy(path, unpacker)
        _made_here.get([]).append(key)
        with _changing:
            folder = _copies.setdefault(key, fresh)
            if len(_copies) > _COPIES_KEPT:
                _copies.popitem(last=False)[1].cleanup()
    return Path(folder.name, path.name)


@contextmanager
def removing_copies_on_failure() -> Iterator[None]:
    """A file that is refused leaves nothing behind in the temporary folder."""
    made: list[_Version] = []
    token = _made_here.set(made)
    try:
        yield
    except BaseException:
        with _changing:
            for key in _copies.keys() & made:
                _copies.pop(key).cleanup()
        raise
    finally:
        _made_here.reset(token)
        _made_here.get([]).extend(made)  # an enclosing block may fail later


def _unpacked_copy(path: Path, unpacker: Callable[..., Any]) -> TemporaryDirectory[str]:
    folder = TemporaryDirectory(prefix="haloviewer-", ignore_cleanup_errors=True)
    try:
        free, size = shutil.disk_usage(folder.name).free, path.stat().st_size
        with path.open("rb") as raw, Path(folder.name, path.name).open("wb") as copy:
            contents = Unpacking(path, raw, unpacker)
            while block := contents.read1():
                # What is still packed will take at least as much room as it does now.
                if contents.tell() + size - raw.tell() > _SHARE_OF_FREE_SPACE * free:
                    raise OSError(errno.ENOSPC, f"only {in_bytes(free)} is free there")
                copy.write(block)
    except BaseException as error:
        folder.cleanup()
        if isinstance(error, OSError) and error.errno:
            raise InputError(
                f"Cannot unpack {path.name} in {gettempdir()}: {error.strerror}. "
                "Unpack it yourself, or set TMPDIR."
            ) from error
        raise
    return folder
