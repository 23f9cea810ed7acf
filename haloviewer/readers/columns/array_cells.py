"""Text columns with a list of numbers in each cell, as ECSV, pandas and databases write vectors."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.columns.derived import DerivedColumn, FirstRows, derive
from haloviewer.readers.files.contents import Contents, as_strings, merged_fields
from haloviewer.readers.files.text_numbers import is_missing, is_number, to_numbers

_PROBED_ROWS = 64
_BETWEEN = r"\s*[,;]\s*|\s+"


def convert(contents: Contents, texts: FirstRows) -> None:
    fields, vectors = merged_fields(contents.blocks), {}
    for name, values in texts.items():
        cells = [cell.strip() for cell in as_strings(values[:_PROBED_ROWS]).tolist()]
        widths = {_width(cell) for cell in cells if not is_missing(cell)}
        if len(widths) == 1 and (width := widths.pop()):
            field = replace(fields[name], dtype=np.dtype(np.float64), width=width, fault="")
            vectors[name] = DerivedColumn(field, (name,), partial(_vectors, name, width))
    derive(contents, vectors)
    for name in vectors:
        del texts[name]


def _width(cell: str) -> int:
    """0 unless the cell is a list of numbers that floats can hold, unlike long ids."""
    if cell[:1] + cell[-1:] not in ("[]", "()", "{}"):
        return 0
    parts = re.split(_BETWEEN, cell[1:-1].strip())
    numbers = all(is_number(part, ".") or (part and is_missing(part)) for part in parts)
    long_ids = any(part.isdigit() and len(part) > 15 for part in parts)
    return len(parts) if numbers and len(parts) > 1 and not long_ids else 0


def _vectors(name: str, width: int, values: np.ndarray) -> np.ndarray:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = pc.utf8_trim(pa.array(as_strings(values), pa.string()), "[](){} ")
    lists = pc.split_pattern_regex(cells, _BETWEEN)
    lengths = pc.list_value_length(lists).to_numpy()
    filled = lengths == width
    numbers = to_numbers(lists.filter(pa.array(filled)).flatten(), ".")
    if numbers is None or not all(map(is_missing, cells.filter(pa.array(~filled)).to_pylist())):
        raise InputError(f"The cells of the column '{name}' are not all lists of {width} numbers.")
    vectors = np.full((len(values), width), np.nan)
    vectors[filled] = np.ma.filled(numbers.astype(np.float64), np.nan).reshape(-1, width)
    return vectors
