"""A host's inner part is marked, and is no subhalo."""

from dataclasses import replace

import numpy as np
import pytest

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.files import FORMATS
from haloviewer.finders.shared.bound_only import bound_clusters
from haloviewer.model.subset import InClusters
from haloviewer.render.axes.wording import cluster_counts
from tests.analysis.given_forests import clusters_from
from tests.charts import mass_function


def forest(labels, sizes, parent, **columns):
    """The first label has the density peak."""
    particles = hv.from_arrays(np.random.default_rng(0).random((sum(sizes), 3)))
    return clusters_from(particles, np.repeat(labels, sizes), parent, True, **columns)


def body_sizes(clusters):
    return clusters.n[clusters.table()["main_body"]].tolist()


@pytest.mark.parametrize(
    ("labels", "sizes", "parent", "expected"),
    [
        ([1, 2, 0], [30, 60, 310], [-1, 0, 0], [30]),  # a satellite outweighs the host's middle
        ([1, 2, 0], [30, 300, 70], [-1, 0, 0], [300]),  # a satellite is denser than the host
        ([1, 2, 0], [30, 170, 200], [-1, 0, 0], [170]),
        ([1, 0], [30, 370], [-1, 0], []),  # a dense satellite, and nothing else
        ([1, 0], [150, 250], [-1, 0], [150]),
        ([0, 1, 2], [200, 150, 50], [-1, 0, 0], []),
        ([2, 3, 1, 0], [50, 20, 100, 230], [-1, 0, 1, 1], [170, 50]),
        ([0, 1], [300, 100], [-1, -1], []),
    ],
)
def test_the_general_rule(labels, sizes, parent, expected):
    assert body_sizes(forest(labels, sizes, parent)) == expected


def test_a_finders_own_column_wins_but_never_marks_a_top_cluster():
    clusters = forest([1, 2, 0], [30, 60, 310], [-1, 0, 0], main_body=[True, False, True])
    assert body_sizes(clusters) == [60]


def test_counts_the_mass_function_and_the_main_branch_respect_it():
    clusters = forest([1, 2, 0], [30, 60, 310], [-1, 0, 0])
    assert clusters.n[clusters.main_leaf[0]] == 60
    subclusters = mass_function(clusters).series[1]
    assert subclusters.label == "subclusters" and subclusters.x.tolist() == [60]
    counts = cluster_counts(clusters.parent, clusters.main_body)
    assert counts == "3 clusters, including 1 subcluster and 1 core"
    branch = InClusters((clusters.key_of(0),), "main_bodies").rows(clusters)
    assert branch.tolist() == [*range(30), *range(90, 400)]


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_keeps_it_as_a_boolean(tmp_path, suffix):
    clusters = forest([1, 2, 0], [30, 60, 310], [-1, 0, 0])
    hv.save_catalogue(clusters, tmp_path / f"c{suffix}")
    for table in (hv.load_catalogue(tmp_path / f"c{suffix}").table(), clusters.to_astropy()):
        assert table["main_body"].dtype == bool
        assert table["main_body"].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("method", "values"),
    [
        ("optics", {"rho_threshold": 1.2}),
        ("fof", {"levels": 3, "spacing": 2.5}),
    ],
)
def test_a_satellite_that_has_the_density_peak_is_no_main_body(method, values):
    rng = np.random.default_rng(0)
    host, satellite = rng.normal(size=(4000, 3)), rng.normal([2, 0, 0], 0.05, (300, 3))
    field = rng.uniform(-15, 15, (2000, 3))
    clusters = hv.find(hv.from_arrays(np.vstack([host, satellite, field])), method, **values).cut()
    rows = [clusters.members(i) for i in range(len(clusters))]
    in_satellite = np.array([np.mean((each >= 4000) & (each < 4300)) > 0.5 for each in rows])
    assert (in_satellite & (clusters.parent >= 0)).any()
    assert not clusters.main_body[in_satellite & ~in_satellite[clusters.parent]].any()


@pytest.mark.parametrize(("between_is_inner", "expected"), [(True, [100]), (False, [])])
def test_a_main_body_whose_parent_is_unbound_stays_one_only_of_the_same_halo(
    between_is_inner, expected
):
    """The middle cluster's own particles are far too fast, so its main body moves up a level."""
    rng = np.random.default_rng(0)
    sizes = [100, 30, 300]
    position = rng.normal(size=(430, 3)) * np.repeat([1, 3, 10], sizes)[:, None]
    velocity = rng.normal(size=(430, 3)) * np.repeat([1, 1e4, 1], sizes)[:, None]
    units = {"length_unit": "kpc", "mass_unit": "Msun", "velocity_unit": "km/s"}
    particles = hv.from_arrays(position, velocity, 1e8, **units)
    clusters = clusters_from(particles, np.repeat([2, 1, 0], sizes), [-1, 0, 1], True)
    clusters = replace(clusters, columns={"main_body": np.array([False, between_is_inner, True])})
    bound = bound_clusters(clusters, Progress())
    assert bound.n.tolist() == [400, 100] and bound.parent.tolist() == [-1, 0]
    assert body_sizes(bound) == expected
