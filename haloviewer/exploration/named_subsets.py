"""Subsets that the user has kept under a name. Each is a column of true and false.

They belong to the exploration, and so are given to the particles of every run and snapshot.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from haloviewer.analysis.trees.merger_links import tracking_ids
from haloviewer.base.errors import InputError
from haloviewer.model.particles import Column, Computed, Particles
from haloviewer.render.colour.palette import FAMILIES


class RowNumbering(NamedTuple):
    """Two loads number the rows of a file alike if these agree."""

    path: str
    table: str
    types: tuple[str, ...]

    @classmethod
    def of(cls, particles: Particles) -> RowNumbering:
        source, types = particles.meta.source, tuple(particles.meta.types)
        if source is None:
            return cls("", "", types)
        return cls(source.path, str(source.options.get("table", "")), types)


@dataclass(frozen=True, eq=False)
class KeptRows:
    """They are found by row number in their own file, where ids may repeat, and else by id."""

    numbering: RowNumbering
    file_rows: np.ndarray
    ids: np.ndarray  # empty if the data have none

    @classmethod
    def of(cls, particles: Particles, rows: np.ndarray) -> KeptRows:
        """`rows` are row numbers or a mask. This may read the ids from the file."""
        ids = _ids(particles)
        known = np.empty(0, np.int64) if ids is None else np.ma.compressed(ids[rows])
        return cls(RowNumbering.of(particles), _file_rows(particles)[rows], known)

    def mask(self, particles: Particles) -> np.ndarray:
        if RowNumbering.of(particles) == self.numbering:
            return np.isin(_file_rows(particles), self.file_rows)
        ids = _ids(particles)
        if ids is None or ids.dtype.kind != self.ids.dtype.kind:
            return np.zeros(len(particles), bool)
        return _is_in(np.ma.getdata(ids), self.ids) & ~np.ma.getmaskarray(ids)

    def edited(self, particles: Particles, rows: np.ndarray, add: bool) -> KeptRows:
        """With these rows added or removed. Members that are not loaded here stay members."""
        mask = self.mask(particles)
        before = KeptRows.of(particles, mask)
        mask[rows] = add
        after = KeptRows.of(particles, mask)
        file_rows, ids = after.file_rows, after.ids
        if len(absent := _without(self.ids, before.ids)):
            ids = np.concatenate([ids, absent]) if len(ids) else absent
        if after.numbering == self.numbering:
            file_rows = np.append(file_rows, _without(self.file_rows, before.file_rows))
        elif not len(self.ids) and len(self.file_rows):
            raise InputError("This subset has no ids, so edit it in the data that it came from.")
        return KeptRows(after.numbering, file_rows, ids)

    @cached_property
    def column(self) -> Column:
        """One object for all particles, by which a run knows that its input is unchanged."""
        return Column(Computed(self.mask))


@dataclass(frozen=True)
class NamedSubset:
    name: str
    rows: KeptRows
    hue: int  # one of the palette's families


Subsets = tuple[NamedSubset, ...]
_subsets: WeakKeyDictionary[Particles, Subsets] = WeakKeyDictionary()


def subsets_of(particles: Particles) -> Subsets:
    """Without those whose names a script has since given another meaning."""
    return tuple(
        each
        for each in _subsets.get(particles, ())
        if particles.given.get(each.name, each.rows.column) is each.rows.column
        and each.name not in particles.definitions
    )


def give_subsets(particles: Particles, subsets: Subsets) -> None:
    """In place of those that the particles had. A column of their own keeps its name."""
    earlier = subsets_of(particles)
    if earlier == subsets:
        return
    columns = [each.rows.column for each in earlier]
    given = {n: c for n, c in particles.given.items() if not any(c is each for each in columns)}
    own = particles.columns.keys() - particles.given.keys() - particles.measured
    _subsets[particles] = subsets
    particles.set_given(given | {s.name: s.rows.column for s in subsets if s.name not in own})


def with_defined_masks(particles: Particles) -> Subsets:
    """Their subsets, and one for each array of true and false that a script has defined."""
    subsets = list(subsets_of(particles))
    for name, column in particles.given.items():
        if isinstance(column.values, np.ndarray) and column.values.dtype == bool:
            rows = KeptRows.of(particles, column.values)
            subsets.append(NamedSubset(name, rows, next_hue(subsets)))
    return tuple(subsets)


def hues_by_name(particles: Particles, subsets: Subsets) -> dict[str, int]:
    """All that is listed and can be drawn: the matched rows of each join, then these subsets."""
    joined = {name: (-1 - number) % FAMILIES for number, name in enumerate(particles.joins)}
    return joined | {each.name: each.hue for each in subsets}


def next_hue(subsets: Sequence[NamedSubset]) -> int:
    """The first of those that are used least."""
    return min(range(FAMILIES), key=[each.hue for each in subsets].count)


def _without(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return values[~_is_in(values, others)] if len(others) else values


def _is_in(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Arrow hashes where numpy would sort, which is several times faster for long ids."""
    import pyarrow
    from pyarrow import compute

    found = compute.is_in(pyarrow.array(values), value_set=pyarrow.array(others))
    return np.array(found.to_numpy(zero_copy_only=False))


def _file_rows(particles: Particles) -> np.ndarray:
    return particles["file_row"] if "file_row" in particles.columns else np.arange(len(particles))


def _ids(particles: Particles) -> np.ndarray | None:
    if "id" not in particles.columns:
        return None
    with suppress(InputError):
        return tracking_ids(particles)
    ids = particles.ids  # they repeat, have missing values, or are text
    return ids.astype({"i": np.int64, "u": np.int64, "f": float}.get(ids.dtype.kind, str))
