"""Tables in formats that can only be read whole."""

from collections.abc import Mapping

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import Block, field_of, stateless_block
from haloviewer.readers.files.memory import free_memory, in_bytes
from haloviewer.readers.files.probe import Probe


def require_room(probe: Probe, bytes_per_file_byte: int) -> None:
    needed = bytes_per_file_byte * seekable(probe.path).stat().st_size
    if needed > (free := free_memory()):
        raise InputError(
            f"{probe.path.name} can only be read whole, which needs about {in_bytes(needed)}; "
            f"{in_bytes(free)} is free. Save it as FITS or Parquet, which are read in chunks."
        )


def whole_block(
    count: int, columns: Mapping[str, np.ndarray], units: Mapping[str, str], ucds: Mapping[str, str]
) -> Block:
    fields = {}
    columns = {name: _stacked(values) for name, values in columns.items()}
    for name, values in columns.items():
        is_text = (
            values.dtype.hasobject and count and isinstance(np.ma.getdata(values)[0], str | bytes)
        )
        dtype = np.dtype(str) if is_text else values.dtype
        if field := field_of(dtype, values.shape[1:], units[name], ucds.get(name, "")):
            fields[name] = field
    return stateless_block("", count, fields, lambda name, start, stop: columns[name][start:stop])


def _stacked(values: np.ndarray) -> np.ndarray:
    """Arrays that may vary in length, but do not, as a column of vectors."""
    cells = np.ma.getdata(values)
    if not (values.dtype.hasobject and len(cells) and isinstance(cells[0], np.ndarray)):
        return values
    return np.ma.stack(list(cells)) if len({np.shape(cell) for cell in cells}) == 1 else values
