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


def _code(family: np.ndarray, shade: np.ndarray) -> np.ndarray:
    return np.asarray(FIRST_HUE + family * SHADES + shade)


def _scattered(keys: np.ndarray, choices: int) -> np.ndarray:
    mixed = (keys.astype(np.uint64) + np.uint64(choices)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(33)).astype(np.int64) % choices
