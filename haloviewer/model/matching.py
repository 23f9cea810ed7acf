"""Finding the rows that have given ids."""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress

_CHUNK = 1 << 20


class SortedIds(NamedTuple):
    """Ids in ascending order. Keep one to look ids up in the same table many times."""

    ids: np.ndarray
    rows: np.ndarray | None = None  # the row of each; None if the table itself is in this order

    @classmethod
    def of(cls, ids: np.ndarray) -> "SortedIds":
        """Masked ids are left out."""
        values = np.ma.getdata(ids)
        rows = np.argsort(values)
        if np.ma.is_masked(ids):
            rows = rows[~np.ma.getmaskarray(ids)[rows]]
        return cls(values[rows], rows)


def match_ids(
    wanted: np.ndarray, among: np.ndarray | SortedIds, progress: Progress | None = None
) -> np.ndarray:
    """For each wanted id, the row of `among` that has it, or -1, in the shape of `wanted`.

    A masked id matches nothing. If several rows have an id, one of them is given.
    """
    ids, rows = among if isinstance(among, SortedIds) else SortedIds.of(among)
    values = np.ma.getdata(wanted).ravel()
    found = np.full(len(values), -1, np.int64)
    for first in range(0, len(values) if len(ids) else 0, _CHUNK):
        if progress:
            progress.check()
        part = sought = values[first : first + _CHUNK]
        if part.dtype.kind in "iu" and ids.dtype.kind in "iu":
            # numpy would search for int64 among uint64 as floats, which round long ids.
            sought = part.astype(ids.dtype, copy=False)
        at = np.searchsorted(ids[:-1], sought)
        found[first : first + _CHUNK] = np.where(
            ids[at] == part, at if rows is None else rows[at], -1
        )
    if np.ma.is_masked(wanted):
        found[np.ma.getmaskarray(wanted).ravel()] = -1
    return found.reshape(np.shape(wanted))
