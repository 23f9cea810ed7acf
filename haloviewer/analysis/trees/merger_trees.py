"""Merger trees that grow by one snapshot at a time, and forget the particles as they go."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haloviewer.analysis.trees.merger_links import Links, Summary, common_share, link
from haloviewer.analysis.trees.merger_remnants import Lost, lost_particles
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress

MIN_FRACTION = 1e-3
MAX_SKIP = 2
_SUSPICIOUS_SHARE = 0.1
_UNLISTED = ("core_retained", "core_contributed")


@dataclass(frozen=True)
class Tree:
    """A halo and all that merged into it. Arrays have one entry a node, and the halo is node 0.

    Nodes are in depth-first order, a main progenitor first and the others by falling mass.
    """

    snapshot: np.ndarray  # the place in the series
    number: np.ndarray  # in the series
    cluster: np.ndarray  # the finder's id in that snapshot; -1 for a followed halo
    key: np.ndarray  # its `Clusters.key`; that of a followed halo's host, or -1
    mass: np.ndarray
    descendant: np.ndarray  # the node that it goes into; -1 for node 0
    branch: np.ndarray  # a column to draw it in: one for each chain of main progenitors

    @property
    def main_branch(self) -> np.ndarray:
        """The nodes of the main branch, earliest first."""
        return np.flatnonzero(self.branch == 0)[::-1]

    def mass_history(self) -> tuple[np.ndarray, np.ndarray]:
        """The snapshots along the main branch, and the mass in each."""
        return self.snapshot[self.main_branch], self.mass[self.main_branch]


class _Step(NamedTuple):
    """One snapshot's haloes. A halo's number in the series is `first` plus its place here."""

    first: int
    cluster: np.ndarray
    key: np.ndarray
    mass: np.ndarray
    is_subhalo: np.ndarray
    last_sub: np.ndarray  # as a place here
    whole: np.ndarray  # the halo of which each is a main body, or else itself
    descendant: np.ndarray  # numbers in the series, or -1
    main_progenitor: np.ndarray
    continued: np.ndarray  # it is the main progenitor of its descendant

    @classmethod
    def unlinked(cls, first: int, summary: Summary) -> "_Step":
        haloes, count = summary.haloes, len(summary)
        key = np.where(
            summary.followed, np.append(haloes["key"], -1)[haloes["parent"]], haloes["key"]
        )
        forward, backward = np.full((2, count), -1, np.int64)
        whole = np.arange(count)
        while (inner := haloes["main_body"][whole]).any():
            whole[inner] = haloes["parent"][whole[inner]]
        own = haloes["cluster"], key, haloes["mass"], haloes["parent"] >= 0
        return cls(first, *own, haloes["last_sub"], whole, forward, backward, np.zeros(count, bool))


class MergerTrees:
    """Call `add` for each snapshot, earliest first. Memory holds `max_skip + 1` summaries."""

    def __init__(self, min_fraction: float = MIN_FRACTION, max_skip: int = MAX_SKIP) -> None:
        if not 0 <= min_fraction < 1:
            raise InputError(f"The least fraction must be from 0 to below 1, not {min_fraction:g}.")
        if max_skip < 0:
            raise InputError(f"The snapshots to skip must be 0 or more, not {max_skip}.")
        self.min_fraction, self.max_skip = min_fraction, max_skip
        self.notices: list[str] = []
        self._recent: deque[Summary] = deque(maxlen=max_skip + 1)
        self._steps: list[_Step] = []
        numbers, shares, flags = (np.zeros(0, kind) for kind in (np.int64, float, bool))
        self._links = [
            Links(numbers, numbers, shares, shares, shares, flags, flags, shares, shares)
        ]

    def __len__(self) -> int:
        return len(self._steps)

    def lost_in(self, summary: Summary, progress: Progress) -> Lost | None:
        """The particles of the haloes that the next snapshot lacks. It changes nothing.

        While the finder has given no subhalo at all, its haloes are groups, which simply merge.
        """
        nested = (summary.haloes["parent"] >= 0).any() or any(
            step.is_subhalo.any() for step in self._steps
        )
        if not self._recent or not nested:
            return None
        earlier = self._recent[-1]
        before, after = _Step.unlinked(0, earlier), _Step.unlinked(0, summary)
        _join(before, after, link(earlier, summary, self.min_fraction, progress))
        return lost_particles(earlier, summary, ~before.continued)

    def add(self, summary: Summary, progress: Progress | None = None) -> None:
        """Link the next snapshot to those before it. If it is cancelled, nothing has changed."""
        progress = progress or Progress()
        progress.stage("Linking haloes")
        first = self._steps[-1].first + len(self._steps[-1].key) if self._steps else 0
        step = _Step.unlinked(first, summary)
        found = [
            link(earlier, summary, self.min_fraction, progress)
            for earlier in reversed(self._recent)
        ]
        for followed in np.flatnonzero(summary.followed).tolist():
            _continue(self._steps[-1], summary.haloes["source"][followed], step, followed)
        for back, links in enumerate(found, 1):
            self._links.append(_join(self._steps[-back], step, links, adjacent=back == 1))
        if self._recent and (share := common_share(self._recent[-1], summary)) < _SUSPICIOUS_SHARE:
            self.notices.append(
                f"The haloes of {self._recent[-1].name} and {summary.name} have only "
                f"{share:.1%} of their particle ids in common, so few can be linked. "
                "Were the two subsampled separately, or are they of different simulations?"
            )
        self._recent.append(summary)
        self._steps.append(step)

    def columns(self) -> dict[str, np.ndarray]:
        """For every halo of the series, in order: its snapshot, descendant and main progenitor."""
        return {
            "snapshot": np.repeat(np.arange(len(self)), [len(step.key) for step in self._steps]),
            "descendant": self._all("descendant"),
            "main_progenitor": self._all("main_progenitor"),
        }

    def histories(self) -> dict[str, np.ndarray]:
        """For every halo, from its main branch so far: `peak_mass` and `infall_snapshot`.

        A subhalo fell in at the snapshot after which it has never been a host. That is -1 for a
        host, and for a subhalo that was not seen as one.
        """
        peak, is_subhalo = self._all("mass").astype(np.float64), self._all("is_subhalo")
        infall = np.full(len(peak), -1, np.int64)
        for snapshot, step in enumerate(self._steps):
            own = np.flatnonzero(step.main_progenitor >= 0)
            now, before = step.first + own, step.main_progenitor[own]
            peak[now] = np.maximum(peak[now], peak[before])
            since = np.where(is_subhalo[before], infall[before], snapshot)
            infall[now] = np.where(is_subhalo[now], since, -1)
        return {"peak_mass": peak, "infall_snapshot": infall}

    def links(self) -> dict[str, np.ndarray]:
        """Every progenitor of every halo: the fields of `Links`, and whether it is the `main`."""
        links = Links(*map(np.concatenate, zip(*self._links, strict=True)))
        links = links.where(np.lexsort((-links.shared, links.descendant)))
        main = self._all("main_progenitor")[links.descendant] == links.progenitor
        listed = {name: values for name, values in links._asdict().items() if name not in _UNLISTED}
        return {**listed, "main": main}

    def number(self, snapshot: int, cluster: int) -> int:
        """The number in the series of the halo to which the finder gave this id."""
        if 0 <= snapshot < len(self) and cluster >= 0:
            step = self._steps[snapshot]
            for place in np.flatnonzero(step.cluster == cluster):
                return step.first + int(place)
        raise InputError(f"The merger trees have no halo {cluster} in snapshot {snapshot}.")

    def latest(self, number: int, through_mergers: bool = False) -> int:
        """The last halo that has this one on its main branch, or else anywhere in its tree."""
        descendant = self._all("descendant")
        goes_on = descendant >= 0 if through_mergers else self._all("continued")
        while goes_on[number]:
            number = int(descendant[number])
        return number

    def tree(self, number: int) -> Tree:
        """The past of one halo. Its subhaloes join it where they fell in.

        A halo that only passed through it is no part of that.
        """
        haloes, mass, continued = self.columns(), self._all("mass"), self._all("continued")
        for fallen, host in self._infalls(number, haloes):
            haloes["descendant"][fallen], continued[fallen] = host, False
        order = np.lexsort((-mass, ~continued, haloes["descendant"]))
        into = haloes["descendant"][order]
        nodes: list[tuple[int, int, int]] = []
        pending, branch = [(number, -1)], 0
        while pending:
            number, descendant = pending.pop()
            branch += descendant >= 0 and not continued[number]
            first, stop = np.searchsorted(into, (number, number + 1))
            pending += [(int(earlier), len(nodes)) for earlier in order[first:stop][::-1]]
            nodes.append((number, descendant, branch))
        numbers, descendants, branches = np.array(nodes).T
        snapshots, ids, keys = (
            values[numbers]
            for values in (haloes["snapshot"], self._all("cluster"), self._all("key"))
        )
        return Tree(snapshots, numbers, ids, keys, mass[numbers], descendants, branches)

    def _infalls(self, number: int, haloes: dict[str, np.ndarray]) -> Iterator[tuple[int, int]]:
        """Each of its subhaloes when it was last a host, and the host that it then fell into."""
        is_subhalo, step = self._all("is_subhalo"), self._steps[haloes["snapshot"][number]]
        hosts = np.flatnonzero(~is_subhalo)
        for halo in range(number + 1, step.first + step.last_sub[number - step.first] + 1):
            while (before := int(haloes["main_progenitor"][halo])) >= 0 and is_subhalo[before]:
                halo = before
            if before >= 0:
                yield before, int(hosts[np.searchsorted(hosts, halo) - 1])

    def _all(self, field: str) -> np.ndarray:
        return np.concatenate([getattr(step, field) for step in self._steps])


def _main_rules(links: Links) -> tuple[np.ndarray, ...]:
    """Which links may be main ones, the surest rule first."""
    return (
        (links.core_retained > 0.5) & (links.core_contributed > 0.5),
        links.core_forward & links.core_backward,
        # The core of a small or disturbed halo can leave it, while the halo goes on.
        (links.contributed > 0.5) & (links.retained > 0.5),
    )


def _continue(earlier: _Step, before: int, later: _Step, after: int) -> None:
    earlier.continued[before] = True
    earlier.descendant[before] = later.first + after
    later.main_progenitor[after] = earlier.first + before


def _join(earlier: _Step, later: _Step, links: Links, adjacent: bool = True) -> Links:
    """Settle main progenitors and descendants, and return the links to keep, renumbered."""
    links = links.where(np.argsort(-links.shared, kind="stable"))
    kept = np.full(len(links.shared), adjacent)
    rules = _main_rules(links)

    def settle(among: np.ndarray) -> None:
        for at in np.concatenate([np.flatnonzero(among & rule) for rule in rules]):
            before, after = links.progenitor[at], links.descendant[at]
            if not earlier.continued[before] and later.main_progenitor[after] < 0:
                _continue(earlier, before, later, after)
                kept[at] = True

    # A main body is the inner part of its host, so it takes no history that a whole halo could.
    was, becomes = earlier.whole[links.progenitor], later.whole[links.descendant]
    from_whole, to_whole = was == links.progenitor, becomes == links.descendant
    settle(from_whole & to_whole)
    if adjacent:
        settle(~from_whole & to_whole)
        same_host = later.main_progenitor[becomes] == earlier.first + was
        settle(~from_whole & ~to_whole & same_host)

    # Any other halo has merged into the one that took its core, or else most of its mass.
    for candidates in (links.core_forward, links.retained > 0.5):
        chosen = np.flatnonzero(candidates & (earlier.descendant[links.progenitor] < 0))
        chosen = chosen[np.unique(links.progenitor[chosen], return_index=True)[1]]
        earlier.descendant[links.progenitor[chosen]] = later.first + links.descendant[chosen]
        kept[chosen] = True
    links = links.where(kept)
    return links._replace(
        progenitor=links.progenitor + earlier.first, descendant=links.descendant + later.first
    )
