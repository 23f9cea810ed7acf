"""The medians of many overlapping ranges of one array, in time linear in both."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import map_chunks

_BITS = 32
_SIGN = np.int32(-(2**31))


def range_medians(
    values: np.ndarray, start: np.ndarray, stop: np.ndarray, progress: Progress
) -> np.ndarray:
    """The upper median of each `values[start:stop]`, in single precision.

    The medians' bits are settled from the top, as in a wavelet matrix: the values are split by
    each bit in turn, and every range follows its median into one of the halves.
    """
    codes = np.empty(len(values), np.int32)

    def encode(first: int, last: int) -> None:
        progress.check()
        # Read as unsigned, these sort as the floats do.
        bits = values[first:last].astype(np.float32).view(np.int32)
        codes[first:last] = bits ^ (bits >> 31 | _SIGN)

    map_chunks(encode, len(values), 1 << 16)
    spare, zeros_before = np.empty_like(codes), np.empty(len(codes) + 1, np.int32)
    queries = np.column_stack([start, stop, (stop - start) // 2]).astype(np.int32)
    for bit in reversed(range(_BITS)):
        progress.advance(1 - bit / _BITS)
        _split(codes, bit, spare, zeros_before, queries)
        codes, spare = spare, codes
    found = codes[queries[:, 0]]
    return np.asarray((found ^ (~found >> 31 | _SIGN)).view(np.float32), np.float64)


@lean_kernel
def _split(
    codes: np.ndarray, bit: int, out: np.ndarray, zeros_before: np.ndarray, queries: np.ndarray
) -> None:
    zeros = 0
    for i in range(len(codes)):
        zeros_before[i] = zeros
        zeros += 1 - (codes[i] >> bit & 1)
    zeros_before[len(codes)] = zeros
    for i in range(len(codes)):
        before = zeros_before[i]
        out[np.uint64(before + (codes[i] >> bit & 1) * (zeros + i - 2 * before))] = codes[i]
    for q in range(len(queries)):
        start, stop, rank = queries[q, 0], queries[q, 1], queries[q, 2]
        low, high = zeros_before[np.uint32(start)], zeros_before[np.uint32(stop)]
        one = rank >= high - low
        queries[q, 0] = low + one * (zeros + start - 2 * low)
        queries[q, 1] = high + one * (zeros + stop - 2 * high)
        queries[q, 2] = rank - one * (high - low)
