"""SUBFIND's members. Gadget-4 and Arepo store each type's particles in the order of their groups.

In a group come its subhaloes, one after the other, and then what none of them binds.
"""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.matching import SortedIds, match_ids
from haloviewer.model.particles import Particles
from haloviewer.readers.files.contents import CHUNK_ROWS
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import reading
from haloviewer.readers.loading.loading import inspect_with
from haloviewer.readers.snapshots.gadget_conventions import type_number
from haloviewer.spatial.grouping import edges_of


def subfind_labels(
    groups: Particles,
    subhaloes: Particles | None,
    counts: np.ndarray,
    particles: Particles,
    progress: Progress,
) -> np.ndarray | None:
    """Each particle's group, or its subhalo counted on from the groups, or -1.

    `counts` are the groups' numbers of subhaloes. None if the lengths cannot be this snapshot's.
    """
    meta, labels = particles.meta, np.full(len(particles), -1, np.int32)
    if not meta.types or "GroupLenType" not in groups:
        return None
    for kind in meta.types:
        number, places = type_number(kind), _places_in_file(particles, kind, progress)
        if places is None or number >= groups["GroupLenType"].shape[1]:
            return None
        edges = edges_of(groups["GroupLenType"][:, number])
        if edges[-1] > meta.file_types.get(kind, 0):
            return None
        own = np.searchsorted(edges, places, side="right") - 1
        inside = np.flatnonzero(own < len(groups))
        own = own[inside]
        if subhaloes is not None and "SubhaloLenType" in subhaloes:
            # As if the subhaloes of all groups lay end to end.
            bound, first = edges_of(subhaloes["SubhaloLenType"][:, number]), edges_of(counts)
            at = places[inside] - edges[own] + bound[first[own]]
            subhalo = np.searchsorted(bound, at, side="right") - 1
            own = np.where(subhalo < first[own + 1], len(groups) + subhalo, own)
        labels[particles.rows_of_type(kind)][inside] = own
    return labels


def _places_in_file(particles: Particles, kind: str, progress: Progress) -> np.ndarray | None:
    """Among all of their type. If some were not loaded, the file's ids are read to tell."""
    meta = particles.meta
    if meta.types[kind] == meta.file_types.get(kind):
        return np.arange(meta.types[kind])
    if meta.source is None or "id" not in particles.columns:
        return None
    loaded = SortedIds.of(np.ma.getdata(particles.ids[particles.rows_of_type(kind)]))
    places, seen = np.full(meta.types[kind], meta.file_types[kind]), 0
    contents, header = inspect_with(meta.source.path, Options.checked(meta.source.options))
    with reading(header.path):
        for block in (block for block in contents.blocks if block.kind == kind):
            for chunk in block.chunks(CHUNK_ROWS, CHUNK_ROWS):
                progress.advance(seen / meta.file_types[kind])
                rows = match_ids(np.ma.getdata(chunk.get("id")).astype(loaded.ids.dtype), loaded)
                places[rows[rows >= 0]] = seen + np.flatnonzero(rows >= 0)
                seen += chunk.rows
    return places
