"""ECSV: astropy writes the YAML header; pyarrow, which is far quicker, writes the rows."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from astropy import table as astropy_table
from astropy.table.meta import get_header_from_yaml

from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.arrow_tables import read_comments, read_rows, write_rows
from haloviewer.export.catalogue.astropy_units import standard_unit, unit_as_text
from haloviewer.export.catalogue.contents import Table, is_text

ONE_TABLE_A_FILE = True


def write(
    path: Path,
    header: Mapping[str, str],
    tables: Mapping[str, Table],
    units: Mapping[str, str],
    progress: Progress,
) -> None:
    (table,) = tables.values()
    empty = astropy_table.Table(
        {name: np.empty(0, str if is_text(v) else v.dtype) for name, v in table.items()},
        meta=dict(header),
    )
    for name in units.keys() & table.keys():
        empty[name].unit = standard_unit(units[name], "generic") or unit_as_text(units[name])
    text = io.StringIO()
    empty.write(text, format="ascii.ecsv", delimiter=",")
    # The standard spells a boolean with a capital, and pyarrow does not.
    formatted = {n: v.astype(str) if v.dtype == bool else v for n, v in table.items()}
    write_rows(path, text.getvalue().splitlines()[:-1], formatted, progress)


def read_header(path: Path) -> dict[str, str]:
    return dict(get_header_from_yaml([line[2:] for line in read_comments(path)[1:]])["meta"])


def read_table(path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table:
    return read_rows(path, dtypes)
