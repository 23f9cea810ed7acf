"""A look at a file's first bytes, and the rule that a fault in a file is an InputError."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from haloviewer.base.errors import Cancelled, InputError
from haloviewer.readers.files.compression import Unpacking, seekable, unpacker_of

_HEAD_BYTES = 1 << 14


class Probe:
    """What the readers are shown when they are asked whether they know a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.head = b""  # after unpacking; empty for a folder
        self._unpacker = None
        if path.is_dir():
            return
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
        self._unpacker = unpacker_of(path)
        with path.open("rb") as raw:
            self.head = self.unpacked(raw).read(_HEAD_BYTES)

    @property
    def packed(self) -> bool:
        return self._unpacker is not None

    def unpacked(self, raw: IO[bytes]) -> IO[bytes]:
        return cast(IO[bytes], Unpacking(self.path, raw, self._unpacker)) if self._unpacker else raw


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Libraries raise all kinds of exception on a damaged file; the user gets one kind."""
    try:
        yield
    except (InputError, Cancelled):
        raise
    except MemoryError:
        raise InputError(
            f"There is not enough memory for {path.name}. "
            "Load fewer types, a region or a random fraction."
        ) from None
    except FileNotFoundError as error:
        raise InputError(f"There is no file {error.filename or path}.") from None
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path.name} seems damaged or cut short: {cause}") from error


def cut_short(path: Path, claim: str, needed: int, size: int | None = None) -> InputError:
    size = seekable(path).stat().st_size if size is None else size
    return InputError(
        f"{path.name} is cut short: its header claims {claim}, which need {needed:,} bytes, "
        f"but it has {size:,}. Copy or download it again."
    )
