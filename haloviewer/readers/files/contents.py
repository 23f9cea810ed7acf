"""What a reader says about a file. It reads no rows; it only tells where they are."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.units import CompoundUnit, Units

CHUNK_ROWS = 1 << 18
_TEXT_ROWS = 1 << 14
ROLES = ("position", "velocity", "mass", "id")
ROLE_OF = {"length": "position", "mass": "mass", "velocity": "velocity"}  # by kind of unit

ReadRows = Callable[[str, int, int], np.ndarray]  # a field's name, the first row, the end


@dataclass(frozen=True)
class Field:
    """A column before it is read."""

    dtype: np.dtype
    width: int = 0  # 0 for one value a row
    unit: str = ""
    components: tuple[str, ...] = ()  # where the file names them
    fault: str = ""  # why a column that looks numeric is text
    ucd: str = ""  # what the file declares it to be, as a Unified Content Descriptor
    compound_unit: CompoundUnit | None = None  # where a snapshot's attributes state it
    packed_rows: int = field(default=1, compare=False)  # how many are unpacked to read one

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "biuf"

    def component_names(self, name: str) -> tuple[str, ...]:
        return self.components or tuple(f"{name}_{i}" for i in range(self.width))

    def shape(self, rows: int) -> tuple[int, ...]:
        return (rows, self.width) if self.width else (rows,)


class Chunk(NamedTuple):
    """Consecutive rows. Nothing is read until `get` is called with a field's name."""

    rows: int
    get: Callable[[str], np.ndarray]


@dataclass(frozen=True)
class Block:
    """The rows of one particle type in one file, or those of a table.

    `chunks(size, step)` gives `size` rows out of every `step`. A format that can only be read
    from its start gives all rows, in chunks of its own choosing that are the same on every pass.
    """

    kind: str  # the particle type; "" in a table without types
    count: int
    fields: Mapping[str, Field]
    chunks: Callable[[int, int], Iterator[Chunk]]


@dataclass
class Contents:
    format: str
    files: list[Path]
    blocks: list[Block]
    parts: int = 1  # the first so many files hold the rows; any others describe them
    count_is_exact: bool = True
    is_text: bool = False
    in_memory: bool = False  # the blocks no longer need the files
    sequential: list[str] = field(default_factory=list)  # columns that are read from their start
    box_size: float | tuple[float, ...] | None = None
    box_centred: bool = False
    units: Units = field(default_factory=Units)
    units_assumed: bool = False
    powers_need_cosmology: bool = False  # without one, the units lose their h and a
    background: dict[str, float] = field(default_factory=dict)  # those of Cosmology's fields known
    time: float | None = None
    tables: tuple[str, ...] = ()  # where a file holds several; the first is the one described
    tables_are_types: bool = False  # each block is a table named after a particle type
    roles: dict[str, list[str]] = field(default_factory=dict)  # where the format fixes them
    neutrinos: str = ""  # their type, where the format fixes it
    wind_column: str = ""  # not positive in the "stars" that are cells of a galactic wind
    optional: list[str] = field(default_factory=list)  # what the option `keep` can add here
    notices: list[str] = field(default_factory=list)

    @property
    def is_table(self) -> bool:
        return self.tables_are_types or not self.blocks[0].kind

    @property
    def counts(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for block in self.blocks:
            counts[block.kind] = counts.get(block.kind, 0) + block.count
        return counts


def rows_in_a_chunk(row_bytes: int) -> int:
    return (1 << 25) // max(row_bytes, 1) + 1


def ranged_block(
    kind: str,
    count: int,
    fields: Mapping[str, Field],
    opened: Callable[[], AbstractContextManager[ReadRows]],
    most_rows: int = CHUNK_ROWS,
) -> Block:
    """A block of which any range of rows can be read, inside `with opened() as read`.

    Where rows are wide and read whole, `most_rows` keeps the chunks small.
    """

    def rows_of(read: ReadRows, start: int, stop: int, name: str) -> np.ndarray:
        values = read(name, start, stop)
        if values.shape != fields[name].shape(stop - start):
            raise InputError(f"The column '{name}' holds fewer than the {count:,} rows promised.")
        return values

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        with opened() as read:
            for first in range(0, count, step):
                end = min(first + size, count)
                for start in range(first, end, most_rows):
                    stop = min(start + most_rows, end)
                    yield Chunk(stop - start, partial(rows_of, read, start, stop))

    return Block(kind, count, fields, chunks)


def stateless_block(kind: str, count: int, fields: Mapping[str, Field], read: ReadRows) -> Block:
    """A ranged block that keeps no file open between reads."""
    return ranged_block(kind, count, fields, lambda: nullcontext(read))


def field_of(
    dtype: np.dtype, row_shape: tuple[int, ...] = (), unit: str = "", ucd: str = ""
) -> Field | None:
    """The field for rows of this type and shape; None unless they are numbers, vectors or text."""
    shape = (*row_shape, *dtype.shape)
    base = dtype.base
    if base.kind in "SU" and not shape:
        return Field(np.dtype(str), 0, unit, ucd=ucd)
    if base.kind not in "biuf" or len(shape) > 1 or (shape and not 0 < shape[0] <= 4096):
        return None
    return Field(base.newbyteorder("="), shape[0] if shape else 0, unit, ucd=ucd)


def merged_fields(blocks: list[Block]) -> dict[str, Field]:
    """Every field of any block, in a type that holds the values of all."""
    merged: dict[str, Field] = {}
    for block in blocks:
        for name, own in block.fields.items():
            known = merged.setdefault(name, own)
            if known.dtype != own.dtype and fits(own, known):
                merged[name] = replace(known, dtype=common_dtype(known.dtype, own.dtype))
    return merged


def fits(own: Field | None, merged: Field) -> bool:
    return own is not None and (own.width, own.numeric) == (merged.width, merged.numeric)


def common_dtype(*dtypes: np.dtype) -> np.dtype:
    common = np.result_type(*dtypes)
    # numpy would join signed and unsigned 64-bit ids as floats, and round them.
    if common.kind == "f" and all(dtype.kind in "iu" for dtype in dtypes):
        return np.dtype(np.uint64)
    return common


def as_strings(values: np.ndarray) -> np.ndarray:
    values = np.ma.filled(values, "")
    if values.dtype.kind == "U":
        return values
    # In pieces, since each is made under the GIL.
    pieces = (piece.tolist() for piece in np.array_split(values, len(values) // _TEXT_ROWS + 1))
    return np.concatenate([np.array([*map(cell_text, piece)], str) for piece in pieces])


def cell_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None or cell is np.ma.masked else str(cell)
