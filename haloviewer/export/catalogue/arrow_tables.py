"""Tables to and from pyarrow, and comma-separated rows below comment lines."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.contents import Table, blocks_of

BLOCK = 1 << 18
_LONGEST_COMMENT = 1 << 26


def to_arrow(table: Table) -> pa.Table:
    return pa.table({name: pa.array(v, _arrow_type(v.dtype)) for name, v in table.items()})


def from_arrow(table: pa.Table) -> Table:
    return {name: table[name].to_numpy() for name in table.column_names}


def write_rows(path: Path, comments: Iterable[str], table: Table, progress: Progress) -> None:
    names = io.StringIO()
    csv.writer(names, lineterminator="\n").writerow(table)
    with open(path, "wb") as file:
        file.write("".join([*(f"{line}\n" for line in comments), names.getvalue()]).encode())
        for block in blocks_of(table, BLOCK, progress):
            arrow_csv.write_csv(to_arrow(block), file, arrow_csv.WriteOptions(include_header=False))


def tab_separated(table: Table) -> str:
    names, rows = io.StringIO(), io.BytesIO()
    csv.writer(names, delimiter="\t", lineterminator="\n").writerow(table)
    options = arrow_csv.WriteOptions(include_header=False, delimiter="\t")
    arrow_csv.write_csv(to_arrow(table), rows, options)
    return names.getvalue() + rows.getvalue().decode()


def read_comments(path: Path) -> list[str]:
    comments = []
    with open(path, encoding="utf-8-sig") as file:
        while file.read(1) == "#":
            comments.append("#" + file.readline(_LONGEST_COMMENT).rstrip())
    return comments


def read_rows(path: Path, dtypes: Mapping[str, np.dtype]) -> Table:
    types = {name: _arrow_type(dtype) for name, dtype in dtypes.items()}
    table = arrow_csv.read_csv(
        path,
        arrow_csv.ReadOptions(skip_rows=len(read_comments(path))),
        arrow_csv.ParseOptions(newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types=types, null_values=[]),
    )
    return from_arrow(table)


def _arrow_type(dtype: np.dtype) -> pa.DataType:
    return pa.string() if dtype.kind in "OU" else pa.from_numpy_dtype(dtype)
