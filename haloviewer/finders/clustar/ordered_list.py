"""The ordered list, built in regions: the whole, field haloes, or clusters of an earlier pass."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.aggregation import Aggregation, aggregate_basins
from haloviewer.finders.shared.basins import find_basins
from haloviewer.finders.shared.density import DensityField, estimate_density
from haloviewer.finders.shared.extraction import Candidates, weigh_ranges
from haloviewer.finders.shared.whitening import Transform, transform_regions, transform_whole
from haloviewer.model.segments import expand_ranges
from haloviewer.spatial.chunked import taken
from haloviewer.spatial.grouping import edges_of, group_by, spread
from haloviewer.spatial.threads import map_chunks

_CHUNK = 1 << 15


class OrderedList:
    """The public arrays are by sorted index. The density is NaN outside the regions searched."""

    def __init__(
        self,
        points: np.ndarray,
        period: np.ndarray,
        weights: np.ndarray | None,
        order: np.ndarray,
        k_den: int,
        k_link: int,
    ) -> None:
        self._points, self._period, self._weights = points, period, weights
        self._k_den, self._k_link = k_den, k_link
        self.order = order
        self.log_density = np.full(len(order), np.nan, np.float32)
        self.outlier_factor = np.ones(len(order), np.float32)

    def search(
        self, start: np.ndarray, stop: np.ndarray, transform: Transform | None, progress: Progress
    ) -> Candidates:
        """Reorder each region, and give the groups within. None is smaller than k_den."""
        sizes = (stop - start).astype(np.int64)
        edges = edges_of(sizes)
        indices = expand_ranges(start, sizes).astype(np.int32)
        members = taken(self.order, indices, progress)
        field, log_stretch = self._density(members, edges, transform, progress)
        factor = _outlier_factors(field, self._points.shape[1], progress)
        basins = find_basins(field, progress)
        del field
        groups = aggregate_basins(basins, progress)
        del basins

        progress.stage("Weighing the groups")
        # Parts that no link joins come by size, so those of one region must be brought together.
        region = spread(np.arange(len(sizes), dtype=np.int32), edges)
        region_in_order = taken(region, groups.order, progress)
        by_region, _ = group_by(region_in_order, len(sizes), progress)
        new_index, log_density = np.empty_like(indices), np.empty(len(indices), np.float32)
        stretch = log_stretch.astype(np.float32)

        def reorder(first: int, last: int) -> None:
            part = slice(first, last)
            to, ranked = indices[part], groups.order[by_region[part]]
            new_index[by_region[part]] = to
            self.order[to], self.outlier_factor[to] = members[ranked], factor[ranked]
            log_density[part] = groups.log_density[by_region[part]] + stretch[region[part]]
            self.log_density[to] = log_density[part]

        map_chunks(reorder, len(indices), _CHUNK, progress)
        first, size, saddle, linked = _sides(groups)
        home = region_in_order[first]
        lowest = np.minimum.reduceat(log_density, edges[:-1])
        boundary = np.where(linked, saddle + log_stretch[home], lowest[home])
        kept = (size >= self._k_link) & (size < sizes[home])
        first = new_index[first[kept]]
        progress.check()
        known = np.where(np.isnan(self.log_density), lowest.min(), self.log_density)
        return weigh_ranges(known, first, first + size[kept], first, boundary[kept], progress)

    def _density(
        self,
        members: np.ndarray,
        edges: np.ndarray,
        transform: Transform | None,
        progress: Progress,
    ) -> tuple[DensityField, np.ndarray]:
        progress.stage("Transforming the features")
        points = taken(self._points, members, progress)
        points, period, log_stretch = (
            transform_whole(points, self._period, transform is not None, progress)
            if edges[1] == len(self.order)
            else transform_regions(points, self._period, edges, transform, progress)
        )
        weights = None if self._weights is None else taken(self._weights, members, progress)
        field = estimate_density(points, period, None, weights, self._k_den, self._k_link, progress)
        return field, log_stretch


def _sides(groups: Aggregation) -> tuple[np.ndarray, ...]:
    """For the groups on both sides of each saddle: start, size, density, and whether linked."""
    larger = groups.linked.copy()
    # Past the first, the larger side of an unlinked saddle is a heap of unrelated parts.
    larger[np.flatnonzero(~larger)[:1]] = True
    return (
        np.append(groups.start[larger], groups.middle),
        np.append((groups.middle - groups.start)[larger], groups.stop - groups.middle),
        np.append(groups.saddle[larger], groups.saddle),
        np.append(groups.linked[larger], groups.linked),
    )


def _outlier_factors(field: DensityField, dimensions: int, progress: Progress) -> np.ndarray:
    """By input row: the mean of (density / own density)^(1/d) over the k_link nearest."""
    factors, inverse_spacing = np.empty(len(field.rows), np.float32), np.empty(len(field.rows))

    def invert(start: int, stop: int) -> None:
        log_density = field.log_density[start:stop].astype(np.float64)
        inverse_spacing[start:stop] = 10.0 ** (log_density / dimensions)

    def compare(start: int, stop: int) -> None:
        others = inverse_spacing.take(field.links[start:stop]).sum(axis=1)
        ratio = (1 + others / inverse_spacing[start:stop]) / (field.links.shape[1] + 1)
        factors[field.rows[start:stop]] = ratio.clip(max=1e30)

    for step in (invert, compare):
        map_chunks(step, len(factors), _CHUNK, progress)
    return factors
