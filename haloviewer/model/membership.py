"""How sure clusters and their members are: fitted chances, and what came back in other searches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.parameters import Values
from haloviewer.model.particles import Column

MOST_COLUMNS = 20  # of single clusters, the largest


class Chances(NamedTuple):
    """The input rows that may be members of one cluster, and the chance of each."""

    rows: np.ndarray
    values: np.ndarray


@dataclass(eq=False)
class Posteriors:
    """Each cluster's chances, which are fitted when they are first asked for."""

    fitted: list[Chances | None]
    method: str  # a sentence on what was fitted
    fit: Callable[[int, Progress], Chances] | None = None
    in_columns: bool = True  # False if fitting every cluster would take too long

    def of(self, i: int, progress: Progress) -> Chances:
        fit, found = self.fit, self.fitted[i]
        if found is None:
            assert fit is not None
            found = self.fitted[i] = fit(i, progress)
        return found

    def of_all(self, progress: Progress) -> list[Chances]:
        found = []
        for i in range(len(self.fitted)):
            progress.advance(i / len(self.fitted))
            found.append(self.of(i, progress))
        self.fit = None  # it refers back to the run, and would keep that in memory
        return found


@dataclass(frozen=True, eq=False)
class Repeats:
    """How often clusters and their members came back when the search was repeated."""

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
    method: str  # a sentence on how the samples were made


@dataclass(eq=False, repr=False)
class Membership:
    """How sure some clusters and their members are, as `membership` returns it.

    Only `posterior`, `stability` and `probability` are public; the other attributes may change.
    Each is worked out when it is first used. `print` says how.
    """

    labels: np.ndarray  # each input row's deepest cluster; -1 for none, -2 if it was not searched
    sizes: np.ndarray  # of the clusters
    thresholds: Values  # of the clusters that were tested
    samples: int  # 0 if the search is not to be repeated
    seed: int
    repeats: Repeats | Callable[[Progress], Repeats] | None
    posteriors: Posteriors | None

    def __repr__(self) -> str:
        count = len(self.sizes)
        parts = [f"Membership of {count:,} cluster{'s' * (count != 1)}."]
        if self.posteriors:
            parts.append(f"Posterior: {self.posteriors.method}")
        if isinstance(self.repeats, Repeats):
            stable = np.count_nonzero(self.stability >= 0.95)
            parts.append(f"Stability: 0.95 or more for {stable:,}, in {self.method}")
        elif self.samples:
            parts.append(f"Stability: {self.samples} searches, when it is first used.")
        return f"<{' '.join(parts)}>"

    def posterior(self, i: int) -> np.ndarray:
        """For each input row, its chance of being a member of cluster i and not of the field.

        It comes from a mixture of the cluster and the field, which is fitted with each row's
        errors, starting from the finder's members. It is calibrated: of the rows near 0.8, about
        80% are members. It needs no repeated searches. A simulation's particles have none.

        Parameters
        ----------
        i : int
            The cluster's id. A subcluster that stands apart from it, as a galaxy behind a
            globular cluster does, counts as field.

        Returns
        -------
        numpy.ndarray
            From 0 to 1; 0 for a row that was not searched.

        Examples
        --------
        >>> import numpy as np, haloviewer as hv
        >>> rng = np.random.default_rng(0)
        >>> points = np.vstack([rng.normal(0, 1, (300, 3)), rng.normal(9, 1, (200, 3))])
        >>> m = hv.membership(hv.find(hv.from_arrays(points), "fof", spacing=6).cut())
        >>> m.posterior(1)[[0, 499]].round(2).tolist()
        [0.0, 1.0]
        """
        self._check(i)
        if self.posteriors is None:
            raise InputError(
                "There is no posterior here. A simulation's particles have none: see `probability`"
                " and `bound_only`. For a table from a saved exploration, call `membership` again."
            )
        found, values = self.posteriors.of(i, Progress()), np.zeros(len(self.labels))
        values[found.rows] = found.values
        return values

    @property
    def stability(self) -> np.ndarray:
        """For each cluster, the share of the samples in which it came back, from 0 to 1."""
        return self.repeated().stability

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
        self._check(i)
        found = self.repeated()
        part = slice(found.edges[i], found.edges[found.last_sub[i] + 1])
        return np.bincount(found.rows[part], found.counts[part], len(self.labels)) / found.drawn

    @property
    def method(self) -> str:
        return self.repeated().method

    @property
    def listed_posteriors(self) -> Posteriors | None:
        """The posteriors, if they go into columns, catalogues and saved explorations."""
        return self.posteriors if self.posteriors and self.posteriors.in_columns else None

    def repeated(self, progress: Progress | None = None) -> Repeats:
        repeats = self.repeats
        if repeats is None:
            raise InputError("The search was not repeated. Call `membership` with samples=30.")
        if not isinstance(repeats, Repeats):
            repeats = self.repeats = repeats(progress or Progress())
        return repeats

    def complete(self, progress: Progress) -> "Membership":
        """Work out now all that the columns need."""
        if posteriors := self.listed_posteriors:
            progress.stage("Fitting the membership")
            posteriors.of_all(progress)
        if self.samples:
            self.repeated(progress)
        return self

    def columns(self) -> dict[str, Column]:
        """One value for each input row, worked out when first used; NaN if it was not searched."""
        columns: dict[str, Column] = {}

        def of_cluster(values: Callable[[int], np.ndarray], i: int) -> np.ndarray:
            return np.where(self.labels < -1, np.nan, values(i))

        def add_largest(name: str, values: Callable[[int], np.ndarray]) -> None:
            largest = np.argsort(-self.sizes, kind="stable")[:MOST_COLUMNS]
            for i in sorted(largest) if len(self.sizes) > 1 else ():
                columns[f"{name}_{i}"] = Column(partial(of_cluster, values, i))

        if self.listed_posteriors:
            columns["posterior"] = Column(partial(self.posterior_in, self.labels))
            add_largest("posterior", self.posterior)
        if self.samples:
            columns["probability"] = Column(partial(self.probability_in, self.labels))
            columns["stability"] = Column(
                lambda: np.append(self.stability, [np.nan] * 2)[self.labels]
            )
            add_largest("probability", self.probability)
        return columns

    def posterior_in(self, clusters: np.ndarray) -> np.ndarray:
        """Each row's posterior in the cluster given for it; where that is -1, its highest."""
        assert self.posteriors is not None
        values = np.where(self.labels < -1, np.nan, 0.0)
        for i, (rows, chances) in enumerate(self.posteriors.of_all(Progress())):
            counts = (clusters[rows] == i) | (clusters[rows] < 0)
            values[rows[counts]] = np.maximum(values[rows[counts]], chances[counts])
        return values

    def probability_in(self, clusters: np.ndarray) -> np.ndarray:
        """Each row's probability in the cluster given for it; where that is -1, its highest."""
        found = self.repeated()
        owner = np.repeat(np.arange(len(found.stability)), np.diff(found.edges))
        wanted = clusters[found.rows]
        below = (wanted <= owner) & (owner <= found.last_sub[wanted.clip(min=0)])
        counts = np.bincount(found.rows[below], found.counts[below], len(self.labels))
        values = np.where(clusters < 0, found.highest, counts / found.drawn)
        return np.where(self.labels < -1, np.nan, values)

    def _check(self, i: object) -> None:
        count = len(self.sizes)
        if not isinstance(i, int | np.integer) or not 0 <= i < count:
            raise InputError(f"There is no cluster {i}: there are {count:,}, numbered from 0.")
