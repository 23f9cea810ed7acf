"""FITS: one binary table for each of ours, and a last one that holds the header."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from astropy.io import fits

from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.astropy_units import standard_unit
from haloviewer.export.catalogue.contents import (
    Table,
    blocks_of,
    is_text,
    rewrite_text,
    row_count,
    table_of_pairs,
)
from haloviewer.readers.tables.fits import UNIT_COMMENT

ONE_TABLE_A_FILE = False
_BLOCK_BYTES = 1 << 22
_RECORD_BYTES = 2880

# FITS text is printable ASCII with no space at its end. The rest goes in as XML's `&#233;`.
_UNFIT = r"[^ -~]| \Z|&(?=#\d+;)"
_REFERENCE = r"&#(\d+);"


def write(
    path: Path,
    header: Mapping[str, str],
    tables: Mapping[str, Table],
    units: Mapping[str, str],
    progress: Progress,
) -> None:
    primary = fits.PrimaryHDU()
    primary.header["CREATOR"] = f"haloviewer {json.loads(header['haloviewer_version'])}"
    primary.header["METHOD"] = json.loads(header["method"])
    primary.header["COMMENT"] = "The input and every parameter are in the table PROVENANCE."
    provenance = table_of_pairs(header, "key", "value")
    with open(path, "wb") as file:
        primary.header["EXTEND"] = True
        file.write(primary.header.tostring().encode())
        for name, table in {**tables, "provenance": provenance}.items():
            _write_table(file, name, table, units, progress)


def write_one_table(
    path: Path, name: str, table: Table, units: Mapping[str, str], progress: Progress
) -> None:
    """A plain table, which is no catalogue. Its names may be any text."""
    formatted = {column: _escaped(column) for column in table}
    with open(path, "wb") as file:
        file.write(fits.PrimaryHDU().header.tostring().encode())
        units = {formatted[column]: unit for column, unit in units.items()}
        _write_table(file, name, {formatted[c]: v for c, v in table.items()}, units, progress)


def _escaped(text: str) -> str:
    return re.sub(_UNFIT, lambda found: f"&#{ord(found[0])};", text)


def _null_value(values: np.ndarray) -> int:
    """A number that is not among some masked integers: their type's least, if that is free."""
    taken, marker = np.ma.compressed(values), int(np.iinfo(values.dtype).min)
    while (taken == marker).any():
        marker += 1
    return marker


def _write_table(
    file: IO[bytes], name: str, table: Table, units: Mapping[str, str], progress: Progress
) -> None:
    """astropy writes the header only: it would copy all rows at once, and hold the GIL for it."""
    escaped = rewrite_text(table, _UNFIT, lambda found: f"&#{ord(found[0])};")
    table = {column: _storable(values) for column, values in escaped.items()}
    nulls = {}
    for column, values in table.items():
        if np.ma.is_masked(values):
            values = values.astype(np.int16) if values.itemsize == 1 else values
            nulls[column] = _null_value(values)
        table[column] = np.ma.filled(values, nulls.get(column))
    empty = np.zeros(0, [(column, values.dtype) for column, values in table.items()])
    part = fits.BinTableHDU(empty, name=name)
    for number, column in enumerate(table, 1):
        if column in nulls:  # as stored: without the TZERO of an unsigned type
            zero = part.header.get(f"TZERO{number}", 0)
            part.header[f"TNULL{number}"] = nulls[column] - zero
        if formatted := standard_unit(units.get(column, ""), "fits"):
            part.header[f"TUNIT{number}"] = formatted
        elif column in units:
            printable = re.sub("[^ -~]", "?", units[column])
            part.header[f"TCOMM{number}"] = UNIT_COMMENT + printable
    part.header["NAXIS2"] = row_count(table)
    file.write(part.header.tostring().encode())
    for block in blocks_of(table, _BLOCK_BYTES // empty.itemsize + 1, progress):
        file.write(np.rec.fromarrays([_stored(values) for values in block.values()]).tobytes())
    file.write(bytes(-file.tell() % _RECORD_BYTES))


def read_header(path: Path) -> dict[str, str]:
    table = read_table(path, "provenance", {})
    return dict(zip(table["key"], table["value"], strict=True))


def read_table(path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table:
    with _opened(path) as file:
        rows = file[name].data
        table = {column: np.array(rows[column]) for column in rows.names}
    texts = {n: np.char.rstrip(v.astype(str)) for n, v in table.items() if v.dtype.kind in "SU"}
    return rewrite_text(table | texts, _REFERENCE, lambda found: chr(int(found[1])))


def _storable(values: np.ndarray) -> np.ndarray:
    if is_text(values):
        return values.astype(bytes)
    # astropy would take signed bytes for booleans.
    return values.astype(np.int16) if values.dtype == np.int8 else values


def _stored(values: np.ndarray) -> np.ndarray:
    if values.dtype == bool:
        return np.where(values, b"T", b"F")
    if values.dtype.kind == "u" and values.itemsize > 1:
        values = values ^ values.dtype.type(1 << 8 * values.itemsize - 1)  # less TZERO
    return values.astype(values.dtype.newbyteorder(">"))


@contextmanager
def _opened(path: Path) -> Iterator[fits.HDUList]:
    # Any FITS file may be asked whether it is a catalogue; its faults are for its reader to tell.
    with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as file:
        yield file
