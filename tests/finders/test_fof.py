import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from benchmarks.points import clustered_points
from haloviewer.base.errors import InputError
from haloviewer.finders import run_finder
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Particles
from haloviewer.readers import load


def scipy_groups(points, length, box, min_size, dark=slice(None)):
    tree = cKDTree(points[dark], boxsize=box)
    pairs = tree.query_pairs(length, output_type="ndarray")
    graph = coo_matrix((np.ones(len(pairs)), pairs.T), shape=(tree.n,) * 2)
    distance, nearest = tree.query(points)
    labels = connected_components(graph, directed=False)[1][nearest]
    labels[distance > 4 * length] = -1
    large = np.flatnonzero(np.bincount(labels[labels >= 0]) >= min_size)
    return {tuple(np.flatnonzero(labels == label)) for label in large}


def groups_at_level(clusters, level):
    return {tuple(clusters.members(i)) for i in np.flatnonzero(clusters.level == level)}


def with_types(points, box, **types):
    made = from_arrays(points, velocity=points, box_size=box)
    return Particles(made.columns, replace(made.meta, types=types))


@pytest.mark.parametrize("box", [None, 1.0])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_groups_are_scipys_at_every_length(box, dimensions):
    points = clustered_points(3000, dimensions, seed=dimensions)
    run = run_finder(from_arrays(points, box_size=box), "fof", values={"b_max": 1.0})
    for b in (0.003, 0.02, 0.1, 0.2, 0.6, 1.0):
        expected = scipy_groups(points, b * run.result.attrs["spacing"], box, 2)
        assert groups_at_level(run.cut(b=b, min_size=2), 0) == expected


@pytest.mark.parametrize("seed", range(8))
def test_ties_and_copies_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 40, (rng.integers(2, 900), 2)).astype(float)
    run = run_finder(from_arrays(points, box_size=40), "fof", values={"spacing": 1, "b_max": 5})
    for length in (0.5, 1, 1.5, 2, 3, 5):
        min_size = int(rng.choice([1, 2, 3, 4, 7, 8, 16, 31, 40]))
        found = groups_at_level(run.cut(b=length, min_size=min_size), 0)
        assert found == scipy_groups(points, length, 40, min_size)


def test_each_level_halves_the_linking_length():
    points = clustered_points(20_000)
    clusters = run_finder(from_arrays(points, box_size=1), "fof").cut(levels=4)
    for level in range(4):
        length = 0.2 / 2**level / 20_000 ** (1 / 3)
        assert groups_at_level(clusters, level) == scipy_groups(points, length, 1, 20) != set()
        assert clusters.table()["linking_length"][clusters.level == level] == pytest.approx(length)


MIXED = np.random.default_rng(0).permutation(clustered_points(6000))
TYPES = {"gas": 2500, "dm": 3000, "stars": 500}


@pytest.mark.parametrize("box", [None, 1.0])
@pytest.mark.parametrize("step", [1, 3])
def test_other_types_join_their_nearest_dark_matter(box, step):
    rows = np.arange(0, 6000, step)
    dark = (rows >= 2500) & (rows < 5500)
    run = run_finder(with_types(MIXED, box, **TYPES), "fof", rows=rows)
    alone = run_finder(from_arrays(MIXED[2500:5500], box_size=box), "fof", rows=rows[dark] - 2500)
    spacing = run.result.attrs["spacing"]
    assert spacing == alone.result.attrs["spacing"]
    for b, min_size in [(0.35, 20), (0.2, 1), (0.1, 2)]:
        clusters = run.cut(b=b, levels=2, min_size=min_size)
        for level in range(2):
            expected = scipy_groups(MIXED[rows], b / 2**level * spacing, box, min_size, dark)
            assert groups_at_level(clusters, level) == {tuple(rows[list(g)]) for g in expected}
            assert expected


def test_gas_bridges_no_haloes():
    x = np.concatenate([np.linspace(0.05, 9.95, 100), np.linspace(-1, 0, 30), [10] * 30])
    particles = with_types(np.outer(x, [1, 0, 0]), None, gas=100, dm=60)
    clusters = run_finder(particles, "fof", values={"spacing": 1}).cut()
    assert list(clusters.n) == [38, 38]


@pytest.mark.parametrize(
    ("types", "features"),
    [
        ({"gas": 3000, "stars": 3000}, ["position"]),
        (TYPES, ["velocity"]),
        (TYPES, ["position", "velocity"]),
        (TYPES, ["x", "y"]),
    ],
)
def test_types_matter_only_with_dark_matter_in_position(types, features):
    typed, plain = (run_finder(with_types(MIXED, 1, **t), "fof", features) for t in (types, {}))
    assert np.array_equal(typed.cut().labels, plain.cut().labels)


def test_rows_without_dark_matter_are_linked_as_if_loaded_alone():
    part = run_finder(with_types(MIXED, 1, **TYPES), "fof", rows=np.arange(2500)).cut()
    alone = run_finder(with_types(MIXED[:2500], 1, gas=2500), "fof").cut()
    assert len(alone) and np.array_equal(part.labels[:2500], alone.labels)


def test_clustars_field_haloes_are_these_groups():
    particles = with_types(MIXED, 1, **TYPES)
    haloes = run_finder(particles, "clustar", values={"field_b": 0.2}).cut()
    assert groups_at_level(haloes, 0) == groups_at_level(run_finder(particles, "fof").cut(), 0)


def test_b_beyond_the_search_is_refused():
    run = run_finder(from_arrays(clustered_points(100)), "fof")
    with pytest.raises(InputError, match=r"b_max=0\.5"):
        run.cut(b=0.5)


def test_real_boxes(real_data):
    entries = [e for e in json.loads((real_data / "expected.json").read_text()) if "fof" in e]
    assert entries
    for entry in entries:
        clusters = run_finder(load(real_data / entry["file"], types=["dm"]), "fof").cut()
        expected = entry["fof"]
        assert len(clusters) == expected["n_groups_ge20"]
        assert clusters.n.sum() == expected["n_in_groups_ge20"]
        assert list(clusters.n[:6]) == expected["largest10"][:6]


def test_a_real_box_with_gas_and_stars(real_data):
    name = "gadget_binary/format2_gas_dm_stars_multifile.0"
    entries = json.loads((real_data / "expected.json").read_text())
    expected = next(entry["fof"] for entry in entries if entry["file"] == name)
    particles = load(real_data / name)
    clusters, dark = run_finder(particles, "fof").cut(), particles.rows_of_type("dm")
    length = expected["linking_length"]
    assert clusters.table()["linking_length"] == pytest.approx(length)
    assert sorted(np.bincount(clusters.labels[dark] + 1)[1:])[::-1][:10] == expected["largest10"]
    points = particles.position.astype(float) % 3000
    assert groups_at_level(clusters, 0) == scipy_groups(points, length, 3000, 20, dark)
