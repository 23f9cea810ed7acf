"""The PCA transformation, which gives every principal component unit variance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.shared.density import unit_variance_scale
from haloviewer.spatial.chunked import CHUNK, summed
from haloviewer.spatial.grouping import spread
from haloviewer.spatial.threads import in_chunks

# Below this share of the variance, a component is the rounding of dependent features.
_LEAST_VARIANCE = 1e-9
_GRID = 2.0**22


# Changes the points in place, and gives log10 of the factor by which volumes grew.
Transform = Callable[[np.ndarray, Progress], float]


class Transformed(NamedTuple):
    points: np.ndarray
    period: np.ndarray
    log_stretch: np.ndarray  # per region: log10 of the factor by which volumes grew


def transform_whole(
    points: np.ndarray, period: np.ndarray, whiten: bool, progress: Progress
) -> Transformed:
    """A box cannot be turned, so periodic axes are only rescaled."""
    if not whiten:
        return Transformed(points, period, np.zeros(1))
    periodic = period > 0
    boxed = np.count_nonzero(periodic)
    placed, axes = np.empty(points.shape), np.argsort(~periodic, kind="stable")
    for part in in_chunks(len(points), CHUNK, progress):
        placed[part] = points[part, axes]
    scale = unit_variance_scale(placed[:, :boxed], period[periodic], progress)
    for part in in_chunks(len(points), CHUNK, progress):
        placed[part, :boxed] *= scale
    log_stretch = whiten_in_place(placed[:, boxed:], progress)
    return Transformed(
        placed,
        np.append(period[periodic] * scale, np.zeros(len(period) - boxed)),
        np.array([log_stretch + np.log10(scale).sum()]),
    )


def transform_regions(
    points: np.ndarray,
    period: np.ndarray,
    edges: np.ndarray,
    transform: Transform | None,
    progress: Progress,
) -> Transformed:
    """Each region on its own, then all set in a row, too far apart to be neighbours.

    One neighbour search then serves them all.
    """
    placed, log_stretch = np.empty(points.shape), np.zeros(len(edges) - 1)
    regions = zip(np.split(points, edges[1:-1]), np.split(placed, edges[1:-1]), strict=True)
    for i, (before, region) in enumerate(regions):
        for part in in_chunks(len(region), CHUNK, progress):
            region[part] = nearest_image(before[part] - before[0].astype(np.float64), period)
        if transform:
            log_stretch[i] = transform(region, progress)
    widest = 0.0
    for part in in_chunks(len(placed), CHUNK, progress):
        if transform:
            placed[part] = np.round(placed[part] * _GRID) / _GRID
        widest = max(widest, np.abs(placed[part]).max())
    # On that grid, a power of two is added exactly, so no region's result depends on its place.
    apart = 2.0 ** np.ceil(np.log2(8.0 * points.shape[1] * widest or 1.0))
    shifts = np.arange(len(log_stretch)) * apart
    for part in in_chunks(len(placed), CHUNK, progress):
        placed[part, 0] += spread(shifts, edges, part)
    return Transformed(placed, np.zeros_like(period), log_stretch)


def whiten_in_place(points: np.ndarray, progress: Progress) -> float:
    """A `Transform` to unit variance along the principal components."""
    # Rescaling first keeps features of very different sizes from drowning each other.
    count, scale = len(points), unit_variance_scale(points, np.zeros(points.shape[1]), progress)
    mean = summed(lambda part: points[part].sum(axis=0), count, progress) / count

    def standardise(part: slice) -> np.ndarray:
        points[part] = standard = (points[part] - mean) * scale
        return np.asarray(np.einsum("ni,nj->ij", standard, standard))

    variance, axes = np.linalg.eigh(summed(standardise, count, progress) / count)
    stretch = np.where(variance > _LEAST_VARIANCE, variance, 1.0) ** -0.5
    for part in in_chunks(count, CHUNK, progress):
        points[part] = np.einsum("ni,ij->nj", points[part], axes * stretch)
    return float(np.log10(scale).sum() + np.log10(stretch).sum())
