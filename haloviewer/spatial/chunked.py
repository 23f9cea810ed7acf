"""numpy's operations on all particles, in chunks, with a check for cancellation after each.

On ten million items a single gather or sort takes a large part of a second.
"""

from collections.abc import Callable

import numpy as np

from haloviewer.base.progress import Muted, Progress
from haloviewer.spatial.grouping import group_by
from haloviewer.spatial.threads import in_chunks, map_chunks, map_threads

CHUNK = 1 << 18
_SORTED_AT_ONCE = 1 << 20


def taken(values: np.ndarray, indices: np.ndarray, progress: Progress) -> np.ndarray:
    """`values[indices]`, on all threads."""

    def take(at: np.ndarray) -> np.ndarray:
        # `take` is the faster, but would first copy an array that is not contiguous.
        return values.take(at, axis=0) if values.flags.c_contiguous else values[at]

    if len(indices) <= CHUNK:
        return take(indices)
    result = np.empty((len(indices), *values.shape[1:]), values.dtype)
    map_chunks(
        lambda a, b: np.copyto(result[a:b], take(indices[a:b])), len(result), CHUNK, Muted(progress)
    )
    return result


def zeroed(shape: int | tuple[int, ...], dtype: type, progress: Progress) -> np.ndarray:
    """`np.zeros` for scattered writes, whose first few would wait for all its pages to be made."""
    result: np.ndarray = np.empty(shape, dtype)
    flat = result.reshape(-1)
    map_chunks(lambda a, b: flat[a:b].fill(0), len(flat), 4 * CHUNK, Muted(progress))
    return result


def summed(term: Callable[[slice], np.ndarray], count: int, progress: Progress) -> np.ndarray:
    """The sum of `term(part)` over the parts of `0..count`."""
    return np.asarray(sum(term(part) for part in in_chunks(count, CHUNK, progress)))


def argsorted(values: np.ndarray, progress: Progress) -> np.ndarray:
    """An unstable `np.argsort`. Many values are first shared out into ranges, by a sample."""
    if len(values) <= _SORTED_AT_ONCE:
        return np.argsort(values)
    limits = np.sort(values[:: CHUNK // 64])[64::64]
    bucket, quiet = np.empty(len(values), np.int32), Muted(progress)

    def share_out(start: int, stop: int) -> None:
        bucket[start:stop] = np.searchsorted(limits, values[start:stop])

    def sort(part: np.ndarray) -> None:
        part[:] = part.take(np.argsort(values[part]))

    map_chunks(share_out, len(values), CHUNK, quiet)
    order, edges = group_by(bucket, len(limits) + 1, progress)
    map_threads(sort, np.split(order, edges[1:-1]), quiet)
    return order


def sort_in_place(values: np.ndarray, progress: Progress) -> None:
    """Halved until the parts are small, which then sort on all threads."""

    def halve(part: np.ndarray) -> list[np.ndarray]:
        part.partition(len(part) // 2)
        return np.split(part, [len(part) // 2])

    parts, quiet = [values], Muted(progress)
    while len(parts[0]) > (CHUNK if len(parts) == 1 else 4 * _SORTED_AT_ONCE):
        parts = [half for halves in map_threads(halve, parts, quiet) for half in halves]
    map_threads(np.ndarray.sort, parts, quiet)
