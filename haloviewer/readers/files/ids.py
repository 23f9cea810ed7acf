"""Ids that a file keeps as floats or as text, as exact integers."""

import re

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.contents import as_strings
from haloviewer.readers.files.text_numbers import to_numbers

TEXT_IDS = np.dtype(np.uint64)
_GAIA = r"^ *Gaia E?DR[0-9] "  # a designation is this and the source's id


def exact_ids(values: np.ndarray) -> np.ndarray:
    ids = whole_numbers(values) if values.dtype.kind == "f" else _from_text(values)
    if ids is None:
        raise InputError(
            "The ids are not all whole numbers. In a table, set the load option 'ids' to another "
            "column, or to none."
        )
    return ids


def whole_numbers(values: np.ndarray, below: float = 2.0**63) -> np.ndarray | None:
    """Floats as integers, masked where missing; None if any has a fraction or is too large."""
    if values.dtype.kind != "f":
        return values
    missing = np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values))
    filled = np.where(missing, 0, np.ma.getdata(values))
    if (filled != np.rint(filled)).any() or (np.abs(filled) >= below).any():
        return None
    return np.ma.array(filled.astype(np.int64), mask=missing)


def are_digits(values: np.ndarray, designations: bool) -> bool:
    """Long ids are often kept as text, so that no program rounds them."""
    if values.dtype.kind not in "OSU":
        return False
    cells = as_strings(values).tolist()
    cells = [re.sub(_GAIA, "", cell) for cell in cells] if designations else cells
    return any(cells) and all(re.fullmatch(r" *[0-9]{0,19} *", cell) for cell in cells)


def _from_text(values: np.ndarray) -> np.ndarray | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = pa.array(np.strings.strip(as_strings(values)), pa.string())
    numbers = to_numbers(pc.replace_substring_regex(cells, _GAIA, ""), ".")
    if numbers is None or numbers.dtype.kind == "f" or (np.ma.getdata(numbers) < 0).any():
        return None
    return numbers.astype(TEXT_IDS)
