"""Which clusters the tree lists, and in what order. Arrays only, so 100,000 nodes cost little."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from haloviewer.finders.shared.assemble import number_depth_first
from haloviewer.model.run import Clusters

ROOT_ROW = 0  # stands for all that was searched; the clusters follow it


@dataclass(frozen=True)
class Rows:
    ids: np.ndarray  # the cluster in each row below the root
    is_open: np.ndarray  # for each cluster
    matching: np.ndarray | None = None  # likewise, if there is a filter

    def __len__(self) -> int:
        return 1 + len(self.ids)

    def cluster_in(self, row: int) -> int:
        """-1 for the root, and where there is no row."""
        return int(self.ids[row - 1]) if ROOT_ROW < row < len(self) else -1

    def row_of(self, cluster: int) -> int:
        found = np.flatnonzero(self.ids == cluster)
        return 1 + int(found[0]) if len(found) else -1


def open_branches(
    clusters: Clusters, deepest: int | None, by_key: Mapping[int, bool]
) -> np.ndarray:
    """Open down to the level `deepest`, or all the way, except for those set by their keys."""
    is_open = np.ones(len(clusters), bool) if deepest is None else clusters.level < deepest
    ids = clusters.ids_of_keys(np.fromiter(by_key, np.int64))
    is_open[ids[ids >= 0]] = np.fromiter(by_key.values(), bool)[ids >= 0]
    return is_open


def list_rows(
    clusters: Clusters,
    is_open: np.ndarray,
    sort_by: np.ndarray | None,
    descending: bool,
    matching: np.ndarray | None,
) -> Rows:
    """Siblings are sorted among themselves. A filter lists its matches and their ancestors."""
    if matching is None:
        closed = np.flatnonzero(~is_open)
        listed = ~clusters.ranges_mask(closed + 1, clusters.last_sub[closed])
    else:
        is_open = np.ones(len(clusters), bool)
        before = np.concatenate([[0], np.cumsum(matching)])
        listed = before[clusters.last_sub + 1] > before[:-1]
    if sort_by is None:
        return Rows(np.flatnonzero(listed), is_open, matching)
    values = sortable(sort_by)
    values = -values if descending else values
    # A core has no significance to be sorted by, but it is its host's highest peak.
    values = np.where(clusters.main_body & np.isnan(values), -np.inf, values)
    order = number_depth_first(clusters.parent, np.argsort(values))[0]
    return Rows(order[listed[order]], is_open, matching)


def sortable(values: np.ndarray) -> np.ndarray:
    """Floats, with NaN for missing values, which therefore sort last in either direction."""
    if values.dtype.kind in "OU":
        values = np.unique(values, return_inverse=True)[1]
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
