"""Columns that are computed from others as they are read, and a first look at a table's values."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from haloviewer.readers.columns import name_patterns
from haloviewer.readers.files.contents import CHUNK_ROWS, Block, Chunk, Contents, Field

SAMPLED_ROWS = 8192
_SAMPLED_COLUMNS = 400

FirstRows = dict[str, np.ndarray]


class DerivedColumn(NamedTuple):
    field: Field
    sources: tuple[str, ...]
    make: Callable[..., np.ndarray]  # from the sources' values


def derive(contents: Contents, columns: Mapping[str, DerivedColumn]) -> None:
    """Add these columns, or put them in place of those of their names."""
    if columns:
        contents.blocks = [with_derived(block, columns) for block in contents.blocks]


def with_derived(block: Block, columns: Mapping[str, DerivedColumn]) -> Block:
    own = {name: each for name, each in columns.items() if set(each.sources) <= set(block.fields)}

    def get(chunk: Chunk, name: str) -> np.ndarray:
        return (
            own[name].make(*map(chunk.get, own[name].sources)) if name in own else chunk.get(name)
        )

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        # Some formats give a chunk's column only once, and one column may feed several.
        for rows, read in block.chunks(size, step):
            yield Chunk(rows, partial(get, Chunk(rows, cache(read))))

    fields = {**block.fields, **{name: each.field for name, each in own.items()}}
    return replace(block, fields=fields, chunks=chunks)


def with_constants(block: Block, columns: Mapping[str, tuple[Field, np.ndarray]]) -> Block:
    """The block with more columns, each of which has one value in all its rows."""

    def get(chunk: Chunk, name: str) -> np.ndarray:
        return np.full(chunk.rows, columns[name][1]) if name in columns else chunk.get(name)

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        return (Chunk(chunk.rows, partial(get, chunk)) for chunk in block.chunks(size, step))

    fields = {**block.fields, **{name: field for name, (field, _) in columns.items()}}
    return replace(block, fields=fields, chunks=chunks)


def scaled(name: str, field: Field, factor: float, unit: str) -> DerivedColumn:
    converted = replace(field, dtype=np.dtype(np.float64), unit=unit)
    return DerivedColumn(converted, (name,), lambda values: as_floats(values) * factor)


def as_floats(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))


def finite(values: np.ndarray) -> np.ndarray:
    floats = as_floats(values)
    return floats[np.isfinite(floats)]


def first_rows(
    contents: Contents, rows: int, wanted: Callable[[Field], bool] = lambda _: True
) -> FirstRows:
    """Of each column, from the first block that has it. A text gives more rows than asked for."""
    found: FirstRows = {}
    for block in contents.blocks:
        chosen = [
            name
            for place, (name, field) in enumerate(block.fields.items())
            if name not in found
            and wanted(field)
            and (place < _SAMPLED_COLUMNS or name_patterns.may_have_a_role(name, field))
        ]
        for chunk in block.chunks(rows, block.count) if chosen and block.count else ():
            found |= {name: chunk.get(name) for name in chosen}
            break
    return found


def all_chunks(contents: Contents) -> Iterator[Chunk]:
    for block in contents.blocks:
        yield from block.chunks(CHUNK_ROWS, CHUNK_ROWS)
