"""HDF5: the header in the root's attributes, a group a table and a dataset a column."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from haloviewer.base.atomic import hdf5_stream, hdf5_without_lock
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.contents import Table, is_text

ONE_TABLE_A_FILE = False
_BLOCK = 1 << 20


def write(
    path: Path,
    header: Mapping[str, str],
    tables: Mapping[str, Table],
    units: Mapping[str, str],
    progress: Progress,
) -> None:
    with hdf5_stream(path) as stream, h5py.File(stream, "w", track_order=True) as file:
        file.attrs.update(header)
        for name, table in tables.items():
            group = file.create_group(name, track_order=True)
            for column, values in table.items():
                dtype = h5py.string_dtype() if is_text(values) else values.dtype
                dataset = group.create_dataset(column, values.shape, dtype)
                for first in range(0, len(values), _BLOCK):
                    progress.check()
                    dataset[first : first + _BLOCK] = values[first : first + _BLOCK].astype(dtype)
                if column in units:
                    dataset.attrs["unit"] = units[column]


def read_header(path: Path) -> dict[str, str]:
    with hdf5_without_lock(path) as file:
        return dict(file.attrs)


def read_table(path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table:
    with hdf5_without_lock(path) as file:
        return {
            column: (dataset.asstr() if dataset.dtype.kind == "O" else dataset)[:]
            for column, dataset in file[name].items()
        }
