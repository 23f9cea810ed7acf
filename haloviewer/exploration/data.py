"""How a saved exploration refers to its particles, and finds them again."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.base.units import Unit, Units
from haloviewer.exploration.manifest import DataEntry
from haloviewer.exploration.named_subsets import subsets_of
from haloviewer.model.particles import Column, Metadata, Particles
from haloviewer.model.saved_checks import SavedValues
from haloviewer.readers.files.options import RELEASE
from haloviewer.readers.loading.columns import define_all
from haloviewer.readers.loading.earlier_releases import load_as_release

if TYPE_CHECKING:
    import h5py

_BLOCK, _MOST_BLOCKS = 1 << 20, 2048
_MOST_COMPRESSED = 1100  # we compress nothing, but h5repack may have; this is the limit of gzip
_fingerprints: WeakKeyDictionary[Particles, str] = WeakKeyDictionary()


class DataMissing(InputError):
    """The data file is not where the exploration says."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"The exploration's data, {name}, cannot be found. Put it back, or locate it."
        )
        self.name = name


class DataChanged(InputError):
    """The data file is not the one that was explored, though it has as many rows."""


def fingerprint_of(particles: Particles, progress: Progress) -> str:
    """Of the files' bytes; of 2 GB spread over a longer file. Take it right after loading."""
    source = particles.meta.source
    if source is None or particles in _fingerprints:
        return _fingerprints.get(particles, "")
    digests = []
    for file in filter(os.path.isfile, source.files or (source.path,)):
        size = os.path.getsize(file)
        digest = hashlib.sha256(str(size).encode())
        with open(file, "rb") as stream:
            for offset in range(0, size, max(_BLOCK, size // _MOST_BLOCKS)):
                progress.advance(offset / size)
                stream.seek(offset)
                digest.update(stream.read(_BLOCK))
        digests.append(digest.digest())
    _fingerprints[particles] = hashlib.sha256(b"".join(sorted(digests))).hexdigest()
    return _fingerprints[particles]


def relative_path(path: str | Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return str(path)


def describe_data(
    particles: Particles, folder: Path, group: h5py.Group, progress: Progress
) -> DataEntry:
    """Particles that came from no file are stored whole, in the HDF5 `group`."""
    source = particles.meta.source
    if source is None:
        return _embed(particles, group)
    return {
        "path": relative_path(source.path, folder),
        "absolute_path": source.path,
        "options": dict(source.options),
        "release": source.release or RELEASE,
        "first_release": source.release == 1,
        "count": len(particles),
        "fingerprint": fingerprint_of(particles, progress),
    }


def restore_data(
    entry: DataEntry,
    folder: Path,
    group: h5py.Group,
    located: Sequence[Path],
    accept_changes: bool,
    progress: Progress,
) -> Particles:
    """`located` are further places to look."""
    if "columns" in entry:
        return _unembed(entry, group)
    name = Path(entry["path"]).name
    paths = [folder / entry["path"], Path(entry["absolute_path"]), folder / name, *located]
    found = [os.path.normpath(path) for path in paths if os.path.exists(path)]
    if not found:
        raise DataMissing(name)
    release = entry.get("release", 1 if entry.get("first_release", True) else 2)
    particles = load_as_release(release, found[0], entry["options"], progress)
    if len(particles) != entry["count"]:
        raise InputError(
            f"{found[0]} has changed since the exploration was saved: it gives {len(particles):,} "
            f"rows, not {entry['count']:,}, so the saved runs do not fit it."
        )
    progress.stage("Checking the data")
    if fingerprint_of(particles, progress) != entry["fingerprint"] and not accept_changes:
        raise DataChanged(
            f"{found[0]} has changed since the exploration was saved, "
            "so the saved clusters may no longer be right for it."
        )
    return particles


def write_array(group: h5py.Group, name: str, values: np.ndarray) -> None:
    """With a checksum: kernels trust these arrays, so damage must be caught on reading."""
    if values.dtype.kind in "OUT":
        values = np.char.encode(values.astype(str), "utf-8")
    if not values.size or not values.ndim:
        group.create_dataset(name, data=values)
        return
    rows = max(min(len(values), (1 << 20) // values[:1].nbytes), 1)
    group.create_dataset(name, data=values, chunks=(rows, *values.shape[1:]), fletcher32=True)


def read_array(dataset: h5py.Dataset) -> np.ndarray:
    """Only what is really stored in the file, so that a small file cannot claim all memory."""
    stored = 0 if dataset.external or dataset.is_virtual else dataset.id.get_storage_size()
    if dataset.nbytes > stored * (_MOST_COMPRESSED if dataset.compression else 1):
        raise InputError(f"The exploration is damaged: it does not hold all of {dataset.name}.")
    values = np.asarray(dataset[()])
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    return np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values


def _embed(particles: Particles, group: h5py.Group) -> DataEntry:
    columns: list[tuple[str, str, Sequence[str], bool, float]] = []
    measured, named = particles.measured, particles.all_definitions  # a run saves what it measured
    # Joined columns and subsets are saved on their own too.
    apart = {*measured, *named, *particles.joined_names, *(s.name for s in subsets_of(particles))}
    own = [each for each in particles.columns.items() if each[0] not in apart]
    for number, (name, column) in enumerate(own):
        values = particles[name]
        write_array(
            group,
            str(number),
            np.ma.getdata(values) if values.dtype.kind not in "MmV" else values.astype(str),
        )
        if np.ma.is_masked(values):
            write_array(group, f"{number}_gaps", np.ma.getmaskarray(values))
        columns.append((name, column.unit, column.components, column.numeric, column.wraps))
    return {"columns": columns, "meta": asdict(particles.meta), "definitions": named}


def _check_embedded(particles: Particles) -> None:
    """The columns must fit each other, as those of a reader or of `from_arrays` do."""
    arrays = {name: np.asarray(column.values) for name, column in particles.columns.items()}
    saved, count, meta = SavedValues(arrays, {}), len(particles), particles.meta
    for name, column in particles.columns.items():
        width = len(column.components) if arrays[name].ndim > 1 or column.components else None
        values = saved.array(name, np.generic, count, width=width, nan=True)
        saved.require(not column.numeric or values.dtype.kind in "biuf", name, "is not numeric")
    for name, axes in (("position", 2), ("velocity", 2), ("mass", 1)):
        if name in arrays:
            usable = arrays[name].ndim == axes and arrays[name].dtype in (np.float32, np.float64)
            saved.require(usable, name, "has the wrong shape or type")
    sizes = list(meta.types.values())
    saved.require(
        not sizes or (min(sizes) >= 0 and sum(sizes) == count), "types", "does not add up"
    )
    period = particles.period
    saved.require(len(period) == arrays["position"].shape[1], "box_size", "has the wrong length")
    saved.require(np.isfinite(period) & (period >= 0), "box_size", "is not a length")


def _unembed(entry: DataEntry, group: h5py.Group) -> Particles:
    columns = {}
    for number, (name, unit, components, numeric, wraps) in enumerate(entry["columns"]):
        values = read_array(group[str(number)])
        if f"{number}_gaps" in group:
            values = np.ma.MaskedArray(values, read_array(group[f"{number}_gaps"]))
        columns[name] = Column(values, unit, tuple(components), numeric, wraps)
    meta = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in entry["meta"].items()
    }
    meta["units"] = Units(
        **{name: unit and Unit(**unit) for name, unit in entry["meta"]["units"].items()}
    )
    meta["cosmology"] = entry["meta"]["cosmology"] and Cosmology(**entry["meta"]["cosmology"])
    particles = Particles(columns, Metadata(**meta))  # type: ignore[arg-type]
    _check_embedded(particles)
    define_all(particles, entry.get("definitions", {}))
    return particles
