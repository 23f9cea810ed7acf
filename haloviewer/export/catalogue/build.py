"""From a run's clusters to a catalogue."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.base.version import VERSION
from haloviewer.export.catalogue.contents import Catalogue, Table
from haloviewer.export.catalogue.multidark import multidark_columns
from haloviewer.model.parameters import Json
from haloviewer.model.particles import Metadata, Particles
from haloviewer.model.run import Clusters
from haloviewer.spatial.jit import kernel
from haloviewer.spatial.periodic import nearest_offset

_CHUNK = 1 << 18


def catalogue_of(
    clusters: Clusters,
    ids: Sequence[int] | np.ndarray | None = None,
    names: Mapping[int, str] | None = None,
    properties: bool = True,
    progress: Progress | None = None,
) -> Catalogue:
    """The clusters `ids`, or all, in the input's units. `names` maps ids to the user's text."""
    from haloviewer.analysis.tables.cluster_table import ClusterTable

    progress = progress or Progress()
    kept = None if ids is None else np.unique(np.asarray(ids, np.int64))
    if kept is not None and len(kept) and not 0 <= kept[0] <= kept[-1] < len(clusters):
        raise InputError(f"Cluster ids must lie between 0 and {len(clusters) - 1}.")
    name_of_key = {int(clusters.key[i]): text for i, text in (names or {}).items()}
    if clusters.provisional:
        progress.stage("Finishing the clusters")
        keys = None if kept is None else clusters.key[kept]
        clusters = clusters.run.finder.cut(clusters.run, clusters.thresholds, progress)
        kept = None if keys is None else np.setdiff1d(clusters.ids_of_keys(keys), [-1])

    progress.stage("Measuring clusters")
    particles = clusters.run.particles
    table, whole = ClusterTable(clusters, "file", kept, progress), clusters.table()
    added = {"extent": _extents(clusters, whole, progress)}
    added |= multidark_columns(whole, particles.meta.snapshot_number)
    if name_of_key:
        added["name"] = np.array([name_of_key.get(k, "") for k in clusters.key.tolist()], object)
    columns = {name: table[name].copy() for name in table.own_names}
    columns |= {name: values if kept is None else values[kept] for name, values in added.items()}
    for name in table.property_names if properties else ():
        if name not in columns and name != "n_particles":
            # A missing integer has all its bits set, which is -1.
            columns[name] = np.ma.filled(table[name], np.int64(-1).astype(table[name].dtype))
    units = {name: table.columns[name].unit for name in columns if name not in added}
    if len({units[axis] for axis in "xyz"} - {""}) == 1:
        units["extent"] = units["x"]

    progress.stage("Listing members")
    provenance = _provenance(clusters) | {"clusters": "all" if kept is None else "selected"}
    units = {name: unit for name, unit in units.items() if unit}
    return Catalogue(columns, units, provenance, _members(clusters, columns["id"]))


def _provenance(clusters: Clusters) -> dict[str, Any]:
    run = clusters.run
    # Where a parameter was left to the finder, the result has the value that it chose.
    used = {
        name: run.result.attrs.get(name) if value is None else value
        for name, value in {**run.settings, **clusters.thresholds}.items()
    }
    provenance = {
        "haloviewer_version": VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "input": _describe_input(run.particles.meta),
        "method": run.finder.name,
        **({"credit": run.finder.credit} if run.finder.credit else {}),
        "features": run.features,
        **({"filter": run.where} if run.where else {}),
        "parameters": used,
        "particles_searched": len(run.result.order),
        "particle_id": "row" if _whole_ids(run.particles) is None else "id",
        "notices": run.particles.meta.notices + run.notices,
    }
    if (tested := clusters.membership) and tested.samples:
        provenance["membership"] = f"{tested.method} The seed was {tested.seed}."
    if tested and tested.listed_posteriors:
        provenance["posterior"] = tested.listed_posteriors.method
    return dict(json.loads(json.dumps(provenance, default=lambda number: number.item())))


def _describe_input(meta: Metadata) -> dict[str, Json]:
    source = meta.source
    return {
        "name": meta.name,
        "path": str(Path(source.path).absolute()) if source else None,
        "format": source.format if source else None,
        "files": [str(Path(file).absolute()) for file in source.files] if source else [],
        "options": dict(source.options) if source else {},
        "box_size": meta.box_size,
        "box_centred": meta.box_centred,
        "units": asdict(meta.units),
        "cosmology": asdict(meta.cosmology) if meta.cosmology else None,
        "time": meta.time,
        "snapshot_number": meta.snapshot_number,
    }


def _whole_ids(particles: Particles) -> np.ndarray | None:
    """The ids, if every particle has an integer for one."""
    if "id" not in particles.columns:
        return None
    ids = particles.ids
    return np.asarray(ids) if ids.dtype.kind in "iu" and not np.ma.is_masked(ids) else None


def _members(clusters: Clusters, kept: np.ndarray) -> Table:
    # One entry more than there are clusters, so that the label -1 stays -1.
    listed_under = np.full(len(clusters) + 1, -1, np.int32)
    listed_under[kept] = kept
    if len(kept) < len(clusters):
        for cluster in np.flatnonzero(listed_under[:-1] < 0):
            listed_under[cluster] = listed_under[clusters.parent[cluster]]
    labels = listed_under[clusters.labels]
    rows = np.flatnonzero(labels >= 0)
    packed = np.sort(labels[rows].astype(np.int64) << 32 | rows)
    rows = packed & 0xFFFFFFFF

    particles = clusters.run.particles
    file_rows = np.asarray(
        particles["file_row"][rows] if "file_row" in particles else rows, np.int64
    )
    ids = _whole_ids(particles)
    chosen = file_rows if ids is None else ids[rows]
    unsigned = chosen.dtype.kind == "u" and chosen.dtype.itemsize == 8
    members = {
        "cluster_id": packed >> 32,
        "particle_id": chosen.astype(np.uint64 if unsigned else np.int64, copy=False),
        "row": file_rows,
    }
    if (tested := clusters.membership) and tested.samples:
        members["probability"] = tested.probability_in(labels)[rows]
    if tested and tested.listed_posteriors:
        members["posterior"] = tested.posterior_in(labels)[rows]
    return members


def _extents(clusters: Clusters, table: Table, progress: Progress) -> np.ndarray:
    """The radius about each centre that holds all the cluster's members."""
    particles = clusters.run.particles
    centres = np.column_stack([table[axis] for axis in "xyz"]).astype(np.float64)
    squares = np.zeros(len(clusters))
    for first in range(0, len(particles), _CHUNK):
        progress.advance(first / len(particles))
        chunk = slice(first, first + _CHUNK)
        points = np.array(particles.position[chunk, :3], np.float64, order="C")
        _reach(points, clusters.labels[chunk], clusters.parent, centres, particles.period, squares)
    return np.sqrt(squares)


@kernel
def _reach(
    points: np.ndarray,
    labels: np.ndarray,
    parent: np.ndarray,
    centres: np.ndarray,
    period: np.ndarray,
    squares: np.ndarray,
) -> None:
    for row in range(len(points)):
        cluster = np.int64(labels[row])
        while cluster >= 0:
            square = 0.0
            for axis in range(points.shape[1]):
                offset = nearest_offset(points[row, axis] - centres[cluster, axis], period[axis])
                square += offset * offset
            if squares[cluster] < square < np.inf:
                squares[cluster] = square
            cluster = parent[cluster]
