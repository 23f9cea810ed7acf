"""How often clusters and their members came back when a search was repeated."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from haloviewer.model.errors import InputError
from haloviewer.model.parameters import Values
from haloviewer.model.particles import Column

_MOST_COLUMNS = 20  # of single clusters, the largest


@dataclass(frozen=True, eq=False, repr=False)
class Membership:
    """How sure some clusters are, as `membership` returns it.

    Only `stability` and `probability` are public; the other attributes may change.

    Attributes
    ----------
    stability : numpy.ndarray
        For each cluster, the share of the samples in which it came back, from 0 to 1.
    """

    stability: np.ndarray
    # Cluster i has the entries `edges[i]:edges[i + 1]` of `rows` and `counts`: how much more often
    # a row was found in it than in its children. The sum over the clusters i to `last_sub[i]` is
    # thus how often the row was found in i, and a deep tree need not list it at every level.
    edges: np.ndarray
    rows: np.ndarray
    counts: np.ndarray
    last_sub: np.ndarray
    sizes: np.ndarray  # for each cluster, the number of rows that were ever found in it
    drawn: np.ndarray  # for each input row, the number of samples that held it; at least 1
    highest: np.ndarray  # for each input row, its highest probability in any cluster
    labels: np.ndarray  # each input row's deepest cluster; -1 for none, -2 if it was not searched
    thresholds: Values  # of the clusters that were tested
    samples: int
    seed: int
    method: str  # a sentence on how the samples were made

    def __repr__(self) -> str:
        stable = np.count_nonzero(self.stability >= 0.95)
        counted = f"{stable:,} of {len(self.stability):,} clusters have a stability of 0.95 or more"
        return f"<Membership: {counted}. {self.method}>"

    def probability(self, i: int) -> np.ndarray:
        """For each input row, the share of the samples in which it was found in cluster i.

        This says how well a star's membership withstands the errors. It is not the chance of being
        no field star: one that shares the cluster's features is found in it every time.

        Parameters
        ----------
        i : int
            The cluster's id. Its subclusters count as part of it.

        Returns
        -------
        numpy.ndarray
            From 0 to 1; 0 for a row that was not searched.

        Examples
        --------
        >>> import numpy as np, haloviewer as hv
        >>> rng = np.random.default_rng(0)
        >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
        >>> m = hv.membership(hv.find(hv.from_arrays(points), "fof", spacing=2).cut(), samples=5)
        >>> m.probability(1)[[0, 499]].tolist()
        [0.0, 1.0]
        """
        count = len(self.stability)
        if not isinstance(i, int | np.integer) or not 0 <= i < count:
            raise InputError(f"There is no cluster {i}: there are {count:,}, numbered from 0.")
        part = slice(self.edges[i], self.edges[self.last_sub[i] + 1])
        return np.bincount(self.rows[part], self.counts[part], len(self.labels)) / self.drawn

    def columns(self) -> dict[str, Column]:
        """One value for each input row, worked out when first used; NaN if it was not searched."""

        def of_cluster(i: int) -> np.ndarray:
            return np.where(self.labels < -1, np.nan, self.probability(i))

        columns = {
            "probability": Column(partial(self.probability_in, self.labels)),
            "stability": Column(lambda: np.append(self.stability, [np.nan] * 2)[self.labels]),
        }
        if len(self.stability) > 1:
            largest = np.argsort(-self.sizes, kind="stable")[:_MOST_COLUMNS]
            columns |= {f"probability_{i}": Column(partial(of_cluster, i)) for i in sorted(largest)}
        return columns

    def probability_in(self, clusters: np.ndarray) -> np.ndarray:
        """Each row's probability in the cluster given for it; where that is -1, its highest."""
        owner = np.repeat(np.arange(len(self.stability)), np.diff(self.edges))
        wanted = clusters[self.rows]
        below = (wanted <= owner) & (owner <= self.last_sub[wanted.clip(min=0)])
        found = np.bincount(self.rows[below], self.counts[below], len(self.labels))
        values = np.where(clusters < 0, self.highest, found / self.drawn)
        return np.where(self.labels < -1, np.nan, values)
