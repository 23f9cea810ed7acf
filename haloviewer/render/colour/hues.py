"""Which colour each cluster has: a function of its key alone, so no threshold can change it."""

import numpy as np

from haloviewer.model.hierarchy import KEY_SHIFT
from haloviewer.model.run import Clusters, Run
from haloviewer.model.segments import Segments
from haloviewer.render.colour.palette import FAMILIES, FIRST_HUE, SHADES

# The children of a cluster with this share of the particles get hues of their own.
_HOST_SHARE = 0.08


class ClusterHues:
    """Families of hues follow the hierarchy at the finder's default thresholds.

    A cluster that is not in that hierarchy joins the family in which its anchor lies.
    """

    def __init__(self, run: Run) -> None:
        base = run.finder.quick_cut(run, run.reachable_defaults())
        is_host = base.n > _HOST_SHARE * len(run.result.order)
        heads = np.flatnonzero(np.append(is_host, True)[base.parent])
        rank = np.zeros(len(base), np.int64)
        rank[heads[np.argsort(-base.n[heads], kind="stable")]] = np.arange(len(heads))
        head_of = heads[np.searchsorted(heads, np.arange(len(base)), side="right") - 1]
        family = rank[head_of] % FAMILIES
        leads = (head_of == np.arange(len(base))) & (rank < FAMILIES)
        codes = _code(family, np.where(leads, 0, _scattered(base.key, SHADES - 1) + 1))

        # Holding on to `base` itself would make a cycle through the run's cache.
        by_key = np.argsort(base.key)
        self._keys = np.append(base.key[by_key], np.iinfo(np.int64).max)
        self._codes = np.append(codes[by_key], 0)
        self._has_subhaloes = np.append(have_subhaloes(base, by_key), False)
        haloes = np.flatnonzero(~base.main_body)
        self._ranks = {
            whole_run: np.append(_ranks_by_size(base, ids, groups)[by_key], -1)
            for whole_run, ids, groups in (
                (True, haloes, np.zeros(len(base), np.int64)),
                (False, haloes[base.parent[haloes] >= 0], base.tree_root),
            )
        }
        self._segments: Segments = base.segments
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._family = np.append(np.where(is_host, -1, family), -1)

    def codes(self, clusters: Clusters) -> np.ndarray:
        if not len(clusters):
            return np.empty(0, np.uint16)
        # A hover or a click asks about the same cut again.
        last = self._last
        if last is None or last[0] is not clusters.key:
            last = self._last = clusters.key, self._codes_of(clusters.key)
        return last[1].copy()

    def are_hosts(self, keys: np.ndarray) -> np.ndarray:
        """Which of these clusters have subhaloes at the default thresholds."""
        at = np.searchsorted(self._keys, keys)
        return np.asarray((self._keys[at] == keys) & self._has_subhaloes[at])

    def ranks(self, keys: np.ndarray, whole_run: bool) -> np.ndarray:
        """Each subhalo's place by size, in its top cluster or in the run, at default thresholds.

        One that is not found at those thresholds gets a late place, away from the largest.
        """
        at = np.searchsorted(self._keys, keys)
        ranks = np.where(self._keys[at] == keys, self._ranks[whole_run][at], -1)
        return np.where(ranks < 0, 12 + _scattered(keys, 12), ranks)

    def _codes_of(self, keys: np.ndarray) -> np.ndarray:
        """Sorted first, since look-ups in order are several times faster."""
        order = np.argsort(keys)
        keys = keys[order]
        around = self._segments.labels[self._segments.holding(keys >> KEY_SHIFT)]
        family = np.where(
            self._family[around] < 0, _scattered(keys, FAMILIES), self._family[around]
        )
        at = np.searchsorted(self._keys, keys)
        new = _code(family, _scattered(keys, SHADES - 1) + 1)
        codes = np.empty(len(keys), np.uint16)
        codes[order] = np.where(self._keys[at] == keys, self._codes[at], new)
        return codes


def hues_of(run: Run) -> ClusterHues:
    return run.cached(ClusterHues, lambda: ClusterHues(run))


def have_subhaloes(clusters: Clusters, ids: np.ndarray) -> np.ndarray:
    """Which of the clusters `ids` have a descendant that is no main body."""
    haloes_so_far = np.cumsum(~clusters.main_body)
    return np.asarray(haloes_so_far[clusters.last_sub[ids]] > haloes_so_far[ids])


def _ranks_by_size(clusters: Clusters, ids: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each of `ids`, how many of them in its group come before it; -1 for other clusters."""
    ids = ids[np.lexsort((-clusters.n[ids], groups[ids]))]
    ranks = np.full(len(clusters), -1)
    ranks[ids] = np.arange(len(ids)) - np.searchsorted(groups[ids], groups[ids])
    return ranks


def _code(family: np.ndarray, shade: np.ndarray) -> np.ndarray:
    return np.asarray(FIRST_HUE + family * SHADES + shade)


def _scattered(keys: np.ndarray, choices: int) -> np.ndarray:
    mixed = (keys.astype(np.uint64) + np.uint64(choices)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(33)).astype(np.int64) % choices
