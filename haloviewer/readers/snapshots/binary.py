"""Rows of fixed size in a binary file."""

from pathlib import Path
from typing import Literal

import numpy as np

from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.probe import cut_short

ByteOrder = Literal["<", ">"]
BYTE_ORDERS: tuple[ByteOrder, ...] = ("<", ">")


def read_records(path: Path, offset: int, dtype: np.dtype, start: int, stop: int) -> np.ndarray:
    """Rows `start` to `stop` of the array that begins `offset` bytes into the file."""
    records = np.fromfile(
        seekable(path), dtype, stop - start, offset=offset + start * dtype.itemsize
    )
    if len(records) < stop - start:
        raise cut_short(path, f"{stop:,} rows or more", offset + stop * dtype.itemsize)
    return records
