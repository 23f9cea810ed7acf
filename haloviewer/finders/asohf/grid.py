"""Density peaks on a hierarchy of grids (section 2.2).

No grid is stored. Each level is a list of blocks of 8^3 cells, anchored to the box, and a block
is filled from the particles about it, searched and forgotten.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.finders.asohf.spheres import ParticleTree
from haloviewer.physics.shells import FEWEST_IN_SPHERE
from haloviewer.physics.walks import ranges_in_cubes
from haloviewer.spatial.grouping import batches, group_sums
from haloviewer.spatial.jit import inline, kernel, lean_kernel
from haloviewer.spatial.kdtree import KDTree
from haloviewer.spatial.periodic import nearest_offset
from haloviewer.spatial.threads import map_chunks

u64 = np.uint64
_BLOCK = 8
_PADDED = _BLOCK + 2
# In cells from a block's middle: the centre of its padding, plus the widest cloud.
_REACH = 0.5 * _BLOCK + 0.5 + 3.0
_BLOCKS_PER_TASK = 256
# Farther from the origin, float64 cannot tell the finest cells apart.
_FARTHEST_BLOCK = 2.0**40
# Neighbouring blocks round the same cell differently, so densities this close count as equal.
_TIE = 1.0 + 1e-7
_OCTANTS = np.array([[i >> 2, i >> 1 & 1, i & 1] for i in range(8)])


@dataclass(frozen=True)
class Peaks:
    """The local maxima of one level, densest first."""

    cell: float
    centre: np.ndarray
    density: np.ndarray


class Spreading(NamedTuple):
    """How the particles, in tree order, are laid on the grids."""

    level: np.ndarray  # int8: the level whose cell is the particle's cloud
    adaptive: np.ndarray  # bool: that level rises as the particle's cell is refined
    order: int
    n_refine: int


def find_peaks(
    cloud: ParticleTree, base_cell: np.ndarray, levels: int, spreading: Spreading, threshold: float
) -> list[Peaks]:
    """The peaks denser than `threshold`, from the base grid to the finest that is needed."""
    found = []
    blocks = _occupied_blocks(cloud, base_cell * _BLOCK)
    for level in range(levels + 1):
        if not len(blocks):
            break
        cloud.progress.stage(f"Finding density peaks, level {level}")
        cell = base_cell / 2**level
        peaks, refined = _search_level(cloud, blocks, level, cell, spreading, threshold)
        peaks[:, :3] = into_box(peaks[:, :3], cloud.tree.period)
        peaks = peaks[np.lexsort((*peaks.T[:3], -peaks[:, 3]))]
        found.append(Peaks(float(cell.max()), peaks[:, :3].copy(), peaks[:, 3]))
        parent, octant = np.nonzero(refined)
        blocks = 2 * blocks[parent] + _OCTANTS[octant]
    return found


def _occupied_blocks(cloud: ParticleTree, side: np.ndarray) -> np.ndarray:
    def some(start: int, stop: int) -> np.ndarray:
        return _blocks_of(cloud.tree.coords, start, stop, side)

    blocks = np.concatenate(map_chunks(some, len(cloud.rows), 1 << 18, cloud.progress))
    blocks = blocks[np.lexsort(blocks.T)]
    return blocks[np.diff(blocks, axis=0, prepend=blocks[:1] - 1).any(axis=1)]


def _search_level(
    cloud: ParticleTree,
    blocks: np.ndarray,
    level: int,
    cell: np.ndarray,
    spreading: Spreading,
    threshold: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (x, y, z, density), and which octants of each block to refine."""
    refined = np.zeros((len(blocks), 8), np.bool_)

    def search(start: int, stop: int) -> np.ndarray:
        middles = into_box((blocks[start:stop] + 0.5) * _BLOCK * cell, cloud.tree.period)
        edges, ranges = ranges_in_cubes(cloud.tree, middles, _REACH * cell.max())
        peaks = []
        for part in batches(group_sums(ranges[:, 1] - ranges[:, 0], edges).astype(np.int64) // 8):
            cloud.progress.check()
            nearby = edges[part.start : part.stop + 1], ranges
            octants = refined[start:stop][part]
            peaks.append(
                _search_blocks(
                    cloud.tree, cloud.mass, spreading, middles[part], *nearby, level, cell, octants
                )
            )
        found = np.concatenate(peaks)
        return found[found[:, 3] > threshold]

    per_task = min(_BLOCKS_PER_TASK, len(blocks) // 16 + 1)
    return np.concatenate(map_chunks(search, len(blocks), per_task, cloud.progress)), refined


@kernel
def _blocks_of(coords: np.ndarray, start: int, stop: int, side: np.ndarray) -> np.ndarray:
    """The blocks that hold these particles, with few repeats."""
    blocks, count = np.empty((stop - start, 3), np.int64), 0
    recent = np.full(4096, -1, np.int64)
    for i in range(start, stop):
        x, y, z = coords[0, i] / side[0], coords[1, i] / side[1], coords[2, i] / side[2]
        if abs(x) + abs(y) + abs(z) < _FARTHEST_BLOCK:
            a, b, c = int(np.floor(x)), int(np.floor(y)), int(np.floor(z))
            key = (a & 15) << 8 | (b & 15) << 4 | c & 15
            seen = recent[key]
            if seen < 0 or blocks[seen, 0] != a or blocks[seen, 1] != b or blocks[seen, 2] != c:
                blocks[count, 0], blocks[count, 1], blocks[count, 2] = a, b, c
                recent[key] = count
                count += 1
    return blocks[:count].copy()


@inline
def _in_cells(tree: KDTree, i: int, axis: int, middle: np.ndarray, per_length: float) -> float:
    """A particle's coordinate in a padded block, whose cell k spans k..k + 1."""
    offset = nearest_offset(tree.coords[axis, i] - middle[axis], tree.period[axis])
    return offset * per_length + 0.5 * _PADDED


@inline
def _weights(x: float, width: float, order: int, out: np.ndarray) -> tuple[int, int]:
    """Fill in a cloud's share of each cell along one axis; returns the cells that it covers."""
    reach = 0.5 * (order + 1) * width
    first, stop = int(max(x - reach + 0.5, 0.0)), int(min(x + reach + 0.5, _PADDED))
    inverse = 1.0 / width
    for k in range(first, stop):
        away = abs(k + 0.5 - x) * inverse
        if order == 1:
            out[k] = (1.0 - away) * inverse
        else:
            out[k] = (0.75 - away * away if away < 0.5 else 0.5 * (1.5 - away) ** 2) * inverse
    return first, stop


@kernel
def _search_blocks(
    tree: KDTree,
    mass: np.ndarray,
    spreading: Spreading,
    middles: np.ndarray,
    edges: np.ndarray,
    ranges: np.ndarray,
    level: int,
    cell: np.ndarray,
    refined: np.ndarray,
) -> np.ndarray:
    # Strict maxima cannot touch, so a block has at most 4^3.
    peaks, found = np.empty((64 * len(middles), 4)), 0
    shape = (_PADDED, _PADDED, _PADDED)
    field, count, crowd = np.empty(shape), np.empty(shape, np.int32), np.empty(shape, np.int32)
    along = np.empty((3, _PADDED))
    for block in range(len(middles)):
        middle, nearby = middles[block], ranges[edges[block] : edges[block + 1]]
        _deposit(tree, mass, spreading, middle, nearby, level, cell, field, count, crowd, along)
        crowded = False
        for a in range(1, _BLOCK + 1):
            for b in range(1, _BLOCK + 1):
                for c in range(1, _BLOCK + 1):
                    if crowd[a, b, c] > spreading.n_refine:
                        refined[block, (a - 1) // 4 * 4 + (b - 1) // 4 * 2 + (c - 1) // 4] = True
                        crowded = True
                    if _is_peak(field, count, a, b, c):
                        for axis, k in enumerate((a, b, c)):
                            peaks[found, axis] = (
                                middle[axis] + (k - 0.5 * (_BLOCK + 1)) * cell[axis]
                            )
                        peaks[found, 3] = field[a, b, c] / (cell[0] * cell[1] * cell[2])
                        found += 1
        if crowded:
            _narrow_clouds(tree, spreading, middle, nearby, level, cell, crowd)
    return peaks[:found]


@inline
def _is_peak(field: np.ndarray, count: np.ndarray, a: int, b: int, c: int) -> bool:
    """A tie goes to the later cell, so that a clump exactly on a cell's face is not lost."""
    here, near = field[a, b, c], 0
    if here <= _TIE * field[a, b, c + 1] or _TIE * here < field[a, b, c - 1]:
        return False
    for k in range(27):
        i, j, m = a - 1 + k // 9, b - 1 + k // 3 % 3, c - 1 + k % 3
        if field[i, j, m] > _TIE * here or (k > 13 and _TIE * field[i, j, m] >= here):
            return False
        near += count[i, j, m]
    return near >= FEWEST_IN_SPHERE


@lean_kernel
def _deposit(
    tree: KDTree,
    mass: np.ndarray,
    spreading: Spreading,
    middle: np.ndarray,
    nearby: np.ndarray,
    level: int,
    cell: np.ndarray,
    field: np.ndarray,
    count: np.ndarray,
    crowd: np.ndarray,
    along: np.ndarray,
) -> None:
    """Fill a block's cells with mass, particles, and those particles that ask for refinement."""
    for a in range(_PADDED):
        for b in range(_PADDED):
            for c in range(_PADDED):
                field[a, b, c] = count[a, b, c] = crowd[a, b, c] = 0
    per_x, per_y, per_z = 1.0 / cell[0], 1.0 / cell[1], 1.0 / cell[2]
    for k in range(len(nearby)):
        for i in range(nearby[k, 0], nearby[k, 1]):
            x = _in_cells(tree, i, 0, middle, per_x)
            y = _in_cells(tree, i, 1, middle, per_y)
            z = _in_cells(tree, i, 2, middle, per_z)
            narrow = spreading.level[i] >= level
            width = 1.0 if narrow else 2.0
            low, high = min(x, min(y, z)), max(x, max(y, z))
            if low <= 0.5 - 1.5 * width or high >= _PADDED - 0.5 + 1.5 * width:
                continue
            if low >= 0.0 and high < _PADDED:
                count[int(x), int(y), int(z)] += 1
                crowd[int(x), int(y), int(z)] += narrow
            a0, a1 = _weights(x, width, spreading.order, along[0])
            b0, b1 = _weights(y, width, spreading.order, along[1])
            c0, c1 = _weights(z, width, spreading.order, along[2])
            for a in range(a0, a1):
                for b in range(b0, b1):
                    share = mass[i] * along[0, u64(a)] * along[1, u64(b)]
                    for c in range(c0, c1):
                        field[u64(a), u64(b), u64(c)] += share * along[2, u64(c)]


@lean_kernel
def _narrow_clouds(
    tree: KDTree,
    spreading: Spreading,
    middle: np.ndarray,
    nearby: np.ndarray,
    level: int,
    cell: np.ndarray,
    crowd: np.ndarray,
) -> None:
    """Other threads read these levels meanwhile, but only to see that they reach `level`."""
    per_x, per_y, per_z = 1.0 / cell[0], 1.0 / cell[1], 1.0 / cell[2]
    for k in range(len(nearby)):
        for i in range(nearby[k, 0], nearby[k, 1]):
            if spreading.adaptive[i] and spreading.level[i] == level:
                x = _in_cells(tree, i, 0, middle, per_x)
                y = _in_cells(tree, i, 1, middle, per_y)
                z = _in_cells(tree, i, 2, middle, per_z)
                own = min(x, min(y, z)) >= 1.0 and max(x, max(y, z)) < _BLOCK + 1
                if own and crowd[int(x), int(y), int(z)] > spreading.n_refine:
                    spreading.level[i] = level + 1
