"""Tables in HDF5: a group of plain arrays, a compound dataset, or a frame written by pandas."""

from __future__ import annotations

import pickletools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import NothingToLoad
from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import Contents, field_of
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.tables import arrays
from haloviewer.readers.tables.astropy_header import declared_columns

if TYPE_CHECKING:
    import h5py

Table = tuple[int, dict[str, hdf5.Stored]]
_DEEPEST_GROUP = 4
_ASTROPY_HEADER = ".__table_column_meta__"


def recognises(probe: Probe) -> bool:
    return hdf5.is_hdf5(probe)


def describe(probe: Probe, options: Options) -> Contents:
    with hdf5.open_hdf5(probe.path) as file:
        tables = _tables(file, _DEEPEST_GROUP, options)
        contents = choose_table("HDF5 table", probe, file, tables, options)
        name = contents.tables[0] if contents.tables else next(n for n in tables if tables[n][1])
        if "pandas_type" in file[name].attrs and "axis0" in file[name]:
            lost = [own for own in _labels(file[name]["axis0"]) if own not in tables[name][1]]
            if lost:
                contents.notices.append(
                    f"pandas pickled these columns, so they are not read: {', '.join(lost)}."
                )
    return contents


def choose_table(
    format: str,
    probe: Probe,
    file: h5py.File,
    tables: dict[str, Table],
    options: Options,
    usual: str = "",
) -> Contents:
    blocks = {
        name: hdf5.hdf5_block(probe.path, "", count, columns)
        for name, (count, columns) in tables.items()
        if columns
    }
    contents = arrays.one_table(format, probe, blocks, options, usual)
    for name, block in zip(contents.tables or blocks, contents.blocks, strict=False):
        for column in arrays.position_of(block.fields, options):
            contents.files += hdf5.require_data(file[tables[name][1][column].dataset], probe.path)
    return contents


def table_in_parts(
    format: str, paths: list[Path], table_of: Callable[[h5py.File], Table]
) -> Contents:
    """A catalogue of haloes, each of whose files has some of the rows."""
    contents = Contents(format, list(paths), [], parts=len(paths))
    for path in paths:
        with hdf5.open_hdf5(path) as file:
            count, columns = table_of(file)
            if count:
                contents.files += hdf5.require_data(
                    file[next(iter(columns.values())).dataset], path
                )
                contents.blocks.append(hdf5.hdf5_block(path, "", count, columns))
    if not contents.blocks:
        raise NothingToLoad(f"{paths[0].name} is a {format} without any haloes.")
    return contents


def stored_number(file: h5py.File, name: str) -> float | None:
    """A single number that is kept as a dataset."""
    node = file.get(name)
    return float(np.ravel(node[()])[0]) if hdf5.is_dataset(node) and node.size else None


def _tables(group: h5py.Group, depth: int, options: Options) -> dict[str, Table]:
    label = group.name.strip("/") or "/"
    if hdf5.as_text(group.attrs.get("pandas_type")) == "frame":
        return {label: _fixed_frame(group)}
    datasets = hdf5.datasets_in(group, 0)
    compounds = {name: own for name, own in datasets.items() if hdf5.dtype_of(own).names}
    loose = {
        name: own
        for name, own in datasets.items()
        if name not in compounds and not name.endswith(_ASTROPY_HEADER)
    }
    tables = {label: plain_table(loose, options)}
    for dataset in compounds.values():
        if dataset.ndim == 1:
            own_name = label if "pandas_type" in group.attrs else dataset.name.strip("/")
            tables[own_name] = compound_table(dataset)
    for name in group if depth and "pandas_type" not in group.attrs else ():
        if hdf5.is_group(inner := group.get(name)):
            tables |= _tables(inner, depth - 1, options)
    return tables


def plain_table(
    datasets: dict[str, h5py.Dataset], options: Options, count: int | None = None
) -> Table:
    """The datasets of one length as columns. A known `count` also says that none is transposed."""
    lengths, columns = {}, {}
    for name, dataset in datasets.items():
        transposed = count is None and arrays.is_transposed(dataset.shape)
        shape = dataset.shape[::-1] if transposed else dataset.shape
        if field := hdf5.dataset_field(dataset, shape[1:]):
            lengths[name] = shape[0]
            columns[name] = hdf5.Stored(dataset.name, field, transposed=transposed)
            if field.width == 1:
                columns[name] = replace(columns[name], field=replace(field, width=0), index=0)
    if not columns:
        return 0, {}
    fields = {name: stored.field for name, stored in columns.items()}
    count = count or arrays.table_length(lengths, arrays.position_of(fields, options))
    columns = {name: stored for name, stored in columns.items() if lengths[name] == count}
    for name, dataset in datasets.items() if options.release > 2 else ():
        rows_last = name not in columns and dataset.shape[1:] == (count,)
        if rows_last and (field := hdf5.dataset_field(dataset, dataset.shape[:1])):
            columns[name] = hdf5.Stored(dataset.name, field, transposed=True)
    return count, columns


def compound_table(dataset: h5py.Dataset) -> Table:
    """In pandas's table layout, a member may hold several columns, named in an attribute."""
    columns = {}
    for member in dataset.dtype.names:
        kind = dataset.dtype[member]
        labels = _pickled_labels(dataset.attrs.get(f"{member}_kind"))
        if kind.shape == (len(labels),) and (field := field_of(kind.base)):
            for index, label in enumerate(labels):
                columns[label] = hdf5.Stored(dataset.name, field, member, index)
        elif field := field_of(kind):
            columns[member] = hdf5.Stored(dataset.name, field, member)
    about = _pickled_labels(dataset.parent.attrs.get("info"))
    if "index" in columns and "index_name" in about[:-1]:
        columns.setdefault(about[about.index("index_name") + 1], columns.pop("index"))
    if (header := dataset.file.get(dataset.name + _ASTROPY_HEADER)) is not None:
        declared = declared_columns("\n".join(map(hdf5.as_text, header[()])))
        columns = {n: replace(own, field=declared.on(n, own.field)) for n, own in columns.items()}
    return len(dataset), columns


def _pickled_labels(attribute: object) -> list[str]:
    """The names in a pickled list, from a listing of its instructions. None of them is run."""
    if not isinstance(attribute, bytes):
        return []
    try:
        steps = [(step.name, value) for step, value, _ in pickletools.genops(bytes(attribute))]
    except ValueError:
        return []
    return [str(v) for name, v in steps if name.endswith(("UNICODE", "STRING", "INT", "INT1"))]


def _labels(dataset: h5py.Dataset) -> list[str]:
    return [hdf5.as_text(label) or str(label) for label in dataset[()]]


def _fixed_frame(group: h5py.Group) -> Table:
    """pandas keeps the columns of each type together, as blockN_values named by blockN_items."""
    count, columns = 0, {}
    for name, values in hdf5.datasets_in(group, 0).items():
        items = group.get(name.replace("_values", "_items"))
        field = field_of(values.dtype)
        if name.endswith("_values") and items is not None and values.ndim == 2 and field:
            transposed = not values.attrs.get("transposed", False)
            count = values.shape[int(transposed)]
            for index, label in enumerate(_labels(items)):
                columns[label] = hdf5.Stored(values.name, field, None, index, transposed)
    if "axis0" in group:
        order = [label for label in _labels(group["axis0"]) if label in columns]
        columns = {label: columns[label] for label in order} | columns
    if (index := group.get("axis1")) is not None and (field := field_of(index.dtype)):
        label = hdf5.as_text(index.attrs.get("name"))
        if label and label != "N.":  # "N." is a pickled None
            columns.setdefault(label, hdf5.Stored(index.name, field))
    return count, columns
