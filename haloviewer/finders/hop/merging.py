"""From basins to groups: the three density thresholds, at a cost set by the number of basins."""

import numpy as np

from haloviewer.finders.hop.basins import HopBasins
from haloviewer.model.segments import Segments
from haloviewer.spatial.jit import kernel
from haloviewer.spatial.union_find import find_root


class BasinJoiner:
    """Thresholds and heights are log10 of the density over the mean."""

    def __init__(self, basins: HopBasins, height: np.ndarray) -> None:
        self._basins = HopBasins(*(np.require(array, None, ["C", "W"]) for array in basins))
        self._height = np.require(height, None, ["C", "W"])
        edges = basins.basin_edges
        # Negated, for searchsorted.
        self._peak_depth = -height[edges[:-1]].astype(np.float64)
        self._boundary_depth = -basins.boundary_height.astype(np.float64)
        self._floor = height[edges[1:] - 1]

    def group_of_basins(self, outer: float, saddle: float, peak: float) -> np.ndarray:
        """For each basin that reaches `outer`: the densest basin of its group, or -1."""
        active, viable = np.searchsorted(self._peak_depth, (-outer, -max(peak, outer)), "right")
        joining, merging = np.searchsorted(self._boundary_depth, (-outer, -saddle), "right")
        return _merge(self._basins.boundary_basins, active, viable, joining, merging)

    def groups(
        self, outer: float, saddle: float, peak: float, min_size: int, with_basins: bool
    ) -> tuple[Segments, np.ndarray, np.ndarray]:
        """The segments, and each cluster's parent and densest sorted index."""
        group, edges = self.group_of_basins(outer, saddle, peak), self._basins.basin_edges
        inside = _count_inside(group, edges, self._height, self._floor, outer)
        *segments, parent, anchor = _lay_out(group, inside, edges, min_size, with_basins)
        return Segments(*segments), parent, anchor


@kernel
def _merge(
    boundaries: np.ndarray, active: int, viable: int, joining: int, merging: int
) -> np.ndarray:
    """The arguments count the basins and boundaries, densest first, that pass each threshold.

    Taking boundaries by falling density attaches each lesser basin, through others like it if
    need be, to the viable one that it reaches over the highest pass.
    """
    group = np.empty(active, np.int32)
    for basin in range(active):
        group[basin] = basin
    for boundary in range(max(joining, merging)):
        denser, lesser = boundaries[boundary, 0], boundaries[boundary, 1]
        if lesser >= active or boundary >= (merging if lesser < viable else joining):
            continue
        one, other = find_root(group, denser), find_root(group, lesser)
        if lesser < viable or max(one, other) >= viable:
            group[max(one, other)] = min(one, other)
    for basin in range(active):
        root = group[group[basin]]
        group[basin] = root if root < viable else -1
    return group


@kernel
def _count_inside(
    group: np.ndarray, edges: np.ndarray, height: np.ndarray, floor: np.ndarray, outer: float
) -> np.ndarray:
    inside = np.zeros(len(group), np.int32)
    for basin in range(len(group)):
        if group[basin] >= 0:
            low, high = edges[basin], edges[basin + 1]
            if floor[basin] >= outer:
                low = high
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if height[middle] >= outer else (low, middle)
            inside[basin] = low - edges[basin]
    return inside


@kernel
def _lay_out(
    group: np.ndarray, inside: np.ndarray, edges: np.ndarray, min_size: int, with_basins: bool
) -> tuple[np.ndarray, ...]:
    """Each group's basins side by side, then their outskirts; what is in no group comes last."""
    active = len(group)
    size = np.zeros(active, np.int32)
    cores, tails = np.zeros(active, np.int32), np.zeros(active, np.int32)
    for basin in range(active):
        if group[basin] >= 0:
            size[group[basin]] += inside[basin]
            cores[group[basin]] += 1
            tails[group[basin]] += inside[basin] < edges[basin + 1] - edges[basin]

    # From here on, `cores` and `tails` are each group's next free segment of that kind.
    parent, anchor = np.empty(2 * active, np.int64), np.empty(2 * active, np.int64)
    cluster = np.full(active, -1, np.int32)
    clusters = used = 0
    for basin in range(active):
        if size[basin] >= min_size:
            cluster[basin], parent[clusters], anchor[clusters] = clusters, -1, edges[basin]
            clusters += 1
            first_tail = used + cores[basin]
            cores[basin], tails[basin], used = used, first_tail, first_tail + tails[basin]

    starts, plot_edges = np.empty(2 * active + 1, np.int64), np.empty(2 * active + 2, np.int64)
    labels = np.empty(2 * active + 1, np.int32)
    plot_edges[0], loose_until = 0, -1
    for basin in range(min(active + 1, len(edges) - 1)):
        start, stop = edges[basin], edges[basin + 1] if basin < active else edges[-1]
        root = group[basin] if basin < active else -1
        if root < 0 or cluster[root] < 0:
            if start != loose_until:
                starts[used], plot_edges[used + 1], labels[used] = start, 0, -1
                used += 1
            plot_edges[used] += stop - start
            loose_until = stop
            continue
        label, core, tail = cluster[root], cores[root], tails[root]
        if with_basins and min_size <= inside[basin] < size[root]:
            parent[clusters], anchor[clusters], label = label, start, np.int32(clusters)
            clusters += 1
        starts[core], plot_edges[core + 1], labels[core] = start, inside[basin], label
        cores[root] += 1
        if start + inside[basin] < stop:
            starts[tail], labels[tail] = start + inside[basin], -1
            plot_edges[tail + 1] = stop - starts[tail]
            tails[root] += 1
    for segment in range(used):
        plot_edges[segment + 1] += plot_edges[segment]
    return (
        plot_edges[: used + 1],
        starts[:used],
        labels[:used],
        parent[:clusters],
        anchor[:clusters],
    )
