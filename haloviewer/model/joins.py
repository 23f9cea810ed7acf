"""A second table that has been matched with the rows of the first."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np


class JoinedColumn(NamedTuple):
    read: Callable[[], np.ndarray]  # it gives one value for each matched row
    unit: str
    numeric: bool


class JoinCounts(NamedTuple):
    matched: int  # our rows that have a match
    table_rows: int
    unmatched: int  # the table's rows that fit none of ours
    matched_twice: int  # our rows that several of the table's fit
    shared: int  # the table's rows that fit several of ours
    repeated_ids: int = 0  # the ids that the table has more than once, matched or not


@dataclass(frozen=True)
class JoinRecipe:
    """The arguments of `Particles.join`, as JSON values."""

    name: str
    on: tuple[str, ...]  # our column and the table's; empty for a join on the sky
    radius: float  # in arcsec
    path: str  # empty for a table that came from no file
    options: Mapping[str, Any]  # the keywords of `load`
    derived: bool  # whether the columns that `load` adds to the file's own were joined too


@dataclass(frozen=True, eq=False)
class Join:
    recipe: JoinRecipe
    rows: np.ndarray  # our rows that have a match, in ascending order
    columns: Mapping[str, JoinedColumn]  # by their names in the table
    counts: JoinCounts

    @property
    def names(self) -> list[str]:
        """Of the columns that it adds. The first says which rows matched."""
        name = self.recipe.name
        return [name, *(f"{name}_{column}" for column in self.columns)]

    def for_all_rows(self, count: int) -> dict[str, JoinedColumn]:
        """The columns that it adds to a table of `count` rows."""
        matched = JoinedColumn(partial(np.ones, len(self.rows), bool), "", True)
        return {
            name: column._replace(read=partial(spread, column.read, self.rows, count))
            for name, column in zip(self.names, [matched, *self.columns.values()], strict=True)
        }

    def summary(self) -> str:
        counts, on_sky = self.counts, not self.recipe.on
        text = (
            f"Rows with a match: {counts.matched:,}. "
            f"Rows of the second table without one: {counts.unmatched:,} of {counts.table_rows:,}. "
            f"Rows that matched twice or more: {counts.matched_twice:,}"
        )
        if counts.matched_twice:
            text += f", which take the {'nearest' if on_sky else 'first'} match"
        if counts.shared:
            taker = "the nearest takes" if on_sky else "all take"
            text += f". Rows of the second table that fit several: {counts.shared:,}; {taker} them"
        if counts.repeated_ids:
            text += f". Ids that the second table repeats: {counts.repeated_ids:,}"
        return text + "."


def spread(read: Callable[[], np.ndarray], rows: np.ndarray, count: int) -> np.ndarray:
    """The values at `rows`. The other rows get NaN, False, an empty text or a masked integer."""
    values = read()
    kind = values.dtype.kind
    if kind in "iu":
        whole = np.ma.array(np.zeros(count, values.dtype), mask=True)
        whole[rows] = values
        return whole
    missing = {"f": np.nan, "b": False}.get(kind, "")
    filled = np.full(count, missing, values.dtype)
    filled[rows] = np.ma.filled(values, missing)
    return filled
