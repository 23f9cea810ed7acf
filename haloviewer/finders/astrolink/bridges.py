"""Links across the gaps that chance leaves in a thin stream.

A few links for each point hold a cloud together, but a line needs almost as many as a kernel has
points. So a point is also linked to the last point of its kernel, if that lies along its line and
the two would otherwise be joined only at a far lower density.
"""

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.shared.basins import ROW_MASK, Basins, log_density_of
from haloviewer.finders.shared.density import DensityField
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import in_chunks, map_chunks

_FAR_LOWER = 0.08  # in dex for each dimension, which makes a kernel 1.2 times as wide
# The least share of a kernel's extent that must lie along a bridge, times the dimensions squared.
# In few dimensions this keeps parallel streams apart; in many, the shape is mostly noise.
_ALONG = 2.6
_CHUNK = 1 << 16


def with_bridges(
    basins: Basins,
    field: DensityField,
    points: np.ndarray,
    period: np.ndarray,
    scale: np.ndarray,
    progress: Progress,
) -> Basins:
    """The same basins, with a further saddle for each bridge."""
    parent, size = np.arange(basins.total, dtype=np.int32), np.ones(basins.total, np.int32)
    joined_at, basin = np.zeros(basins.total, np.float32), basins.of_point
    for part in in_chunks(len(basins.saddle_keys), 4 * _CHUNK, progress):
        heights = log_density_of(basins.saddle_keys[part])
        _join_basins(basins.saddle_pairs[part], heights, parent, size, joined_at)
    fall = _FAR_LOWER * len(period)

    def share_along(near: np.ndarray, far: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The share of the squared offsets from each near point to others along its bridge."""
        ends = points[field.rows[np.column_stack([far, others])]].astype(np.float64)
        offsets = nearest_image(ends - points[field.rows[near], None], period) * scale
        with np.errstate(all="ignore"):
            offsets /= np.hypot.reduce(offsets[:, :1], axis=2, keepdims=True, initial=0)
            along = np.einsum("gi,gji->gj", offsets[:, 0], offsets[:, 1:]) ** 2
            return np.asarray(along.sum(axis=1) / (offsets[:, 1:] ** 2).sum(axis=(1, 2)))

    def bridges(start: int, stop: int) -> np.ndarray:
        torn = np.empty(stop - start, np.bool_)
        _find_tears(field.farthest, field.log_density, basin, parent, joined_at, fall, start, torn)
        near = start + np.flatnonzero(torn)
        links, far = field.links[near], field.farthest[near]
        # The links show the line on a small scale, and the ends of their kernels on a larger one.
        shares = [share_along(near, far, others) for others in (links, field.farthest[links])]
        return np.asarray(near[np.minimum(*shares) >= min(_ALONG / len(period) ** 2, 0.99)])

    near = np.concatenate(map_chunks(bridges, len(basin), _CHUNK, progress))
    ends = np.array([near, field.farthest[near]])
    keys, (low, high) = basins.keys[ends].max(axis=0), np.sort(~basin[ends], axis=0)
    order = np.argsort(keys)
    keys, pairs = keys[order], (low.astype(np.int64) << 32 | high)[order]
    at = np.searchsorted(basins.saddle_keys, keys)
    return basins._replace(
        saddle_keys=np.insert(basins.saddle_keys, at, keys),
        saddle_pairs=np.insert(basins.saddle_pairs, at, pairs),
    )


@lean_kernel
def _join_basins(
    pairs: np.ndarray,
    heights: np.ndarray,
    parent: np.ndarray,
    size: np.ndarray,
    joined_at: np.ndarray,
) -> None:
    """Paths are not shortened, so that they still tell which basins are joined at any density."""
    for i in range(len(pairs)):
        a, b = pairs[i] >> 32, pairs[i] & ROW_MASK
        while parent[a] != a:
            a = parent[a]
        while parent[b] != b:
            b = parent[b]
        if a != b:
            a, b = (a, b) if size[a] >= size[b] else (b, a)
            parent[b], joined_at[b] = a, heights[i]
            size[a] += size[b]


@lean_kernel
def _find_tears(
    farthest: np.ndarray,
    log_density: np.ndarray,
    basin: np.ndarray,
    parent: np.ndarray,
    joined_at: np.ndarray,
    fall: float,
    start: int,
    torn: np.ndarray,
) -> None:
    for i in range(len(torn)):
        other = farthest[start + i]
        a, b = ~basin[start + i], ~basin[other]
        if a != b:
            level = min(log_density[start + i], log_density[other]) - fall
            while parent[a] != a and joined_at[a] >= level:
                a = parent[a]
            while parent[b] != b and joined_at[b] >= level:
                b = parent[b]
        torn[i] = a != b
