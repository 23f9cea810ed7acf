"""TIPSY snapshots, standard (big-endian) or native, in single or double precision."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import Block, Contents, Field, ReadRows, ranged_block
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe, cut_short
from haloviewer.readers.snapshots.binary import BYTE_ORDERS, ByteOrder, read_records
from haloviewer.readers.snapshots.tipsy_companions import SideFile, read_param, side_files

_EXTRAS = {
    "gas": ("rho", "temp", "eps", "metals", "phi"),
    "dm": ("eps", "phi"),
    "stars": ("metals", "tform", "eps", "phi"),
}
_BARE, _PADDED = 28, 32


class _Header(NamedTuple):
    order: ByteOrder
    time: float
    counts: dict[str, int]


def _header(head: bytes) -> _Header | None:
    for order in BYTE_ORDERS if len(head) >= _BARE else ():
        time, total, axes, *counts = struct.unpack_from(order + "d5I", head)
        if axes in (2, 3) and total == sum(counts) and math.isfinite(time):
            return _Header(order, time, dict(zip(_EXTRAS, counts, strict=True)))
    return None


def recognises(probe: Probe) -> bool:
    return _header(probe.head) is not None


def describe(probe: Probe, options: Options) -> Contents:
    header = _header(probe.head)
    assert header is not None
    style = "standard" if header.order == ">" else "native"
    contents = Contents(f"TIPSY, {style}", [probe.path], [], box_centred=True, time=header.time)
    offset, records = _layout(probe, header)
    sides = side_files(probe.path, sum(header.counts.values()), contents.notices)
    contents.files += [side.path for side in sides.values()]
    contents.sequential = [name for name, side in sides.items() if side.stored is None]
    first = 0
    for kind, count in header.counts.items():
        if count:
            contents.blocks.append(
                _block(probe.path, kind, count, offset, records[kind], sides, first)
            )
        offset += count * records[kind].itemsize
        first += count
    read_param(probe.path, contents)
    return contents


def _records(order: ByteOrder, position: str, velocity: str) -> dict[str, np.dtype]:
    vectors = [("position", position, (3,)), ("velocity", velocity, (3,))]
    return {
        kind: np.dtype([("mass", "f4"), *vectors, *((n, "f4") for n in names)]).newbyteorder(order)
        for kind, names in _EXTRAS.items()
    }


def _layout(probe: Probe, header: _Header) -> tuple[int, dict[str, np.dtype]]:
    """Only the file's size tells whether the header is padded, and the precision."""
    size = seekable(probe.path).stat().st_size
    needed = []
    for position, velocity in (("f4", "f4"), ("f8", "f4"), ("f8", "f8")):
        records = _records(header.order, position, velocity)
        needed.append(sum(n * records[kind].itemsize for kind, n in header.counts.items()))
        offset = size - needed[-1]
        if offset == _PADDED or (offset == _BARE and _starts_with_a_mass(probe.head, header.order)):
            return offset, records
    claim = f"{sum(header.counts.values()):,} particles"
    if size < needed[0] + _PADDED:
        raise cut_short(probe.path, claim, needed[0] + _PADDED)
    raise InputError(
        f"The header of {probe.path.name} claims {claim}, which need {needed[0] + _PADDED:,} bytes "
        f"in single precision, but it has {size:,}. It is damaged, or holds more than one snapshot."
    )


def _starts_with_a_mass(head: bytes, order: str) -> bool:
    """Tells a file without the pad from a padded one that has lost its last four bytes."""
    return len(head) < _PADDED or struct.unpack_from(order + "f", head, _BARE)[0] > 1e-37


def _block(
    path: Path,
    kind: str,
    count: int,
    offset: int,
    record: np.dtype,
    sides: dict[str, SideFile],
    first: int,
) -> Block:
    names = record.names or ()
    fields = {n: Field(record[n].base.newbyteorder("="), sum(record[n].shape)) for n in names}
    fields |= {name: side.field for name, side in sides.items() if name not in names}

    @contextmanager
    def opened() -> Iterator[ReadRows]:
        # The fields lie side by side, so one reading of the rows serves them all.
        records = lru_cache(1)(partial(read_records, path, offset, record))

        def read(name: str, start: int, stop: int) -> np.ndarray:
            if name in names:
                return records(start, stop)[name]
            return sides[name].read(first + start, first + stop)

        yield read

    return ranged_block(kind, count, fields, opened)
