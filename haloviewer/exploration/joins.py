"""Joined tables in a saved exploration, which holds their matched rows and needs no other file."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.data import read_array, write_array
from haloviewer.exploration.manifest import JoinEntry
from haloviewer.model.joins import Join, JoinCounts, JoinedColumn, JoinRecipe
from haloviewer.model.saved_checks import SavedValues

if TYPE_CHECKING:
    import h5py


def write_join(join: Join, group: h5py.Group, progress: Progress) -> JoinEntry:
    write_array(group, "rows", join.rows)
    for number, column in enumerate(join.columns.values()):
        progress.advance(number / len(join.columns))
        try:
            values = column.read()
        except InputError as error:
            raise InputError(
                f"The joined table '{join.recipe.name}' can no longer be read. {error} To save, "
                "put its file back, or use File > Remove a joined table."
            ) from None
        write_array(group, str(number), np.ma.getdata(values))
        if np.ma.is_masked(values):
            write_array(group, f"{number}_missing", np.ma.getmaskarray(values))
    return {
        "recipe": asdict(join.recipe),
        "columns": [(name, column.unit) for name, column in join.columns.items()],
        "counts": join.counts._asdict(),
    }


def read_join(entry: JoinEntry, group: h5py.Group, count: int) -> Join:
    """`count` is the number of particles."""
    saved = SavedValues({name: read_array(group[name]) for name in group}, {})
    rows, columns = saved.array("rows", np.int64, low=0, high=count - 1), {}
    for number, (name, unit) in enumerate(entry["columns"]):
        values = saved.array(str(number), np.generic, len(rows), nan=True)
        saved.require(values.dtype.kind in "biufU", name, "has the wrong type")
        if f"{number}_missing" in group:
            values = np.ma.array(values, mask=saved.array(f"{number}_missing", bool, len(rows)))
        columns[str(name)] = JoinedColumn(values.view, str(unit), values.dtype.kind != "U")
    given = entry["recipe"]
    recipe = JoinRecipe(
        str(given["name"]),
        tuple(map(str, given["on"])),
        float(given["radius"]),
        str(given["path"]),
        dict(given["options"]),
        bool(given["derived"]),
    )
    counts = JoinCounts(*(int(entry["counts"][name]) for name in JoinCounts._fields))
    return Join(recipe, rows, columns, counts)
