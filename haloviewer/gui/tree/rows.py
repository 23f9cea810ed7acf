"""Which clusters the tree lists, and in what order. Arrays only, so 100,000 nodes cost little."""

import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from haloviewer.finders.shared.assemble import number_depth_first
from haloviewer.gui.widgets.widgets import without_commas
from haloviewer.model.run import Clusters

ROOT_ROW = 0  # stands for all that was searched; the clusters follow it

_COMPARISON = re.compile(
    r"([^<>=]+?)\s*(>=|<=|==|=|>|<)\s*([-+]?[\d.,]+(?:e[-+]?\d+)?)", re.IGNORECASE
)
_OPERATORS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "=": operator.eq,
    ">": operator.gt,
    "<": operator.lt,
}


@dataclass(frozen=True)
class Rows:
    ids: np.ndarray  # the cluster in each row below the root
    is_open: np.ndarray  # for each cluster

    def __len__(self) -> int:
        return 1 + len(self.ids)

    def cluster_in(self, row: int) -> int:
        """-1 for the root, and where there is no row."""
        return int(self.ids[row - 1]) if ROOT_ROW < row < len(self) else -1

    def row_of(self, cluster: int) -> int:
        found = np.flatnonzero(self.ids == cluster)
        return 1 + int(found[0]) if len(found) else -1


def list_rows(
    clusters: Clusters,
    closed_keys: Collection[int],
    sort_by: np.ndarray | None,
    descending: bool,
    matching: np.ndarray | None,
) -> Rows:
    """Siblings are sorted among themselves. A filter lists its matches and their ancestors."""
    is_open = np.ones(len(clusters), bool)
    if matching is None:
        closed = clusters.ids_of_keys(np.fromiter(closed_keys, np.int64))
        closed = closed[closed >= 0]
        is_open[closed] = False
        listed = ~clusters.ranges_mask(closed + 1, clusters.last_sub[closed])
    else:
        before = np.concatenate([[0], np.cumsum(matching)])
        listed = before[clusters.last_sub + 1] > before[:-1]
    if sort_by is None:
        return Rows(np.flatnonzero(listed), is_open)
    values = sortable(sort_by)
    values = -values if descending else values
    # A core has no significance to be sorted by, but it is its host's highest peak.
    values = np.where(clusters.main_body & np.isnan(values), -np.inf, values)
    order = number_depth_first(clusters.parent, np.argsort(values))[0]
    return Rows(order[listed[order]], is_open)


def matches(
    text: str, count: int, names: Mapping[int, str], columns: Mapping[str, np.ndarray]
) -> np.ndarray | None:
    """A comparison such as `n > 100`, a number such as `#12`, or a part of a name or a text."""
    wanted = text.strip().lower()
    if not wanted:
        return None
    by_name = {name.lower(): values for name, values in columns.items()}
    if (test := _COMPARISON.fullmatch(wanted)) and test[1] in by_name:
        try:
            values = by_name[test[1]]
            number = float(without_commas(test[3], whole=values.dtype.kind in "iu"))
            return np.asarray(_OPERATORS[test[2]](sortable(values), number))
        except ValueError:
            pass
    found = np.zeros(count, bool)
    found[[cluster for cluster, name in names.items() if wanted in name.lower()]] = True
    if (digits := wanted.lstrip("#")).isdecimal() and int(digits) < count:
        found[int(digits)] = True
    for values in columns.values():
        if values.dtype.kind in "OU":
            kinds, index = np.unique(values, return_inverse=True)
            found |= np.array([str(kind).lower().startswith(wanted) for kind in kinds], bool)[index]
    return found


def sortable(values: np.ndarray) -> np.ndarray:
    """Floats, with NaN for missing values, which therefore sort last in either direction."""
    if values.dtype.kind in "OU":
        values = np.unique(values, return_inverse=True)[1]
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
