"""Which row of a second table belongs to each of ours, by id or by the place on the sky."""

from typing import Any, NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import directions
from haloviewer.base.progress import Progress
from haloviewer.model.joins import JoinCounts
from haloviewer.model.matching import SortedIds, match_ids
from haloviewer.readers.files.contents import as_strings
from haloviewer.readers.files.ids import exact_ids, whole_numbers

_CHUNK = 1 << 18
_ARCSEC = np.radians(1 / 3600)
_HASH_BITS = 26
_HASH_FACTORS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93], np.uint64)

Angles = tuple[np.ndarray, np.ndarray]  # longitudes and latitudes, in degrees


class RowMatches(NamedTuple):
    ours: np.ndarray  # in ascending order
    theirs: np.ndarray
    counts: JoinCounts
    separation: np.ndarray | None = None  # in arcsec


def comparable_ids(values: np.ndarray, title: str, as_numbers: bool) -> np.ndarray:
    """Integers or stripped text, masked where missing. `title` names the column in a refusal."""
    if values.ndim > 1:
        raise InputError(f"{title} has several numbers a row, so it cannot serve as ids.")
    if values.dtype.kind == "f":
        exact_below = 2.0 ** (np.finfo(values.dtype).nmant + 1)
        if (np.abs(np.ma.filled(values, 0)) >= exact_below).any():
            raise InputError(
                f"{title} holds floats, which have rounded the last digits of its ids. Save it "
                "again from its source as integers or text, or join on the sky."
            )
        if (whole := whole_numbers(values)) is None:
            raise InputError(f"{title} has fractions, so it cannot serve as ids.")
        return whole
    if values.dtype.kind in "biu":
        return values
    if not as_numbers:
        texts = np.strings.strip(as_strings(values))
        return np.ma.array(texts, mask=texts == "")
    try:
        return exact_ids(values)
    except InputError:
        raise InputError(f"{title} holds text, but the other column holds numbers.") from None


def match_by_id(ours: np.ndarray, theirs: np.ndarray, progress: Progress) -> RowMatches:
    """If the second table repeats an id, the first row that has it is taken."""
    known = np.flatnonzero(~np.ma.getmaskarray(theirs))
    ids, first, repeats = np.unique(
        np.ma.getdata(theirs)[known], return_index=True, return_counts=True
    )
    found = np.empty(len(ours), np.int64)
    for start in range(0, len(ours), _CHUNK):
        progress.advance(start / len(ours))
        part = ours[start : start + _CHUNK]
        # Ids that are looked up in ascending order find the table in the processor's cache.
        order = np.argsort(np.ma.getdata(part))
        found[start + order] = match_ids(part[order], SortedIds(ids))
    rows = np.flatnonzero(found >= 0)
    found = found[rows]
    takers = np.bincount(found, minlength=len(ids))
    counts = (
        len(rows),
        len(theirs),
        len(theirs) - repeats[takers > 0].sum(),
        np.count_nonzero(repeats[found] > 1),
        repeats[takers > 1].sum(),
        np.count_nonzero(repeats > 1),
    )
    return RowMatches(rows, known[first[found]], JoinCounts(*map(int, counts)))


def match_on_sky(ours: Angles, theirs: Angles, radius: float, progress: Progress) -> RowMatches:
    """Each of our rows takes the nearest within `radius` arcsec, unless another is nearer to it."""
    from scipy.spatial import KDTree

    chord = 2 * np.sin(radius * _ARCSEC / 2)
    known, points = _unit_vectors(theirs, slice(None))
    tree = KDTree(points, balanced_tree=False)
    cells = _OccupiedCells(points, chord, progress)
    parts = [(np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2), np.int64))]
    for start in range(0, len(ours[0]), _CHUNK):
        progress.advance(start / len(ours[0]))
        rows, vectors = _unit_vectors(ours, slice(start, start + _CHUNK))
        near = cells.hold(vectors)
        chords, found = tree.query(vectors[near], 2, distance_upper_bound=chord, workers=-1)
        within = np.isfinite(chords[:, 0])
        parts.append((start + rows[near][within], chords[within], found[within]))
    rows, chords, found = (np.concatenate(each) for each in zip(*parts, strict=True))
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, found[:, 0], chords[:, 0])
    kept = chords[:, 0] == nearest[found[:, 0]]
    # The tree gives the index len(points) where there is no second match.
    fits = np.bincount(found.ravel(), minlength=len(points) + 1)[:-1]
    counts: tuple[Any, ...] = (
        np.count_nonzero(kept),
        len(theirs[0]),
        len(theirs[0]) - np.count_nonzero(fits),
        np.count_nonzero(np.isfinite(chords[kept, 1])),
        np.count_nonzero(fits > 1),
    )
    separation = 2 * np.arcsin(chords[kept, 0] / 2) / _ARCSEC
    return RowMatches(rows[kept], known[found[kept, 0]], JoinCounts(*map(int, counts)), separation)


def _unit_vectors(angles: Angles, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Which of these rows have a place on the sky, and their directions."""
    longitude, latitude = (np.radians(each[rows], dtype=np.float64) for each in angles)
    known = np.flatnonzero(np.isfinite(longitude) & np.isfinite(latitude))
    return known, directions(longitude[known], latitude[known])


class _OccupiedCells:
    """A hashed grid of the cells within `reach` of some points. It spares most walks of a tree."""

    def __init__(self, points: np.ndarray, reach: float, progress: Progress) -> None:
        reach = 1.01 * reach + 1e-15  # to allow for rounding
        self._side = 8 * reach
        self._occupied = np.zeros(1 << _HASH_BITS, bool)
        for corner in np.ndindex(2, 2, 2):
            progress.check()
            self._occupied[self._cells(points + reach * (2 * np.array(corner) - 1))] = True

    def hold(self, points: np.ndarray) -> np.ndarray:
        return self._occupied[self._cells(points)]

    def _cells(self, points: np.ndarray) -> np.ndarray:
        indices = np.floor(points / self._side).astype(np.int64).view(np.uint64)
        return (indices @ _HASH_FACTORS) >> np.uint64(64 - _HASH_BITS)
