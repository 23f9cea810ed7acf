"""Parquet tables, read column by column."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import Block, Chunk, Contents, Field, field_of
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.files.text_numbers import from_arrow
from haloviewer.readers.tables import parquet_folders
from haloviewer.readers.tables.astropy_header import Declared, declared_columns

if TYPE_CHECKING:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

_VOTABLE = b"IVOA.VOTable-Parquet.content"


def recognises(probe: Probe) -> bool:
    if probe.path.is_dir():
        return bool(parquet_folders.files_of(probe.path))
    return probe.head.startswith(b"PAR1")


def describe(probe: Probe, options: Options) -> Contents:
    path = probe.path
    paths = [path] if options.release == 1 and probe.head else parquet_folders.files_of(path)
    hats = parquet_folders.hats_properties(path) if options.release > 2 else {}
    angles = {hats.get(f"hats_col_{a}", ""): f"pos.eq.{a};meta.main" for a in ("ra", "dec")}
    blocks = [_block(file, options, Declared(ucds=angles)) for file in paths]
    notices = []
    if path.is_dir():
        blocks = parquet_folders.with_partition_columns(blocks, paths, path)
    elif whole := parquet_folders.whole_table_of(path):
        notices.append(f"This is one partition of a table. To read all of it, open {whole}.")
    blocks = [block for block in blocks if block.count] or blocks
    return Contents("Parquet", paths, blocks, parts=len(paths), notices=notices)


def _declared_in_votable(header: bytes, names: list[str]) -> Declared:
    """VOParquet describes the columns, in their order, in a VOTable without rows."""
    from xml.etree import ElementTree

    try:
        table = ElementTree.fromstring(header).find(".//{*}TABLE")
    except ElementTree.ParseError:
        return Declared()  # the standard asks that the rows be read all the same
    fields = [] if table is None else table.findall("{*}FIELD")
    if len(fields) != len(names) or {field.get("name") for field in fields} == set(names):
        names = [field.get("name", "") for field in fields]
    units, ucds = (
        {name: text for name, field in zip(names, fields, strict=True) if (text := field.get(key))}
        for key in ("unit", "ucd")
    )
    return Declared(units=units, ucds=ucds)


def _block(path: Path, options: Options, by_folder: Declared) -> Block:
    from pyarrow.parquet import ParquetFile

    with seekable(path).open("rb") as raw:
        file = ParquetFile(raw)
        count = file.metadata.num_rows
        metadata = (file.metadata.metadata or {}) | (file.schema_arrow.metadata or {})
        header = metadata.get(b"table_meta_yaml")
        declared = declared_columns(header.decode()) if header else Declared()
        if _VOTABLE in metadata and not header and options.release > 2:
            declared = _declared_in_votable(metadata[_VOTABLE], file.schema_arrow.names)
        fields = {
            column.name: by_folder.on(column.name, declared.on(column.name, field))
            for top in file.schema_arrow
            for column in ([top] if options.release == 1 else top.flatten())
            if count and (field := _field(file, column))
        }

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        with seekable(path).open("rb") as raw:
            reader = _Columns(ParquetFile(raw, buffer_size=1 << 20, pre_buffer=False), fields, size)
            for start in range(0, count, size):
                yield Chunk(min(size, count - start), partial(reader.rows, start))

    return Block("", count, fields, chunks)


def _field(file: ParquetFile, column: pa.Field) -> Field | None:
    import pyarrow as pa

    kind = column.type
    shape: tuple[int, ...] = ()
    unit, ucd = (
        (column.metadata or {}).get(key, b"").decode(errors="replace") for key in (b"unit", b"ucd")
    )
    if pa.types.is_fixed_size_list(kind) or pa.types.is_list(kind) or pa.types.is_large_list(kind):
        if column.name not in file.schema_arrow.names:  # a list within a struct
            return None
        first = next(file.iter_batches(16, columns=[column.name])).column(0).to_pylist()
        lengths = {len(row or ()) for row in first}
        if len(lengths) != 1:
            return None
        kind, shape = kind.value_type, tuple(lengths)
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_decimal(kind):
        kind = pa.float64() if kind.scale else pa.int64()
    if pa.types.is_boolean(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind):
        # Not to_pandas_dtype, which needs pandas before pyarrow 26.
        return field_of(pa.array([], kind).to_numpy(zero_copy_only=False).dtype, shape, unit, ucd)
    return None if pa.types.is_nested(kind) else field_of(np.dtype(str), shape, unit, ucd)


class _Columns:
    """A stream of batches for each column, opened when that column is first wanted."""

    def __init__(self, file: ParquetFile, fields: dict[str, Field], size: int) -> None:
        self._file, self._fields, self._size = file, fields, size
        self._streams: dict[str, Iterator[tuple[int, pa.Array]]] = {}

    def rows(self, start: int, name: str) -> np.ndarray:
        import pyarrow as pa

        stream = self._streams.setdefault(name, self._batches(name))
        values = next(batch for first, batch in stream if first == start)
        field, count = self._fields[name], len(values)
        if not field.numeric:
            values = values.cast(pa.string()) if pa.types.is_temporal(values.type) else values
            return np.asarray(values.to_numpy(zero_copy_only=False), object)
        if field.width:
            if (values.value_lengths().to_numpy(zero_copy_only=False) != field.width).any():
                raise InputError(f"The lists in the column '{name}' differ in length.")
            values = values.flatten()
        return from_arrow(values.cast(pa.from_numpy_dtype(field.dtype))).reshape(field.shape(count))

    def _batches(self, name: str) -> Iterator[tuple[int, pa.Array]]:
        """Batches of exactly the chunks' size, wherever the file's row groups end."""
        import pyarrow as pa

        first, held = 0, []
        for batch in self._file.iter_batches(self._size, columns=[name], use_threads=False):
            values = batch.column(0)  # of a struct, only the member that was asked for
            held.append(values.flatten()[0] if pa.types.is_struct(values.type) else values)
            if sum(map(len, held)) >= self._size:
                joined = pa.concat_arrays(held)
                yield first, joined[: self._size]
                first, held = first + self._size, [joined[self._size :]]
        yield first, pa.concat_arrays(held)
