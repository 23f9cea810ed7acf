"""The one pass over the snapshot, which sorts its particles into the scratch files."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from haloviewer.base.atomic import replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.batch.domains.cells import cells_for
from haloviewer.batch.domains.scratch import Scratch
from haloviewer.batch.domains.segments import write_segment
from haloviewer.batch.stamps import stamp_of
from haloviewer.batch.workers import Pool
from haloviewer.model.particles import Particles
from haloviewer.readers import Header
from haloviewer.readers.files.compression import unpacker_of
from haloviewer.readers.files.contents import ROLES, Contents, Field
from haloviewer.readers.files.memory import in_bytes
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import reading
from haloviewer.readers.loading.gather import Gatherer, KeptRows
from haloviewer.readers.loading.loading import PathLike, inspect_with, particles_of
from haloviewer.readers.loading.registry import describe

_MOST_FILES = 256
_FEWEST_IN_A_FILE = 1 << 22
_FEWEST_IN_A_SEGMENT, _MOST_IN_A_SEGMENT = 1 << 20, 1 << 25
_ROWS_A_CELL = 16
# Two tasks both unpack the HDF5 chunk in which they meet, so each takes several.
_PACKS_IN_A_FILE = 4


class InspectedSnapshot(NamedTuple):
    """The snapshot, as the command has inspected it."""

    contents: Contents
    header: Header

    @property
    def fields(self) -> dict[str, Field]:
        return Gatherer(self.contents, self.header).fields

    def size(self) -> int:
        return sum(file.stat().st_size for file in self.header.files)

    def without_rows(self, used: set[str] | None = None) -> Particles:
        """The names of the file's columns are added to `used` as they are asked for."""
        fields = self.fields

        def read(name: str) -> np.ndarray:
            if used is not None:
                used.add(name)
            return np.empty(fields[name].shape(0), fields[name].dtype)

        values = {name: partial(read, name) for name in fields}
        counts = dict.fromkeys(self.header.chosen_types(self.header.options), 0)
        return particles_of(self.header, fields, values | {"file_row": np.arange(0)}, counts)


class _Span(NamedTuple):
    number: int
    total: int

    def __str__(self) -> str:
        return f"part {self.number + 1} of {self.total} of the snapshot"


def source_of(path: PathLike, load_options: Mapping[str, Any]) -> InspectedSnapshot:
    return InspectedSnapshot(*inspect_with(path, Options.checked(load_options)))


def plan_scratch(
    source: InspectedSnapshot,
    features: Sequence[str],
    counts: Sequence[int],
    padding: float,
    folder: Path,
) -> Scratch:
    """`counts` are those of the domains along each axis. Nothing is written yet."""
    (contents, header), fields, used = source, source.fields, set(ROLES)
    particles = source.without_rows(used)
    for feature in features:
        particles[feature]
    # Any column of a table may go into a cluster's properties.
    wanted = [n for n, field in fields.items() if field.numeric and (n in used or header.is_table)]
    names = ("position", *(name for name in wanted if name != "position"))

    rows = sum(header.types.get(kind, header.count) for kind in header.chosen_types(header.options))
    packed = max(
        block.fields[n].packed_rows for block in contents.blocks for n in names if n in block.fields
    )
    file_rows = max(-(-rows // _MOST_FILES), _FEWEST_IN_A_FILE, _PACKS_IN_A_FILE * packed)
    with reading(header.path):
        from_start = header.is_table or not set(contents.sequential).isdisjoint(names)
        file_count = 1 if from_start or unpacker_of(header.files[0]) else -(-rows // file_rows)
    # A worker has room for a domain, and longer segments are read in longer runs.
    kept = max(header.estimate()[0], 1)
    segment_rows = int(np.clip(kept // np.prod(counts), _FEWEST_IN_A_SEGMENT, _MOST_IN_A_SEGMENT))
    cells = cells_for(header.space, counts, padding, min(segment_rows, kept) // _ROWS_A_CELL)
    stamp = stamp_of((), [names, [each.tolist() for each in cells.starts], file_count, file_rows])
    sent = replace(header, samples={})
    return Scratch(sent, fields, names, cells, folder, stamp, file_count, file_rows, segment_rows)


def fill_scratch(
    scratch: Scratch, source: InspectedSnapshot, pool: Callable[[], Pool], progress: Progress
) -> None:
    """Write the files that are missing. Those of a pass that was interrupted are kept."""
    pending = [number for number, file in enumerate(scratch.files) if not file.exists()]
    if not pending:
        return
    _make_room(scratch, source.header.estimate()[0] * len(pending) // scratch.file_count)
    workers = pool() if scratch.file_count > 1 else None
    progress.stage("Sorting the particles into domains")
    if workers is None:  # a worker would have to unpack or inspect the file again
        _write_file(scratch, source.contents, 0, progress)
    else:
        spans = [_Span(number, scratch.file_count) for number in pending]
        list(workers.map(partial(_sort_span, scratch), spans, progress))
        if not all(file.exists() for file in scratch.files):
            raise InputError(
                f"What the workers wrote is not in {scratch.folder}. "
                "Give --resume a folder that they share with this command."
            )


def _make_room(scratch: Scratch, rows: int) -> None:
    try:
        scratch.folder.mkdir(exist_ok=True)
        for file in scratch.folder.glob("[!.]*.bin"):
            if not file.name.startswith(scratch.stamp):  # laid out for another padding
                file.unlink()
        free = shutil.disk_usage(scratch.folder).free
    except OSError as error:
        raise InputError(f"Cannot write in {scratch.folder}: {error.strerror}.") from error
    # Masses are left out of this least size, as they are from the files if they are all the same.
    fields = [scratch.fields[name] for name in scratch.names if name != "mass"]
    needed = rows * (4 + sum(field.dtype.itemsize * (field.width or 1) for field in fields))
    if needed > free:
        raise InputError(
            f"Sorting the particles into domains needs {in_bytes(needed)} in "
            f"{scratch.folder.parent}, and {in_bytes(free)} is free. "
            "Make room, or give --resume a folder on another disk."
        )


def _sort_span(scratch: Scratch, span: _Span) -> None:
    if not scratch.file(span.number).exists():  # else a worker died before it could say so
        header = scratch.header
        with reading(header.path):
            contents = describe(header.path, header.options)
        _write_file(scratch, contents, span.number, Progress())


def _write_file(scratch: Scratch, contents: Contents, number: int, progress: Progress) -> None:
    header, first, seen = scratch.header, number * scratch.file_rows, 0
    span = range(first, first + scratch.file_rows) if scratch.file_count > 1 else None
    with reading(header.path):
        stream = Gatherer(contents, header).stream(scratch.names, span)

    def next_chunk() -> KeptRows | None:
        # Only here is a fault the snapshot's; a full disk is not.
        with reading(header.path), np.errstate(all="ignore"):
            return next(stream, None)

    with replacing(scratch.file(number)) as temporary, temporary.open("wb") as file:
        chunk = next_chunk()
        while chunk is not None:
            chunks, kind, rows = [], chunk.kind, 0
            while chunk is not None and chunk.kind == kind and rows < scratch.segment_rows:
                chunks.append(chunk)
                rows, seen = rows + len(chunk.ranks), seen + chunk.length
                progress.advance(min(seen / header.count, 1.0))
                chunk = next_chunk()
            write_segment(file, chunks, scratch.cells)
