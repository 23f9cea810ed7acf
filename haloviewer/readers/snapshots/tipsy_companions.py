"""The files beside a TIPSY snapshot: one array each, such as ids, and the run's .param file."""

import glob
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from haloviewer.base.cosmology import G
from haloviewer.base.errors import DataWarning, InputError
from haloviewer.base.units import Units
from haloviewer.readers.files.compression import seekable, without_packing
from haloviewer.readers.files.contents import Contents, Field
from haloviewer.readers.files.probe import Probe, reading
from haloviewer.readers.files.units import make_unit
from haloviewer.readers.snapshots.binary import read_records
from haloviewer.readers.snapshots.gadget_conventions import background

_WHOLE_NUMBERS = ("iord", "iOrder", "grp", "igasorder", "fof", "gid")
_ID_NAMES = ("iord", "iOrder")


@dataclass
class SideFile:
    """The number of particles, then one value for each, in binary or one to a line."""

    path: Path
    field: Field
    stored: np.dtype | None  # None for text
    _bookmark: tuple[int, int] = (-1, 0)  # the row and byte at which the last read of text ended

    def read(self, start: int, stop: int) -> np.ndarray:
        if self.stored is not None:
            return read_records(self.path, 4, self.stored, start, stop)
        row, byte = self._bookmark if self._bookmark[0] <= start else (-1, 0)
        with seekable(self.path).open("rb") as file:
            file.seek(byte)
            lines = list(islice(file, start - row, stop - row))
            self._bookmark = stop, file.tell()
        convert = float if self.field.dtype.kind == "f" else int
        try:
            return np.fromiter(map(convert, lines), self.field.dtype, stop - start)
        except (ValueError, OverflowError):
            raise InputError(
                f"{self.path.name} does not hold one number for each particle. "
                "Copy it again or move it away."
            ) from None


def side_files(snapshot: Path, count: int, notices: list[str]) -> dict[str, SideFile]:
    sides, stem = {}, without_packing(snapshot.name)
    for path in sorted(snapshot.parent.glob(glob.escape(stem) + ".*")):
        if not (name := without_packing(path.name)[len(stem) + 1 :]):
            continue
        whole = name.rpartition(".")[2] in _WHOLE_NUMBERS
        side = _side_file(path, count, whole) if path.is_file() else None
        if side is not None and name not in ("id", "type", "file_row"):
            sides["id" if name in _ID_NAMES else name] = side
        elif whole:
            notices.append(f"{path.name} does not hold {count:,} values, so it is not read.")
    return sides


def _side_file(path: Path, count: int, whole: bool) -> SideFile | None:
    try:
        with reading(path):
            head = Probe(path).head[:64]
    except InputError:
        return None
    if re.match(rb"\s*%d[ \t\d]*\r?\n\s*\S+\s*\n" % count, head) and int(head.split()[0]) == count:
        return SideFile(path, Field(np.dtype(np.int64 if whole else np.float64)), None)
    for order in "><":
        if not count or not head.startswith(struct.pack(order + "I", count)):
            continue
        if (size := seekable(path).stat().st_size - 4) in (4 * count, 8 * count):
            stored = np.dtype(f"{order}{'i' if whole else 'f'}{size // count}")
            return SideFile(path, Field(stored.newbyteorder("=")), stored)
    return None


def read_param(snapshot: Path, contents: Contents) -> None:
    """Fill in box, units and cosmology. TIPSY has G = 1, and Time is a in a comoving run."""
    found = _find_param(snapshot, contents.notices)
    if found is None:
        contents.notices.append(
            DataWarning("No .param file was found, so box, units and cosmology are unknown.")
        )
        return
    contents.files.append(found)
    settings = _settings(found)

    def number(name: str, default: float = 0.0) -> float:
        try:
            value = float(settings.get(name, default))
        except ValueError:
            value = math.nan
        if not 0 <= value < 1e100:
            raise InputError(
                f"In {found.name}, {name} = {settings[name]} cannot be used. Correct it."
            )
        return value

    if number("bPeriodic"):
        sides = (number(f"d{axis}Period", number("dPeriod", 1.0)) for axis in "xyz")
        contents.box_size = tuple(side if side < 1e30 else 0.0 for side in sides)
    comoving = bool(number("bComove")) and (contents.time or 0) > 0
    length, mass, h = number("dKpcUnit"), number("dMsolUnit"), None
    if length and mass:
        speed = math.sqrt(G * mass / length)
        contents.units = Units(
            make_unit("length", length, 0.0, float(comoving)),
            make_unit("mass", mass),
            make_unit("velocity", speed, 0.0, float(comoving)),
        )
        h = number("dHubble0") * speed / length / 0.1
    else:
        contents.notices.append(
            DataWarning(f"{found.name} lacks dKpcUnit or dMsolUnit: the units are unknown.")
        )
    if comoving and contents.time:
        contents.background = background(
            1 / contents.time - 1,
            h=h,
            omega_m=number("dOmega0", 1.0),
            omega_lambda=number("dLambda"),
            omega_b=number("dOmegab"),
        )


def _settings(path: Path) -> dict[str, str]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return dict(re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*([^\s#]+)", file.read(1 << 20), re.M))


def _params_in(folder: Path) -> Iterator[Path]:
    return (path for path in sorted(folder.glob("*.param")) if path.is_file())


def _find_param(snapshot: Path, notices: list[str]) -> Path | None:
    """The one that names this snapshot, here or a folder up; else the only one here."""
    beside = list(_params_in(snapshot.parent))
    for path in (*beside, *_params_in(snapshot.parent.parent)):
        settings = _settings(path)
        names = [
            Path(settings.get(key, "").strip("\"'")).name for key in ("achOutName", "achInFile")
        ]
        if any(name and f"{snapshot.name}.".startswith(f"{name}.") for name in (*names, path.stem)):
            return path
    if len(beside) != 1:
        return None
    notices.append(
        DataWarning(f"Box and units are from {beside[0].name}, which does not name this snapshot.")
    )
    return beside[0]
