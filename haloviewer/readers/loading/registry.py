"""The readers, asked in turn whether they know a file."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from haloviewer.base.errors import InputError
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import natural_order, without_part_number
from haloviewer.readers.files.probe import Probe, reading
from haloviewer.readers.files.unread_formats import refuse_if_known
from haloviewer.readers.snapshots import gadget_binary, gadget_hdf5, tipsy, via_pynbody
from haloviewer.readers.tables import (
    amuse,
    fits,
    hbt,
    hdf5_tables,
    numpy_files,
    parquet,
    parquet_folders,
    subfind,
    swift_catalogues,
    vaex,
    velociraptor,
    votable,
)
from haloviewer.readers.text import fixed_width, spreadsheets, text


class Reader(Protocol):
    def recognises(self, probe: Probe) -> bool: ...

    def describe(self, probe: Probe, options: Options) -> Contents: ...


SNAPSHOT_READERS: tuple[Reader, ...] = (gadget_hdf5, gadget_binary, tipsy, via_pynbody)
# The first release took these for plain HDF5 tables, if it could read them at all.
_HDF5_LAYOUTS: tuple[Reader, ...] = (swift_catalogues, hbt, velociraptor, amuse, vaex)
TABLE_READERS: tuple[Reader, ...] = (
    subfind,
    *_HDF5_LAYOUTS,
    hdf5_tables,
    numpy_files,
    spreadsheets,
    fits,
    parquet,
    votable,
    fixed_width,
    text,
)


def _reader_of(probe: Probe, without: tuple[Reader, ...] = ()) -> Reader | None:
    readers = [each for each in (*SNAPSHOT_READERS, *TABLE_READERS) if each not in without]
    return next((reader for reader in readers if reader.recognises(probe)), None)


def recognises(path: str | os.PathLike[str]) -> bool:
    """Whether a file is of a format that can be read. It may still turn out to be damaged."""
    try:
        with reading(Path(path)):
            return _reader_of(Probe(Path(path))) is not None
    except InputError:
        return False


def describe(path: Path, options: Options) -> Contents:
    probe = Probe(_first_part(path))
    unknown_then = _HDF5_LAYOUTS if options.release == 1 else ()
    if options.release < 3 and path.is_dir() and not parquet_folders.numbered_parts(path):
        unknown_then += (parquet,)
    reader = _reader_of(probe, unknown_then)
    if reader in (None, text):
        refuse_if_known(probe)
    if reader:
        return reader.describe(probe, options)
    if path.is_dir():
        found = snapshots_in(path, nested=False) or snapshots_in(path)
        if len(found) == 1:
            return describe(found[0], options)
        raise InputError(f"{path} is a folder with {len(found)} snapshots. Give one file.")
    if not probe.head:
        raise InputError(f"{path.name} is empty.")
    if probe.head.startswith(b"PK"):
        raise InputError(f"{path.name} is an archive of several files. Unpack it.")
    if options.encoding:
        return text.describe(probe, options)
    raise InputError(
        f"{path.name} is in no format that haloviewer knows: HDF5, Gadget, TIPSY, text, FITS, "
        "VOTable, Parquet, NumPy or a spreadsheet."
    )


def _first_part(path: Path) -> Path:
    """A snapshot in several files may be named without a part's number."""
    names = (path.name + ending for ending in ("", ".0", ".0.hdf5"))
    return next((path.parent / name for name in names if (path.parent / name).exists()), path)


def snapshots_in(folder: str | os.PathLike[str], nested: bool = True) -> list[Path]:
    """One path for each snapshot in a folder or its snapdir folders, in the order of their numbers.

    Tables count only where there is no snapshot. A damaged snapshot is listed, to fail when opened.
    If `nested`, the numbered folders in a folder without a series of its own are searched too.
    """
    with reading(Path(folder)):
        entries = _entries(Path(folder))
        found = list(_snapshots(entries))
        for entry in entries:
            if entry.is_dir() and entry.name.startswith("snap") and entry not in found:
                found += _snapshots(_entries(entry))
        numbered = [
            entry
            for entry in (entries if nested and len(found) < 2 else ())
            if entry.is_dir() and re.search(r"\d", entry.name) and os.access(entry, os.R_OK)
        ]
        for entry in numbered:
            if not entry.name.startswith("snap") and entry not in found:
                found += _snapshots(_entries(entry))
        if not found and len(found := list(_tables(entries))) < 2:
            found += [table for entry in numbered for table in _tables(_entries(entry))]
        return sorted(found, key=natural_order)


def _entries(folder: Path) -> list[Path]:
    usable = (path for path in folder.iterdir() if path.is_file() or path.is_dir())
    return sorted((path for path in usable if not path.name.startswith(".")), key=natural_order)


def _snapshots(entries: list[Path]) -> Iterator[Path]:
    claimed: set[Path] = set()
    damaged: set[str] = set()
    # Shorter names first: a file that gathers others, or has side files, comes before them.
    for entry in sorted(entries, key=lambda path: len(path.name)):
        if entry in claimed or without_part_number(entry) in damaged:
            continue
        try:
            with reading(entry):
                probe = Probe(entry)
                reader = next((r for r in SNAPSHOT_READERS if r.recognises(probe)), None)
                if reader is None:
                    continue
                claimed.update(reader.describe(probe, Options()).files)
        except InputError:
            if re.search(r"\.\d{1,3}(\.\w+)?$", entry.name):
                damaged.add(without_part_number(entry))
        yield entry


def _tables(entries: list[Path]) -> Iterator[Path]:
    claimed: set[Path] = set()
    for entry in entries:
        if entry.is_file() and entry not in claimed:
            with suppress(InputError):
                with reading(entry):
                    contents = describe(entry, Options())
                claimed.update(contents.files[: contents.parts])
                if contents.blocks:
                    yield entry
