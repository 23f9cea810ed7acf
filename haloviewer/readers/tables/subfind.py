"""SUBFIND's HDF5 catalogues (Illustris and TNG, Arepo, Gadget-4, EAGLE) as tables of haloes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from haloviewer.base.errors import DataWarning, NothingToLoad
from haloviewer.readers.columns import names
from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import Block, Contents, merged_fields
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import part_paths
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.files.units import make_unit
from haloviewer.readers.snapshots.hdf5_box import apply_switches
from haloviewer.readers.snapshots.hdf5_header import Attributes, read_conventions
from haloviewer.readers.tables import arrays
from haloviewer.readers.tables.hdf5_tables import plain_table

if TYPE_CHECKING:
    import h5py

_TABLES = ("Subhalo", "Group", "FOF")
_POSITIONS = ("SubhaloPos", "GroupPos", "CentreOfPotential", "GroupCentreOfPotential")
# Subhaloes have peculiar velocities; those of groups are multiplied by a.
_VELOCITY_A_POWER = {"SubhaloVel": 0.0, "GroupVel": -1.0}


def recognises(probe: Probe) -> bool:
    top = hdf5.top_names(probe)
    if "Header" not in top or any(name in top for name in _TABLES):
        return "Header" in top
    # Before the first halo has formed, Gadget-4 writes no tables at all.
    with hdf5.open_hdf5(probe.path) as file:
        return Attributes(file["Header"]).number("Ngroups_ThisFile") == 0


def describe(probe: Probe, options: Options) -> Contents:
    notices: list[str] = []
    with hdf5.open_hdf5(probe.path) as file:
        parts = Attributes(file["Header"]).number("NumFiles", "NumFilesPerSnapshot")
    paths = part_paths(probe.path, int(parts or 1), notices)
    tables: dict[str, list[Block]] = {name: [] for name in _TABLES}
    layouts: dict[str, tuple[Path, dict[str, hdf5.Stored]]] = {}
    for path in paths:
        with hdf5.open_hdf5(path) as file:
            for name, blocks in tables.items():
                if count := _count(file.get(name)):
                    if name not in layouts:
                        datasets = hdf5.datasets_in(file[name])
                        layouts[name] = path, plain_table(datasets, options, count)[1]
                    blocks.append(hdf5.hdf5_block(path, "", count, layouts[name][1]))
    if not layouts:
        raise NothingToLoad(f"{probe.path.name} is a SUBFIND catalogue without any haloes.")

    firsts = {name: tables[name][0] for name in _TABLES if name in layouts}
    contents = arrays.one_table("SUBFIND halo list", probe, firsts, options, next(iter(firsts)))
    chosen = contents.tables[0] if contents.tables else next(iter(firsts))
    contents.files, contents.parts, contents.blocks = paths, len(paths), tables[chosen]
    contents.notices += notices
    _read_units(contents, *layouts[chosen], options)
    return contents


def _count(group: h5py.Group | None) -> int:
    present = hdf5.present(group, _POSITIONS)
    return len(group[present[0]]) if group and present else 0


def _read_units(
    contents: Contents, path: Path, layout: dict[str, hdf5.Stored], options: Options
) -> None:
    fields = merged_fields(contents.blocks)
    columns = {
        "length": names.position_names(fields),
        "mass": names.scalar_names("mass", fields),
        "velocity": names.vector_names("velocity", fields),
    }
    with hdf5.open_hdf5(path) as file:
        datasets = {q: [file[layout[name].dataset] for name in own] for q, own in columns.items()}
        read_conventions(contents, file, datasets)
        apply_switches(contents, file, options)
    unit = contents.units.velocity
    for name in columns["velocity"]:
        if unit and name in _VELOCITY_A_POWER:
            velocity = make_unit("velocity", unit.scale, 0.0, _VELOCITY_A_POWER[name])
            contents.units = replace(contents.units, velocity=velocity)
    if contents.units_assumed:
        contents.notices.append(
            DataWarning("The catalogue states no units; Gadget's defaults are assumed.")
        )
