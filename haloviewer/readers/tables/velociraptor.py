"""The .properties files of VELOCIraptor, in HDF5."""

from __future__ import annotations

from typing import TYPE_CHECKING

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.base.units import Units
from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import part_paths
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.files.units import make_unit
from haloviewer.readers.snapshots.gadget_conventions import background
from haloviewer.readers.snapshots.hdf5_header import Attributes
from haloviewer.readers.tables.hdf5_tables import Table, plain_table, stored_number, table_in_parts

if TYPE_CHECKING:
    import h5py

_OF_THE_FILE = ("File_id", "Num_of_files", "Num_of_groups", "Total_num_of_groups")
# Radii and masses are measured about the centre of mass, or about one of these particles.
_CENTRES = {1.0: "cmbp", 2.0: "cminpot"}


def recognises(probe: Probe) -> bool:
    return set(_OF_THE_FILE[:2]) <= set(hdf5.top_names(probe))


def describe(probe: Probe, options: Options) -> Contents:
    def table_of(file: h5py.File) -> Table:
        own = {n: each for n, each in hdf5.datasets_in(file, 0).items() if n not in _OF_THE_FILE}
        count = len(own["Xc"]) if "Xc" in own and stored_number(file, "Num_of_groups") != 0 else 0
        return plain_table(own, options, count) if count else (0, {})

    notices: list[str] = []
    with hdf5.open_hdf5(probe.path) as file:
        if "Xc" not in file and "properties" not in probe.path.name:
            raise InputError(
                f"{probe.path.name} is a file of VELOCIraptor's without positions. "
                "Open the .properties file beside it."
            )
        paths = part_paths(probe.path, int(stored_number(file, "Num_of_files") or 1), notices)
        contents = table_in_parts("VELOCIraptor halo list", paths, table_of)
        contents.notices += notices
        groups = map(file.get, ("UnitInfo", "SimulationInfo", "Configuration"))
        _read_conventions(contents, header := Attributes(file, *groups))
        centre = _CENTRES.get(header.number("Reference_frame_for_properties") or 0, "c")
    fields = contents.blocks[0].fields
    centre = centre if f"X{centre}" in fields and options.release > 2 else "c"
    contents.roles = {
        "position": [axis + centre for axis in "XYZ"],
        "mass": [name for name in ("Mvir", "Mass_tot") if name in fields][:1],
    }
    return contents


def _read_conventions(contents: Contents, header: Attributes) -> None:
    """Values, the period among them, are either physical or else comoving and over h."""
    contents.box_size = max(header.number("Period") or 0.0, 0.0)
    contents.time = header.number("Time")
    scale_factor = header.number("ScaleFactor", "Time")
    if header.number("Cosmological_Sim") and scale_factor:
        contents.background = background(
            1 / scale_factor - 1,
            w0=header.number("w_of_DE"),
            h=header.number("h_val"),
            omega_m=header.number("Omega_m"),
            omega_lambda=header.number("Omega_Lambda") or header.number("Omega_DE"),
            omega_b=header.number("Omega_b"),
        )
    comoving = float(bool(header.number("Comoving_or_Physical")))
    length, mass = header.number("Length_unit_to_kpc"), header.number("Mass_unit_to_solarmass")
    speed = header.number("Velocity_to_kms", "Velocity_unit_to_kms")
    if length and mass and speed and min(length, mass, speed) > 0:
        contents.units = Units(
            make_unit("length", length, 0.0 - comoving, comoving),
            make_unit("mass", mass, 0.0 - comoving),
            make_unit("velocity", speed),
        )
    else:
        contents.notices.append(
            DataWarning("The catalogue states no units. Set them in the load options.")
        )
