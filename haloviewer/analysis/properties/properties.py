"""Physical properties of any cluster or selection. See docs/methods/properties.md."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haloviewer.analysis.properties.binding import centre_rows
from haloviewer.analysis.properties.measuring import measure_groups
from haloviewer.analysis.properties.profiles import ProfileCurve, Profiles, profiles_of
from haloviewer.analysis.properties.quantities import QUANTITIES, Quantity, unit_of
from haloviewer.analysis.properties.table_properties import TableProperties
from haloviewer.analysis.properties.whole_box import (
    NEED_NO_CENTRE,
    NO_CENTRE,
    measure_box,
    spans_box,
)
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.matching import match_ids
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.physics.binding import binding_of
from haloviewer.physics.centred import centre_groups, checked_rows
from haloviewer.physics.code_units import CodeUnits, code_units_of
from haloviewer.spatial.grouping import batches, map_batches
from haloviewer.spatial.members import Members, fingerprints

_STAGE = "Measuring properties"
_MOST_KEPT_ROWS = 200_000
_MOST_KEPT_PROFILES = 64


@dataclass(frozen=True)
class Properties:
    values: dict[str, float | int | None]
    units: dict[str, str]  # empty where there is none, or it is not known
    reasons: dict[str, str]  # why a value is None
    profiles: Profiles


@dataclass(frozen=True)
class PropertyTable:
    columns: dict[str, np.ndarray]  # missing values are NaN, or masked in `most_bound_id`
    units: dict[str, str]
    reasons: dict[str, str]  # for each column that has missing values


def measure(
    particles: Particles, rows: np.ndarray, progress: Progress | None = None, host: bool = False
) -> Properties:
    """The properties of any input rows, in kpc, Msun and km/s as far as the units are known.

    The overdensity masses of a `host` count all loaded particles.
    """
    measured = _measure_rows(particles, rows, progress or Progress(), top=host)
    return _as_properties(particles, *measured)


def measure_cluster(clusters: Clusters, i: int, progress: Progress | None = None) -> Properties:
    """Row i of `property_table`, with the profiles. It is remembered with the run."""
    ids = _checked_ids(clusters, np.array([i]))
    key = _cache_keys(clusters)[ids]
    cache = _cache_of(clusters.run)
    found = cache.profiled.get(int(key[0]))
    if found is None:
        particles, rows = clusters.run.particles, clusters.members(i)
        measured, profiles = _measure_rows(
            particles,
            rows,
            progress or Progress(),
            clusters.centres(ids),
            top=clusters.is_host[i],
        )
        found = _as_properties(particles, measured, profiles)
        _add_table_properties(found, particles, clusters.run.features, rows)
        cache.store(key, measured)
        cache.store_profiled(int(key[0]), found)
    return found


def measure_selected(
    particles: Particles,
    rows: np.ndarray,
    progress: Progress,
    features: Sequence[str] = (),
    host: bool = False,
) -> Properties:
    """Like `measure`, with a table's own; and rows that span a box are not taken for one halo."""
    if spans_box(particles, rows):
        found = _measure_in_box(particles, rows, progress)
    else:
        found = measure(particles, rows, progress, host)
    _add_table_properties(found, particles, features, checked_rows(particles, rows))
    return found


def _measure_in_box(particles: Particles, rows: np.ndarray, progress: Progress) -> Properties:
    progress.stage(_STAGE)
    measured = measure_box(particles, code_units_of(particles), rows, progress)
    empty = ProfileCurve(np.zeros(0), np.zeros(0), reason=NO_CENTRE)
    profiles = Profiles(empty, empty, empty, np.zeros(0, bool), empty)
    found = _as_properties(particles, measured, profiles)
    found.reasons.update({name: NO_CENTRE for name in QUANTITIES if name not in NEED_NO_CENTRE})
    return found


def measure_searched(run: Run, progress: Progress) -> Properties:
    """Like `measure_selected` on all that a run searched, but remembered with the run."""
    cache = _cache_of(run)
    if cache.searched is None:
        rows = np.flatnonzero(run.sorted_index >= 0)
        host = len(rows) < len(run.particles)  # else its members are all that is loaded
        cache.searched = measure_selected(run.particles, rows, progress, run.features, host)
    return cache.searched


def property_table(
    clusters: Clusters,
    ids: np.ndarray | None = None,
    progress: Progress | None = None,
    physical: bool = True,
) -> PropertyTable:
    """One row for each of `ids` (default: all); in the input's units unless `physical`."""
    progress = progress or Progress()
    progress.stage(_STAGE)
    chosen = np.arange(len(clusters)) if ids is None else _checked_ids(clusters, np.asarray(ids))
    table = _general_table(clusters, chosen, progress, physical)
    own = TableProperties(clusters.run.as_searched, clusters.run.features)
    if own.quantities:
        members, parts = Members(clusters), []
        for batch in batches(clusters.n[chosen]):
            progress.check()
            parts.append(own.measure(*members.of(chosen[batch])))
        for name, quantity in own.quantities.items():
            values = np.concatenate([np.zeros(0), *(part[name] for part in parts)])
            table.columns[name] = values.astype(np.int64) if quantity.integer else values
            table.units[name] = quantity.unit
            if np.isnan(values).any():
                table.reasons[name] = quantity.otherwise
    if (membership := clusters.membership) and membership.samples:
        table.columns["stability"], table.units["stability"] = membership.stability[chosen], ""
    return table


def quantities_of(particles: Particles, features: Sequence[str]) -> dict[str, Quantity]:
    """Those that apply to such data, a star cluster's own first. It reads no values."""
    columns, axes = particles.columns, len(particles.columns["position"].components)
    lacks = {
        "three_axes": axes != 3,
        "few_axes": axes > 3,
        "second_axis": axes < 2,
        "mass": "mass" not in columns,
        "velocity": "velocity" not in columns,
    }
    general = {
        name: quantity
        for name, quantity in QUANTITIES.items()
        if not any(map(lacks.get, quantity.needs))
        and not (name == "most_bound_id" and lacks["mass"])
    }
    own = TableProperties(particles, features).quantities
    return {"n_particles": general["n_particles"]} | own | general


def _add_table_properties(
    found: Properties, particles: Particles, features: Sequence[str], rows: np.ndarray
) -> None:
    own = TableProperties(particles, features)
    for name, values in own.measure(rows, np.array([0, len(rows)])).items():
        quantity, value = own.quantities[name], values[0].item()
        found.values[name] = None if np.isnan(value) else int(value) if quantity.integer else value
        found.units[name] = quantity.unit
        if np.isnan(value):
            found.reasons[name] = quantity.otherwise


def _general_table(
    clusters: Clusters, chosen: np.ndarray, progress: Progress, physical: bool
) -> PropertyTable:
    particles, cache = clusters.run.particles, _cache_of(clusters.run)
    units, keys = code_units_of(particles), _cache_keys(clusters)[chosen]
    table, known = cache.look_up(keys)
    if known.all():
        return _present(particles, units, table, physical)

    members, pending = Members(clusters), np.flatnonzero(~known)

    def measure_batch(batch: slice) -> None:
        which = pending[batch]
        ids = chosen[which]
        groups = centre_groups(
            particles, *members.of(ids, progress), progress, clusters.centres(ids)
        )
        binding, top = binding_of(particles, units, groups, progress), clusters.is_host[ids]
        table[which] = measure_groups(particles, units, groups, binding, top, progress)
        known[which] = True

    try:
        map_batches(measure_batch, clusters.n[chosen[pending]], progress)
    finally:
        # If the work was cancelled, the next request goes on from what is finished.
        finished = pending[known[pending]]
        cache.store(keys[finished], table[finished])
    return _present(particles, units, table, physical)


def _checked_ids(clusters: Clusters, ids: np.ndarray) -> np.ndarray:
    if ids.size and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= len(clusters)):
        raise InputError(f"There is no such cluster: there are {len(clusters):,}, numbered from 0.")
    return ids.astype(np.int64).ravel()


def _measure_rows(
    particles: Particles,
    rows: np.ndarray,
    progress: Progress,
    centre: np.ndarray | None = None,
    top: bool = False,
) -> tuple[np.ndarray, Profiles]:
    progress.stage(_STAGE)
    units = code_units_of(particles)
    group = centre_rows(particles, rows, progress, centre)
    binding = binding_of(particles, units, group, progress)
    measured = measure_groups(particles, units, group, binding, np.array([top]), progress)
    progress.check()
    return measured, profiles_of(particles, units, group, binding)


def _cache_keys(clusters: Clusters) -> np.ndarray:
    """What properties depend on: the members, being a host, and any centre that a finder gave."""
    keys = fingerprints(clusters) + clusters.is_host
    centres = clusters.centres(np.arange(len(clusters)))
    return keys if centres is None else keys + centres.view(np.uint64).sum(axis=1)


def _as_properties(particles: Particles, measured: np.ndarray, profiles: Profiles) -> Properties:
    table = _present(particles, code_units_of(particles), measured, True)
    values = {
        name: None if name in table.reasons else column[0].item()
        for name, column in table.columns.items()
    }
    return Properties(values, table.units, table.reasons, profiles)


def _present(
    particles: Particles, units: CodeUnits, measured: np.ndarray, physical: bool
) -> PropertyTable:
    table = PropertyTable({}, {}, {})
    for (name, quantity), values in zip(QUANTITIES.items(), measured.T, strict=True):
        factor, table.units[name] = unit_of(quantity.dimension, particles, physical)
        if name == "most_bound_id":
            column = _ids_of_rows(particles, values)
            missing = np.ma.getmaskarray(column)
        else:
            column = values.astype(np.int64) if quantity.integer else values * factor
            missing = np.isnan(values)
        table.columns[name] = column
        if reason := units.reason(*quantity.needs) or (quantity.otherwise if missing.any() else ""):
            table.reasons[name] = reason
    return table


def _ids_of_rows(particles: Particles, rows: np.ndarray) -> np.ndarray:
    missing = np.isnan(rows)
    ids = np.where(missing, 0, rows).astype(np.int64)
    if not missing.all():
        found = particles.ids[ids]
        missing, ids = missing | np.ma.getmaskarray(found), np.ma.getdata(found)
        if ids.dtype.kind == "f":
            missing |= ~((np.abs(ids) <= 2**53) & (ids == np.rint(ids)))
            ids = np.where(missing, 0, ids)
        elif ids.dtype.kind not in "iu":
            return np.ma.masked_all(len(rows), np.int64)
    fits = ids.dtype != np.uint64 or ids.max(initial=0) < 2**63
    return np.ma.MaskedArray(ids.astype(np.int64) if fits else ids, missing)


class _Cache:
    """A run's measurements in file units, by `_cache_keys`."""

    def __init__(self, particles: Particles) -> None:
        self.particles, self.meta = particles, particles.meta
        self.profiled: dict[int, Properties] = {}
        self.searched: Properties | None = None
        self._keys = np.zeros(0, np.uint64)  # oldest first
        self._rows = np.zeros((0, len(QUANTITIES)))
        self._lock = threading.Lock()

    def look_up(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row for each key, and which of them were there."""
        with self._lock:
            kept, rows = self._keys, self._rows
        if not len(kept):
            return np.empty((len(keys), len(QUANTITIES))), np.zeros(len(keys), bool)
        at = match_ids(keys, kept)
        return rows.take(at, axis=0), at >= 0

    def store(self, keys: np.ndarray, rows: np.ndarray) -> None:
        with self._lock:
            room = max(_MOST_KEPT_ROWS, len(self._keys), len(keys))
            self._keys = np.concatenate([self._keys, keys])[-room:]
            self._rows = np.concatenate([self._rows, rows])[-room:]

    def store_profiled(self, key: int, properties: Properties) -> None:
        with self._lock:
            self.profiled[key] = properties
            if len(self.profiled) > _MOST_KEPT_PROFILES:
                del self.profiled[next(iter(self.profiled))]


def _cache_of(run: Run) -> _Cache:
    cache = run.cached(_Cache, lambda: _Cache(run.particles))
    if cache.particles is not run.particles or cache.meta is not run.particles.meta:
        cache = run.cache[_Cache] = _Cache(run.particles)
    return cache
