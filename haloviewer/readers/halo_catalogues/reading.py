"""A catalogue's table as a `HaloList`: which columns mean what, and that it fits the snapshot."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.base.progress import Muted, Progress
from haloviewer.base.units import GADGET, Unit
from haloviewer.model.halo_list import HaloList
from haloviewer.model.matching import match_ids
from haloviewer.model.particles import Particles
from haloviewer.physics.code_units import SPHERE, code_units_of
from haloviewer.physics.matter import matter_of
from haloviewer.physics.walks import count_in_spheres
from haloviewer.readers.halo_catalogues.subfind_members import subfind_labels
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.loading import load, read_header


class _Columns(NamedTuple):
    """Patterns for the names of columns. The first column that matches serves."""

    radius: str = ""
    radius_unit: Unit | None = None  # if it is not that of the positions
    host: str = ""  # it holds an id
    host_row: str = ""  # or else a row


_CODES = {
    "SUBFIND": _Columns(radius="Group_R_Crit200"),
    "AHF": _Columns("Rvir|Rhalo", GADGET.length, "hostHalo"),
    "Rockstar": _Columns(r"R(vir|\d{2,4}[bcm]?)", GADGET.length, "PID"),
    "SOAP": _Columns(host_row="SOAP/HostHaloIndex"),
    "VELOCIraptor": _Columns("Rvir", host="hostHaloID"),
    "HBT+": _Columns(host="NestedParentTrackId"),
    "SWIFT": _Columns(),
}
_SAME_TIME, _SAME_BOX = 2e-3, 1e-2  # as shares; file names round the redshift to 0.001
_MEMBERS_WITHIN = 5.0  # virial radii, for half of them


def code_of(header: Header) -> str:
    """The program that wrote a catalogue."""
    code = header.format.partition(" halo list")[0]
    if code not in _CODES:
        *others, last = _CODES
        raise InputError(
            f"{header.path.name} is not a halo catalogue of {', '.join(others)} or {last}: "
            f"it is read as {header.format}."
        )
    return code


def check_same_snapshot(header: Header, particles: Particles) -> None:
    name, meta = header.path.name, particles.meta
    if particles.position.shape[1] != 3:
        raise InputError(
            f"{name} needs particles with three coordinates, and {meta.name} lacks them."
        )
    theirs, ours = header.redshift, meta.cosmology.redshift if meta.cosmology else None
    if theirs is not None and ours is not None and abs(theirs - ours) > _SAME_TIME * (1 + ours):
        raise InputError(
            f"{name} is at z = {theirs:.3f} and {meta.name} at z = {ours:.3f}. "
            "Open the snapshot that the catalogue was made from."
        )
    if header.box_size and meta.box_size:
        side = np.max(header.box_size) * _factor(header.units.length, "length", particles, name)
        if abs(side / particles.period.max() - 1) > _SAME_BOX:
            raise InputError(
                f"The box of {name} is {side / particles.period.max():.4g} times as wide as that "
                f"of {meta.name}. They are of different simulations, or the units are wrong."
            )


def read_haloes(path: Path, particles: Particles, progress: Progress) -> HaloList:
    progress.stage(f"Reading {path.name}")
    header = read_header(path)
    code = code_of(header)
    check_same_snapshot(header, particles)
    if code == "SUBFIND":
        return _subfind(header, particles, progress)
    haloes = _haloes(load(path, progress=Muted(progress)), header.path, code, particles)
    return _in_the_box(_with_radii(haloes, particles), particles, progress)


def _factor(unit: Unit | None, quantity: str, particles: Particles, name: str) -> float:
    """From a catalogue's unit to the snapshot's, whose cosmology serves for both."""
    meta = particles.meta
    if unit == getattr(meta.units, quantity):
        return 1.0
    theirs, ours = unit and unit.to_physical(meta.cosmology), particles.physical_factor(quantity)
    if unit is None:
        raise InputError(f"{name} states no unit of {quantity}, so it cannot be placed.")
    if not theirs or not ours:
        raise InputError(
            f"{name} has its {quantity} in {unit.label}. To convert that, set the units and the "
            f"cosmology of {meta.name}."
        )
    return theirs / ours


def _column(table: Particles, pattern: str) -> str | None:
    return next((name for name in table.columns if re.fullmatch(pattern, name, re.I)), None)


def _haloes(table: Particles, path: Path, code: str, particles: Particles) -> HaloList:
    if not len(table) or "mass" not in table.columns or table.position.shape[1] != 3:
        raise InputError(f"{path.name} lists no haloes with a position and a mass.")
    names, units = _CODES[code], table.meta.units
    centre = table.position.astype(np.float64) * _factor(
        units.length, "length", particles, path.name
    )
    mass = table.floats("mass").astype(np.float64) * _factor(
        units.mass, "mass", particles, path.name
    )
    radius, ids, parent = np.full(len(table), np.nan), np.ma.getdata(table.ids), None
    if name := _column(table, names.radius):
        factor = _factor(names.radius_unit or units.length, "length", particles, path.name)
        radius = np.where(table.floats(name) > 0, table.floats(name) * np.float64(factor), np.nan)
    if name := _column(table, names.host):
        parent = _rows_of(ids, np.ma.filled(table[name], -1).astype(ids.dtype))
    elif name := _column(table, names.host_row):
        parent = _rows_of(np.arange(len(table)), np.ma.filled(table[name], -1))
    return HaloList(path, code, ids, centre, mass, radius, parent, notices=table.notices)


def _rows_of(ids: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """-1 for an id that is not there, or that is the row's own."""
    rows = match_ids(wanted, ids)
    return np.where(rows != np.arange(len(ids)), rows, -1)


def _virial_radii(mass: np.ndarray, particles: Particles) -> np.ndarray:
    density = code_units_of(particles).thresholds["bn98"]
    return np.asarray(np.cbrt(np.where(mass > 0, mass, np.nan) / (SPHERE * density)))


def _with_radii(haloes: HaloList, particles: Particles) -> HaloList:
    missing = np.isnan(haloes.radius) & (haloes.mass > 0)
    if not missing.any():
        return haloes
    radius = np.where(missing, _virial_radii(haloes.mass, particles), haloes.radius)
    if np.isnan(radius).all():
        raise InputError(
            f"{haloes.path.name} gives no radii. To work them out from its masses, set the units "
            f"and the cosmology of {particles.meta.name}."
        )
    notice = f"{missing.sum():,} of its haloes are given the virial radius of their mass."
    return replace(haloes, radius=radius, notices=(*haloes.notices, notice))


def _in_the_box(haloes: HaloList, particles: Particles, progress: Progress) -> HaloList:
    """Of a box about zero, some finders move the corner to zero and others do not."""
    period, corner = particles.period, particles.box_corner
    places = [into_box(haloes.centre + shift, period, corner) for shift in (0, corner)]
    if corner.any() and (matter := matter_of(particles, progress)):
        usable = np.flatnonzero(np.isfinite(haloes.radius + haloes.centre.sum(axis=1)))
        largest = usable[np.argsort(-haloes.radius[usable])[:100]]
        radii = haloes.radius[largest]
        counts = [
            count_in_spheres(matter.tree, into_box(place[largest], period), radii).sum()
            for place in places
        ]
        return replace(haloes, centre=places[np.argmax(counts)])
    return replace(haloes, centre=places[0])


def _subfind(header: Header, particles: Particles, progress: Progress) -> HaloList:
    """The groups, and below each all its subhaloes, the central one too."""
    path, quiet = header.path, Muted(progress)
    tables = [load(path, table=name, progress=quiet) for name in header.tables or [None]]
    tables.sort(key=lambda table: _column(table, "SubGroupNumber|SubhaloPos") is not None)
    parts = [_haloes(table, path, "SUBFIND", particles) for table in tables]
    groups, subhaloes = tables[0], tables[1] if len(tables) > 1 else None
    parent, kind = np.full(len(groups), -1), np.full(len(groups), "group")
    counts = np.zeros(len(groups), np.int64)
    if subhaloes is not None:
        counts = groups[_column(groups, "GroupNsubs|NumOfSubhalos") or "GroupNsubs"].astype(
            np.int64
        )
        if counts.min() < 0 or counts.sum() != len(subhaloes):
            raise InputError(f"{path.name} is damaged: its groups and subhaloes do not add up.")
        group = np.repeat(np.arange(len(groups)), counts)
        parent = np.append(parent, group)
        kind = np.append(kind, np.where(np.diff(group, prepend=-1), "central", "satellite"))
    fields = ("ids", "centre", "mass", "radius")
    joined: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in fields}
    haloes = replace(parts[0], **joined, parent=parent, kind=kind)

    labels = subfind_labels(groups, subhaloes, counts, particles, progress)
    if labels is not None and _lie_together(haloes, labels, particles):
        centre = into_box(haloes.centre, particles.period, particles.box_corner)
        return replace(haloes, centre=centre, labels=labels)
    notice = (
        f"The particles of {particles.meta.name} are not in the order of these groups, so their "
        "members are not known. Is it the catalogue's own snapshot?"
    )
    # A central's sphere would only repeat its group's. Groups come first, so `parent` holds.
    kept = kind != "central"
    arrays = {name: getattr(haloes, name)[kept] for name in (*fields, "parent", "kind")}
    haloes = replace(haloes, **arrays, notices=(*haloes.notices, notice))
    return _in_the_box(_with_radii(haloes, particles), particles, progress)


def _lie_together(haloes: HaloList, labels: np.ndarray, particles: Particles) -> bool:
    rows = np.flatnonzero(labels >= 0)
    rows = rows[:: len(rows) // 10_000 + 1]
    own = labels[rows]
    away = nearest_image(particles.position[rows] - haloes.centre[own], particles.period)
    reach = _MEMBERS_WITHIN * _virial_radii(haloes.mass[own], particles)
    return bool(2 * np.count_nonzero(np.linalg.norm(away, axis=1) > reach) <= len(rows))
