"""The first record of a Gadget binary file: Gadget-2's 256 bytes, or Gadget-4's own layout."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.snapshots.binary import BYTE_ORDERS, ByteOrder

_GADGET_2_BYTES = 256
_LABEL_BYTES = 16
_GADGET_2 = np.dtype(
    [
        ("counts", "u4", 6),
        ("masses", "f8", 6),
        ("time", "f8"),
        ("redshift", "f8"),
        ("star_formation", "i4"),
        ("feedback", "i4"),
        ("totals", "u4", 6),
        ("cooling", "i4"),
        ("parts", "i4"),
        ("box_size", "f8"),
        ("omega_m", "f8"),
        ("omega_lambda", "f8"),
        ("h", "f8"),
    ]
)


def _gadget_4(types: int) -> np.dtype:
    by_type = [("counts", "u8", types), ("totals", "u8", types), ("masses", "f8", types)]
    single = [("time", "f8"), ("redshift", "f8"), ("box_size", "f8"), ("parts", "i4")]
    return np.dtype([*by_type, *single, ("trees", "i8", 2)], align=True)


# By length. Gadget-4 is compiled for any number of particle types.
_LAYOUTS = {_GADGET_2_BYTES: _GADGET_2} | {
    layout.itemsize: layout for layout in map(_gadget_4, range(2, 17))
}


@dataclass(frozen=True)
class GadgetHeader:
    order: ByteOrder
    labelled: bool  # format 2
    end: int  # where the first block begins
    record: np.void

    @property
    def is_gadget_4(self) -> bool:
        return "h" not in (self.record.dtype.names or ())

    @property
    def counts(self) -> list[int]:
        return [int(count) for count in self.record["counts"]]

    @property
    def parts(self) -> int:
        whole = (self.record["totals"] == self.record["counts"]).all()
        return 1 if whole else int(self.record["parts"])

    def number(self, name: str) -> float:
        """0 for one that this layout lacks, or that is not finite."""
        value = float(self.record[name]) if name in (self.record.dtype.names or ()) else 0.0
        return value if math.isfinite(value) else 0.0


def signature(head: bytes) -> tuple[ByteOrder, bool] | None:
    """The byte order, and whether blocks are labelled."""
    for order in BYTE_ORDERS if len(head) >= 4 else ():
        if head[:8].upper() == struct.pack(order + "I", 8) + b"HEAD":
            return order, True
        (length,) = struct.unpack_from(order + "I", head)
        cut = length == _GADGET_2_BYTES and len(head) < length + 8
        if length in _LAYOUTS and (cut or head[length + 4 : length + 8] == head[:4]):
            return order, False
    return None


def read_gadget_header(path: Path) -> GadgetHeader:
    head = Probe(path).head
    if (found := signature(head)) is None:
        raise InputError(f"{path.name} does not begin with a Gadget header.")
    order, labelled = found
    record = head[_LABEL_BYTES * labelled :]
    length = int.from_bytes(record[:4], "little" if order == "<" else "big")
    if len(record) < 4 or (length in _LAYOUTS and len(record) < length + 8):
        raise InputError(f"{path.name} ends inside its header. Copy or download it again.")
    if length not in _LAYOUTS or record[length + 4 : length + 8] != record[:4]:
        raise InputError(f"The header of {path.name} is neither Gadget-2's nor Gadget-4's.")
    values = np.frombuffer(record, _LAYOUTS[length].newbyteorder(order), 1, 4)[0]
    return GadgetHeader(order, labelled, _LABEL_BYTES * labelled + length + 8, values)
