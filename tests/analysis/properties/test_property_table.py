from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mocks.halo_profiles import as_snapshot, plummer
from haloviewer.analysis.properties import properties
from haloviewer.analysis.properties.properties import (
    QUANTITIES,
    measure,
    measure_cluster,
    property_table,
)
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import Cancelled, InputError
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET
from haloviewer.finders import run_finder
from haloviewer.model.arrays import from_arrays
from tests.charts import mass_function

COSMOLOGY = Cosmology(0.7, 0.3, 0.7, redshift=1.0)


@pytest.fixture
def run():
    rng = np.random.default_rng(0)
    spheres = [plummer(rng, count, count * 1e9, 15.0) for count in (2000, 600, 300, 90, 60, 40)]
    position = np.vstack([place + 700.0 * i for i, (place, _) in enumerate(spheres)])
    velocity = np.vstack([speed for _, speed in spheres])
    return run_finder(as_snapshot(position, velocity, 1e9, COSMOLOGY, GADGET, 5000.0), "fof")


@pytest.fixture
def measured_sizes(monkeypatch):
    sizes, original = [], properties.measure_groups

    def record(particles, units, groups, *rest):
        sizes.extend(groups.count.tolist())
        return original(particles, units, groups, *rest)

    monkeypatch.setattr(properties, "measure_groups", record)
    return sizes


def test_the_table_is_measure_on_each_cluster(run):
    clusters = run.cut(levels=4, min_size=5)
    table = property_table(clusters)
    assert clusters.level.max() >= 2
    assert not set(table.columns) & set(clusters.table())
    assert all(name.isidentifier() and name.islower() for name in QUANTITIES)
    for i in range(len(clusters)):
        for name, value in measure(run.particles, clusters.members(i)).values.items():
            of_sphere = QUANTITIES[name].group == "Overdensity" or name == "spin_bullock"
            if of_sphere and clusters.parent[i] < 0:  # these count more than the members
                value = measure_cluster(replace(clusters, run=replace(run, cache={})), i).values[
                    name
                ]
            assert table.columns[name][i] == value or np.isnan(table.columns[name][i]), name
            assert np.isnan(table.columns[name][i]) == (value is None)
            assert value is not None or table.reasons[name]


def test_file_units(run):
    clusters = run.cut()
    physical, own = property_table(clusters), property_table(clusters, physical=False)
    assert own.columns["total_mass"] == pytest.approx(clusters.mass)
    assert own.columns["com_x"] == pytest.approx(clusters.table()["x"])
    assert own.columns["r_half"] == pytest.approx(physical.columns["r_half"] * 0.7 * 2)
    assert own.columns["v_max"] == pytest.approx(physical.columns["v_max"] * 2**0.5)
    assert (own.units["r_half"], physical.units["j_x"]) == ("ckpc/h", "kpc km/s")


def test_only_changed_clusters_are_measured_again(run, measured_sizes):
    first = run.cut(min_size=100)
    property_table(first)
    assert measured_sizes == first.n.tolist()
    measured_sizes.clear()
    second = run.cut(min_size=20, levels=2)
    before = {first.members(i).tobytes() for i in range(len(first))}
    new = [second.n[i] for i in range(len(second)) if second.members(i).tobytes() not in before]
    assert property_table(second).columns["n_particles"].tolist() == second.n.tolist()
    assert measured_sizes == new


def test_one_cluster_shares_the_cache(run, measured_sizes):
    found = measure_cluster(run.cut(), 1)
    assert measure_cluster(run.cut(), 1) is found
    assert property_table(run.cut(), [1]).columns["v_max"][0] == found.values["v_max"]
    assert len(measured_sizes) == 1


def test_cancel_leaves_the_cache_sound(run):
    progress = Progress(lambda _, fraction: fraction is None and progress.cancel())
    clusters = run.cut()
    with pytest.raises(Cancelled):
        property_table(clusters, progress=progress)
    assert property_table(clusters).columns["total_mass"] == pytest.approx(clusters.n * 1e9)


def test_no_clusters_and_wrong_ids(run):
    nothing = run.cut(min_size=10_000)
    columns = property_table(nothing).columns
    assert set(columns) >= set(QUANTITIES)
    assert {len(column) for column in columns.values()} == {0}
    assert mass_function(nothing).series == ()
    with pytest.raises(InputError, match="no such cluster"):
        measure_cluster(nothing, 0)


def test_mass_function(run):
    clusters = run.cut(levels=3, min_size=5)
    found = mass_function(clusters)
    assert found.x_label == "Mass M [M☉]"
    top = clusters.parent < 0
    subs = ~top & ~clusters.main_body
    for curve, sizes in zip(found.series, (clusters.n[top], clusters.n[subs]), strict=True):
        assert curve.x[::2] == pytest.approx(np.unique(sizes) * 1e9)
        assert curve.y[::2].tolist() == [(sizes >= size).sum() for size in np.unique(sizes)]
    unweighed = run_finder(from_arrays(run.particles.position), "fof").cut()
    assert mass_function(unweighed).x_label == "Mass M [particles]"
