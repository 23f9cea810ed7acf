"""A forest of clusters over a run's sorted indices. `run.Clusters` ties it to the particles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.model.matching import SortedIds, match_ids
from haloviewer.model.segments import Segments

# A key is the anchor's sorted index shifted by this, plus a number for clusters on one anchor.
KEY_SHIFT = 20
# A child on its parent's anchor is only a dense satellite if it has less than this share of the
# mass of its heaviest sibling, or of its parent where it has no sibling.
_SATELLITE_SHARE = 0.2


def tree_roots(parent: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(np.where(parent < 0, np.arange(len(parent)), 0))


def main_leaves(last_sub: np.ndarray) -> np.ndarray:
    """The end of the branch that always takes the most massive child."""
    leaves = np.flatnonzero(last_sub == np.arange(len(last_sub)))
    return leaves[np.searchsorted(leaves, np.arange(len(last_sub)))]


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """Numbered depth first, the most massive child first: `c..last_sub[c]` is c's whole subtree.

    Arrays have one entry a cluster. `n` and `mass` include the descendants.
    """

    segments: Segments
    parent: np.ndarray
    level: np.ndarray
    last_sub: np.ndarray
    n: np.ndarray
    mass: np.ndarray
    start: np.ndarray  # the cluster's range of plot indices; outliers leave holes
    stop: np.ndarray
    key: np.ndarray  # int64, unique, and the same for the same cluster at another threshold

    def __len__(self) -> int:
        return len(self.parent)

    def key_of(self, i: int) -> int:
        self._check(i)
        return int(self.key[i])

    def _check(self, i: int) -> None:
        if not isinstance(i, int | np.integer) or not 0 <= i < len(self):
            raise InputError(f"There is no cluster {i}: there are {len(self):,}, numbered from 0.")

    def member_indices(self, i: int) -> np.ndarray:
        self._check(i)
        first, last = np.searchsorted(self.segments.edges, (self.start[i], self.stop[i]))
        labels = self.segments.labels[first:last]
        inside = (labels >= i) & (labels <= self.last_sub[i])
        return self.segments.indices_in(first + np.flatnonzero(inside))

    @property
    def anchor(self) -> np.ndarray:
        """The sorted index of the particle that stands for each cluster: its densest, as a rule."""
        return self.key >> KEY_SHIFT

    @cached_property
    def tree_root(self) -> np.ndarray:
        return tree_roots(self.parent)

    @cached_property
    def main_leaf(self) -> np.ndarray:
        return main_leaves(self.last_sub)

    def inner_parts(self) -> np.ndarray:
        """The general rule for main bodies, which gives a cluster one at most.

        It is the child with over half of the mass, or else the one on the same anchor. Where that
        is a dense satellite, a third of the mass is enough.
        """
        parent, mass, count = self.parent, self.mass, len(self)
        heaviest = np.minimum(parent + 1, count - 1)
        is_heaviest = np.arange(count) == heaviest
        alone = is_heaviest & (self.last_sub == self.last_sub[parent])
        on_anchor = (parent >= 0) & (self.anchor == self.anchor[parent])
        satellite = on_anchor & (mass < _SATELLITE_SHARE * mass[np.where(alone, parent, heaviest)])
        enough = mass / 2
        enough[parent[satellite]] = mass[parent[satellite]] / 3
        by_mass = mass[heaviest] > enough[parent]
        return np.asarray((parent >= 0) & np.where(by_mass, is_heaviest, on_anchor & ~satellite))

    @cached_property
    def n_loose(self) -> np.ndarray:
        """How many of a cluster's particles are in none of its children."""
        counts = np.bincount(self.segments.labels + 1, self.segments.lengths, len(self) + 1)
        return counts[1:].astype(np.int64)

    def ids_of_keys(self, keys: np.ndarray) -> np.ndarray:
        """The cluster that has each key, or -1."""
        if not len(self) or not len(keys):
            return np.full(len(keys), -1, np.int64)
        if len(keys) <= 8:
            # Cheaper than sorting all the keys of every cut.
            first = np.array([(self.key == key).argmax() for key in keys])
            return np.where(self.key[first] == keys, first, -1)
        return match_ids(keys, self._sorted_keys)

    @cached_property
    def _sorted_keys(self) -> SortedIds:
        return SortedIds.of(self.key)

    def with_descendants(self, ids: np.ndarray) -> np.ndarray:
        """A mask over the clusters: those given, and all below them."""
        return self.ranges_mask(ids, self.last_sub[ids])

    def ranges_mask(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """A mask over the clusters: those from any `first` to its `last`, both included."""
        if not len(first):
            return np.zeros(len(self), bool)
        size = len(self) + 1
        steps = np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size)
        return np.cumsum(steps[:-1]) > 0
