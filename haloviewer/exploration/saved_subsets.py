"""Named subsets, and the arrays that a script has defined, in a saved exploration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.exploration.data import read_array, write_array
from haloviewer.exploration.manifest import ArrayEntry, SubsetEntry
from haloviewer.exploration.named_subsets import KeptRows, NamedSubset, RowNumbering
from haloviewer.model.particles import Column, Particles
from haloviewer.model.saved_checks import SavedValues
from haloviewer.render.colour.palette import FAMILIES

if TYPE_CHECKING:
    import h5py


def write_subset(subset: NamedSubset, data: Sequence[Particles], group: h5py.Group) -> SubsetEntry:
    path, table, types = subset.rows.numbering
    write_array(group, "file_rows", subset.rows.file_rows.astype(np.int64, copy=False))
    write_array(group, "ids", subset.rows.ids)
    paths = [RowNumbering.of(particles).path for particles in data]
    file = paths.index(path) if path in paths else path
    return {"name": subset.name, "hue": subset.hue, "file": file, "table": table, "types": types}


def read_subset(
    entry: SubsetEntry, data: Sequence[Particles | None], group: h5py.Group
) -> NamedSubset:
    file = entry["file"]
    if not isinstance(file, str):
        particles = data[file]
        file = "missing" if particles is None else RowNumbering.of(particles).path
    saved = SavedValues({name: read_array(group[name]) for name in ("file_rows", "ids")}, {})
    ids = saved.array("ids", np.generic, nan=True)
    saved.require(ids.ndim == 1 and ids.dtype.kind in "ifU", "ids", "has the wrong type")
    numbering = RowNumbering(file, str(entry["table"]), tuple(map(str, entry["types"])))
    rows = KeptRows(numbering, saved.array("file_rows", np.int64), ids)
    return NamedSubset(entry["name"], rows, int(entry["hue"]) % FAMILIES)


def write_defined_arrays(data: Sequence[Particles], file: h5py.File) -> list[ArrayEntry]:
    """Particles that came from no file are stored whole, with their arrays."""
    entries: list[ArrayEntry] = []
    for number, particles in enumerate(data):
        for name, column in particles.given.items() if particles.meta.source else ():
            if isinstance(column.values, np.ndarray):
                group = file.create_group(f"arrays/{len(entries)}")
                write_array(group, "values", np.ma.getdata(column.values))
                if np.ma.is_masked(column.values):
                    write_array(group, "missing", np.ma.getmaskarray(column.values))
                entries.append({"data": number, "name": name, "unit": column.unit})
    return entries


def read_defined_array(entry: ArrayEntry, particles: Particles, group: h5py.Group) -> None:
    name, values = entry["name"], read_array(group["values"])
    if "missing" in group:
        values = np.ma.MaskedArray(values, read_array(group["missing"]).reshape(values.shape))
    particles.define(name, values)  # which checks the name and the values
    column = Column(particles[name], str(entry["unit"]), numeric=particles.column(name).numeric)
    particles.set_given({**particles.given, name: column})
