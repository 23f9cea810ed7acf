"""Arrays as columns, and any set of rows measured, written, searched and compared."""

import numpy as np
import pytest

import haloviewer as hv


@pytest.fixture
def p():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    particles = hv.from_arrays(points, mass=2.0, ids=2**62 + np.arange(500))
    particles.define("far", np.arange(500) >= 300)
    return particles


def test_an_array_is_copied_and_can_be_replaced(p):
    values = np.arange(500.0)
    p.define("rank", values)
    values[:] = 0
    assert p["far and rank < 310"].sum() == 10
    p.define("rank", "x")
    p.define("rank", values)
    assert not p["rank"].any() and not p.definitions


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("a", [1, 2], "each of the 500"),
        ("a", None, "each of the 500"),
        ("a", [None] * 500, "must hold"),
        ("X", np.ones(500), "taken"),
        ("a b", np.ones(500), "cannot be a name"),
        ("far", "not far", "itself"),
    ],
)
def test_a_bad_definition_changes_nothing(p, name, values, message):
    before = list(p.columns)
    with pytest.raises(hv.InputError, match=message):
        p.define(name, values)
    assert list(p.columns) == before


def test_a_set_measures_as_the_cluster_with_its_rows(p):
    c = hv.find(p, "fof", spacing=2).cut()
    for rows in ("far", p["far"], c.members(1)):
        found = hv.properties(p, rows=rows)
        for name in ("total_mass", "r_half", "com_x"):
            assert found[name] == pytest.approx(hv.properties(c)[name][1:])
    assert hv.properties(p)["n_particles"].tolist() == [500]
    with pytest.raises(hv.InputError, match="no row"):
        hv.properties(p, rows="far and not far")


def test_saved_rows_keep_long_ids_and_never_replace_their_source(p, tmp_path):
    hv.save_rows(p, tmp_path / "far.fits", rows="far")
    saved = hv.load(tmp_path / "far.fits")
    assert np.array_equal(saved.ids, p.ids[300:])
    with pytest.raises(hv.InputError):
        hv.save_rows(saved, tmp_path / "far.fits", rows=[0])
    assert len(hv.load(tmp_path / "far.fits")) == 200


def test_a_run_keeps_the_array_that_it_searched(p):
    run = hv.find(p, "fof", spacing=2, rows="far")
    assert run.cut().table()["n"].tolist() == [200] and not run.borrowed
    p.define("far", np.zeros(500, bool))
    assert run.as_searched["far"].sum() == 200 and run.borrowed == ["far"]


def test_false_is_no_cluster(p):
    scores = hv.compare(hv.find(p, "fof", spacing=2).cut(), "far")
    assert (scores["match"].tolist(), scores["jaccard"].tolist()) == ([-1, 1], [0, 1])
