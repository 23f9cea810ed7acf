"""CSV: `# name: JSON` lines, a row of column names, then the rows."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.arrow_tables import read_comments, read_rows, write_rows
from haloviewer.export.catalogue.contents import Table, rewrite_text

ONE_TABLE_A_FILE = True

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = r"(?='*[=+\-@\t\r])"
# It also splits comment lines into cells. In JSON, only a string has a separator with no space.
_CELL_BREAK = re.compile(r"[,;](?! )")


def write(
    path: Path,
    header: Mapping[str, str],
    tables: Mapping[str, Table],
    units: Mapping[str, str],
    progress: Progress,
) -> None:
    (table,) = tables.values()
    comments = [
        _CELL_BREAK.sub(lambda found: f"\\u{ord(found[0]):04x}", f"# {key}: {text}")
        for key, text in header.items()
    ]
    write_rows(path, comments, without_formulas(table), progress)


def without_formulas(table: Table) -> Table:
    cells = rewrite_text(table, f"^{_FORMULA}", "'")
    return {re.sub(f"^{_FORMULA}", "'", name): values for name, values in cells.items()}


def read_header(path: Path) -> dict[str, str]:
    return dict(line[2:].split(": ", 1) for line in read_comments(path))


def read_table(path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table:
    return rewrite_text(read_rows(path, dtypes), f"^'{_FORMULA}", "")
