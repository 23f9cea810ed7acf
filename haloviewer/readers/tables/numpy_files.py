""".npy and .npz files, read in ranges of rows and never unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import (
    Block,
    Contents,
    Field,
    ReadRows,
    field_of,
    ranged_block,
    rows_in_a_chunk,
)
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe, cut_short
from haloviewer.readers.tables import arrays

_MAGIC = b"\x93NUMPY"


@dataclass(frozen=True)
class _Array:
    member: str  # of the archive; "" in a .npy file
    offset: int
    dtype: np.dtype
    rows: int
    row_shape: tuple[int, ...]
    by_column: bool  # each column's values lie together


_Column = tuple[_Array, str | int | None, Field]  # with its record field or its place in a row


def recognises(probe: Probe) -> bool:
    is_archive = probe.head.startswith(b"PK\x03\x04") and b".npy" in probe.head[:512]
    return is_archive or probe.head.startswith(_MAGIC)


def describe(probe: Probe, options: Options) -> Contents:
    path = probe.path
    if probe.head.startswith(_MAGIC):
        with seekable(path).open("rb") as file:
            array = _array(path, file, "", seekable(path).stat().st_size)
        if array is None:
            raise InputError(f"{path.name} holds a single value or pickled objects, not an array.")
        columns = _columns("col", array, apart=True)
        tables = {"array": _block(path, columns)} if columns else {}
        return arrays.one_table("NumPy .npy", probe, tables, options)

    loose: dict[str, _Column] = {}
    tables, stored = {}, {}
    with zipfile.ZipFile(seekable(path)) as archive:
        for entry in archive.infolist():
            if not entry.filename.endswith(".npy"):
                continue
            with archive.open(entry) as member:
                array = _array(path, member, entry.filename, entry.file_size)
            name = entry.filename.removesuffix(".npy")
            columns = _columns(name, array, apart=False) if array else {}
            if array and array.dtype.names and columns:
                tables[name] = _block(path, columns)
            else:
                loose |= columns
                stored[name] = array
    if loose:
        position = arrays.position_of({name: column[2] for name, column in loose.items()}, options)
        count = arrays.table_length({name: c[0].rows for name, c in loose.items()}, position)
        for name, array in stored.items() if options.release > 2 else ():
            if array and array.rows != count and array.row_shape == (count,):
                turned = replace(
                    array, rows=count, row_shape=(array.rows,), by_column=not array.by_column
                )
                loose |= _columns(name, turned, apart=False)
        tables["arrays"] = _block(path, {n: c for n, c in loose.items() if c[0].rows == count})
    return arrays.one_table("NumPy .npz", probe, tables, options)


def _array(path: Path, file: IO[bytes], member: str, size: int) -> _Array | None:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject or not shape:
        return None
    rows, row_shape = arrays.rows_and_row_shape(shape)
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    if needed > size or min(shape) < 0:
        raise cut_short(path, f"{rows:,} rows", needed, size)
    by_column = len(shape) == 2 and fortran != arrays.is_transposed(shape)
    return _Array(member, file.tell(), dtype, rows, row_shape, by_column)


def _columns(name: str, array: _Array, apart: bool) -> dict[str, _Column]:
    if array.dtype.names and not array.row_shape:
        fields = {part: field_of(array.dtype[part]) for part in array.dtype.names}
        return {part: (array, part, field) for part, field in fields.items() if field}
    field = field_of(array.dtype, array.row_shape)
    if field is None:
        return {}
    if not field.width:
        return {f"{name}1" if apart else name: (array, None, field)}
    if field.width == 1 and not apart:
        return {name: (array, 0, replace(field, width=0))}
    if apart:
        return {f"{name}{i + 1}": (array, i, replace(field, width=0)) for i in range(field.width)}
    return {name: (array, None, field)}


def _block(path: Path, columns: dict[str, _Column]) -> Block:
    @contextmanager
    def opened() -> Iterator[ReadRows]:
        with ExitStack() as stack:
            archive = cache(lambda: stack.enter_context(zipfile.ZipFile(seekable(path))))

            # A handle for each stream of values: a compressed member can only be read forwards.
            @cache
            def handle(member: str, column: int) -> IO[bytes]:
                if member:
                    return stack.enter_context(archive().open(member))
                return handle("", 0) if column else stack.enter_context(seekable(path).open("rb"))

            rows = lru_cache(1)(lambda array, start, stop: _rows(handle, array, start, stop))

            def read(name: str, start: int, stop: int) -> np.ndarray:
                array, part, _ = columns[name]
                if isinstance(part, int) and array.by_column:
                    return _run(handle(array.member, part), array, part * array.rows, start, stop)
                values = rows(array, start, stop)
                if part is None:
                    return values
                return values[part] if isinstance(part, str) else values[:, part]

            yield read

    stored = {array for array, _, _ in columns.values()}
    widest = max(array.dtype.itemsize * math.prod(array.row_shape) for array in stored)
    fields = {name: field for name, (_, _, field) in columns.items()}
    return ranged_block("", stored.pop().rows, fields, opened, rows_in_a_chunk(widest))


def _rows(
    handle: Callable[[str, int], IO[bytes]], array: _Array, start: int, stop: int
) -> np.ndarray:
    width = math.prod(array.row_shape)
    if array.by_column:
        runs = [
            _run(handle(array.member, i), array, i * array.rows, start, stop) for i in range(width)
        ]
        return np.stack(runs, axis=1)
    values = _run(handle(array.member, 0), array, 0, start * width, stop * width)
    return values.reshape(stop - start, *array.row_shape)


def _run(file: IO[bytes], array: _Array, first: int, start: int, stop: int) -> np.ndarray:
    size = array.dtype.itemsize
    file.seek(array.offset + (first + start) * size)
    return np.frombuffer(file.read((stop - start) * size), array.dtype, stop - start)
