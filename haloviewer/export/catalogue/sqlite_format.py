"""SQLite: a table for each of ours, indexed for `between`, and `provenance` and `units`."""

import os
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.contents import (
    Table,
    blocks_of,
    is_text,
    row_count,
    table_of_pairs,
)

ONE_TABLE_A_FILE = False
_VALUES_A_STATEMENT = 999  # the least that any build of SQLite allows
_STATEMENTS_A_BLOCK = 32
_STEPS_BETWEEN_CHECKS = 1_000_000
_INDEXED = ("id", "fofSubId", "descendant", "progenitor")
# Members are stored in this order, and so need no index beside them.
_MEMBER_KEY = 'cluster_id, "row"'


def write(
    path: Path,
    header: Mapping[str, str],
    tables: Mapping[str, Table],
    units: Mapping[str, str],
    progress: Progress,
) -> None:
    notes = {
        "provenance": table_of_pairs(header, "key", "value"),
        "units": table_of_pairs(units, "name", "unit"),
    }
    try:
        with closing(_open(path, "rwc")) as database, database:
            # The file is a temporary one until it is whole, so it needs no journal.
            database.execute("pragma journal_mode = off")
            database.set_progress_handler(lambda: progress.cancelled, _STEPS_BETWEEN_CHECKS)
            for name, table in {**tables, **notes}.items():
                _write_table(database, name, table, progress)
    except sqlite3.OperationalError as error:
        progress.check()
        raise OSError(str(error)) from error


def read_header(path: Path) -> dict[str, str]:
    with closing(_open(path)) as database:
        return dict(database.execute("select key, value from provenance order by rowid"))


def read_table(path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table:
    order = _MEMBER_KEY if name == "members" else "rowid"
    query = f"select {', '.join(map(_quoted, dtypes))} from {_quoted(name)} order by {order}"
    with closing(_open(path)) as database:
        rows = np.fromiter(database.execute(query), list(dtypes.items()))
    return {column: rows[column].copy() for column in dtypes}


def _write_table(database: sqlite3.Connection, name: str, table: Table, progress: Progress) -> None:
    kinds = {column: _kind(values) for column, values in table.items()}
    declared = ", ".join(f"{_quoted(column)} {kind}" for column, kind in kinds.items())
    ending = f", primary key ({_MEMBER_KEY})) without rowid" if name == "members" else ")"
    database.execute(f"create table {name} ({declared}{ending}")
    width, one_row = len(table), f"({', '.join('?' * len(table))})"
    # Many rows a statement are several times quicker than one.
    rows = max(_VALUES_A_STATEMENT // width, 1)
    for block in blocks_of(table, rows * _STATEMENTS_A_BLOCK, progress):
        cells: list[object] = [None] * (width * row_count(block))
        for offset, (column, values) in enumerate(block.items()):
            plain = values.tolist()
            cells[offset::width] = map(str, plain) if kinds[column] == "text" else plain
        for first in range(0, len(cells), rows * width):
            some = cells[first : first + rows * width]
            marks = ",".join([one_row] * (len(some) // width))
            database.execute(f"insert into {name} values {marks}", some)
    for column in _INDEXED:
        if column in table:
            database.execute(f"create index {name}_by_{column} on {name} ({column})")


def _kind(values: np.ndarray) -> str:
    # SQLite's integers are signed, and it would round a larger one to a real.
    if is_text(values) or (values.dtype == np.uint64 and values.max(initial=0) >= 2**63):
        return "text"
    return "real" if values.dtype.kind == "f" else "integer"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _open(path: Path, mode: str = "ro") -> sqlite3.Connection:
    """Without locks, which fail on many clusters' file systems. Our files appear whole."""
    name = path.resolve().as_posix()
    # A Windows path starts with its drive, or with two slashes that must not be taken for a host.
    address = "file://" + quote(os.fsencode(name if name.startswith("/") else f"/{name}"))
    # SQLite needs locks for a database that the user has since given a write-ahead log.
    logged = mode == "ro" and _has_write_ahead_log(path)
    return sqlite3.connect(f"{address}?mode={mode}&nolock={int(not logged)}", uri=True)


def _has_write_ahead_log(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(19)[18:] == b"\x02"  # the header's "write version"
