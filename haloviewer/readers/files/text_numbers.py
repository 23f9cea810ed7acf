"""Numbers as people and programs spell them."""

from __future__ import annotations

import re
from collections import Counter
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

MISSING = frozenset(
    {
        *("", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "#n/a", "<na>"),
        *("null", "none", "nil", "missing", "masked", "indef", "\\n", "?", ".", "..", "..."),
        *("-", "--", "---", "–", "—", "#value!", "#div/0!", "#num!", "#null!", "#nv"),
    }
)
_GROUP_MARKS = {".": ",' \u00a0\u202f\u2009’", ",": ".' \u00a0\u202f\u2009’"}
_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"
_CLEAN = re.compile(r"-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?")
_PROBED_CELLS = 32


def _grouped(decimal: str) -> str:
    """The pattern of a number with its digits in groups of three."""
    return rf"[-+−]?[1-9][0-9]{{0,2}}(?:[{_GROUP_MARKS[decimal]}][0-9]{{3}})+(?:[{decimal}][0-9]*)?"


@cache
def _number(decimal: str) -> re.Pattern[str]:
    plain = rf"[-+−]?(?:[0-9]+[{decimal}]?[0-9]*|[{decimal}][0-9]+){_EXPONENT}"
    # Fortran drops the E before an exponent of three digits.
    fortran = rf"[-+]?[0-9]*[{decimal}][0-9]+[-+][0-9]{{3}}"
    return re.compile(rf"{plain}|{fortran}|{_grouped(decimal)}|[-+−]?(?i:inf|infinity)")


def is_number(cell: str, decimals: str = ".,") -> bool:
    return len(cell) < 400 and any(_number(decimal).fullmatch(cell) for decimal in decimals)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or not cell.strip("*")  # Fortran's overflow is all stars


def clean_numbers(cells: pa.Array) -> np.ndarray | None:
    """The quick way, for an Arrow array of strings that need no tidying; None if they do."""
    import pyarrow as pa

    first = cells[:_PROBED_CELLS].to_pylist()
    if not all(_CLEAN.fullmatch(cell) for cell in first):
        return None
    # Only a true fraction shows that no id is at stake.
    fractional = any(not float(cell).is_integer() for cell in first)
    if not fractional and not all(cell.lstrip("-").isdigit() for cell in first):
        return None
    try:
        return from_arrow(cells.cast(pa.float64() if fractional else pa.int64()))
    except pa.ArrowInvalid:
        return None


def to_numbers(cells: pa.Array, decimal: str) -> np.ndarray | None:
    """An Arrow array of trimmed strings as numbers; None if a cell holds other text.

    Whole numbers stay integers, masked where missing, so that long ids keep every digit.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    missing = pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING)))
    missing = pc.or_(missing, pc.starts_with(cells, "**"))
    if missing.true_count:
        cells = pc.if_else(missing, pa.scalar(None, pa.string()), cells)
    first = cells.drop_null()[:_PROBED_CELLS]
    if not all(is_number(cell, decimal) for cell in first.to_pylist()):
        return None
    numbers = _cast(cells, first) if decimal == "." else None
    if numbers is None:
        cells = _in_standard_notation(cells, decimal)
        numbers = _cast(cells, cells.drop_null()[:_PROBED_CELLS])
    if numbers is None:
        return None
    if numbers.type == pa.float64() and 2**53 <= (pc.max(numbers).as_py() or 0) < 2**64:
        # Ids that were written with a needless ".0".
        cells = pc.replace_substring_regex(cells, r"\.0*$", "")
        numbers = _cast(cells, cells.drop_null()[:_PROBED_CELLS])
    return from_arrow(numbers)


def from_arrow(numbers: pa.Array) -> np.ndarray:
    """Nulls become NaN in floats and a mask on integers."""
    import pyarrow as pa

    if not numbers.null_count or pa.types.is_floating(numbers.type):
        return np.asarray(numbers.to_numpy(zero_copy_only=False))
    filler = pa.scalar(0).cast(numbers.type)
    values = numbers.fill_null(filler).to_numpy(zero_copy_only=False)
    return np.ma.array(values, mask=numbers.is_null().to_numpy(zero_copy_only=False))


def _cast(cells: pa.Array, first: pa.Array) -> pa.Array:
    import pyarrow as pa

    for kind in (pa.int64(), pa.uint64(), pa.float64()):
        try:
            first.cast(kind)  # a cast that fails is slow, so try a few cells first
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def _in_standard_notation(cells: pa.Array, decimal: str) -> pa.Array:
    import pyarrow.compute as pc

    grouped = pc.match_substring_regex(cells, f"^{_grouped(decimal)}$")
    if grouped.true_count:
        joined = pc.replace_substring_regex(cells, f"[{_GROUP_MARKS[decimal]}]", "")
        cells = pc.if_else(grouped, joined, cells)
    if decimal == ",":
        # A point that is left is not a decimal mark here, and must fail the cast.
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "!"), ",", ".")
    cells = pc.replace_substring(pc.replace_substring(pc.ascii_lower(cells), "−", "-"), "d", "e")
    cells = pc.replace_substring_regex(cells, r"(\.[0-9]+)([-+][0-9]{3})$", r"\1e\2")
    return pc.ascii_ltrim(cells, "+")


def decimal_marks(
    file: str, rows: list[tuple[int, list[str]]], width: int, delimiter: str
) -> list[str]:
    """Each column's decimal mark. A cell such as 1,234 or 1.234 can be read with either."""
    if not any("," in cell for _, row in rows for cell in row):
        return ["."] * width
    votes = [Counter[str]() for _ in range(width)]
    doubtful: dict[int, tuple[int, str]] = {}
    groups_seen = False
    for number, row in rows:
        for column, cell in enumerate(row[:width]):
            marks = [mark for mark in ".," if is_number(cell, mark)]
            if len(marks) == 1:
                votes[column][marks[0]] += 1
                groups_seen |= "." in cell and "," in cell
            elif marks and ("," in cell or "." in cell):
                doubtful.setdefault(column, (number, cell))
    own = [vote.most_common(1)[0][0] if vote else "" for vote in votes]
    used = {mark for mark in own if mark}
    if not used and delimiter == ";" and any("," in cell for _, cell in doubtful.values()):
        used = {","}
    usual = "," if used == {","} else "."
    for column, (number, cell) in doubtful.items():
        mark = "," if "," in cell else "."
        if own[column] or (groups_seen and len(used) == 1):
            continue
        if mark not in (used or {"."}):
            raise InputError(
                f"In {file}, line {number}, the mark in '{cell}' may be a decimal mark or may "
                "group thousands. Set the load option 'decimal' to comma or to point."
            )
        own[column] = mark
    return [mark or usual for mark in own]
