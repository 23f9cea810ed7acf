"""Gadget's binary snapshots: format 1, and format 2 with a label before each block."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.base.units import GADGET
from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import Block, Contents, Field, stateless_block
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import part_paths, require_same_time
from haloviewer.readers.files.probe import Probe, cut_short
from haloviewer.readers.files.unread_formats import is_binary_group_catalogue
from haloviewer.readers.snapshots import gadget_conventions as gadget
from haloviewer.readers.snapshots.binary import read_records
from haloviewer.readers.snapshots.gadget_header import read_gadget_header, signature

_NAMES = {
    "POS": "position",
    "IPOS": "position",
    "VEL": "velocity",
    "ID": "id",
    "MASS": "mass",
    "U": "InternalEnergy",
    "RHO": "Density",
    "HSML": "SmoothingLength",
    "POT": "Potential",
}
_GAS, _STARS, _HOLES = (0,), (4,), (5,)
_EXTRA_HEADER_BYTES = 256  # GEAR adds one on chemistry; no block of positions has this length
_WRAP = 2**32  # a record's length is written in 32 bits, however long it is


class _Array(NamedTuple):
    """One block of the file: the rows of `types`, one type after the other."""

    offset: int
    row: np.dtype
    types: tuple[int, ...]


def recognises(probe: Probe) -> bool:
    return signature(probe.head) is not None and not is_binary_group_catalogue(probe)


def describe(probe: Probe, options: Options) -> Contents:
    header = read_gadget_header(probe.path)
    contents = Contents(f"Gadget binary, format {1 + header.labelled}", [], [])
    contents.files = part_paths(probe.path, header.parts, contents.notices)
    contents.parts = len(contents.files)
    time, redshift, box_size, omega_m, omega_lambda, h = map(
        header.number, ("time", "redshift", "box_size", "omega_m", "omega_lambda", "h")
    )
    for path in contents.files:
        part = _Part(path)
        require_same_time(path, part.header.number("time"), probe.path, time)
        contents.blocks += part.blocks(contents.notices)
    contents.blocks.sort(key=lambda block: gadget.type_number(block.kind))
    contents.time = time
    contents.box_size = max(box_size, 0.0)
    contents.background = gadget.background(
        gadget.cosmic_redshift(time, redshift, omega_m),
        h=h,
        omega_m=omega_m,
        omega_lambda=None if header.is_gadget_4 else omega_lambda,
    )
    if header.is_gadget_4 and not contents.background:
        contents.notices.append(
            DataWarning("Gadget-4's header has no cosmology. Give it, if the run had one.")
        )
    contents.units = GADGET
    contents.units_assumed = contents.powers_need_cosmology = True
    return contents


def _field(name: str, row: np.dtype) -> Field:
    if row.base.kind == "V":
        return Field(np.dtype(np.uint64))
    integers = name == "position" and row.base.kind == "u"
    return Field(np.dtype(np.float64) if integers else row.base.newbyteorder("="), sum(row.shape))


def _widened(ids: np.ndarray, order: str) -> np.ndarray:
    """Integers of six bytes as those of eight."""
    pad = (0, 2) if order == "<" else (2, 0)
    return np.pad(ids.view(np.uint8).reshape(-1, 6), ((0, 0), pad)).view(f"{order}u8")[:, 0]


class _Part:
    def __init__(self, path: Path) -> None:
        self.path, self.size = path, seekable(path).stat().st_size
        self.header = read_gadget_header(path)
        self.counts, self.masses = self.header.counts, self.header.record["masses"]
        self.present = tuple(number for number, count in enumerate(self.counts) if count)
        self.weighed = tuple(number for number in self.present if self.masses[number] == 0)

    def blocks(self, notices: list[str]) -> Iterator[Block]:
        if not self.present:
            return
        with seekable(self.path).open("rb") as file:
            arrays = self._arrays(file)
        for name in ("position", "mass") if self.weighed else ("position",):
            if name not in arrays:
                raise InputError(f"{self.path.name} has no {name} block: it may be cut short.")
        if missing := [name for name in ("velocity", "id") if name not in arrays]:
            notices.append(
                DataWarning(f"There is no {' or '.join(missing)} block: is the file cut short?")
            )
        for number in self.present:
            yield self._block(number, arrays)

    def _block(self, number: int, arrays: dict[str, _Array]) -> Block:
        own = {name: array for name, array in arrays.items() if number in array.types}
        fields = {name: _field(name, array.row) for name, array in own.items()}
        fields.setdefault("mass", Field(np.dtype(np.float64)))

        def read(name: str, start: int, stop: int) -> np.ndarray:
            if name not in own:
                return np.full(stop - start, float(self.masses[number]))
            offset, row, types = own[name]
            before = sum(self.counts[other] for other in types if other < number)
            values = read_records(self.path, offset, row, before + start, before + stop)
            if row.kind == "V" and not row.shape:
                return _widened(values, self.header.order)
            if name == "position" and row.base.kind == "u":
                return values * (self.header.number("box_size") / 2.0 ** (8 * row.base.itemsize))
            return values

        return stateless_block(gadget.type_name(number), self.counts[number], fields, read)

    def _labels(self) -> list[str]:
        """The order of blocks in format 1, as far as every version agrees on it."""
        cooling = ["NE", "NH"] if self.header.number("cooling") else []
        gas = ["U", "RHO", *cooling, "HSML"] if self.counts[0] else []
        return ["POS", "VEL", "ID", *(["MASS"] if self.weighed else []), *gas]

    def _arrays(self, file: IO[bytes]) -> dict[str, _Array]:
        arrays: dict[str, _Array] = {}
        labels = iter(self._labels())
        at = self.header.end
        if not self.header.labelled and self._marker(file, at) == _EXTRA_HEADER_BYTES:
            at += _EXTRA_HEADER_BYTES + 8
        while at < self.size:
            if self.header.labelled:
                if self._marker(file, at) != 8:
                    raise self._damaged(at)
                label = file.read(4).decode("ascii", "replace").strip(" \0").upper()
                at += 16
            elif not (label := next(labels, "")):
                break
            float_size = arrays["position"].row.base.itemsize if "position" in arrays else 4
            array, length = self._array(file, at, label, float_size)
            if array and label:
                arrays.setdefault(_NAMES.get(label, label), array)
            at += length + 8
        return arrays

    def _array(
        self, file: IO[bytes], at: int, label: str, float_size: int
    ) -> tuple[_Array | None, int]:
        """Only a block's length tells its precision and the types that it covers."""
        marker = self._marker(file, at)
        array, length = None, marker
        for types, width, size in self._shapes(label, float_size):
            needed = sum(self.counts[n] for n in types if n in self.present) * width * size
            if needed and needed % _WRAP == marker:
                letter = "V" if size == 6 else "u" if label in ("ID", "IPOS") else "f"
                base = f"{self.header.order}{letter}{size}"
                row = np.dtype((base, (width,)) if width > 1 else base)
                array, length = _Array(at + 4, row, types), needed
                break
        claim = f"{sum(self.counts):,} particles"
        if array is None and (label in ("POS", "VEL", "ID") or (label == "MASS" and self.weighed)):
            raise InputError(
                f"The header of {self.path.name} claims {claim}, but its {label} block has "
                f"{marker:,} bytes, which does not fit them. Copy or download it again."
            )
        if at + length + 8 > self.size:
            raise cut_short(self.path, claim, at + length + 8)
        if self._marker(file, at + 4 + length) != marker:
            raise self._damaged(at + 4 + length)
        return array, length

    def _shapes(self, label: str, float_size: int) -> list[tuple[tuple[int, ...], int, int]]:
        """The types, numbers a row and bytes a number that a block may have, likeliest first."""
        choices: list[tuple[int, ...]] = [self.present, _GAS, _GAS + _STARS, _STARS, _HOLES]
        widths: tuple[int, ...] = (1,)
        if label in ("POS", "IPOS", "VEL", "ID"):
            choices, widths = [self.present], (1 if label == "ID" else 3,)
        elif label == "MASS":
            choices = [self.weighed, self.present]
        elif label in ("U", "RHO", "NE", "NH", "HSML", "SFR"):
            choices = [_GAS]
        elif label == "AGE":
            choices = [_STARS, _STARS + _HOLES]
        elif label.startswith("BH"):
            choices = [_HOLES]
        elif label in ("ACCE", "BFLD", "HACC"):
            widths = (3,)
        # Gadget-4 may store velocities in 16 bits, and ids in 48.
        sizes = [float_size, 12 - float_size, *{"VEL": [2], "ID": [6]}.get(label, [])]
        return [(types, width, size) for size in sizes for width in widths for types in choices]

    def _marker(self, file: IO[bytes], at: int) -> int:
        file.seek(at)
        marker = file.read(4)
        if len(marker) < 4:
            raise cut_short(self.path, f"{sum(self.counts):,} particles", at + 4)
        return int(struct.unpack(self.header.order + "I", marker)[0])

    def _damaged(self, at: int) -> InputError:
        return InputError(
            f"{self.path.name} is damaged: the record marker at byte {at:,} is wrong. "
            "Copy or download it again."
        )
