import numpy as np
import pytest
from sklearn.metrics import mutual_info_score
from sklearn.metrics.cluster import contingency_matrix, expected_mutual_information

from haloviewer import InputError, from_arrays
from haloviewer.analysis.compare.comparison import CATEGORIES, compare, score_curve
from haloviewer.analysis.compare.overlaps import label_pairs
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.finders import run_finder
from haloviewer.mocks.nine_clusters import nine_clusters
from tests.analysis.given_forests import clusters_from, random_clusters

SIX = from_arrays(np.zeros((6, 3)), amiga_grp=[1, 1, 0, 0, 2, 0], ahf_grp=[0, 0, -1, -1, 1, -1])


def random_pair(seed):
    rng = np.random.default_rng(seed)
    particles = from_arrays(rng.random((400, 3)))
    return [random_clusters(particles, rng.integers(2, 25), rng) for _ in range(2)]


@pytest.mark.parametrize("seed", range(8))
def test_matches_agree_with_sets_of_members(seed):
    a, b = random_pair(seed)
    result = compare(a, b)
    ours, theirs = ([set(c.members(i)) for i in range(len(c))] for c in (a, b))
    index = np.array([[len(x & y) / len(x | y) for y in theirs] for x in ours])
    np.testing.assert_allclose(result.jaccard, index.max(axis=1))
    np.testing.assert_allclose(result.other_jaccard, index.max(axis=0))
    for i, match in enumerate(result.match):
        other = theirs[match] if match >= 0 else set()
        both = ours[i] & other
        assert len(both) / len(ours[i] | other) == pytest.approx(index[i].max())
        assert result.purity[i] == pytest.approx(len(both) / len(ours[i]))
        assert result.recovery[i] == pytest.approx(len(both) / max(len(other), 1))
        rows = [set(np.flatnonzero(result.categories(i) == k)) for k in (1, 2, 3)]
        assert rows == [ours[i] - other, other - ours[i], both]


@pytest.mark.parametrize("seed", range(8))
def test_nrami_agrees_with_scikit_learn(seed):
    a, b = random_pair(seed)
    chance = expected_mutual_information(contingency_matrix(a.labels, b.labels), len(a.labels))
    learnt, whole = (mutual_info_score(side.labels, b.labels) for side in (a, b))
    assert compare(a, b).nrami == pytest.approx((learnt - chance) / (whole - chance), abs=1e-9)
    assert compare(a, a).nrami == pytest.approx(1)


@pytest.mark.parametrize(
    ("labels", "name"),
    [
        ([7, 7, -1, -1, 2**62, -5], "7"),
        ([3.0, 3.0, np.nan, -1, 0, np.inf], "3"),
        (np.ma.array([4, 4, 4, 4, 1, 4], mask=[0, 0, 1, 1, 0, 1]), "4"),
        (np.array(["Sgr", "Sgr", "", None, "GD-1", ""], object), "Sgr"),
        ("amiga_grp", "1"),
        ("ahf_grp", "0"),
    ],
)
def test_every_kind_of_label_column(labels, name):
    result = compare(clusters_from(SIX, [0, 0, 0, 1, -1, -1], [-1, -1]), labels)
    assert [result.match_name(i) for i in range(2)] == [name, ""]
    assert result.jaccard.tolist() == [2 / 3, 0]
    kinds = [CATEGORIES[k] for k in result.categories()]
    assert kinds == ["both", "both", "only A", "only A", "only B", "neither"]


def test_no_clusters_on_either_side():
    nothing, something = (clusters_from(SIX, *f) for f in [([-1] * 6, []), ([0, -1] * 3, [-1])])
    assert compare(nothing, something).nrami == pytest.approx(0)
    assert np.isnan(compare(something, nothing).nrami)
    assert compare(something, nothing).match.tolist() == [-1]


@pytest.mark.parametrize("labels", [[1, 2], np.zeros((6, 2)), np.full(6, 0.5), "nonesuch"])
def test_unusable_labels_are_refused(labels):
    with pytest.raises(InputError):
        compare(clusters_from(SIX, [0] * 6, [-1]), labels)


@pytest.mark.parametrize("weights", [None, np.ones(3)])
def test_many_labels_need_no_dense_table(weights):
    pairs = label_pairs(np.array([90_000, -1, 90_000]), np.array([80_000, 5, 80_000]), weights)
    assert [list(side) for side in pairs] == [[-1, 90_000], [5, 80_000], [1, 2]]


def test_the_curve_is_the_score_of_each_cut():
    particles = nine_clusters(3000)
    run = run_finder(particles, "astrolink", rows=np.arange(100, 3000))
    values = [1.0, 4.0, 1000.0]
    curve = score_curve(run, particles["label"], "S", values, {"h_style": 0})
    expected = [compare(run.cut(S=S, h_style=0), "label").nrami for S in values]
    np.testing.assert_allclose(curve, expected, atol=1e-12)
    assert curve[1] > curve[2]
    progress = Progress(lambda stage, fraction: progress.cancel() if fraction else None)
    with pytest.raises(Cancelled):
        score_curve(run, "label", "S", values, None, progress)
