"""The merger trees through a series of snapshots."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import cache, lru_cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from haloviewer.analysis.trees.merger_links import summarise, tracking_ids
from haloviewer.analysis.trees.merger_remnants import Lost
from haloviewer.analysis.trees.merger_trees import MAX_SKIP, MIN_FRACTION, MergerTrees
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.batch.series_files import Snapshot as Snapshot
from haloviewer.batch.series_files import list_series as list_series
from haloviewer.batch.series_following import follow_lost, with_followed
from haloviewer.batch.series_haloes import Haloes, KeptHaloes
from haloviewer.batch.stamps import stamp_of
from haloviewer.batch.workers import DaskConfig, Pool, connect, usual_workers
from haloviewer.export.catalogue import Catalogue, catalogue_of
from haloviewer.export.catalogue.contents import joined, renumbered
from haloviewer.export.catalogue.multidark import multidark_columns
from haloviewer.model.particles import Particles
from haloviewer.readers.files.memory import free_memory
from haloviewer.readers.files.options import RELEASE
from haloviewer.search.search import Search

# Generous, since no worker is better than one that runs out of memory.
_WORKER_BYTES, _BYTES_A_PARTICLE = 600_000_000, 600
_WORTH_WORKERS = 2_000_000  # fewer particles are searched in the time that workers take to start


def dask_config_for(series: Sequence[Snapshot], asked: DaskConfig) -> DaskConfig | None:
    """Unless told otherwise, as many local workers as memory allows. None for this process."""
    rows = [snapshot.rows for snapshot in series]
    if asked == DaskConfig() and sum(rows) >= _WORTH_WORKERS and find_spec("distributed"):
        each = _WORKER_BYTES + _BYTES_A_PARTICLE * max(rows)
        asked = DaskConfig(workers=max(min(usual_workers(), free_memory() // each), 1))
    return None if asked in (DaskConfig(), DaskConfig(workers=1)) else asked


def grow_trees(
    trees: MergerTrees,
    series: Sequence[Snapshot],
    search: Search,
    progress: Progress,
    dask_config: DaskConfig | None = None,
    folder: Path | None = None,
) -> Iterator[Catalogue]:
    """Add the snapshots that `trees` still lacks, and yield the haloes of each.

    Without a `dask_config` they are searched in this process, one at a time. What is finished is
    kept in `folder`, if there is one, and used again.
    """
    quiet, kept = Muted(progress), _kept_steps(series, search, trees, folder)
    to_do = list(zip(series, kept, strict=True))[len(trees) :]
    unsearched = [snapshot for snapshot, (found, _) in to_do if not found.exists()]
    with ExitStack() as stack:
        # A series that has all its files needs no workers.
        @cache
        def pool() -> Pool:
            tasks = max(len(unsearched), 1)
            return stack.enter_context(connect(dask_config or DaskConfig(), tasks, progress))

        loaded = lru_cache(1)(lambda snapshot: search.load(snapshot.path, quiet))

        def follow_here(snapshot: Snapshot, lost: Lost) -> Haloes:
            return follow_lost(loaded(snapshot), lost, quiet)

        def follow_there(snapshot: Snapshot, lost: Lost) -> Haloes:
            return next(pool().map(partial(_follow, search, lost), [snapshot], quiet))

        if dask_config and unsearched:
            results = pool().map(partial(_search, search), unsearched, quiet, bounded=True)
        else:
            results = (_haloes_in(loaded(snapshot), search, quiet) for snapshot in unsearched)
        for snapshot, (found, followed) in to_do:
            progress.stage(f"Searching {snapshot}")
            progress.advance(len(trees) / len(series))
            haloes = found.write(next(results)) if snapshot in unsearched else found.read()
            if followed.exists():
                haloes = with_followed(haloes, followed.read())
            elif (lost := trees.lost_in(haloes.summary, quiet)) is not None:
                remnants = (follow_there if dask_config else follow_here)(snapshot, lost)
                haloes = with_followed(haloes, followed.write(remnants))
            loaded.cache_clear()
            trees.add(haloes.summary, quiet)
            source = {"id_in_snapshot": haloes.summary.haloes["cluster"]}
            yield replace(haloes.catalogue, columns=haloes.catalogue.columns | source)


def series_catalogue(
    series: Sequence[Snapshot],
    search: Search,
    min_fraction: float = MIN_FRACTION,
    max_skip: int = MAX_SKIP,
    dask_config: DaskConfig | None = None,
    progress: Progress | None = None,
    folder: Path | None = None,
) -> Catalogue:
    """Every halo of every snapshot under one numbering, and the links between them.

    Only followed haloes have members, since a search of one snapshot gives all the others.
    """
    if len(series) < 2:
        raise InputError("Merger trees need two snapshots or more, and the folder has one.")
    trees = MergerTrees(min_fraction, max_skip)
    parts = list(grow_trees(trees, series, search, progress or Progress(), dask_config, folder))
    inputs = [part.provenance["input"] for part in parts]
    numbers = [each["snapshot_number"] for each in inputs]
    if len(set(numbers)) < len(numbers):
        numbers = list(range(len(numbers)))

    tables, members, first = [], [], 0
    for part, number in zip(parts, numbers, strict=True):
        tables.append(renumbered(part.columns | multidark_columns(part.columns, number), first))
        if part.members:
            members.append(part.members | {"cluster_id": part.members["cluster_id"] + first})
        first += len(part)
    columns, links, past = joined(tables), trees.columns(), trees.histories()
    for clock in ("time", "redshift"):
        readings = np.array([*(getattr(snapshot, clock) for snapshot in series), None], float)
        columns[clock] = readings[links["snapshot"]]
        past[f"infall_{clock}"] = readings[past["infall_snapshot"]]
    columns |= links | {"followed": columns["id_in_snapshot"] < 0} | past
    units = parts[-1].units
    units = units | ({"peak_mass": units["mass"]} if "mass" in units else {})

    notices = (notice for part in parts for notice in part.provenance["notices"])
    provenance = parts[-1].provenance | {
        "input": inputs[-1] | {"files": [file for each in inputs for file in each["files"]]},
        "snapshots": [
            each | {"parameters": part.provenance["parameters"]}
            for each, part in zip(inputs, parts, strict=True)
        ],
        "merger_trees": {"min_fraction": min_fraction, "max_skip": max_skip},
        "notices": [*dict.fromkeys(notices), *trees.notices],
    }
    return Catalogue(columns, units, provenance, joined(members) if members else {}, trees.links())


def _kept_steps(
    series: Sequence[Snapshot], search: Search, trees: MergerTrees, folder: Path | None
) -> list[tuple[KeptHaloes, KeptHaloes]]:
    """Where each snapshot's found haloes are kept, and its followed ones."""
    if folder is None:
        return [(KeptHaloes(None), KeptHaloes(None))] * len(series)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep finished snapshots in {folder}: {error.strerror}. Give --resume."
        ) from error
    steps, past = [], str(trees.min_fraction)
    for snapshot in series:
        stamp = stamp_of(snapshot.files, [asdict(search), RELEASE])
        # What is followed depends on all the snapshots before.
        past = stamp_of((), [past, stamp])
        names = f"{stamp}_found.hdf5", f"{past}_followed.hdf5"
        steps.append((KeptHaloes(folder / names[0]), KeptHaloes(folder / names[1])))
    return steps


def _search(search: Search, snapshot: Snapshot) -> Haloes:
    return _haloes_in(search.load(snapshot.path), search, Progress())


def _follow(search: Search, lost: Lost, snapshot: Snapshot) -> Haloes:
    return follow_lost(search.load(snapshot.path), lost, Progress())


def _haloes_in(particles: Particles, search: Search, progress: Progress) -> Haloes:
    tracking_ids(particles)  # a fault in them shows before the search, not after it
    clusters = search.clusters(particles, progress)
    catalogue = replace(catalogue_of(clusters, progress=progress), members={})
    return Haloes(summarise(clusters, progress), catalogue)
