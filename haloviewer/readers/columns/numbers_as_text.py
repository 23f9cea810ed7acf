"""Columns of numbers that a file stores as text, such as "131.25" in a Parquet string column."""

from dataclasses import replace
from functools import partial

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.columns import guesses, names
from haloviewer.readers.columns.derived import DerivedColumn, FirstRows, as_floats, derive
from haloviewer.readers.files.contents import Contents, as_strings, merged_fields
from haloviewer.readers.files.text_numbers import is_missing, is_number, to_numbers

_PROBED_ROWS = 64
_FEWEST_VALUES = 9  # fewer different ones may be labels, such as versions


def convert(contents: Contents, texts: FirstRows) -> None:
    """Ids and other codes stay text, since a float would round them or drop their zeros."""
    fields, converted = merged_fields(contents.blocks), {}
    for name, values in texts.items():
        cells = {cell.strip() for cell in as_strings(values[:_PROBED_ROWS]).tolist()}
        cells = {cell for cell in cells if not is_missing(cell)}
        if fields[name].fault or not cells or not all(is_number(cell, ".") for cell in cells):
            continue
        field = replace(fields[name], dtype=np.dtype(np.float64))
        measured = len(cells) >= _FEWEST_VALUES and any("." in cell for cell in cells)
        if (measured or names.is_known(name)) and not guesses.named_like_ids({name: field}):
            converted[name] = DerivedColumn(field, (name,), partial(_numbers, name))
    derive(contents, converted)
    for name in converted:
        del texts[name]
    if converted:
        contents.notices.append(
            f"These columns are stored as text, and are read as numbers: {', '.join(converted)}."
        )


def _numbers(name: str, values: np.ndarray) -> np.ndarray:
    import pyarrow as pa

    cells = np.strings.strip(as_strings(values))
    numbers = to_numbers(pa.array(cells, pa.string()), ".")
    if numbers is None:
        word = next((c for c in cells.tolist() if not (is_missing(c) or is_number(c, "."))), "")
        raise InputError(f"The column '{name}' holds numbers as text, but '{word[:40]}' is none.")
    return as_floats(numbers)
