"""The HDF5 files of vaex, which has a group for each column."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import Contents, Field
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.tables.hdf5_tables import choose_table

if TYPE_CHECKING:
    import h5py

_COLUMNS = "table/columns"


def recognises(probe: Probe) -> bool:
    if "table" not in hdf5.top_names(probe):
        return False
    with hdf5.open_hdf5(probe.path) as file:
        return hdf5.is_group(file.get(_COLUMNS)) and bool(_groups(file))


def _groups(file: h5py.File) -> dict[str, h5py.Group]:
    top = file[_COLUMNS]
    groups = {
        hdf5.text_attribute(group, "alias") or name: group
        for name, group in top.items()
        if hdf5.is_group(group) and hdf5.is_dataset(group.get("data"))
    }
    order = hdf5.text_attribute(top, "column_order").split(",")
    return {name: groups[name] for name in order if name in groups} | groups


def describe(probe: Probe, options: Options) -> Contents:
    count, columns = 0, {}
    with hdf5.open_hdf5(probe.path) as file:
        for name, group in _groups(file).items():
            data, is_text = group["data"], "indices" in group
            field = Field(np.dtype(str)) if is_text else hdf5.dataset_field(data, data.shape[1:])
            if field:
                count = len(group["indices"]) - 1 if is_text else len(data)
                unit = hdf5.text_attribute(group, "unit").replace("None", "")
                field = replace(field, unit=unit, ucd=hdf5.text_attribute(group, "ucd"))
                columns[name] = hdf5.Stored(data.name, field, decode=partial(_rows, group.name))
        return choose_table("vaex", probe, file, {"table": (count, columns)}, options)


def _rows(name: str, file: h5py.File, rows: slice) -> np.ndarray:
    group = file[name]
    if "indices" in group:
        ends = group["indices"][rows.start : rows.stop + 1].astype(np.int64)
        text = group["data"][ends[0] : ends[-1]].tobytes()
        return np.array([text[start:stop] for start, stop in pairwise(ends - ends[0])], object)
    values = np.asarray(group["data"][rows])
    if "mask" in group:
        return np.ma.array(values, mask=group["mask"][rows])
    if "null_bitmap" in group:  # Arrow's: a bit that is set for each value that is there
        packed = group["null_bitmap"][rows.start // 8 : -(-rows.stop // 8)].view(np.uint8)
        there = np.unpackbits(packed, bitorder="little")[rows.start % 8 :][: len(values)]
        return np.ma.array(values, mask=there == 0)
    return values
