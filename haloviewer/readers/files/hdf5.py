"""Reading HDF5, for snapshots and tables alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.atomic import hdf5_without_lock
from haloviewer.base.errors import InputError
from haloviewer.readers.files import hdf5_virtual
from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import Block, Field, ReadRows, field_of, ranged_block
from haloviewer.readers.files.probe import Probe, reading

if TYPE_CHECKING:
    import h5py

_MOST_RECORD_BYTES = 1 << 24
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Stored:
    """Where in a file one column is."""

    dataset: str
    field: Field
    member: str | None = None  # of a compound type
    index: int | None = None  # within each row
    transposed: bool = False  # the rows run along the second axis
    scale: float = 1.0  # what a stored integer stands for
    decode: Callable[[h5py.File, slice], np.ndarray] | None = None  # for any other coding


def is_hdf5(probe: Probe) -> bool:
    return any(probe.head.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096, 8192))


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    import hdf5plugin  # noqa: F401  (registers Blosc, LZ4, Zstandard and other filters)

    with reading(path), hdf5_without_lock(seekable(path)) as file:
        yield file


def top_names(probe: Probe) -> list[str]:
    if not is_hdf5(probe):
        return []
    with open_hdf5(probe.path) as file:
        return list(file)


def is_dataset(node: object) -> bool:
    return hasattr(node, "is_virtual")


def is_group(node: object) -> bool:
    return hasattr(node, "keys")


def present(group: h5py.Group | None, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in group] if group and is_group(group) else []


def datasets_in(group: h5py.Group, depth: int = 2) -> dict[str, h5py.Dataset]:
    """The datasets with at least one axis, by their path from `group`."""
    found = {}
    for name in group:
        node = group.get(name)
        if is_dataset(node) and node.shape:
            found[name] = node
        elif is_group(node) and depth:
            found |= {f"{name}/{k}": v for k, v in datasets_in(node, depth - 1).items()}
    return found


def as_text(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value) if isinstance(value, str) else ""


def dtype_of(dataset: h5py.Dataset) -> np.dtype:
    """The type in which it is read. numpy has no integers of Gadget-4's 48 and 128 bits."""
    if size := _odd_integer_bytes(dataset):
        return np.dtype(np.uint64 if size < 8 else np.float64)
    return np.dtype(dataset.dtype)


def _odd_integer_bytes(dataset: h5py.Dataset) -> int:
    from h5py import h5t

    stored = dataset.id.get_type()
    odd = stored.get_class() == h5t.INTEGER and stored.get_size() not in (1, 2, 4, 8)
    return int(stored.get_size()) if odd else 0


def text_attribute(node: h5py.HLObject, *names: str) -> str:
    return next((as_text(node.attrs[name]) for name in names if name in node.attrs), "")


def dataset_field(dataset: h5py.Dataset, row_shape: tuple[int, ...]) -> Field | None:
    import h5py

    unit = text_attribute(dataset, "unit", "units", "Unit", "Units")
    dtype = dtype_of(dataset)
    dtype = np.dtype("S1") if h5py.check_string_dtype(dtype) else dtype
    field = field_of(dtype, row_shape, unit, text_attribute(dataset, "ucd", "UCD"))
    return replace(field, packed_rows=dataset.chunks[0]) if field and dataset.chunks else field


def require_data(dataset: h5py.Dataset, path: Path) -> list[Path]:
    """Refuse a dataset that HDF5 would fill with zeros. Gives the other files that it draws on."""
    if not dataset.is_virtual:
        if dataset.size and not dataset.id.get_storage_size():
            raise InputError(
                f"{path.name} claims {len(dataset):,} rows in {dataset.name} but holds none: "
                "it was not written to the end."
            )
        return []
    return hdf5_virtual.source_files(dataset, path)


def hdf5_block(
    path: Path,
    kind: str,
    count: int,
    columns: Mapping[str, Stored],
    constants: Mapping[str, float] | None = None,
) -> Block:
    fixed = constants or {}

    @contextmanager
    def opened() -> Iterator[ReadRows]:
        with open_hdf5(path) as file, closing(_Reader(path, file)) as reader:

            def read(name: str, start: int, stop: int) -> np.ndarray:
                if name in fixed:
                    return np.full(stop - start, fixed[name])
                with reading(path):
                    return reader.rows(columns[name], slice(start, stop))

            yield read

    fields = {name: stored.field for name, stored in columns.items()}
    fields |= dict.fromkeys(fixed, Field(np.dtype(np.float64)))
    return ranged_block(kind, count, fields, opened)


class _Reader:
    """Rows of the columns in one open file."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file = path, file
        self._datasets: dict[str, h5py.Dataset] = {}
        self._pieces: dict[str, list[hdf5_virtual.Piece] | None] = {}
        self._latest: tuple[str, slice, np.ndarray | None] = "", slice(0), None
        # Each virtual dataset's latest source stays open, or its chunks would be unpacked again.
        self._sources: dict[str, tuple[Path, _Reader, ExitStack]] = {}

    def close(self) -> None:
        while self._sources:
            self._sources.popitem()[1][2].close()

    def rows(self, stored: Stored, rows: slice) -> np.ndarray:
        if stored.decode:
            return stored.decode(self._file, rows)
        name = stored.dataset
        if name not in self._datasets:
            self._datasets[name] = _for_streaming(self._file, name, stored.transposed)
        dataset = self._datasets[name]
        if not dataset.is_virtual:
            if stored.member is not None and (records := self._records(name, rows)) is not None:
                return _finished(records[stored.member].copy(), stored)
            return _rows(dataset, stored, rows)
        if name not in self._pieces:
            by_rows = not stored.transposed
            self._pieces[name] = hdf5_virtual.pieces_of(dataset, self._path) if by_rows else None
        if pieces := self._pieces[name]:
            wanted = [p for p in pieces if p.start < rows.stop and p.stop > rows.start]
            return np.concatenate([self._piece(piece, stored, rows) for piece in wanted])
        hdf5_virtual.require_handles(dataset, self._path)
        try:
            return _rows(dataset, stored, rows)
        finally:
            del self._datasets[name]  # which closes its sources

    def _records(self, name: str, rows: slice) -> np.ndarray | None:
        """A few whole rows of a compound type, kept for the next column.

        Reading one member takes HDF5 a time that grows with the number of all members.
        """
        if self._latest[:2] != (name, rows):
            dataset = self._datasets[name]
            size = (rows.stop - rows.start) * dataset.dtype.itemsize
            few = size <= _MOST_RECORD_BYTES and dataset.ndim == 1 and not dataset.dtype.hasobject
            self._latest = name, rows, dataset[rows] if few else None
        return self._latest[2]

    def _piece(self, piece: hdf5_virtual.Piece, stored: Stored, rows: slice) -> np.ndarray:
        shift = piece.first - piece.start
        own = slice(max(rows.start, piece.start) + shift, min(rows.stop, piece.stop) + shift)
        source = self._source(stored.dataset, piece.path)
        with reading(piece.path):
            if piece.dataset not in source._file:
                raise InputError(
                    f"{self._path.name} keeps {stored.dataset} in {piece.path.name}, "
                    "which does not hold it."
                )
            return source.rows(replace(stored, dataset=piece.dataset), own)

    def _source(self, name: str, path: Path) -> _Reader:
        if name in self._sources and self._sources[name][0] != path:
            self._sources.pop(name)[2].close()
        if name not in self._sources:
            stack = ExitStack()
            reader = _Reader(path, stack.enter_context(open_hdf5(path)))
            self._sources[name] = path, stack.enter_context(closing(reader)), stack
        return self._sources[name][1]


def _rows(dataset: h5py.Dataset, stored: Stored, rows: slice) -> np.ndarray:
    if _odd_integer_bytes(dataset):
        values = _converted_rows(dataset, rows)
    else:
        source = dataset if stored.member is None else dataset.fields(stored.member)
        values = source[:, rows].T if stored.transposed else source[rows]
    return _finished(values, stored)


def _finished(values: np.ndarray, stored: Stored) -> np.ndarray:
    if stored.index is not None:
        values = values[:, stored.index]
    return np.asarray(values if stored.scale == 1 else values * np.float64(stored.scale))


def _converted_rows(dataset: h5py.Dataset, rows: slice) -> np.ndarray:
    from h5py import h5s

    values = np.empty((rows.stop - rows.start, *dataset.shape[1:]), dtype_of(dataset))
    space = dataset.id.get_space()
    space.select_hyperslab((rows.start, *[0] * (values.ndim - 1)), values.shape)
    dataset.id.read(h5s.create_simple(values.shape), space, values)
    return values


def _for_streaming(file: h5py.File, name: str, transposed: bool) -> h5py.Dataset:
    """The dataset with a cache of one band of its chunks, so that each is unpacked only once."""
    import h5py

    dataset = file[name]
    if not dataset.chunks:
        return dataset
    across = [-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True)]
    del across[int(transposed)]
    band = math.prod(across) * math.prod(dataset.chunks) * dataset.id.get_type().get_size()
    del dataset  # while it is open, HDF5 would keep its old cache
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(521, band + (1 << 20), 1.0)
    return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access), readonly=True)
