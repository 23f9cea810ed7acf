"""HDF5 snapshots of Gadget, Arepo, Illustris and TNG, GIZMO, EAGLE and SWIFT."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import ROLE_OF, Block, Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import part_paths, require_same_time
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.snapshots.gadget_conventions import type_name, type_number
from haloviewer.readers.snapshots.hdf5_box import apply_switches
from haloviewer.readers.snapshots.hdf5_header import (
    Attributes,
    code_name,
    compound_unit,
    read_conventions,
)

if TYPE_CHECKING:
    import h5py

_GROUP = re.compile(r"Part(?:icle)?Type(\d{1,2})")
_INTEGERS = "IntCoordinates"  # fractions of the box, in Gadget-4 and Arepo
_BIRTH = "GFM_StellarFormationTime"
_CATALOGUES = {"Subhalo", "Group", "FOF", "Groups", "InputHalos", "Subhalos"}
_NAMES = {
    "position": ("Coordinates", "Position", "Positions", _INTEGERS),
    "velocity": ("Velocities", "Velocity"),
    "mass": ("Masses", "Mass", "DynamicalMasses"),
    "id": ("ParticleIDs", "ParticleID"),
}
Layout = dict[str, hdf5.Stored]


def recognises(probe: Probe) -> bool:
    names = hdf5.top_names(probe)
    if any(_GROUP.fullmatch(name) for name in names):
        return True
    if "Header" not in names or _CATALOGUES & set(names):
        return False
    # One part of a snapshot may hold no particles at all.
    with hdf5.open_hdf5(probe.path) as file:
        header = Attributes.of_file(file)
        return header.has("NumPart_ThisFile") and not header.array("NumPart_ThisFile").any()


def describe(probe: Probe, options: Options) -> Contents:
    contents = Contents("", [], [])
    with hdf5.open_hdf5(probe.path) as file:
        header = Attributes.of_file(file)
        contents.format = f"{code_name(file, header)} HDF5"
        time = Attributes(file.get("Header")).number("Time")
        totals = header.array("NumPart_Total")
        whole = totals.any() and totals.tolist() == header.array("NumPart_ThisFile").tolist()
        parts = 1 if whole or header.number("Virtual") else header.number("NumFilesPerSnapshot")
    paths = part_paths(probe.path, int(parts or 1), contents.notices)
    contents.files, contents.parts = list(paths), len(paths)

    # Listing a type's datasets is slow, and they are the same in every part.
    layouts: dict[int, Layout] = {}
    for path in paths:
        with hdf5.open_hdf5(path) as file:
            own_time = Attributes(file.get("Header")).number("Time")
            require_same_time(path, own_time, probe.path, time)
            blocks = _blocks(contents, path, file, layouts)
            if blocks and not contents.blocks:
                read_conventions(contents, file, _datasets_by_quantity(file, layouts))
                apply_switches(contents, file, options)
            contents.blocks += blocks
    contents.blocks.sort(key=lambda block: type_number(block.kind))
    if contents.format.startswith("SWIFT"):
        contents.neutrinos = type_name(6)
    # In an isolated run, the stars that it began with have no positive time of birth either.
    if _BIRTH in layouts.get(4, ()) and (contents.background or not contents.powers_need_cosmology):
        contents.wind_column = _BIRTH
    return contents


def _blocks(
    contents: Contents, path: Path, file: h5py.File, layouts: dict[int, Layout]
) -> list[Block]:
    header = Attributes(file.get("Header"))
    groups = {int(match[1]): file.get(name) for name in file if (match := _GROUP.fullmatch(name))}
    blocks = []
    for number in sorted({*groups, *range(len(header.array("NumPart_ThisFile")))}):
        group, kind = groups.get(number), type_name(number)
        claimed = int(header.entry("NumPart_ThisFile", number))
        names = hdf5.present(group, _NAMES["position"])
        if group is None or not names:
            if claimed:
                contents.notices.append(
                    DataWarning(
                        f"The header lists {kind} particles (PartType{number}), "
                        "but the file has no coordinates for them."
                    )
                )
            continue
        coordinates = group[names[0]]
        count = len(coordinates)
        if claimed > count:
            raise InputError(
                f"The header of {path.name} claims {claimed:,} {kind} particles, but the file "
                f"holds {count:,}. Copy it again or, if it is a cut-out, correct NumPart_ThisFile."
            )
        if not count:
            continue
        contents.files += hdf5.require_data(coordinates, path)
        if number not in layouts:
            layouts[number] = _layout(path, group, count)
        layout = layouts[number]
        mass = header.entry("MassTable", number) or header.entry("InitialMassTable", number)
        constants = {"mass": mass} if mass > 0 and "mass" not in layout else {}
        blocks.append(hdf5.hdf5_block(path, kind, count, layout, constants))
    return blocks


def _layout(path: Path, group: h5py.Group, count: int) -> Layout:
    datasets = hdf5.datasets_in(group)
    roles = {
        next((name for name in names if name in datasets), ""): role
        for role, names in _NAMES.items()
    }
    layout = {}
    for name, dataset in datasets.items():
        field = hdf5.dataset_field(dataset, dataset.shape[1:])
        role = roles.get(name)
        if field is None or len(dataset) != count:
            if role:
                raise InputError(
                    f"{dataset.name} in {path.name} has the shape {dataset.shape}, "
                    f"which does not fit {count:,} particles."
                )
            continue
        if role and (not field.numeric or bool(field.width) != (role in ("position", "velocity"))):
            raise InputError(f"{dataset.name} in {path.name} does not hold a {role} in each row.")
        if role or name not in _NAMES:
            field = field if role else replace(field, compound_unit=compound_unit(dataset))
            layout[role or name] = hdf5.Stored(dataset.name, field)
    if roles.get(_INTEGERS) == "position":
        layout["position"] = _as_lengths(path, datasets[_INTEGERS], layout["position"])
    return layout


def _as_lengths(path: Path, dataset: h5py.Dataset, stored: hdf5.Stored) -> hdf5.Stored:
    side = Attributes.of_file(dataset.file).array("BoxSize").max(initial=0.0)
    if not side:
        raise InputError(f"{path.name} has integer coordinates, but no BoxSize to scale them by.")
    steps = 2.0 ** (8 * dataset.id.get_type().get_size())
    field = replace(stored.field, dtype=np.dtype(np.float64))
    return replace(stored, field=field, scale=float(side) / steps)


def _datasets_by_quantity(
    file: h5py.File, layouts: dict[int, Layout]
) -> dict[str, list[h5py.Dataset]]:
    """Those whose attributes may give the units. The integers' give the size of one step."""
    return {
        quantity: [
            file.get(layout[role].dataset)
            for layout in layouts.values()
            if role in layout and layout[role].scale == 1
        ]
        for quantity, role in ROLE_OF.items()
    }
