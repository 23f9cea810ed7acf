"""Formats that are known but not read, each with a way to convert it."""

import re

from haloviewer.base.errors import InputError
from haloviewer.readers.files.probe import Probe

_AS_TABLE = "and save the table as FITS or Parquet"
# By the pattern of their first bytes, in either byte order.
_FORMATS = {
    rb"(\x92[\x09\x0b]|[\x09\x0b]\x92)[a-z(]\x00": (
        "a NEMO snapshot",
        "Write it as text with NEMO's snapprint in=FILE options=m,x,y,z,vx,vy,vz times=TIME",
    ),
    rb"(?s:.{4})\xce\xda\xde\xfa|\xfa\xde\xda\xce": (
        "one of Rockstar's binary files",
        "Open the out_N.list beside it, or run Rockstar with OUTPUT_FORMAT = BOTH",
    ),
    rb"#ASDF ": (
        "an ASDF file, such as Abacus writes",
        "Read it with abacusutils (CompaSOHaloCatalog for haloes, read_asdf for particles) or "
        f"asdf, {_AS_TABLE}",
    ),
    rb"HACC01[LB]": ("a GenericIO file of HACC", f"Read it with pygio, {_AS_TABLE}"),
    rb"ARROW1": ("an Arrow or Feather file", "Save it with pyarrow.parquet.write_table"),
    rb"MATLAB 5\.0": ("a MATLAB file", "Save it with -v7.3, which is HDF5"),
    rb"SQLite format 3\x00": ("an SQLite database", "Save one of its tables as CSV"),
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]": (
        "a Python pickle, which could run any code",
        f"If you trust it, load it in Python {_AS_TABLE}",
    ),
}


def is_binary_group_catalogue(probe: Probe) -> bool:
    """Arepo and Gadget write these in the records of their snapshots, with another header."""
    labelled = re.match(rb"(?s).{4}HEAD.{8,400}?\x08\0{0,3}(FLEN|FMAS|FPOS)", probe.head)
    named = re.match(r"(fof_subhalo|fof|subhalo|group)_tab_\d+(\.\d+)?$", probe.path.name)
    return bool(labelled or (named and b"\0" in probe.head[:8]))


def refuse_if_known(probe: Probe) -> None:
    if is_binary_group_catalogue(probe):
        raise InputError(
            f"{probe.path.name} is a FOF or SUBFIND catalogue in Gadget's binary format, and "
            "haloviewer reads those only in HDF5 (SnapFormat = 3). Open the snapshot beside it."
        )
    for pattern, (what, way) in _FORMATS.items():
        if re.match(pattern, probe.head):
            raise InputError(f"{probe.path.name} is {what}. haloviewer does not read it. {way}.")
