"""Reading the kept rows chunk by chunk, so that memory follows what is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.readers.files.contents import (
    CHUNK_ROWS,
    ROLES,
    Block,
    Chunk,
    Contents,
    Field,
    as_strings,
    common_dtype,
    fits,
    merged_fields,
)
from haloviewer.readers.files.ids import exact_ids
from haloviewer.readers.files.memory import require_memory
from haloviewer.readers.files.probe import reading
from haloviewer.readers.loading.columns import check_filter, part_of, without_rows
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.selection import drawn
from haloviewer.readers.snapshots.gadget_conventions import type_number

_MOST_READ_AT_ONCE = 50_000_000


@dataclass(frozen=True)
class _Kept:
    """What is kept of one chunk."""

    rows: np.ndarray | None  # None for all
    count: int
    first: int  # the chunk's first row in the unrestricted load
    ranks: np.ndarray | None  # the kept rows' places after it; `rows` unless some were filtered out


class KeptRows(NamedTuple):
    """Some columns of what is kept of one chunk."""

    kind: str
    length: int  # the chunk's, in an unrestricted load
    ranks: np.ndarray  # the kept rows' places within that length
    columns: dict[str, np.ndarray]


class Gatherer:
    """The first pass decides which rows are kept; later ones fetch more columns of those rows."""

    def __init__(self, contents: Contents, header: Header) -> None:
        self._header = header
        kinds = header.chosen_types(header.options)
        self._blocks = [block for block in contents.blocks if block.kind in kinds]
        self.fields = merged_fields(self._blocks)
        self.counts = dict.fromkeys(kinds, 0)
        self.judged = 0  # the rows that were put to the user's filter
        self._kept: list[_Kept] = []
        if header.options.where:
            check_filter(without_rows(header), header.options.where)
        self._stamps = None if contents.in_memory else self._stamp()

    def first_pass(self, progress: Progress, also: Sequence[str] = ()) -> dict[str, np.ndarray]:
        """Position, velocity, mass and id, and the columns in `also`.

        Of very many rows, velocities and ids wait for their first use, like all other columns.
        """
        header, options = self._header, self._header.options
        if not options.where and (not options.has_region or header.types):
            require_memory(*header.estimate(), header.free_memory)
        total = sum(block.count for block in self._blocks)
        whole = not (header.filters_rows or options.has_region or (options.fraction or 1) < 1)
        size = total if whole and header.count_is_exact and not options.where else None
        roles = ("position", "mass") if (size or 0) > _MOST_READ_AT_ONCE else ROLES
        columns = {
            name: _Growing(name, self.fields[name], size)
            for name in (*roles, *also)
            if name in self.fields
        }

        for block, chunk, kept, position in self.choices(progress):
            self._kept.append(kept)
            self.counts[block.kind] += kept.count
            count = sum(self.counts.values())
            require_memory(count, count * header.row_bytes, header.free_memory)
            for name, column in columns.items():
                column.add(block, chunk, kept, position if name == "position" else None)
        return {name: columns.pop(name).finish() for name in list(columns)}

    def choices(
        self, progress: Progress
    ) -> Iterator[tuple[Block, Chunk, _Kept, np.ndarray | None]]:
        """Each chunk with what is kept of it, and its positions if those were read."""
        total, where = sum(block.count for block in self._blocks), self._header.options.where
        seen, first = dict.fromkeys(self.counts, 0), 0
        for block, chunk in self._chunks():
            if where:
                chunk = Chunk(chunk.rows, cache(chunk.get))
            kept, eligible, position = self._choose(block.kind, chunk, seen[block.kind], first)
            if where and kept.count:
                kept = self._passing(where, block, chunk, kept)
            yield block, chunk, kept, position
            seen[block.kind] += chunk.rows
            first += eligible
            progress.advance(min(sum(seen.values()) / total, 1.0))

    def stream(self, names: Sequence[str], span: range | None = None) -> Iterator[KeptRows]:
        """A load without `where`, chunk by chunk, of which nothing is remembered.

        `span` counts the stored rows of the chosen types. Only chunks that start in it are read.
        """
        seen = dict.fromkeys(self.counts, 0)
        for block in self._blocks:
            start = sum(seen.values())
            if span is not None and not span.start - block.count < start < span.stop:
                seen[block.kind] += block.count
                continue
            for rows, get in block.chunks(CHUNK_ROWS, CHUNK_ROWS):
                if span is None or sum(seen.values()) in span:
                    chunk = Chunk(rows, cache(get))
                    kept, length, _ = self._choose(block.kind, chunk, seen[block.kind], 0)
                    ranks = np.arange(rows, dtype=np.int32) if kept.ranks is None else kept.ranks
                    columns = {name: self._column(name, block, chunk, kept) for name in names}
                    yield KeptRows(block.kind, length, ranks, columns)
                seen[block.kind] += rows

    def read(self, name: str) -> np.ndarray:
        with reading(self._header.path):
            if self._stamps is not None and self._stamps != self._stamp():
                raise InputError(
                    f"{self._header.path.name} has changed since it was opened, so its column "
                    f"'{name}' cannot be read. Open it again."
                )
            size = sum(self.counts.values()) if self._header.count_is_exact else None
            column = _Growing(name, self.fields[name], size)
            for (block, chunk), kept in zip(self._chunks(), self._kept, strict=True):
                column.add(block, chunk, kept)
            return column.finish()

    def file_rows(self) -> np.ndarray:
        return np.concatenate(
            [
                (np.arange(kept.count) if kept.ranks is None else kept.ranks) + np.int64(kept.first)
                for kept in self._kept
            ]
        )

    def _chunks(self) -> Iterator[tuple[Block, Chunk]]:
        for block in self._blocks:
            for chunk in block.chunks(CHUNK_ROWS, CHUNK_ROWS):
                yield block, chunk

    def _choose(
        self, kind: str, chunk: Chunk, seen: int, first: int
    ) -> tuple[_Kept, int, np.ndarray | None]:
        """Also gives the chunk's length in an unrestricted load, and any positions it read."""
        options = self._header.options
        rows = position = wanted = None
        if options.has_region:
            position = chunk.get("position")
            rows = self._header.space.inside(position, options)
        if options.fraction is not None and options.fraction < 1:
            rows = np.arange(chunk.rows) if rows is None else rows
            stream = type_number(kind) if kind else 0
            rows = rows[drawn(rows + seen, stream, options.fraction, options.seed or 0)]
        if row_filter := self._header.row_filter(kind, options):
            wanted = row_filter(chunk)
            rows = np.flatnonzero(wanted) if rows is None else rows[wanted[rows]]
        if rows is None:
            return _Kept(None, chunk.rows, first, None), chunk.rows, position
        rows = rows.astype(np.int32)
        ranks = rows if wanted is None else np.cumsum(wanted, dtype=np.int32)[rows] - 1
        eligible = chunk.rows if wanted is None else int(wanted.sum())
        return _Kept(rows, len(rows), first, ranks), eligible, position

    def _passing(self, where: str, block: Block, chunk: Chunk, kept: _Kept) -> _Kept:
        every = np.arange(kept.count, dtype=np.int32)
        rows, ranks = (every if own is None else own for own in (kept.rows, kept.ranks))

        def read(name: str) -> np.ndarray:
            if name == "file_row":
                return ranks + np.int64(kept.first)
            return self._column(name, block, chunk, kept)

        passed = part_of(self._header, self.fields, read, {block.kind: kept.count}).passing(where)
        self.judged += kept.count
        rows = rows[passed]
        return _Kept(
            rows, len(rows), kept.first, rows if kept.ranks is kept.rows else ranks[passed]
        )

    def _column(self, name: str, block: Block, chunk: Chunk, kept: _Kept) -> np.ndarray:
        column = _Growing(name, self.fields[name], None)
        column.add(block, chunk, kept)
        return column.finish()

    def _stamp(self) -> list[tuple[int, int]]:
        states = [path.stat() for path in self._header.files]
        return [(state.st_size, state.st_mtime_ns) for state in states]


class _Growing:
    """One column, filled in place if its length is known and else joined from its pieces."""

    def __init__(self, name: str, field: Field, size: int | None) -> None:
        self._name, self._field = name, field
        self._dtype = field.dtype
        if name == "id" and field.dtype.kind == "f":
            self._dtype = np.dtype(np.int64)
        elif name in ROLES[:3] and field.dtype not in (np.float32, np.float64):
            self._dtype = np.dtype(np.float64)
        in_place = size is not None and field.numeric
        self._whole = np.empty(field.shape(size or 0), self._dtype) if in_place else None
        self._pieces: list[np.ndarray] = []
        self._masks: list[tuple[int, np.ndarray]] = []
        self._count = 0

    def add(self, block: Block, chunk: Chunk, kept: _Kept, read: np.ndarray | None = None) -> None:
        if not kept.count:
            return
        if fits(block.fields.get(self._name), self._field):
            values = chunk.get(self._name) if read is None else read
            values = values if kept.rows is None else values[kept.rows]
        else:
            values = np.ma.array(np.zeros(self._field.shape(kept.count), self._dtype), mask=True)
        if self._name == "id" and values.dtype.kind == "f":
            values = exact_ids(values)
        if not self._field.numeric:
            values = as_strings(values)
        elif np.ma.is_masked(values):
            self._masks.append((self._count, np.ma.getmaskarray(values)))
        values = np.ma.getdata(values)
        if self._whole is None:
            # A copy, since a view would keep the whole chunk alive.
            self._pieces.append(values if values.base is None else values.copy())
        else:
            self._whole[self._count : self._count + kept.count] = values
        self._count += kept.count

    def finish(self) -> np.ndarray:
        values = self._joined(self._pieces) if self._whole is None else self._whole
        if not self._masks:
            return values
        mask = np.zeros(values.shape, bool)
        for start, missing in self._masks:
            mask[start : start + len(missing)] = missing
        if values.dtype.kind != "f":
            return np.ma.array(values, mask=mask)
        values[mask] = np.nan
        return values

    def _joined(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        # Text that began with whole numbers may go on with fractions.
        dtype = common_dtype(self._dtype, *{piece.dtype for piece in pieces})
        values = np.empty(self._field.shape(self._count), dtype)
        start = 0
        for piece in pieces:
            values[start : start + len(piece)] = piece
            start += len(piece)
        return values
