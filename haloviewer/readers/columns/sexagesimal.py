"""Angles written as `05 34 31.9` and `+22:00:52`, in two columns, in one, or in several."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.columns import guesses, names
from haloviewer.readers.columns.derived import (
    DerivedColumn,
    FirstRows,
    as_floats,
    derive,
    first_rows,
)
from haloviewer.readers.files.contents import Contents, Field, as_strings, merged_fields
from haloviewer.readers.files.text_numbers import is_missing

PROBED_ROWS = 64
_ANGLE = re.compile(
    r"([-+−]?) ?(\d{1,3})(?:(?:[:hd° ] *(\d{1,2}(?:\.\d*)?)(?:[:m'′ ] *(\d{1,2}(?:\.\d*)?))?"
    r"[ms'\"′″]?)|(\.\d*))?"
)
# A longitude, and a latitude that starts with its sign or has as many parts.
_PAIR = re.compile(r"J?(.*?\d[s.]?)[ ,]*([-+−] ?\d.*)|(\S+)[ ,]+(\S+)|(\S+ \S+ \S+) (\S+ \S+ \S+)")
_NAMED_LIKE_A_PAIR = re.compile(r"(sky|icrs)?(coo(rd(inate)?s?)?|radec|pos(ition)?$).*")
_DEGREES = Field(np.dtype(np.float64), unit="deg")


def convert(contents: Contents, texts: FirstRows) -> None:
    """Give the table a longitude and a latitude in degrees, unless it has them in numbers."""
    fields = merged_fields(contents.blocks)
    numbers = {name: field for name, field in fields.items() if field.numeric}
    if any(guesses.equatorial_pairs(numbers)):
        return
    as_numbers = {name: replace(_DEGREES, ucd=fields[name].ucd) for name in texts}
    pairs = (pair for pair in guesses.equatorial_pairs(as_numbers) if pair)
    columns = next((made for pair in pairs if (made := _two_columns(pair, fields, texts))), None)
    columns = columns or from_parts(fields) or _one_column(fields, texts)
    derive(contents, columns)
    for name in columns:
        texts.pop(name, None)


def convert_named_pair(contents: Contents) -> None:
    """As the first release did: two columns under the commonest names."""
    fields = merged_fields(contents.blocks)
    numbers = {name: field for name, field in fields.items() if field.numeric}
    pair = names.pair_names("equatorial", {n: _DEGREES for n in fields if n not in numbers})
    if pair and not names.pair_names("equatorial", numbers):
        texts = first_rows(contents, PROBED_ROWS, lambda field: not field.numeric)
        derive(contents, _two_columns(pair, fields, texts))


def _two_columns(
    pair: list[str], fields: Mapping[str, Field], texts: FirstRows
) -> dict[str, DerivedColumn]:
    cells = [cell for name in pair for cell in _cells(texts[name][:PROBED_ROWS])]
    if not _mostly(cells, [bool((match := _ANGLE.fullmatch(c)) and match[3]) for c in cells]):
        return {}
    in_hours = not fields[pair[0]].unit.strip('"').lower().startswith("d:")

    def degrees(name: str, values: np.ndarray) -> np.ndarray:
        return np.array([_angle(c, name, in_hours and name == pair[0]) for c in _cells(values)])

    return {
        name: DerivedColumn(
            replace(_DEGREES, ucd=fields[name].ucd), (name,), partial(degrees, name)
        )
        for name in pair
    }


def _one_column(fields: Mapping[str, Field], texts: FirstRows) -> dict[str, DerivedColumn]:
    """As in SIMBAD's lists, whose proper motions share a column too."""
    for name, values in texts.items():
        cells = _cells(values[:PROBED_ROWS])
        named = bool(_NAMED_LIKE_A_PAIR.fullmatch(names.plain(name)))
        if _mostly(cells, [_is_a_pair(cell, named) for cell in cells]):
            galactic = "gal" in name.lower()
            made = _halves(name, ("l", "b") if galactic else ("ra", "dec"), "deg", not galactic)
            if "pm" in texts:
                made |= _halves("pm", ("pmra", "pmdec"), "mas/yr", False)
            return {f"{name}_{new}" if new in fields else new: own for new, own in made.items()}
    return {}


def _halves(name: str, new: tuple[str, str], unit: str, in_hours: bool) -> dict[str, DerivedColumn]:
    def half(index: int, values: np.ndarray) -> np.ndarray:
        halves = [_split(cell)[index] for cell in _cells(values)]
        if unit != "deg":
            return np.array([np.nan if is_missing(cell) else float(cell) for cell in halves])
        return np.array([_angle(cell, name, in_hours and not index) for cell in halves])

    field = replace(_DEGREES, unit=unit)
    return {
        own: DerivedColumn(field, (name,), partial(half, index)) for index, own in enumerate(new)
    }


def _split(cell: str) -> list[str]:
    if is_missing(cell) or cell.lower().startswith(("no coord", "~")):
        return ["", ""]
    match = _PAIR.fullmatch(" ".join(cell.split()))
    return [part for part in match.groups() if part] if match else [cell, cell]


def _is_a_pair(cell: str, named: bool) -> bool:
    """Two plain numbers could be anything, so those count only under a fitting name."""
    halves = _split(cell)
    matches = [_ANGLE.fullmatch(half) for half in halves if half != cell]
    return len(matches) == 2 and all(m and (m[4] or (named and (m[3] or m[5]))) for m in matches)


def from_parts(fields: Mapping[str, Field]) -> dict[str, DerivedColumn]:
    """From the columns RAh, RAm, RAs, DE-, DEd, DEm and DEs of the CDS."""
    if not {"RAh", "RAm", "DE-", "DEd", "DEm"} <= set(fields) or "RAdeg" in fields:
        return {}

    def summed(whole: np.ndarray, *parts: np.ndarray) -> np.ndarray:
        """A coarse position leaves its seconds blank, or has no column for them."""
        fractions = (np.nan_to_num(as_floats(p)) / 60**power for power, p in enumerate(parts, 1))
        return np.asarray(as_floats(whole) + sum(fractions))

    def declination(signs: np.ndarray, *parts: np.ndarray) -> np.ndarray:
        # The text reader takes a lone "-" for a missing value, so a column of them is numeric.
        south = signs.dtype.kind in "iuf" or np.strings.strip(as_strings(signs)) == "-"
        return np.where(south, -1.0, 1.0) * summed(*parts)

    ra, dec = (
        tuple(name for name in group.split() if name in fields)
        for group in ("RAh RAm RAs", "DE- DEd DEm DEs")
    )
    return {
        "RAdeg": DerivedColumn(_DEGREES, ra, lambda *parts: 15 * summed(*parts)),
        "DEdeg": DerivedColumn(_DEGREES, dec, declination),
    }


def _mostly(cells: list[str], fitting: list[bool]) -> bool:
    return 2 * sum(fitting) > sum(not is_missing(cell) for cell in cells)


def _cells(values: np.ndarray) -> list[str]:
    return [cell.strip() for cell in as_strings(values).tolist()]


def _angle(cell: str, column: str, in_hours: bool) -> float:
    """A decimal number, or one marked with a d, is in degrees whatever its column is."""
    if is_missing(cell):
        return np.nan
    match = _ANGLE.fullmatch(cell)
    if match is None:
        raise InputError(
            f"'{cell[:40]}' in the column '{column}' is not an angle such as 05 34 31.9. "
            "Correct it or leave it empty."
        )
    sign, whole, minutes, seconds, fraction = match.groups("0")
    size = float(whole) + float(f"0{fraction}0") + float(minutes) / 60 + float(seconds) / 3600
    if in_hours and not match[5] and len(whole) < 3 and not re.search("[d°]", cell):
        size *= 15
    return size if sign in ("", "+") else -size
