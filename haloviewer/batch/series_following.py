"""Satellites that the finder has lost: measured, and put among the haloes that it has found."""

from dataclasses import replace

import numpy as np

from haloviewer.analysis.trees.merger_cores import CORE_SIZE
from haloviewer.analysis.trees.merger_links import Summary, summarise
from haloviewer.analysis.trees.merger_remnants import Lost, bound_remnants
from haloviewer.base.progress import Progress
from haloviewer.batch.series_haloes import Haloes
from haloviewer.export.catalogue import catalogue_of
from haloviewer.export.catalogue.contents import Table, is_text
from haloviewer.finders.shared.assemble import assemble, number_depth_first
from haloviewer.model.hierarchy import main_leaves, tree_roots
from haloviewer.model.particles import Particles
from haloviewer.model.results import SearchResult
from haloviewer.model.segments import Segments
from haloviewer.physics.code_units import BINDING, code_units_of
from haloviewer.search.unsearched import unsearched_run
from haloviewer.spatial.grouping import evenly_spaced


def follow_lost(particles: Particles, lost: Lost, progress: Progress) -> Haloes:
    """The bound remnants, with members. Halo 0, if any, is a placeholder for all their hosts."""
    reason = code_units_of(particles).reason(*BINDING)
    if reason:
        lost = Lost(*(values[:0] for values in lost))
    rows, edges, cores, source = bound_remnants(particles, lost, progress)
    notices = (f"Lost subhaloes are not followed, as that takes unbinding. {reason}",)
    result = SearchResult(
        rows.astype(np.int32), np.zeros(len(rows), np.float32), "", notices=notices * bool(reason)
    )
    run = replace(unsearched_run(particles), result=result)
    # Under a host they are measured as subhaloes are: by their members alone.
    own = np.arange(len(source) + bool(len(source))) - 1
    centres = particles.position[cores[own, 0], :3].astype(np.float64)
    clusters = assemble(
        run,
        {},
        Segments(edges, edges[:-1], own[1:].astype(np.int32) + 1),
        np.minimum(own, 0),
        run.sorted_index[cores[own, 0]],
        columns={**dict(zip("xyz", centres.T, strict=False)), "source": source[own]},
    )
    summary = summarise(clusters, progress)
    summary.haloes["source"] = clusters.columns["source"]
    return Haloes(summary, catalogue_of(clusters, progress=progress))


def with_followed(found: Haloes, followed: Haloes) -> Haloes:
    """One forest, numbered depth first. A found halo keeps the finder's measurements."""
    notices = (*found.catalogue.provenance["notices"], *followed.catalogue.provenance["notices"])
    catalogue = replace(
        found.catalogue,
        provenance=found.catalogue.provenance | {"notices": list(dict.fromkeys(notices))},
    )
    if not len(followed.summary):
        return Haloes(found.summary, catalogue)
    one, extra = found.summary, followed.summary
    shift = len(one) - 1  # from a remnant's place among the followed, to its place after the found
    by_halo = np.argsort(extra.labels, kind="stable")
    edges = np.searchsorted(extra.labels[by_halo], np.arange(1, len(extra) + 1))
    sample = by_halo[evenly_spaced(edges[:-1], edges[1:], CORE_SIZE)]
    unknown = np.full(len(extra), -1)
    added = extra.haloes | {"cluster": unknown, "key": unknown, "main_body": unknown > 0}
    added["parent"] = np.append(-1, one.hosts_of(one.labels_of(extra.ids[sample])))
    both = {name: np.concatenate([one.haloes[name], added[name][1:]]) for name in one.haloes}
    old, new, level, last_sub = number_depth_first(
        both["parent"], np.argsort(-both["mass"], kind="stable")
    )
    haloes = {name: values[old] for name, values in both.items()}
    haloes |= {"parent": new[haloes["parent"]].astype(np.int64), "last_sub": last_sub}

    ids = np.union1d(one.ids, extra.ids)
    at_one, at_extra = np.searchsorted(ids, one.ids), np.searchsorted(ids, extra.ids)
    labels, mass = np.empty(len(ids), np.int32), np.empty(len(ids), extra.mass.dtype)
    labels[at_one], labels[at_extra] = new[one.labels], new[extra.labels + shift]
    mass[at_one], mass[at_extra] = one.mass, extra.mass
    most_bound, cores = (
        np.concatenate([at_one[getattr(one, name)], at_extra[getattr(extra, name)[1:]]])[old]
        for name in ("most_bound", "cores")
    )
    mass = mass[:1].copy() if mass.min() == mass.max() else mass
    summary = Summary(one.name, haloes, ids, labels, mass, most_bound, cores.astype(np.int32))

    table = _appended(catalogue.columns, followed.catalogue.columns)
    table = {name: values[old] for name, values in table.items()}
    numbers = np.arange(len(old))
    table |= {"id": numbers, "parent": haloes["parent"], "level": level, "last_sub": last_sub}
    table["tree_root"], table["main_leaf"] = tree_roots(haloes["parent"]), main_leaves(last_sub)
    table["n_loose"] = np.bincount(labels, minlength=len(old))
    members = followed.catalogue.members
    members = members | {"cluster_id": new[members["cluster_id"] + shift].astype(np.int64)}
    order = np.argsort(members["cluster_id"], kind="stable")
    members = {name: values[order] for name, values in members.items()}
    return Haloes(summary, replace(catalogue, columns=table, members=members))


def _appended(found: Table, followed: Table) -> Table:
    """The finder's own columns are blank for the followed: NaN, -1 or no text."""
    count, table = len(followed["id"]) - 1, {}
    for name, values in found.items():
        blank = "" if is_text(values) else np.nan if values.dtype.kind == "f" else -1
        added = followed[name][1:] if name in followed else np.full(count, blank)
        table[name] = np.concatenate([values, added.astype(values.dtype)])
    return table
