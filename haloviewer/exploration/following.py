"""Carrying names, colours and selections from one snapshot to another, by particle id."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from haloviewer.analysis.compare.overlaps import subtree_totals
from haloviewer.analysis.trees.merger_links import tracking_ids
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.tracking import SELECTION_FIELDS, TEXT_FIELDS, TrackedItem, run_digest
from haloviewer.model import index_ranges
from haloviewer.model.matching import SortedIds, match_ids
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import NOTHING, InClusters, Rows, Subset, picked
from haloviewer.render.colour.cluster_colours import colours_to_keep, is_kept_hue, own_colour
from haloviewer.view.view import View

_MOST_KEEPING_COLOUR = 12
_NO_IDS = np.empty(0, np.int64)


@dataclass(frozen=True)
class Followed:
    fields: dict[str, Any]  # of the new snapshot's view
    items: tuple[TrackedItem, ...]
    trouble: str  # for the user


def follow_view(
    before: Clusters, view: View, items: Sequence[TrackedItem], after: Clusters, progress: Progress
) -> Followed:
    """`items` are those with which `view` began. A halo that is not found keeps its item."""
    old, new = _Haloes(before, progress), _Haloes(after, progress)
    fields: dict[str, Any] = {}
    kept: list[TrackedItem] = []
    for field in TEXT_FIELDS:
        own = list(_edited_texts(field, view, [m for m in items if m.field == field], old))
        fields[field], own = _place_texts(own, old, new)
        kept += own
    for field in SELECTION_FIELDS:
        selection: Subset = getattr(view, field)
        own = _edited_selection(field, selection, [m for m in items if m.field == field], old)
        own = [_sought(item, old, new) for item in own]
        whole = not own and selection.is_root(before)
        placed = Rows.all_of(after) if whole else _selection_of(own, new)
        fields[field] = picked(placed.keys, selection.scope, placed.fixed)
        kept += own
    lost = any(
        item.field == "selection" and item.ranges is None and new.digest not in item.keys
        for item in kept
    )
    note = "A followed cluster is not found here. It is still sought at other times." * lost
    return Followed(fields, tuple(kept), old.trouble or new.trouble or note)


def carried_selection(selection: Subset, clusters: Clusters, other: Clusters) -> Subset:
    """The same particles in another run, as far as that has them."""
    old, run = clusters.run, other.run
    if not selection:
        return NOTHING
    rows = old.result.order[index_ranges.indices_of(selection.ranges(clusters))]
    if old.particles is not run.particles:
        if "id" in old.particles.columns and "id" in run.particles.columns:
            rows = np.flatnonzero(np.isin(run.particles.ids, old.particles.ids[rows]))
        else:
            rows = np.flatnonzero(np.isin(_file_rows(run), _file_rows(old)[rows]))
            if old.particles.meta.file_types and (
                old.particles.meta.types.keys() != run.particles.meta.types.keys()
            ):
                return NOTHING  # rows are counted among the chosen types
    return Rows.at(rows, other)


def as_cluster(selection: Subset, clusters: Clusters) -> Subset:
    """The cluster that has exactly these fixed particles, if there is one."""
    for cluster in np.flatnonzero(clusters.n == index_ranges.size(selection.fixed)).tolist():
        one = InClusters((clusters.key_of(cluster),))
        if np.array_equal(one.ranges(clusters), selection.fixed):
            return one
    return selection


def _file_rows(run: Run) -> np.ndarray:
    particles = run.particles
    return particles["file_row"] if "file_row" in particles else np.arange(len(particles))


class _Haloes:
    """One snapshot's clusters, looked up by key and by their particles' ids."""

    def __init__(self, clusters: Clusters, progress: Progress) -> None:
        self.clusters, self.digest, self.trouble = clusters, run_digest(clusters.run), ""
        self._progress = progress

    @cached_property
    def _ids(self) -> np.ndarray:
        try:
            return tracking_ids(self.clusters.run.particles)
        except InputError as error:
            self.trouble = str(error)
            return _NO_IDS

    @cached_property
    def _sorted_ids(self) -> SortedIds:
        return SortedIds.of(self._ids)

    def cluster(self, key: int | None) -> int:
        return -1 if key is None else int(self.clusters.ids_of_keys(np.array([key], np.int64))[0])

    def ids_at(self, sorted_indices: np.ndarray) -> np.ndarray:
        if not len(self._ids):
            return _NO_IDS
        return np.sort(self._ids[self.clusters.run.result.order[sorted_indices]])

    def ids_in(self, key: int) -> np.ndarray:
        self._progress.check()
        cluster = self.cluster(key)
        return _NO_IDS if cluster < 0 else self.ids_at(self.clusters.member_indices(cluster))

    def rows_of(self, ids: np.ndarray) -> np.ndarray:
        self._progress.check()
        if not len(ids) or not len(self._ids):
            return _NO_IDS
        rows = match_ids(ids, self._sorted_ids)
        return rows[rows >= 0]

    def is_main_body(self, cluster: int) -> bool:
        return cluster >= 0 and bool(self.clusters.main_body[cluster])

    def has_as_whole(self, item: TrackedItem) -> bool:
        """Unless it stands for a main body here, an item is for a whole halo."""
        return not self.is_main_body(self.cluster(item.keys.get(self.digest)))

    def match(self, ids: np.ndarray, whole: bool) -> tuple[int | None, int]:
        """The key of the cluster that carries these particles on, and how many of them it has.

        It holds most of them, or consists mostly of them; of several, it is the most alike. What
        was a `whole` halo goes on as one, however much its next main body is like it.
        """
        clusters = self.clusters
        both = subtree_totals(clusters.labels[self.rows_of(ids)], None, clusters.last_sub)
        merit = np.where(2 * both > np.minimum(clusters.n, len(ids)), both / clusters.n * both, 0.0)
        if not merit.any():
            return None, 0
        best = int(merit.argmax())
        while whole and self.is_main_body(best):
            best = int(clusters.parent[best])
        return int(clusters.key[best]), int(both[best])

    def own_colour(self, key: int) -> str | None:
        cluster = self.cluster(key)
        return None if cluster < 0 else own_colour(self.clusters, cluster)

    def new_item(self, field: str, key: int, value: str = "") -> TrackedItem:
        return TrackedItem(field, value, self.ids_in(key), {self.digest: key})


def _edited_texts(
    field: str, view: View, items: list[TrackedItem], here: _Haloes
) -> Iterator[TrackedItem]:
    """The items of names or of colours, with the user's changes in this snapshot."""
    texts: dict[int, str] = dict(getattr(view, field))
    if field == "colours":
        # A selected halo is easier to watch if it keeps its colour.
        selected = view.selection.ids(here.clusters)[:_MOST_KEEPING_COLOUR]
        texts = colours_to_keep(here.clusters, view, selected)
    tracked = {item.keys.get(here.digest) for item in items} & texts.keys()
    for item in items:
        key = item.keys.get(here.digest)
        if key is None:
            yield item
        elif key in texts or (field == "colours" and here.own_colour(key) in (item.value, None)):
            ids = here.ids_in(key)
            tracked.add(key)
            yield replace(item, value=texts.get(key, item.value), ids=ids if len(ids) else item.ids)
    yield from (here.new_item(field, key, texts[key]) for key in texts if key not in tracked)


def _place_texts(
    items: list[TrackedItem], old: _Haloes, new: _Haloes
) -> tuple[dict[int, str], list[TrackedItem]]:
    """A halo has one name, and does not get that of a smaller one which fell into it."""
    taken = {item.keys.get(new.digest) for item in items}
    absent = [item for item in items if new.cluster(item.keys.get(new.digest)) < 0]
    matches = {item: new.match(item.ids, old.has_as_whole(item)) for item in absent}
    found: dict[TrackedItem, TrackedItem] = {}
    for item, (key, shared) in sorted(matches.items(), key=lambda item: -item[1][1]):
        if key is None or key in taken:
            continue
        ids, was = new.ids_in(key), item.keys.get(old.digest)
        if 2 * shared > len(ids) or (
            was is not None and old.match(ids, old.has_as_whole(item))[0] == was
        ):
            taken.add(key)
            found[item] = replace(item, keys={**item.keys, new.digest: key})
    items = [found.get(item, item) for item in items]
    texts = {item.keys[new.digest]: item.value for item in items if new.digest in item.keys}
    if any(item.field == "colours" for item in items):
        # A halo's own hue need not be stated, unless another kept hue could displace it.
        others = {key: value for key, value in texts.items() if value != new.own_colour(key)}
        texts = texts if any(map(is_kept_hue, others.values())) else others
    return texts, items


def _edited_selection(
    field: str, selection: Subset, items: list[TrackedItem], here: _Haloes
) -> list[TrackedItem]:
    """The items of one of the view's selections, with the user's changes in this snapshot."""
    given = _selection_of(items, here)
    if picked(given.keys, selection.scope, given.fixed) != selection:
        if selection.is_root(here.clusters):
            return []
        earlier, items = items, []
        haloes = [item for item in earlier if item.ranges is None]
        for key in selection.keys:
            same = [item for item in haloes if item.keys.get(here.digest) == key]
            items += same or [here.new_item(field, key)]
        if field == "hidden" and selection:  # hiding one more does not show the others
            items += [item for item in haloes if here.digest not in item.keys]
        if len(selection.fixed):
            ids = here.ids_at(index_ranges.indices_of(selection.fixed))
            items.append(TrackedItem(field, "", ids, {here.digest: -1}, selection.fixed))
    return [_with_present_ids(item, here) for item in items]


def _with_present_ids(item: TrackedItem, here: _Haloes) -> TrackedItem:
    """A halo that has fallen into a larger one is still sought by its own particles."""
    if item.ranges is not None or here.digest not in item.keys:
        return item
    ids = here.ids_in(item.keys[here.digest])
    same = not len(item.ids) or 2 * np.isin(ids, item.ids, assume_unique=True).sum() > len(ids)
    return replace(item, ids=ids) if same else item


def _sought(item: TrackedItem, old: _Haloes, here: _Haloes) -> TrackedItem:
    if item.ranges is not None or here.cluster(item.keys.get(here.digest)) >= 0:
        return item
    key = here.match(item.ids, old.has_as_whole(item))[0]
    return item if key is None else replace(item, keys={**item.keys, here.digest: key})


def _selection_of(items: list[TrackedItem], here: _Haloes) -> Subset:
    keys, fixed = [], index_ranges.EMPTY
    for item in items:
        if item.ranges is None:
            keys += [item.keys[here.digest]] if here.digest in item.keys else []
        elif here.digest in item.keys:
            fixed = item.ranges.clip(max=len(here.clusters.run.result.order))  # it may be damaged
        else:
            fixed = Rows.at(here.rows_of(item.ids), here.clusters).fixed
    return picked(tuple(dict.fromkeys(keys)), "subtree", fixed)
