"""What a catalogue holds, whatever its file format."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress

Table = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class Catalogue:
    """Plain arrays, with no tie to the particles or the run that they came from."""

    columns: Table  # one row a cluster, by ascending `id`
    units: dict[str, str]
    provenance: dict[str, Any]  # JSON values only
    # `cluster_id`, `particle_id` and `row`, ascending by the first and then the last. A particle
    # appears once, under the deepest listed cluster that holds it. Empty if not read.
    members: Table = field(default_factory=dict)
    links: Table = field(default_factory=dict)  # of merger trees: one row a progenitor

    def __len__(self) -> int:
        return len(self.columns["id"])

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self):,} clusters>"

    def member_ids(self, cluster: int) -> np.ndarray:
        """The particle ids of the cluster with this `id`, its descendants' included."""
        if "followed" in self.columns and not self.columns["followed"][self._row_of(cluster)]:
            raise InputError(
                "A series lists the members of followed haloes only. "
                "For the others, search their snapshot by itself."
            )
        if not self.members:
            raise InputError("This catalogue was opened without its members.")
        bounds = (cluster, self.columns["last_sub"][self._row_of(cluster)] + 1)
        first, stop = np.searchsorted(self.members["cluster_id"], bounds)
        return self.members["particle_id"][first:stop]

    def region_of(self, cluster: int, margin: float = 1.5) -> tuple[str, dict[str, Any]]:
        """The path and the options with which `load` reads a sphere of `margin` extents."""
        row, source = self._row_of(cluster), self.provenance["input"]
        if "snapshot" in self.columns:
            source = self.provenance["snapshots"][self.columns["snapshot"][row]]
        if not source["path"]:
            raise InputError("This catalogue was made from arrays, so there is no file to load.")
        centre = [float(self.columns[axis][row]) for axis in "xyz"]
        extent = float(self.columns["extent"][row]) / source.get("length_to_kpc", 1.0)
        radius = margin * extent or 1e-30
        sphere = [*(value for value in centre if np.isfinite(value)), radius]
        return source["path"], {**source["options"], "sphere": sphere}

    def _row_of(self, cluster: int) -> int:
        row = int(np.searchsorted(self.columns["id"], cluster))
        if row == len(self) or self.columns["id"][row] != cluster:
            raise InputError(f"The catalogue has no cluster {cluster}.")
        return row


def row_count(table: Table) -> int:
    return len(next(iter(table.values())))


def blocks_of(table: Table, size: int, progress: Progress) -> Iterator[Table]:
    """The table in runs of rows; an empty table gives one empty run."""
    count = row_count(table)
    for first in range(0, count or 1, size):
        progress.advance(first / (count or 1))
        yield {name: values[first : first + size] for name, values in table.items()}


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "OU"


def rewrite_text(
    table: Table, pattern: str, replacement: str | Callable[[re.Match[str]], str]
) -> Table:
    """The table with a substitution made in every text column."""
    substitute = re.compile(pattern).sub
    return {
        name: np.array([substitute(replacement, text) for text in values], object)
        if is_text(values)
        else values
        for name, values in table.items()
    }


def table_of_pairs(texts: Mapping[str, str], keys: str, values: str) -> Table:
    return {keys: np.array([*texts], object), values: np.array([*texts.values()], object)}


def joined(tables: list[Table]) -> Table:
    """Tables one below the other. A column that some of them lack is NaN there."""
    names = dict.fromkeys(name for table in tables for name in table)
    filled = [table for table in tables if row_count(table)] or tables[:1]
    return {
        name: np.concatenate(
            [t[name] if name in t else np.full(row_count(t), np.nan) for t in filled]
        )
        for name in names
    }


def renumbered(table: Table, shift: np.ndarray | int) -> Table:
    """Whole trees of clusters, with `shift` added to every column that holds an id."""
    moved = {name: table[name] + shift for name in ("id", "tree_root", "last_sub", "main_leaf")}
    return table | moved | {"parent": np.where(table["parent"] < 0, -1, table["parent"] + shift)}
