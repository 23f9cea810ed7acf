"""One catalogue from those of all domains, numbered as a single process would number it."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from haloviewer.base.atomic import try_writing_in
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue import Catalogue, hdf5_format
from haloviewer.export.catalogue.contents import Table, joined, renumbered
from haloviewer.export.catalogue.multidark import multidark_columns
from haloviewer.model.segments import expand_ranges

_SAME_MASS = 1e-8  # sums of the same masses differ in their last digits from domain to domain


def merge_domains(parts: Mapping[Path, Catalogue], progress: Progress) -> Catalogue:
    """`parts` lack their members, which go to temporary files, so they need not fit in memory."""
    # A region without particles has no provenance, and no columns to speak of.
    parts = {file: part for file, part in parts.items() if part.provenance}
    table = joined([part.columns for part in parts.values()])
    first_rows = np.cumsum([0, *map(len, parts.values())])
    rows = _rows_in_order(table, *(table.pop(name) for name in ("mark", "outside", "anchor_row")))
    new_id = np.full(len(table["id"]), -1, np.int64)
    new_id[rows] = np.arange(len(rows))
    columns = {name: values[rows] for name, values in table.items()}
    columns = renumbered(columns, np.arange(len(rows)) - columns["id"])
    model = next(iter(parts.values()))
    columns |= multidark_columns(columns, model.provenance["input"]["snapshot_number"])

    members: Table = {}
    starts = np.cumsum(columns["n_loose"]) - columns["n_loose"]
    for number, (file, part) in enumerate(parts.items()):
        progress.advance(number / len(parts))
        ids = new_id[first_rows[number] : first_rows[number + 1]]
        kept, sizes = ids >= 0, part.columns["n_loose"]
        found = {"cluster_id": np.repeat(ids, sizes)} | _members_in(file)
        taken, targets = np.repeat(kept, sizes), expand_ranges(starts[ids[kept]], sizes[kept])
        for name, values in found.items():
            if name not in members:
                members[name] = _on_disk(file.parent, int(columns["n_loose"].sum()), values.dtype)
            members[name][targets] = values[taken]

    # What only some domains have to say, such as that they hold no halo, is not true of the box.
    said = [part.provenance["notices"] for part in parts.values()]
    notices = [notice for notice in said[0] if all(notice in each for each in said)]
    provenance = model.provenance | {"clusters": "all", "notices": notices}
    return Catalogue(columns, model.units, provenance, members)


def chosen_hosts(table: Table, mark: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """The row of each tree's host, in the copy of the domain that lies nearest to its centre."""
    hosts = np.flatnonzero(table["parent"] < 0)
    hosts = hosts[np.argsort(outside[hosts], kind="stable")]
    return hosts[np.unique(mark[hosts], return_index=True)[1]]


def _rows_in_order(
    table: Table, mark: np.ndarray, outside: np.ndarray, anchor_row: np.ndarray
) -> np.ndarray:
    """Each tree once, the heaviest first."""
    hosts = chosen_hosts(table, mark, outside)
    hosts = hosts[np.argsort(-table["mass"][hosts])]
    mass = table["mass"][hosts]
    rank = np.cumsum(-np.diff(mass, prepend=np.inf) > _SAME_MASS * mass)
    hosts = hosts[np.lexsort((anchor_row[hosts], rank))]
    return expand_ranges(hosts, table["last_sub"][hosts] - table["id"][hosts] + 1)


def _members_in(file: Path) -> Table:
    try:
        return hdf5_format.read_table(file, "members", {})
    except (OSError, KeyError) as error:
        raise InputError(f"{file} is damaged. Delete it and run this again.") from error


def _on_disk(folder: Path, count: int, dtype: np.dtype) -> np.ndarray:
    if not count:
        return np.empty(0, dtype)
    try_writing_in(folder)
    with tempfile.TemporaryFile(dir=folder) as file:
        # Really written: a full disk is then an error here, and not a crash in the mapping.
        for first in range(0, count, 1 << 20):
            file.write(np.zeros(min(count - first, 1 << 20), dtype).data)
        file.flush()
        return np.asarray(np.memmap(file, dtype, "r+", shape=count))
