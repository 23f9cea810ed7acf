"""Parquet: the header is in the schema's metadata, and each unit in its field's."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.arrow_tables import BLOCK, from_arrow, to_arrow
from haloviewer.export.catalogue.contents import Table, blocks_of

ONE_TABLE_A_FILE = True


def write(
    path: Path,
    header: Mapping[str, str],
    tables: Mapping[str, Table],
    units: Mapping[str, str],
    progress: Progress,
) -> None:
    (table,) = tables.values()
    fields = [
        field.with_metadata({"unit": units[field.name]}) if field.name in units else field
        for field in to_arrow({name: values[:0] for name, values in table.items()}).schema
    ]
    with parquet.ParquetWriter(path, pa.schema(fields, dict(header))) as writer:
        for block in blocks_of(table, BLOCK, progress):
            writer.write_table(to_arrow(block))


def read_header(path: Path) -> dict[str, str]:
    metadata = parquet.read_schema(path).metadata
    return {key.decode(): text.decode() for key, text in metadata.items()}


def read_table(path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table:
    with parquet.ParquetFile(path) as file:
        return from_arrow(file.read())
