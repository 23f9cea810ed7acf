"""The subhalo catalogues of HBT+ and HBT-HERONS, as written or sorted by track."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from haloviewer.base.errors import DataWarning
from haloviewer.base.units import Units
from haloviewer.readers.columns.derived import all_chunks
from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import part_paths
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.files.units import make_unit
from haloviewer.readers.snapshots.gadget_conventions import background
from haloviewer.readers.snapshots.hdf5_header import Attributes
from haloviewer.readers.tables.hdf5_tables import (
    Table,
    compound_table,
    plain_table,
    stored_number,
    table_in_parts,
)

if TYPE_CHECKING:
    import h5py

_ROLES = {
    "position": ["ComovingMostBoundPosition"],
    "velocity": ["PhysicalAverageVelocity"],
    "mass": ["Mbound"],
    "id": ["TrackId"],
}
_USUAL_UNITS = {"LengthInMpch": 1.0, "MassInMsunh": 1e10, "VelInKmS": 1.0}


def recognises(probe: Probe) -> bool:
    top = hdf5.top_names(probe)
    return "Subhalos" in top and "SnapshotId" in top


def describe(probe: Probe, options: Options) -> Contents:
    def table_of(file: h5py.File) -> Table:
        node = file["Subhalos"]
        if hdf5.is_dataset(node):
            return compound_table(node)
        return plain_table(hdf5.datasets_in(node), options, len(node["TrackId"]))

    notices: list[str] = []
    logged = _parameters(probe.path)
    with hdf5.open_hdf5(probe.path) as file:
        parts = int(stored_number(file, "NumberOfFiles") or 1)
        units = {n: stored_number(file, f"Units/{n}") or logged.get(n) for n in _USUAL_UNITS}
        box_size = stored_number(file, "Header/BoxSize")
        box_size = box_size or Attributes(file.get("Header")).number("BoxSize")
        scale_factor, omega_m, omega_lambda = (
            stored_number(file, f"Cosmology/{name}")
            for name in ("ScaleFactor", "OmegaM0", "OmegaLambda0")
        )
    contents = table_in_parts("HBT+ halo list", part_paths(probe.path, parts, notices), table_of)
    contents.notices += notices
    contents.roles, contents.time = dict(_ROLES), scale_factor
    if logged.get("PeriodicBoundaryOn") != 0:
        contents.box_size = box_size or logged.get("BoxSize")
    redshift = 1 / scale_factor - 1 if scale_factor else None
    contents.background = background(redshift, omega_m=omega_m, omega_lambda=omega_lambda)
    length, mass, speed = (units[name] or usual for name, usual in _USUAL_UNITS.items())
    contents.units = Units(
        make_unit("length", 1e3 * length, -1, 1),
        make_unit("mass", mass, -1),
        make_unit("velocity", speed),
    )
    if not all(units.values()):
        contents.notices.append(
            DataWarning(
                "Neither the file nor a Parameters.log states the units; HBT+'s usual ones serve."
            )
        )
    if "nbound" not in (options.where or "").lower() and _has_orphans(contents):
        contents.notices.append(
            "HBT+ goes on listing disrupted subhaloes as orphans, with Nbound of 0 or 1. They are "
            "among these rows; the filter Nbound > 1 leaves them out."
        )
    # Its HubbleParam is H(z) in units that have h in them.
    if options.hubble is None:
        contents.notices.append(
            DataWarning(
                "HBT+ does not record h. Set the load option 'hubble' to get physical units."
            )
        )
    return contents


def _has_orphans(contents: Contents) -> bool:
    counted = "Nbound" in contents.blocks[0].fields
    return counted and any((chunk.get("Nbound") <= 1).any() for chunk in all_chunks(contents))


def _parameters(path: Path) -> dict[str, float]:
    """From the log that a run leaves beside its catalogues, or in the folder above them."""
    for log in (folder / "Parameters.log" for folder in path.parents[:2]):
        if log.is_file():
            text = log.read_text(errors="replace")
            found = re.findall(r"^\s*(\w+)\s+(\d+\.?\d*(?:e[-+]?\d+)?)\s*$", text, re.MULTILINE)
            return {name: float(value) for name, value in found}
    return {}
