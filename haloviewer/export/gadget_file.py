"""Particles in the HDF5 layout of Gadget and Arepo: the samples, and exported snapshots."""

from __future__ import annotations

import math
import os
from typing import IO, TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET, CompoundUnit, Unit
from haloviewer.model.particles import PARTICLE_TYPES, Particles
from haloviewer.readers.files.units import QUANTITIES, known_unit
from haloviewer.readers.snapshots.gadget_conventions import Dimensions, usual_dimensions

if TYPE_CHECKING:
    import h5py

FORMAT_VERSION = 1
_BLOCK = 1 << 18
# Quantity: the attribute that holds its unit, and kpc, Msun or km/s in cgs.
_CGS = {
    "length": ("UnitLength_in_cm", 3.085677581491367e21),
    "mass": ("UnitMass_in_g", 1.988409870698051e33),
    "velocity": ("UnitVelocity_in_cm_per_s", 1e5),
}
_DATASETS = {"position": "Coordinates", "velocity": "Velocities", "mass": "Masses"}
_QUANTITIES = {"position": "length", "velocity": "velocity", "mass": "mass"}
# The last two tell where a row was in the file that it came from.
_NOT_COPIED = (*_DATASETS, "id", "type", "file_row")


def write_gadget_file(
    particles: Particles,
    target: str | os.PathLike[str] | IO[bytes],
    rows: np.ndarray | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the ascending `rows`, or all. Rows that have no particle type are written as stars."""
    import h5py

    if particles.position.shape[1] > 3:
        raise InputError("A snapshot holds up to three coordinates. Export a catalogue instead.")
    progress = progress or Progress()
    rows = np.arange(len(particles)) if rows is None else rows
    further = [int(kind[4:]) for kind in particles.meta.types if kind not in PARTICLE_TYPES]
    kinds = [*PARTICLE_TYPES, *(f"type{n}" for n in range(6, max(further, default=0) + 1))]
    slices = {kind: particles.rows_of_type(kind) for kind in kinds}
    if not any(part.stop for part in slices.values()):
        slices["stars"] = slice(0, len(particles))
    by_type = [rows[slice(*np.searchsorted(rows, (s.start, s.stop)))] for s in slices.values()]

    with h5py.File(target, "w", locking=False) as file:
        _write_header(file, particles, [len(chosen) for chosen in by_type])
        for number, chosen in enumerate(by_type):
            if len(chosen):
                progress.stage(f"Writing {kinds[number]} particles")
                _write_type(file.create_group(f"PartType{number}"), particles, chosen, progress)


def _stored_unit(particles: Particles, quantity: str) -> tuple[Unit | None, float]:
    """Gadget's default unit, which yt takes for granted, and the factor that takes values there."""
    cosmology, physical = particles.meta.cosmology, particles.physical_factor(quantity)
    if physical is None:
        return None, 1.0
    stored = getattr(GADGET, quantity)
    if cosmology is None:
        stored = Unit(stored.scale, "")
    return stored, physical / stored.to_physical(cosmology)


def _box(particles: Particles) -> np.ndarray:
    """The sky's circle is a period too, but no box."""
    return particles.period * (particles.box_size is not None)


def _dimensions(quantity: str) -> Dimensions:
    length, mass, velocity = (float(each == quantity) for each in QUANTITIES)
    return length, mass, velocity


def _in_system(units: list[Unit], dimensions: Dimensions, a_power: float) -> Unit:
    """The unit that these of length, mass and velocity give to a quantity of these dimensions."""
    pairs = list(zip(units, dimensions, strict=True))
    scale = math.prod(unit.scale**power for unit, power in pairs)
    return Unit(scale, "", sum(unit.h_power * power for unit, power in pairs), a_power)


def _own_unit(particles: Particles, name: str) -> CompoundUnit | None:
    """From a column's attributes, else its label, else what its name means in a snapshot."""
    column = particles.columns[name]
    if name == "StarFormationRate":  # in Msun/yr in any system
        return None
    if column.compound_unit:
        return column.compound_unit
    for quantity in QUANTITIES:
        own = getattr(particles.meta.units, quantity)
        # A role's label is rounded.
        if unit := own if own and own.label == column.unit else known_unit(quantity, column.unit):
            return CompoundUnit(unit, _dimensions(quantity))
    dimensions, a_power = usual_dimensions(name)
    units = [getattr(particles.meta.units, quantity) for quantity in QUANTITIES]
    if not (particles.meta.types and any(dimensions) and all(units)):
        return None
    a_power += dimensions[0] * (units[0].a_power - 1)
    return CompoundUnit(_in_system(units, dimensions, a_power), dimensions)


def _converted_unit(particles: Particles, name: str) -> tuple[CompoundUnit | None, float]:
    """Like `_stored_unit`, for any other column."""
    own, cosmology = _own_unit(particles, name), particles.meta.cosmology
    stored = [_stored_unit(particles, quantity)[0] for quantity in QUANTITIES]
    if own is None or any(p and not unit for p, unit in zip(own.dimensions, stored, strict=True)):
        return None, 1.0
    usual, a_power = usual_dimensions(name)
    if usual != own.dimensions:
        a_power = own.dimensions[0] + 0.5 * (own.dimensions == _dimensions("velocity"))
    units = [unit or Unit(1.0, "") for unit in stored]
    unit = _in_system(units, own.dimensions, a_power if cosmology else 0.0)
    # Without a cosmology, h and a are 1.
    factor = (own.unit.to_physical(cosmology) or own.unit.scale) / (
        unit.to_physical(cosmology) or 1
    )
    return CompoundUnit(unit, own.dimensions), 1.0 if math.isclose(
        factor, 1, rel_tol=1e-3
    ) else factor


def _write_header(file: h5py.File, particles: Particles, counts: list[int]) -> None:
    meta, cosmology = particles.meta, particles.meta.cosmology
    sides = np.zeros(3)
    sides[: len(particles.period)] = _box(particles) * _stored_unit(particles, "length")[1]
    shared: dict[str, float | np.ndarray] = {
        "BoxSize": sides[0] if (sides == sides[0]).all() else sides,
        "HubbleParam": cosmology.h if cosmology else 1.0,
        "Omega0": cosmology.omega_m if cosmology else 0.0,
        "OmegaLambda": cosmology.omega_lambda if cosmology else 0.0,
        "ComovingIntegrationOn": int(cosmology is not None),
    }
    if cosmology and cosmology.omega_b is not None:
        shared["OmegaBaryon"] = cosmology.omega_b
    if cosmology and (cosmology.w0, cosmology.wa) != (-1, 0):
        shared |= {"w_0": cosmology.w0, "w_a": cosmology.wa}
    for quantity, (attribute, in_cgs) in _CGS.items():
        if unit := _stored_unit(particles, quantity)[0]:
            shared[attribute] = unit.scale * in_cgs
    # yt prefers this group to the header, and knows only cubes.
    file.create_group("Parameters").attrs.update(shared, BoxSize=sides.max())
    file.create_group("Header").attrs.update(
        shared,
        NumPart_ThisFile=np.array(counts, np.uint32),
        NumPart_Total=np.array(counts, np.uint32),
        NumPart_Total_HighWord=np.zeros(len(counts), np.uint32),
        MassTable=np.zeros(len(counts)),
        NumFilesPerSnapshot=1,
        Time=cosmology.scale_factor if cosmology else meta.time or 0.0,
        Redshift=cosmology.redshift if cosmology else 0.0,
        HaloviewerFormatVersion=FORMAT_VERSION,
    )


def _write_type(
    group: h5py.Group, particles: Particles, rows: np.ndarray, progress: Progress
) -> None:
    for name, dataset in _DATASETS.items():
        if name not in particles.columns and name != "mass":
            continue
        unit, factor = _stored_unit(particles, _QUANTITIES[name])
        values = particles.floats(name) if name in particles.columns else particles.mass
        values = values.take(rows, axis=0)  # unlike indexing, this lets go of the GIL
        if name == "position":
            values = into_box(values, _box(particles)).astype(values.dtype)
        if name != "mass":
            values = np.pad(values[:, :3], ((0, 0), (0, max(3 - values.shape[1], 0))))
        if factor != 1:
            values = values * np.float64(factor)
        stored = _write_dataset(group, dataset, values, progress)
        if unit:
            stored.attrs.update(
                _unit_attributes(CompoundUnit(unit, _dimensions(_QUANTITIES[name])))
            )
    ids = particles.ids[rows]
    whole = ids.dtype.kind in "iu" and not np.ma.is_masked(ids)
    _write_dataset(group, "ParticleIDs", np.asarray(ids) if whole else rows, progress)

    for name, column in particles.columns.items():
        dataset = name.replace("/", "_").lstrip(".")
        if column.numeric and name not in _NOT_COPIED and dataset and dataset not in group:
            values = particles[name][rows]
            if np.ma.is_masked(values):
                values = particles.floats(name)[rows]
            # A column of another particle type has only missing values here.
            if values.dtype.kind != "f" or not np.isnan(values).all():
                compound, factor = _converted_unit(particles, name)
                values = np.asarray(values if factor == 1 else values * np.float64(factor))
                stored = _write_dataset(group, dataset, values, progress)
                if compound:
                    stored.attrs.update(_unit_attributes(compound))
                elif column.unit:
                    stored.attrs["unit"] = column.unit


def _unit_attributes(compound: CompoundUnit) -> dict[str, float]:
    unit, by_name = compound.unit, dict(zip(_CGS, compound.dimensions, strict=True))
    powers = {f"{name}_scaling": float(power) for name, power in by_name.items()}
    in_cgs = unit.scale * math.prod(_CGS[name][1] ** power for name, power in by_name.items())
    return {"a_scaling": unit.a_power, "h_scaling": unit.h_power, "to_cgs": in_cgs, **powers}


def _write_dataset(
    group: h5py.Group, name: str, values: np.ndarray, progress: Progress
) -> h5py.Dataset:
    chunks = (min(len(values), 1 << 15), *values.shape[1:])
    dataset = group.create_dataset(
        name, values.shape, values.dtype, chunks=chunks, shuffle=True, compression=1
    )
    for first in range(0, len(values), _BLOCK):
        progress.advance(first / len(values))
        dataset[first : first + _BLOCK] = values[first : first + _BLOCK]
    return dataset
