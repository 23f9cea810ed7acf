"""A scratch file is a row of segments: consecutive particles of one type, sorted by cell.

Each has the length of its head, the head as JSON, each cell's first record, and the records.
"""

import json
import os
from collections.abc import Iterator, Sequence
from io import FileIO
from typing import IO, Any, NamedTuple

import numpy as np

from haloviewer.batch.domains.cells import ScratchCells
from haloviewer.model.masses import is_known
from haloviewer.readers.files.contents import CHUNK_ROWS, common_dtype
from haloviewer.readers.loading.gather import KeptRows

_OFFSET = np.dtype("<u4")


class Head(NamedTuple):
    kind: str
    length: int  # in an unrestricted load
    rows: int  # those that are kept and have a position
    weighed: int  # those of them that have a known mass
    mass: float  # its sum
    # A record has the `rank` within that length, "N" for the Nth column, and "N?" for its mask.
    record: list[Any]
    constants: dict[str, tuple[str, float]]  # the type and value of what all the rows share

    @property
    def dtype(self) -> np.dtype:
        return np.dtype([(name, kind, tuple(shape)) for name, kind, shape in self.record])


class Segment(NamedTuple):
    """Some of its records, in the order of the snapshot."""

    head: Head
    first: int  # the row at which it starts, in an unrestricted load
    records: np.ndarray

    def column(self, number: int, rows: np.ndarray | slice) -> np.ndarray:
        name = str(number)
        if name in self.head.constants:
            dtype, value = self.head.constants[name]
            return np.broadcast_to(np.array(value, dtype), len(self.records))[rows]
        values = self.records[name][rows]
        if f"{name}?" in self.records.dtype.names:  # type: ignore[operator]
            return np.ma.array(values, mask=self.records[f"{name}?"][rows])
        return values


def joined_pieces(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """The result is a masked array only if some values are missing."""
    dtype = common_dtype(*{piece.dtype for piece in pieces})
    values = np.concatenate([np.ma.getdata(p) for p in pieces], dtype=dtype, casting="unsafe")
    if any(map(np.ma.is_masked, pieces)):
        return np.ma.array(values, mask=np.concatenate([np.ma.getmaskarray(p) for p in pieces]))
    return values


def write_segment(file: IO[bytes], chunks: Sequence[KeptRows], cells: ScratchCells) -> None:
    """It takes the columns out of `chunks`, so that they are not held twice."""
    firsts = np.cumsum([0, *(chunk.length for chunk in chunks)])
    ranks = np.concatenate([c.ranks + at for c, at in zip(chunks, firsts, strict=False)])
    stored, constants = {"rank": ranks.astype(np.min_scalar_type(firsts[-1]))}, {}
    columns = {
        name: joined_pieces([chunk.columns.pop(name) for chunk in chunks])
        for name in list(chunks[0].columns)
    }
    for number, (name, values) in enumerate(columns.items()):
        if name == "mass" and len(values) and values.min() == values.max():
            constants[str(number)] = values.dtype.str, float(values[0])
        else:
            stored[str(number)] = np.ma.getdata(values)
        if np.ma.is_masked(values):
            stored[f"{number}?"] = np.ma.getmaskarray(values)

    order, offsets = _by_cell(columns["position"], cells)
    mass = columns["mass"][order] if "mass" in columns else np.ones(len(order))
    mass = mass[is_known(mass)]
    record = [(name, values.dtype.str, values.shape[1:]) for name, values in stored.items()]
    weights = len(mass), float(mass.sum(dtype=np.float64))
    head = Head(chunks[0].kind, int(firsts[-1]), len(order), *weights, record, constants)
    text = json.dumps(head).encode()
    file.write(np.array(len(text), _OFFSET).tobytes() + text + offsets.astype(_OFFSET).tobytes())
    for first in range(0, len(order), CHUNK_ROWS):
        rows = order[first : first + CHUNK_ROWS]
        records = np.empty(len(rows), head.dtype)
        for name, values in stored.items():
            records[name] = np.take(values, rows, axis=0)
        file.write(records.data)


def _by_cell(position: np.ndarray, cells: ScratchCells) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have a position, cell after cell, and where each cell starts among them."""
    keys = [np.zeros(0, np.int64)]
    for first in range(0, len(position), CHUNK_ROWS):
        points = position[first : first + CHUNK_ROWS]
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        keys.append(cells.of(np.take(points, rows, axis=0)) << 32 | rows + first)
    ordered = np.concatenate(keys)
    ordered.sort()
    offsets = np.searchsorted(ordered, np.arange(len(cells) + 1) << 32)
    ordered &= 0xFFFFFFFF
    return ordered, offsets


def heads_in(file: FileIO, cells: ScratchCells) -> Iterator[tuple[Head, int]]:
    """Each with the byte at which its cells' offsets start."""
    at, size = 0, os.fstat(file.fileno()).st_size
    while at < size:
        text = np.empty(_offset_at(file, at), np.uint8)
        _read_into(file, at + _OFFSET.itemsize, text)
        head, at = Head(*json.loads(text.tobytes())), at + _OFFSET.itemsize + len(text)
        end = at + _OFFSET.itemsize * (len(cells) + 1) + head.rows * head.dtype.itemsize
        if end > size:
            raise ValueError("cut short")
        yield head, at
        at = end


def read_records(
    file: FileIO, head: Head, at: int, cells: ScratchCells, runs: np.ndarray
) -> np.ndarray:
    """Those in the runs of cells, in the order of the snapshot."""
    dtype, ends = head.dtype, (at + _OFFSET.itemsize * runs).tolist()
    spans = [(_offset_at(file, first), _offset_at(file, stop)) for first, stop in ends]
    records = np.empty(sum(stop - first for first, stop in spans), dtype)
    at, filled = at + _OFFSET.itemsize * (len(cells) + 1), 0
    for first, stop in spans:
        if stop > first:
            _read_into(file, at + first * dtype.itemsize, records[filled : filled + stop - first])
            filled += stop - first
    return np.take(records, np.argsort(records["rank"]))


def _offset_at(file: FileIO, at: int) -> int:
    file.seek(at)
    return int.from_bytes(file.read(_OFFSET.itemsize), "little")


def _read_into(file: FileIO, at: int, values: np.ndarray) -> None:
    file.seek(at)
    rest = values.view(np.uint8).data
    while len(rest):
        if not (count := file.readinto(rest)):
            raise ValueError("cut short")
        rest = rest[count:]
