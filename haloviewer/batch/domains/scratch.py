"""The scratch files of a job, from which any region is loaded without the snapshot."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from io import FileIO
from pathlib import Path

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.batch.domains.cells import ScratchCells
from haloviewer.batch.domains.grid import Domain
from haloviewer.batch.domains.segments import Head, Segment, heads_in, joined_pieces, read_records
from haloviewer.model.particles import Particles
from haloviewer.readers import Header, load
from haloviewer.readers.files.contents import Field
from haloviewer.readers.files.memory import free_memory, require_memory
from haloviewer.readers.loading.columns import Values
from haloviewer.readers.loading.loading import particles_of


@dataclass(frozen=True, eq=False)
class Scratch:
    header: Header  # without its samples, since it is sent with every task
    fields: dict[str, Field]  # of the chosen types
    names: tuple[str, ...]  # the columns that the files hold, position first
    cells: ScratchCells
    folder: Path
    stamp: str  # differs whenever the files' layout does
    file_count: int
    file_rows: int  # of the snapshot, for each file but the last
    segment_rows: int

    def file(self, number: int) -> Path:
        return self.folder / f"{self.stamp}_{number}.bin"

    @property
    def files(self) -> list[Path]:
        return [self.file(number) for number in range(self.file_count)]

    def size(self) -> int:
        """In bytes."""
        return sum(file.stat().st_size for file in self.files)

    def heads(self) -> Iterator[Head]:
        for path in self.files:
            with _opened(path) as file:
                yield from (head for head, _ in heads_in(file, self.cells))

    def read(self, domains: Sequence[Domain]) -> list[Segment]:
        """The particles of these padded regions, and few others."""
        runs, segments, first = self.cells.runs(domains), list[Segment](), 0
        for path in self.files:
            with _opened(path) as file:
                for head, at in heads_in(file, self.cells):
                    records = read_records(file, head, at, self.cells, runs)
                    if len(records) or not segments:  # one gives an empty region its types
                        segments.append(Segment(head, first, records))
                    first += head.length
        return segments

    def particles(self, segments: Sequence[Segment], domain: Domain) -> Particles:
        """Just what `load` gives for the domain's padded region."""
        header = replace(self.header, options=replace(self.header.options, region=domain.region))
        taken = [
            (segment, header.space.inside(segment.column(0, slice(None)), header.options))
            for segment in segments
        ]
        counts = dict.fromkeys(header.chosen_types(header.options), 0)
        for segment, rows in taken:
            counts[segment.head.kind] += len(rows)
        count = sum(counts.values())
        require_memory(count, count * header.row_bytes, free_memory())

        # No search is known to need another column, but if one does, it is slow and not wrong.
        direct = cache(partial(load, header.path, **header.options.given()))
        values: dict[str, Values] = {n: partial(lambda n: direct()[n], n) for n in self.fields}
        for number, name in enumerate(self.names):
            values[name] = joined_pieces([segment.column(number, rows) for segment, rows in taken])
        values["file_row"] = np.concatenate(
            [each.records["rank"][rows].astype(np.int64) + each.first for each, rows in taken]
        )
        return particles_of(header, self.fields, values, counts)


@contextmanager
def _opened(path: Path) -> Iterator[FileIO]:
    """Without a buffer, which would read more than is asked for."""
    try:
        with FileIO(path) as file:
            yield file
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. The workers must share its folder."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged. Delete it and run this again.") from error
