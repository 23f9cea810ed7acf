"""The basins of a density field and the saddles between them: the parallel part of aggregation.

A point's *key* sorts it: denser first, ties by row. It packs the density above the row.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.density import DensityField
from haloviewer.spatial.chunked import argsorted, taken
from haloviewer.spatial.grouping import edges_of
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import map_chunks

_CHUNK = 1 << 14
_TABLE_BITS = 13
ROW_MASK = 0xFFFFFFFF
u32 = np.uint32


class Basins(NamedTuple):
    """Basins are numbered from the densest peak down."""

    total: int
    keys: np.ndarray  # int64, of every point, in tree order
    of_row: np.ndarray  # int32: each input row's basin
    of_point: np.ndarray  # int32: the same in tree order, with the bits inverted
    saddle_keys: np.ndarray  # ascending: the less dense end of a link between two basins
    saddle_pairs: np.ndarray  # the two basins, packed, the lower number above


def find_basins(field: DensityField, progress: Progress) -> Basins:
    progress.stage("Aggregating")
    count = len(field.rows)
    keys, uphill = np.empty(count, np.int64), np.empty(count, np.int32)
    bits = field.log_density.view(np.int32)
    map_chunks(
        lambda a, b: _pack_keys(bits[a:b], field.rows[a:b], keys[a:b]), count, 8 * _CHUNK, progress
    )

    def step_uphill(start: int, stop: int) -> np.ndarray:
        _step_uphill(field.links, keys, uphill, start, stop)
        return start + np.flatnonzero(uphill[start:stop] == np.arange(start, stop, dtype=np.int32))

    peaks = np.concatenate(map_chunks(step_uphill, count, 4 * _CHUNK, progress))
    # From here on a negative entry is a basin's number, which the points below it inherit.
    uphill[peaks[np.argsort(keys[peaks])]] = ~np.arange(len(peaks), dtype=np.int32)
    of_row = np.empty(count, np.int32)
    map_chunks(lambda a, b: _climb(uphill, field.rows, of_row, a, b), count, 4 * _CHUNK, progress)

    def saddles_of(start: int, stop: int) -> np.ndarray:
        table = np.full((1 << _TABLE_BITS, 2), -1, np.int64)
        found = np.empty(((stop - start) * field.links.shape[1], 2), np.int64)
        return found[: _saddles(field.links, keys, uphill, start, stop, table, found)].copy()

    parts = map_chunks(saddles_of, count, _CHUNK, progress)
    edges = edges_of(np.array([len(part) for part in parts]))
    heights, pairs = np.empty(edges[-1], np.int64), np.empty(edges[-1], np.int64)
    while parts:
        progress.check()
        at = slice(*edges[len(parts) - 1 : len(parts) + 1])
        heights[at], pairs[at] = parts.pop().T
    order = argsorted(heights, progress)
    heights = taken(heights, order, progress)
    return Basins(len(peaks), keys, of_row, uphill, heights, taken(pairs, order, progress))


def log_density_of(keys: np.ndarray) -> np.ndarray:
    ordered = (~(keys >> 32)).astype(np.int32)
    return (ordered ^ ((ordered >> 31) & 0x7FFFFFFF)).view(np.float32)


@lean_kernel
def _pack_keys(bits: np.ndarray, rows: np.ndarray, keys: np.ndarray) -> None:
    for i in range(len(keys)):
        # Flipping a negative float's bits makes floats sort as integers.
        ordered = bits[i] ^ ((bits[i] >> 31) & 0x7FFFFFFF)
        keys[i] = (~np.int64(ordered) << 32) | rows[i]


@lean_kernel
def _step_uphill(
    links: np.ndarray, keys: np.ndarray, uphill: np.ndarray, start: int, stop: int
) -> None:
    """Each point's nearest denser neighbour, or itself."""
    for signed in range(start, stop):
        point = u32(signed)
        best = point
        for j in range(links.shape[1]):
            other = u32(links[point, u32(links.shape[1] - 1 - j)])
            best ^= (best ^ other) & u32(-np.int32(keys[other] < keys[point]))
        uphill[point] = best


@lean_kernel
def _climb(uphill: np.ndarray, rows: np.ndarray, of_row: np.ndarray, start: int, stop: int) -> None:
    """Threads may meet on one path, but then they write the same number."""
    for point in range(start, stop):
        top = uphill[point]
        while top >= 0:
            top = uphill[u32(top)]
        at = point
        while at >= 0:
            following = uphill[u32(at)]
            uphill[u32(at)] = top
            at = following
    for point in range(start, stop):
        of_row[u32(rows[point])] = ~uphill[point]


@lean_kernel
def _saddles(
    links: np.ndarray,
    keys: np.ndarray,
    basin: np.ndarray,
    start: int,
    stop: int,
    table: np.ndarray,
    found: np.ndarray,
) -> int:
    """Links between basins. A small hash table weeds out most of the lower ones of each pair."""
    crossing = u32(0)
    for signed in range(start, stop):
        point = u32(signed)
        for j in range(links.shape[1]):
            other = u32(links[point, j])
            a, b = np.int64(~basin[point]), np.int64(~basin[other])
            found[crossing, 0] = max(keys[point], keys[other])
            found[crossing, 1] = (min(a, b) << 32) | max(a, b)
            crossing = u32(crossing + u32(a != b))
    kept = 0
    for i in range(crossing):
        key, pair = found[i, 0], found[i, 1]
        cell = (np.uint64(pair) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - _TABLE_BITS)
        if table[cell, 1] >= 0 and table[cell, 1] != pair:
            found[kept, 0], found[kept, 1] = table[cell, 0], table[cell, 1]
            kept += 1
        table[cell, 0] = min(key, table[cell, 0]) if table[cell, 1] == pair else key
        table[cell, 1] = pair
    for i in range(len(table)):
        if table[i, 1] >= 0:
            found[kept, 0], found[kept, 1] = table[i, 0], table[i, 1]
            kept += 1
    return kept
