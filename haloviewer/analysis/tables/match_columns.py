"""After a comparison, the columns of each cluster's match."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.model.joins import spread
from haloviewer.model.run import Clusters

PREFIX = "match_"


def of_matches(values: np.ndarray, match: np.ndarray) -> np.ndarray:
    """From a value for each of the other clusters; missing where a cluster has no match."""
    matched = np.flatnonzero(match >= 0)
    return spread(lambda: values[match[matched]], matched, len(match))


class ScoresWithMatches(dict[str, Any]):
    """The scores of a comparison. A key such as "match_m_200c" is worked out when it is used."""

    def __init__(self, scores: Mapping[str, Any], other: Clusters, match: np.ndarray) -> None:
        super().__init__(scores)
        self._table, self._match = ClusterTable(other), match

    def __missing__(self, key: str) -> np.ndarray:
        if not isinstance(key, str) or not key.startswith(PREFIX):
            raise KeyError(key)
        return of_matches(self._table[key.removeprefix(PREFIX)], self._match)

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the scores are sent to another process, and not the particles behind them."""
        return dict, (dict(self),)
