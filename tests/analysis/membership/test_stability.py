"""`hv.membership`: the samples, what comes back in them, and where the result goes."""

import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer.analysis.membership import stability
from haloviewer.analysis.membership.resampling import Redrawn, kept_rows, thinned
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.cli import main
from haloviewer.exploration import Exploration, open_exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.script import as_command, as_python
from haloviewer.finders import METHODS
from haloviewer.mocks.samples import BOX, GAIA_FIELD
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.view import View
from tests.clumps import three_clumps

ASTROMETRY = ["proper_motion", "parallax"]


@pytest.fixture(scope="module")
def tested():
    """The mock at so low an S that it has chance clusters too."""
    clusters = hv.find(hv.load(GAIA_FIELD.path), features=ASTROMETRY).cut(S=1.5)
    return clusters, hv.membership(clusters), int(clusters.columns["significance"].argmax())


def test_a_real_cluster_is_stable_and_chance_ones_are_not(tested):
    clusters, found, real = tested
    assert found.stability[real] >= 0.95
    assert len(clusters) > 3
    assert np.delete(found.stability, real).max() < 0.5
    member, probability = clusters.run.particles["label"] == 0, found.probability(real)
    assert np.mean(probability[member] > 0.5) > 0.97
    assert member[probability > 0.9].mean() > member[probability > 0.1].mean() > 0.7


@pytest.mark.parametrize(
    "names",
    [
        "parallax pmra pmdec {}_error parallax_pmra_corr parallax_pmdec_corr pmra_pmdec_corr",
        "Plx pmRA pmDE e_{} PlxpmRAcor PlxpmDEcor pmRApmDEcor",
    ],
)
def test_redrawn_values_have_the_catalogues_covariance(tmp_path, names):
    *values, error, first, second, third = names.split()
    sigma, wanted = np.array([0.1, 0.2, 0.3]), [0.6, -0.4, 0.3]
    numbers = {"ra": 10.0, "dec": 20.0, "ra_error": 5.0, **dict.fromkeys(values, 2.0)}
    numbers |= dict(
        zip([*map(error.format, values), first, second, third], [*sigma, *wanted], strict=True)
    )
    Table({name: np.full(20_000, value) for name, value in numbers.items()}).write(
        tmp_path / "a.fits"
    )
    sample = Redrawn(hv.load(tmp_path / "a.fits")).sample([0])
    drawn = np.column_stack([sample["parallax"], sample["proper_motion"]])
    np.testing.assert_allclose(drawn.std(axis=0), sigma, rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(drawn.T)[np.triu_indices(3, 1)], wanted, atol=0.03)
    assert (sample["ra"] == 10).all()
    np.testing.assert_allclose(np.linalg.norm(sample["cartesian"], axis=1), 1000 / drawn[:, 0])
    speed = 4.74047 * np.hypot(*drawn[:, 1:].T) / drawn[:, 0]
    np.testing.assert_allclose(sample["v_tan"], speed, rtol=1e-4)


def test_faulty_errors_and_correlations_still_give_numbers():
    columns = {"a": [1.0] * 4, "b": [1.0] * 4, "b_err": [1.0] * 4, "a_b_corr": [1, np.nan, 7, -1]}
    sample = Redrawn(hv.from_arrays([0.0] * 4, a_err=[1, np.nan, -1, 1], **columns)).sample([0])
    assert np.isfinite(sample["a + b"]).all()
    assert (sample["a"] != 1).all()
    assert (sample["a"][0], sample["a"][3] - 1) == pytest.approx(
        (sample["b"][0], 1 - sample["b"][3])
    )


@pytest.mark.parametrize(
    ("features", "redraws", "resamples"),
    [
        (["proper_motion", "sky"], True, False),
        (["pmra / parallax", "pmdec / parallax"], True, False),
        (["parallax", "bp_rp"], True, True),
        (["sky"], False, True),
    ],
)
def test_rows_are_resampled_where_a_feature_has_no_errors(features, redraws, resamples):
    clusters = hv.find(hv.load(GAIA_FIELD.path), features=features).cut(S=2)
    method = hv.membership(clusters, samples=2).method
    assert ("redrawn" in method, "80%" in method) == (redraws, resamples)


def test_a_thinned_box_keeps_its_types_and_its_density():
    box = hv.load(BOX.path, fraction=0.05)
    masks = kept_rows(len(box), 0)
    five = [next(masks) for _ in range(5)]
    assert (np.sum(five, axis=0) == 4).all()
    sample = thinned(box, five[0])
    assert len(sample) / sample.meta.fraction == pytest.approx(len(box) / 0.05)
    assert all(len(set(sample["type"][sample.rows_of_type(kind)])) == 1 for kind in box.meta.types)


@pytest.mark.parametrize("method", METHODS)
def test_every_finders_largest_halo_comes_back(method):
    clusters = hv.find(hv.load(BOX.path, fraction=0.1), method).cut()
    found = hv.membership(clusters, samples=3)
    assert found.stability[0] == 1
    assert np.median(found.probability(0)[clusters.members(0)]) == 1


def test_it_counts_what_brute_force_does_with_one_search_a_sample(monkeypatch):
    particles, seen, search = three_clumps(300), [], stability._search_again
    clusters = hv.find(particles, rows=np.arange(50, len(particles))).cut(S=0.5)
    monkeypatch.setattr(stability, "_search_again", lambda *a: seen.append(search(*a)) or seen[-1])
    found = hv.membership(clusters, samples=5, seed=3)
    found.repeated()
    assert len(seen) == 5
    counts, back = np.zeros((len(clusters), len(particles))), np.zeros(len(clusters))
    for again, kept in zip(seen, kept_rows(len(particles), 3), strict=False):
        theirs = [set(np.flatnonzero(kept)[again.members(j)]) for j in range(len(again))]
        for i in range(len(clusters)):
            ours = {row for row in clusters.members(i) if kept[row]}
            jaccard, rows = max(
                ((len(ours & t) / len(ours | t), t) for t in theirs), key=lambda x: x[0]
            )
            back[i] += jaccard >= 0.5
            counts[i, list(rows)] += jaccard >= 0.5
    assert 0 < found.stability.mean() < 1
    np.testing.assert_allclose(found.stability, back / 5)
    np.testing.assert_allclose([found.probability(i) for i in range(len(clusters))], counts / 4)
    assert np.isnan(particles["probability"][:50]).all()
    own = np.where(clusters.labels < 0, counts.argmax(axis=0), clusters.labels)
    np.testing.assert_allclose(particles["probability"][50:], counts[own, range(len(own))][50:] / 4)
    np.testing.assert_array_equal(found.repeated().sizes, np.count_nonzero(counts, axis=1))


def test_a_deep_tree_does_not_list_its_rows_at_every_level():
    # A chain of clumps whose gaps widen, so that each joins all those before it.
    rng, gaps = np.random.default_rng(0), 1.05 ** np.arange(100)
    points = np.repeat(np.cumsum(gaps), 40)[:, None] + rng.normal(0, 0.01, (4000, 2))
    clusters = hv.find(hv.from_arrays(points), "optics", n_min=10).cut(f_reject=1)
    found = hv.membership(clusters, samples=3)
    assert found.repeated().sizes.sum() > 30 * len(points)
    assert len(found.repeated().rows) < 4 * len(points)


@pytest.mark.parametrize("version", [2, 3])
def test_saved_probabilities_of_each_format_open(version, tmp_path):
    path = Path(__file__).parents[2] / "fixtures" / f"exploration_v{version}_membership.hvx"
    opened = open_exploration(path, Progress())
    save_exploration(opened, tmp_path / "again.hvx", Progress())
    for each in (path, tmp_path / "again.hvx"):
        (clusters,) = hv.load_exploration(each)
        totals = [clusters.membership.probability(i).sum() for i in range(len(clusters))]
        np.testing.assert_allclose(totals, [190.5, 54.75, 49, 44])
        assert clusters.run.particles["probability"].sum() == pytest.approx(233.25)


def test_the_columns_follow_the_latest_call_and_spare_the_datas_own():
    points = three_clumps(300).position
    particles = hv.from_arrays(points, Probability=np.full(len(points), 7.0))
    run = hv.find(particles)
    hv.membership(run.cut(S=1), samples=2)
    particles.define("sure", "hv_probability > 0.6")
    before = particles["sure"].copy()
    clusters = run.cut(S=5)
    found = hv.membership(clusters, samples=5)
    assert (particles["probability"] == 7).all()
    assert (particles["sure"] != before).any()
    np.testing.assert_array_equal(particles["probability_1"], found.probability(1))
    assert len(hv.find(particles, rows="sure").result.order) == particles["sure"].sum()
    assert "stability" in hv.properties(clusters)
    assert "stability" not in hv.properties(run.cut(S=6))


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "hdf5", "parquet", "sqlite"])
def test_catalogues_have_the_stability_and_the_probability(tested, tmp_path, suffix):
    from haloviewer.export.catalogue import read_catalogue

    clusters, found, real = tested
    saved = read_catalogue(hv.save_catalogue(clusters, tmp_path / f"a.{suffix}", select=[real])[0])
    assert saved.columns["stability"].tolist() == [found.stability[real]]
    expected = found.probability(real)[saved.members["row"]]
    np.testing.assert_array_equal(saved.members["probability"], expected)


@pytest.mark.parametrize("from_file", [True, False])
def test_it_is_saved_with_the_exploration(tmp_path, from_file):
    particles = hv.load(GAIA_FIELD.path) if from_file else three_clumps(300)
    run = hv.find(particles, features="auto")
    found = hv.membership(run.cut(), samples=3)
    particles.define("sure", "probability > 0.9")
    explored = ExploredRun(
        run, run.parse_thresholds({}), View(colour_by=ColourBy("column", "probability"))
    )
    save_exploration(Exploration([explored], 0), tmp_path / "a.hvx", Progress())
    (clusters,) = hv.load_exploration(tmp_path / "a.hvx")
    opened = clusters.run.particles
    np.testing.assert_array_equal(clusters.membership.probability(0), found.probability(0))
    np.testing.assert_array_equal(opened["sure"], particles["sure"])
    assert (set(opened.columns), opened.notices) == (set(particles.columns), ())

    with h5py.File(tmp_path / "a.hvx", "r+") as file:
        file["runs/0/membership/rows"][0] = 10**8
    damaged = open_exploration(tmp_path / "a.hvx", Progress())
    assert damaged.explored_runs[0].run.membership is None
    assert "stability and probabilities" in damaged.notices[0]


def test_copied_scripts_and_commands_measure_it_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = hv.find(hv.load(GAIA_FIELD.path), features=ASTROMETRY)
    found = hv.membership(run.cut(), samples=3, seed=5)
    explored = ExploredRun(run, run.parse_thresholds({}))
    script = {}
    exec(as_python(explored, Progress()).partition("hv.save_figure")[0], script)
    np.testing.assert_array_equal(script["m"].probability(0), found.probability(0))
    assert main(shlex.split(as_command(explored, str))[1:-2]) == 0
    members = Table.read("clusters.members.csv", format="ascii.csv", comment="#")
    np.testing.assert_allclose(members["probability"], run.particles["probability"][members["row"]])


def test_bad_arguments_no_clusters_and_cancel(tested):
    clusters, found, _ = tested
    for bad in ({"samples": 1}, {"samples": 2.5}, {"samples": 10**9}, {"seed": -1}):
        with pytest.raises(hv.InputError, match=next(iter(bad))):
            hv.membership(clusters, **bad)
    with pytest.raises(hv.InputError, match="no cluster -1"):
        found.probability(-1)
    particles = three_clumps(300)
    assert len(hv.membership(hv.find(particles).cut(S=1e4)).stability) == 0
    assert not particles["probability"].any()
    progress = Progress(lambda _, fraction: fraction and progress.cancel())
    with pytest.raises(Cancelled):
        stability.repeat_search(clusters, 30, 0, progress)
