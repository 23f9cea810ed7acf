"""The CPU rasteriser: how many particles fall in each pixel, and which of them gives its colour."""

from typing import NamedTuple

import numpy as np

from haloviewer.model import index_ranges
from haloviewer.render.raster.cloud import Cloud
from haloviewer.spatial.jit import inline, lean_kernel

u64 = np.uint64


class Raster(NamedTuple):
    counts: np.ndarray  # (height, width) float32
    owner: np.ndarray  # int32: a sorted index, where the count is not zero


def rasterise(
    cloud: Cloud, projection: np.ndarray, width: int, height: int, shown: np.ndarray, stride: int
) -> Raster:
    """Draw every `stride`-th particle of the index ranges `shown`."""
    count = np.zeros((height, width), np.float32)
    best = np.zeros((height, width), np.int64)
    _rasterise(cloud.points, cloud.points.view(np.int32), projection, shown, stride, count, best)
    return Raster(count, best.astype(np.int32))


def ranges_under(
    cloud: Cloud, projection: np.ndarray, stencil: np.ndarray, shown: np.ndarray
) -> np.ndarray:
    """The index ranges of those `shown` particles that fall where a picture-sized mask is true."""
    inside = np.zeros(len(cloud.points), bool)
    _mark_under(cloud.points, projection, shown, stencil, inside)
    return index_ranges.from_mask(inside)


@inline
def pixel_of(points: np.ndarray, index: np.uint64, m: np.ndarray) -> tuple[float, float]:
    x, y, z = points[index, 0], points[index, 1], points[index, 2]
    return (
        m[0, 0] * x + m[0, 1] * y + m[0, 2] * z + m[0, 3],
        m[1, 0] * x + m[1, 1] * y + m[1, 2] * z + m[1, 3],
    )


@inline
def in_slab(points: np.ndarray, index: np.uint64, m: np.ndarray) -> bool:
    x, y, z = points[index, 0], points[index, 1], points[index, 2]
    return bool(abs(m[2, 0] * x + m[2, 1] * y + m[2, 2] * z + m[2, 3]) <= np.float32(1))


@lean_kernel
def _rasterise(
    points: np.ndarray,
    bits: np.ndarray,
    projection: np.ndarray,
    shown: np.ndarray,
    stride: int,
    count: np.ndarray,
    best: np.ndarray,
) -> None:
    height, width = np.float32(count.shape[0]), np.float32(count.shape[1])
    skip = 0
    for pair in range(0, len(shown), 2):
        index = shown[pair] + skip
        while index < shown[pair + 1]:
            across, down = pixel_of(points, u64(index), projection)
            inside = (across >= 0) & (across < width) & (down >= 0) & (down < height)
            if inside & in_slab(points, u64(index), projection):
                row, column = np.uint32(down), np.uint32(across)
                count[row, column] += np.float32(1)
                # A positive float's bits sort as it does, so one maximum keeps rank and index.
                best[row, column] = max(
                    best[row, column], np.int64(bits[u64(index), 3]) << 32 | index
                )
            index += stride
        skip = index - shown[pair + 1]


@lean_kernel
def _mark_under(
    points: np.ndarray,
    projection: np.ndarray,
    shown: np.ndarray,
    stencil: np.ndarray,
    inside: np.ndarray,
) -> None:
    for pair in range(0, len(shown), 2):
        for index in range(shown[pair], shown[pair + 1]):
            across, down = pixel_of(points, u64(index), projection)
            if 0 <= across < stencil.shape[1] and 0 <= down < stencil.shape[0]:
                inside[index] = stencil[int(down), int(across)] & in_slab(
                    points, u64(index), projection
                )
