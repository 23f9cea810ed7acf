import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import haloviewer as hv
from haloviewer.analysis.properties.properties import property_table
from haloviewer.analysis.tables import cluster_table
from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.mocks.samples import GAIA_FIELD

UNITS = {"length_unit": "cMpc/h", "mass_unit": "1e10 Msun/h", "velocity_unit": "km/s"}


@pytest.fixture
def clusters():
    """One comoving Mpc/h is 500 physical kpc. The second clump lies across the box's face."""
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(5, 0.03, (300, 3)), rng.normal([0, 5, 5], 0.03, (200, 3))])
    cosmology = {"hubble": 0.5, "omega_m": 0.3, "redshift": 3}
    velocity = rng.normal(0, 100, (500, 3))
    particles = hv.from_arrays(points % 10, velocity, 2.0, box_size=10, **UNITS, **cosmology)
    return hv.find(particles, "fof", spacing=1).cut()


def test_columns_are_physical_and_centres_stay_in_the_files_coordinates(clusters):
    table = clusters.table()
    assert_allclose(clusters["mass"], [1.2e13, 8e12])
    assert_allclose(clusters["linking_length"], 500 * table["linking_length"])
    for name in ("id", "n", "x", "main_body"):
        assert_array_equal(clusters[name], table[name], strict=True)
    for name, values in hv.properties(clusters).items():
        assert_array_equal(clusters[name], values, strict=True)


def test_expressions_combine_any_columns(clusters):
    assert_allclose(clusters["mass / Total_Mass"], 1)
    assert clusters["n > 250 and not main_body"].tolist() == [True, False]
    assert_allclose(clusters["radius(9, 5, 5)"], [2000, 500], rtol=0.02)


@pytest.mark.parametrize("units", ["file", "physical"])
def test_names_and_units_are_those_that_are_measured(clusters, units):
    stars = hv.find(hv.load(GAIA_FIELD.path), "fof", ["proper_motion"], spacing=0.5).cut()
    hv.membership(clusters, samples=2)
    for each in (clusters, stars):
        table, measured = ClusterTable(each, units), property_table(each, physical=units != "file")
        assert table.property_names == tuple(measured.columns)
        assert {name: table.unit_of(name) for name in table.property_names} == measured.units


def test_only_what_is_read_is_measured(clusters, monkeypatch):
    asked = []

    def counted(clusters, ids, *arguments, **options):
        asked.append(ids.tolist())
        return property_table(clusters, ids, *arguments, **options)

    monkeypatch.setattr(cluster_table, "property_table", counted)
    table = ClusterTable(clusters, ids=np.array([1]))
    assert (len(table), table.unit_of("v_max"), table["2 * n"].tolist()) == (1, "km/s", [400])
    assert not asked and [table.is_loaded(name) for name in ("mass", "v_max")] == [True, False]
    assert table["n_particles"].tolist() == [200] and table["v_max"][0] > 0
    assert asked == [[1]]


def test_changing_a_column_leaves_the_clusters_as_they_were(clusters):
    clusters["n"][:] = 0
    assert clusters.n.tolist() == [300, 200]


def test_mistakes_are_named(clusters):
    with pytest.raises(hv.InputError, match="v_max"):
        clusters["vmax"]
    with pytest.raises(KeyError, match="members"):
        clusters[0]
    # numpy must not take clusters for a sequence of their columns.
    assert np.array([clusters, clusters], object).shape == (2,)


def test_no_clusters_give_empty_columns(clusters):
    assert clusters.run.cut(min_size=1000)["v_max / n"].shape == (0,)
