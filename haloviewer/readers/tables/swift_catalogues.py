"""SWIFT's friends-of-friends catalogues, and those of SOAP, as tables of haloes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import ROLE_OF, Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import part_paths
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.snapshots.hdf5_header import Attributes, read_conventions
from haloviewer.readers.tables.hdf5_tables import Table, plain_table, table_in_parts

if TYPE_CHECKING:
    import h5py

# The columns of each role, as they are named today and as they once were.
_FOF = {"position": ["Centres"], "mass": ["Masses"], "id": ["GroupIDs"]}
_SOAP = {
    "position": ["InputHalos/HaloCentre", "VR/CentreOfPotential"],
    "velocity": [f"BoundSubhalo{end}/CentreOfMassVelocity" for end in ("", "Properties")],
    "mass": [f"BoundSubhalo{end}/TotalMass" for end in ("", "Properties")],
    "id": ["InputHalos/HaloCatalogueIndex", "VR/ID"],
}
_NOT_OF_HALOES = ("Cells/", "SWIFT/")


def recognises(probe: Probe) -> bool:
    top = hdf5.top_names(probe)
    if not {"Groups", "InputHalos", "VR"} & set(top) or not {"Header", "SWIFT"} & set(top):
        return False
    with hdf5.open_hdf5(probe.path) as file:
        return any(name in file for name in ("Groups/Centres", *_SOAP["position"]))


def describe(probe: Probe, options: Options) -> Contents:
    notices: list[str] = []
    with hdf5.open_hdf5(probe.path) as file:
        header = Attributes(file.get("Header"))
        is_fof = "Groups/Centres" in file
        whole = not is_fof or header.number("Virtual")
        parts = 1 if whole else int(header.number("NumFilesPerSnapshot") or 1)
    top, roles = ("Groups", _FOF) if is_fof else ("/", _SOAP)

    def table_of(file: h5py.File) -> Table:
        datasets = hdf5.datasets_in(file[top], 3)
        centres = [datasets[name] for name in roles["position"] if name in datasets]
        if not centres or not len(centres[0]):
            return 0, {}
        own = {name: each for name, each in datasets.items() if not name.startswith(_NOT_OF_HALOES)}
        return plain_table(own, options, len(centres[0]))

    format = "SWIFT halo list" if is_fof else "SOAP halo list"
    contents = table_in_parts(format, part_paths(probe.path, parts, notices), table_of)
    contents.notices += notices
    fields = contents.blocks[0].fields
    contents.roles = {role: [n for n in own if n in fields][:1] for role, own in roles.items()}
    with hdf5.open_hdf5(probe.path) as file:
        datasets = {
            quantity: [file[top].get(name) for name in contents.roles.get(role, ())]
            for quantity, role in ROLE_OF.items()
        }
        read_conventions(contents, file, datasets)
    return contents
