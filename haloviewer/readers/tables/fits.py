"""Binary and ASCII tables in FITS files.

astropy reads the headers. The rows are read here, since astropy copies a whole table whenever it
lets go of one.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.readers.files.contents import (
    Block,
    Contents,
    ReadRows,
    field_of,
    ranged_block,
    rows_in_a_chunk,
)
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe, cut_short
from haloviewer.readers.files.text_numbers import MISSING
from haloviewer.readers.tables import arrays
from haloviewer.readers.tables.astropy_header import fits_header

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, TableHDU

# For a unit that FITS cannot spell, our own catalogues have this and the unit in TCOMMn.
UNIT_COMMENT = "unit: "
_TYPES = {"L": "i1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_MISSING_CELLS = [each.encode() for each in MISSING if each.isascii()]

Layout = dict[str, tuple[np.dtype, int]]  # each column's type in one row, and its first byte


@dataclass(frozen=True)
class _Coding:
    """How a column's stored values stand for its real ones."""

    letter: str  # of TFORM
    as_text: bool
    null: int | str | None
    scale: float
    zero: float

    def decode(self, stored: np.ndarray) -> np.ndarray:
        if self.letter == "A":
            return np.strings.rstrip(stored)
        if self.letter == "L":
            return np.ma.array(stored == ord("T"), mask=stored == 0)
        values: np.ndarray
        if self.as_text:
            cells: np.ndarray = np.strings.strip(stored)
            missing = np.isin(np.strings.lower(cells), _MISSING_CELLS) | (
                np.strings.strip(cells, b"-*") == b""
            )
            missing |= cells == str(self.null or "").strip().encode()
            cells = np.where(missing, b"0", np.strings.replace(np.strings.upper(cells), b"D", b"E"))
            values = cells.astype(np.int64 if self.letter == "I" else np.float64)
        else:
            values = stored.astype(stored.dtype.newbyteorder("="))
            missing = (
                values == self.null if isinstance(self.null, int) else np.zeros(values.shape, bool)
            )
        size = values.itemsize
        if values.dtype.kind == "i" and (self.scale, self.zero) == (1, 2 ** (8 * size - 1)):
            values = values.view(f"u{size}") + int(self.zero)  # FITS's way to say unsigned
        elif (self.scale, self.zero) != (1, 0):
            values = values * np.float64(self.scale) + self.zero
        return np.ma.array(values, mask=missing) if missing.any() else values


def recognises(probe: Probe) -> bool:
    return probe.head.startswith(b"SIMPLE  =")


def describe(probe: Probe, options: Options) -> Contents:
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    tables = {}
    with warnings.catch_warnings(), probe.path.open("rb") as file:
        warnings.simplefilter("ignore", AstropyWarning)
        with fits.open(file, memmap=False) as parts:
            for index, part in enumerate(parts):
                if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                    name = part.name if part.name and part.name not in tables else str(index)
                    tables[name] = _block(probe, part, options)
    return arrays.one_table("FITS", probe, tables, options)


def _block(probe: Probe, part: BinTableHDU | TableHDU, options: Options) -> Block:
    count, row_bytes = part.header["NAXIS2"], part.header["NAXIS1"]
    offset = part.fileinfo()["datLoc"]
    claim, needed = f"{count:,} rows", offset + count * row_bytes
    if not probe.packed and needed > probe.path.stat().st_size:
        raise cut_short(probe.path, claim, needed)

    as_text = part.header["XTENSION"] == "TABLE"
    by_column = None if as_text or count != 1 or options.release == 1 else _by_column(part)
    count, layout = by_column or (count, part.columns.dtype.newbyteorder(">").fields)
    declared = fits_header([str(line) for line in part.header.get("COMMENT", ())])
    codings, fields = {}, {}
    for number, column in enumerate(part.columns, 1):
        if column.name not in layout:
            continue
        letter, stored = column.format.format, layout[column.name][0]
        if letter in "PQX" or not stored.itemsize:  # arrays of varying length, and bits
            continue
        coding = _Coding(letter, as_text, column.null, column.bscale or 1, column.bzero or 0)
        blank = coding.decode(np.zeros(1, stored))
        comment = str(part.header.get(f"TCOMM{number}", ""))
        unit = column.unit or (
            comment.partition(UNIT_COMMENT)[2] * comment.startswith(UNIT_COMMENT)
        )
        ucd = str(part.header.get(f"TUCD{number}") or part.header.get(f"TBUCD{number}") or "")
        if field := field_of(blank.dtype, blank.shape[1:], unit, ucd):
            codings[column.name], fields[column.name] = coding, declared.on(column.name, field)

    @contextmanager
    def opened() -> Iterator[ReadRows]:
        with probe.path.open("rb") as raw, probe.unpacked(raw) as file:

            @lru_cache(1)
            def stretch(start: int, length: int) -> bytes:
                file.seek(offset + start)
                data = file.read(length)
                if len(data) < length:
                    raise cut_short(probe.path, claim, needed, file.tell())
                return data

            def read(name: str, start: int, stop: int) -> np.ndarray:
                kind, place = layout[name][:2]
                # Where a column's values lie together, each is a row by itself.
                step, before, within = (
                    (kind.itemsize, place, 0) if by_column else (row_bytes, 0, place)
                )
                data = stretch(before + start * step, (stop - start) * step)
                return codings[name].decode(np.ndarray(stop - start, kind, data, within, (step,)))

            yield read

    return ranged_block(
        "", count, fields, opened, rows_in_a_chunk(row_bytes // count if by_column else row_bytes)
    )


def _by_column(part: BinTableHDU) -> tuple[int, Layout] | None:
    """The rows in a table of one row whose cells are whole columns: TOPCAT's colfits, or IDL's."""
    layout, lengths, place = {}, {}, 0
    for column in part.columns:
        letter, repeat = column.format.format, column.format.repeat
        if letter not in (*_TYPES, "A"):
            return None
        shape = [int(size) for size in re.findall(r"\d+", column.dim or "")][::-1] or [repeat]
        base = np.dtype(f"S{shape.pop() or 1}" if letter == "A" else _TYPES[letter])
        if shape:
            row = () if math.prod(shape[1:]) == 1 else tuple(shape[1:])
            layout[column.name], lengths[column.name] = (np.dtype((base, row)), place), shape[0]
        place += repeat * (1 if letter == "A" else base.itemsize)
    count = arrays.table_length(lengths, []) if lengths else 0
    alike = {name: own for name, own in layout.items() if lengths[name] == count}
    # One star's row may have a few short vectors too.
    return (count, alike) if count > (3 if len(alike) == len(part.columns) else 16) else None
