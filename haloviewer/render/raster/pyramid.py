"""Spreading particles at a cost that does not grow with their size.

A particle is put on the two grids whose cells are nearest to its width; each grid's cells are twice
as wide as the last one's. Interpolating the grids down to the pixels then spreads it into a bell
of the right variance, and keeps its mass.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.render.raster.cloud import Cloud
from haloviewer.render.raster.raster import in_slab, pixel_of
from haloviewer.spatial.jit import inline, lean_kernel
from haloviewer.spatial.threads import map_chunks

LEVELS = 15
MARGIN = 4  # cells around each grid: as far as the interpolation reaches
# In pixels squared, a particle on level L gets the variance 0.75 * 4**L - 7/12.
_VARIANCE_FACTOR, _VARIANCE_OFFSET = 0.75, 7 / 12
# A particle's lot comes from its index's two low bytes, in numbers that a shader holds exactly.
LOTS, LOT_FACTORS = 32749, (20240, 7057)
_BETWEEN_CHECKS, _MOST_PARTS = 1 << 21, 6
_FEWEST_IN_PART = 500_000
f32, u32, u64 = np.float32, np.uint32, np.uint64


class Pyramid:
    """Where the grids of a picture lie in one flat array, the finest first."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        # The eye sees less detail in colour than in light, and recolouring has to be quick.
        self.tint_level = 1 if width * height < 1_500_000 else 2
        cells = -(-np.array([height, width]) // 2 ** np.arange(LEVELS)[:, None]) + 2 * MARGIN
        self.shapes = np.ascontiguousarray(cells, np.int64)
        self.starts = np.append(0, np.cumsum(cells.prod(axis=1)))

    def size(self, finest: int = 0) -> int:
        return int(self.starts[-1] - self.starts[finest])

    def soften(self, flat: np.ndarray, levels: range, share: float, finest: int = 0) -> None:
        """In place, give a cell's neighbours on each side this share of it, but for the rims."""
        starts, rows = self.starts - self.starts[finest], np.empty((2, self.shapes[0, 1]), f32)
        _soften(flat, starts, self.shapes, levels.start, levels.stop, share, rows)

    def collapse(self, flat: np.ndarray, finest: int = 0) -> np.ndarray:
        """Add all levels into the `finest`, with which `flat` begins. It keeps its margin."""
        starts, row = self.starts - self.starts[finest], np.empty(self.shapes[0, 1], f32)
        _collapse(flat, starts, self.shapes, finest, row)
        return flat[: starts[finest + 1]].reshape(self.shapes[finest])


class Deposit(NamedTuple):
    """What a rasteriser gives for a smooth picture, as flat pyramids."""

    density: np.ndarray  # float32: weight per pixel
    claim: np.ndarray  # float32, from the tint's level on: a cell's say in the colour
    owner: np.ndarray  # int32, likewise: one of its particles, where the claim is not zero


def shares_of(widths: np.ndarray, tint_level: int) -> np.ndarray:
    """A float32 row for each width in pixels.

    It holds the lower of two levels, the densities that a unit weight adds to that and to the
    next, the level of its colour, and its claim there.
    """
    reach = np.clip((np.minimum(widths, 1e9) ** 2 + _VARIANCE_OFFSET) / _VARIANCE_FACTOR, 1, None)
    level = np.minimum(np.floor(np.log2(reach) / 2), LEVELS - 2)
    excess = reach / 4**level
    upper = np.minimum((excess - 1) / 3, 1)
    # What is wider than the coarsest grid is far wider than the picture, and only gets fainter.
    lower, higher = (1 - upper) / 4**level, upper / 4**level / np.maximum(excess, 4)
    tinted = np.maximum(level, tint_level)
    # Dense particles claim more than their mass, or a subhalo would drown in its host's colour.
    claim = 4**-tinted / np.sqrt(np.clip(widths, 0.3, 1e9))
    return np.column_stack([level, lower, higher, tinted, claim]).astype(f32)


def deposit(
    cloud: Cloud,
    projection: np.ndarray,
    pyramid: Pyramid,
    sizes: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    shown: np.ndarray,
    stride: int,
    progress: Progress,
) -> Deposit:
    """Every `stride`-th particle of the index ranges `shown`. A lone weight is that of all."""
    tinted, count = pyramid.size(pyramid.tint_level), len(cloud.points)
    grids = np.column_stack([pyramid.starts[:-1], pyramid.shapes])
    layout = shares, grids, (0.5 ** np.arange(LEVELS)).astype(f32)

    def deposit_part(first: int, last: int) -> tuple[np.ndarray, ...]:
        sums = np.zeros(pyramid.size(), f32), np.zeros(tinted, f32), np.zeros(tinted, np.int64)
        for start in range(first, last, step := _BETWEEN_CHECKS * stride):
            if start > first:
                progress.check()
            part = index_ranges.single(start, min(start + step, last))
            part = index_ranges.intersection(shown, part)
            _deposit(cloud.points, sizes, weights, projection, part, stride, *layout, *sums)
        return sums

    # Each part needs grids of its own, which only many particles are worth.
    parts = min(
        index_ranges.size(shown) // stride // max(pyramid.size(), _FEWEST_IN_PART), _MOST_PARTS
    )
    (density, claim, best), *others = map_chunks(deposit_part, count, -(-count // max(parts, 1)))
    for other in others:
        density += other[0]
        claim += other[1]
        np.maximum(best, other[2], out=best)
    return Deposit(density, claim, best.astype(np.int32))


@inline
def _share_out(
    density: np.ndarray,
    grids: np.ndarray,
    level: np.uint32,
    across: float,
    down: float,
    amount: float,
) -> None:
    """Between the four nearest cells."""
    x, y, width = f32(across) + f32(MARGIN - 0.5), f32(down) + f32(MARGIN - 0.5), grids[level, 2]
    if (x >= 0) & (x < f32(width - 1)) & (y >= 0) & (y < f32(grids[level, 1] - 1)):
        column, row = np.int32(x), np.int32(y)
        right, below = x - f32(column), (y - f32(row)) * amount
        cell, above = u64(grids[level, 0] + row * width + column), amount - below
        density[cell] += above - above * right
        density[cell + u64(1)] += above * right
        density[cell + u64(width)] += below - below * right
        density[cell + u64(width + 1)] += below * right


@lean_kernel
def _deposit(
    points: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    projection: np.ndarray,
    shown: np.ndarray,
    stride: int,
    shares: np.ndarray,
    grids: np.ndarray,
    per_pixel: np.ndarray,
    density: np.ndarray,
    claim: np.ndarray,
    best: np.ndarray,
) -> None:
    skip, varied, untinted = 0, u64(len(weights) > 1), len(density) - len(claim)
    for pair in range(0, len(shown), 2):
        index = shown[pair] + skip
        while index < shown[pair + 1]:
            i = u64(index)
            index += stride
            if not in_slab(points, i, projection):
                continue
            across, down = pixel_of(points, i, projection)
            size, weight = sizes[i], weights[i * varied]
            for step in range(1 + (shares[size, 2] > 0)):
                level = u32(u32(shares[size, 0]) + step)
                x, y = across * per_pixel[level], down * per_pixel[level]
                _share_out(density, grids, level, x, y, weight * shares[size, 1 + step])
            level = u32(shares[size, 3])
            x, y = across * per_pixel[level] + f32(MARGIN), down * per_pixel[level] + f32(MARGIN)
            if (x >= 0) & (x < f32(grids[level, 2])) & (y >= 0) & (y < f32(grids[level, 1])):
                cell = u64(grids[level, 0] - untinted + np.int32(y) * grids[level, 2] + np.int32(x))
                claim[cell] += weight * shares[size, 4]
                # Any one of a cell's particles, so that on average the colours mix by their shares.
                lot = u32(
                    (i & u64(255)) * u64(LOT_FACTORS[0])
                    + (i >> u64(8) & u64(255)) * u64(LOT_FACTORS[1])
                ) % u32(LOTS)
                best[cell] = max(best[cell], np.int64(lot) << 32 | np.int64(i))
        skip = index - shown[pair + 1]


@lean_kernel
def _collapse(
    flat: np.ndarray, starts: np.ndarray, shapes: np.ndarray, finest: int, row: np.ndarray
) -> None:
    """Each grid is doubled with the binomial filter of eight taps, and added to the next finer."""
    a, b, c, d = f32(1 / 64), f32(21 / 64), f32(35 / 64), f32(7 / 64)
    for level in range(LEVELS - 2, finest - 1, -1):
        width, coarse = shapes[level, 1], u64(shapes[level + 1, 1])
        for y in range(shapes[level, 0]):
            p, q, r, s = (d, c, b, a) if y & 1 else (a, b, c, d)
            source = flat[starts[level + 1] + (y + 1) // 2 * shapes[level + 1, 1] :]
            for x in range(coarse):
                row[x] = (p * source[x] + q * source[x + coarse]) + (
                    r * source[x + u64(2) * coarse] + s * source[x + u64(3) * coarse]
                )
            target = flat[starts[level] + y * width :]
            for x in range(u64(width // 2)):
                middle = row[x + u64(1)], row[x + u64(2)], row[x + u64(3)]
                target[u64(2) * x] += a * row[x] + b * middle[0] + c * middle[1] + d * middle[2]
                target[u64(2) * x + u64(1)] += (
                    d * middle[0] + c * middle[1] + b * middle[2] + a * row[x + u64(4)]
                )


@lean_kernel
def _soften(
    flat: np.ndarray,
    starts: np.ndarray,
    shapes: np.ndarray,
    first: int,
    last: int,
    share: float,
    rows: np.ndarray,
) -> None:
    above, mixed, side, middle = rows[0], rows[1], f32(share), f32(1 - 2 * share)
    for level in range(first, last):
        grid, width = flat[starts[level] :], shapes[level, 1]
        for x in range(u64(width)):
            above[x] = grid[x]
        for y in range(1, shapes[level, 0] - 1):
            here, below = grid[y * width :], grid[(y + 1) * width :]
            for x in range(u64(width)):
                mixed[x] = middle * here[x] + side * (above[x] + below[x])
                above[x] = here[x]
            for x in range(u64(width - 2)):
                sides = mixed[x] + mixed[x + u64(2)]
                here[x + u64(1)] = middle * mixed[x + u64(1)] + side * sides
