"""What AstroLink finds with nothing set: no cluster in noise, and the obvious ones elsewhere."""

import numpy as np
import pytest
from astropy.table import Table
from scipy import stats

import haloviewer as hv
from benchmarks import scores
from benchmarks.mocks import noise
from benchmarks.mocks.asohf_tests import COSMOLOGY
from benchmarks.mocks.halo_profiles import NFW, as_snapshot
from haloviewer.base.progress import Progress
from haloviewer.mocks.spheres import directions
from haloviewer.mocks.star_field import star_field
from haloviewer.search.advice import advise
from tests.clumps import best_jaccard, three_clumps


def generators(count):
    return map(np.random.default_rng, range(count))


def jaccard_of_first(clusters, rows):
    first = clusters.members(0)
    return len(np.intersect1d(first, rows)) / len(np.union1d(first, rows))


def stars_of(folder, **options):
    columns = star_field(**options)
    Table(columns).write(folder / "stars.fits")
    return hv.load(folder / "stars.fits"), np.flatnonzero(columns["member"])


@pytest.mark.parametrize("box_size", [None, 1.0])
@pytest.mark.parametrize("dimensions", [2, 3, 4, 6, 8])
def test_on_noise_s_is_a_normal_deviate(dimensions, box_size):
    runs = (
        hv.find(hv.from_arrays(rng.random((8000, dimensions)), box_size=box_size))
        for rng in generators(6)
    )
    found = np.concatenate([run.result.arrays["smaller_significance"] for run in runs])
    for least in (0, 1, 2, 3):
        low, high = stats.binom.interval(0.999, len(found), stats.norm.sf(least + np.r_[0.2, -0.2]))
        assert low[0] <= np.count_nonzero(found >= least) <= high[1]


@pytest.mark.parametrize("make", scores.NOISE.values())
def test_noise_seldom_has_a_cluster(make):
    real = [3000] if make is noise.smooth_halo else []
    assert sum(hv.find(make(rng, 3000)).cut().n.tolist() != real for rng in generators(20)) <= 2


@pytest.mark.parametrize("make", [noise.few_heavy, noise.salpeter])
def test_unequal_masses_give_clustar_no_cluster(make):
    assert not any(len(hv.find(make(rng, 3000), "clustar").cut()) for rng in generators(5))


def test_a_thin_disc_is_no_noisier_than_a_cube():
    discs = (rng.normal(size=(20_000, 3)) * (1, 1, 0.03) for rng in generators(5))
    assert sum(hv.find(hv.from_arrays(disc)).cut().n.tolist() != [20_000] for disc in discs) <= 1


def test_a_broad_low_clump_is_found():
    for rng in generators(10):
        assert jaccard_of_first(hv.find(noise.broad_clump(rng)).cut(), np.arange(1500)) > 0.25


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_small_clump_brings_no_patch_of_the_field(dimensions):
    for rng in generators(8):
        field = rng.random((20_000, dimensions))
        clump = rng.normal(0.4, 0.004 * dimensions, (80, dimensions))
        clusters = hv.find(hv.from_arrays(np.vstack([field, clump]))).cut()
        assert len(clusters) == 1 and jaccard_of_first(clusters, 20_000 + np.arange(80)) > 0.4


def test_a_main_body_is_no_more_significant_than_what_joins_it():
    run = hv.find(noise.smooth_halo(np.random.default_rng(0), 20_000))
    specks, bodies = run.cut(S=1, h_style=0), run.cut(S=1)
    assert len(bodies) > len(specks) > 0
    assert bodies.columns["significance"][1:].max() == specks.columns["significance"][1:].max()


def test_a_small_clump_that_is_barely_significant_splits_no_core_off():
    rng = np.random.default_rng(0)
    run = hv.find(
        hv.from_arrays(np.vstack([rng.normal(size=(4000, 3)), rng.normal(1.2, 0.07, (30, 3))]))
    )
    significance = run.cut().columns["significance"][-1]
    assert [len(run.cut(S=significance - less)) for less in (0.5, 1.5)] == [2, 3]


def test_the_larger_of_two_clusters_counts_whole_despite_a_clump_in_it():
    rng = np.random.default_rng(0)
    parts = rng.normal(0, 1, (4000, 2)), rng.normal(0.9, 0.07, (70, 2)), rng.normal(9, 1, (3000, 2))
    clusters = hv.find(hv.from_arrays(np.vstack(parts))).cut()
    assert best_jaccard(clusters, np.arange(4000, 4070)) > 0.4
    assert best_jaccard(clusters, np.arange(4070)) > 0.95


def test_so_it_does_where_a_still_larger_cluster_leads_the_list():
    rng = np.random.default_rng(0)
    shapes = (0, 1, 4000), (1.2, 0.07, 30), ((6.5, 0, 0), 1, 3000), (40, 1, 9000)
    points = np.vstack([rng.normal(centre, sigma, (n, 3)) for centre, sigma, n in shapes])
    assert best_jaccard(hv.find(hv.from_arrays(points)).cut(), np.arange(4030)) > 0.9


def test_a_steep_cusp_is_no_peak_on_a_field():
    cusps = (directions(8000, rng) * rng.random((8000, 1)) for rng in generators(8))
    assert sum(len(hv.find(hv.from_arrays(cusp)).cut()) > 1 for cusp in cusps) <= 1


def test_a_rich_cluster_with_a_flat_core_is_a_peak_on_its_field():
    rng = np.random.default_rng(0)
    ball = 0.5 * directions(4000, rng) * rng.random((4000, 1)) ** (1 / 3)
    clusters = hv.find(hv.from_arrays(np.vstack([ball, rng.standard_t(4, (3000, 3))]))).cut()
    assert best_jaccard(clusters, np.arange(4000)) > 0.75


def test_in_a_universe_haloes_end_at_their_edges():
    """Two haloes and the filament between them are not one cluster."""
    rng, box = np.random.default_rng(0), 20_000.0
    haloes = [
        NFW(1, 150 * (count / 500) ** (1 / 3), 8).positions(rng, count) + np.array([x, 1e4, 1e4])
        for count, x in ((2000, 5e3), (500, 15e3))
    ]
    filament = rng.normal(1e4, 400, (2000, 3))
    filament[:, 0] = rng.uniform(5e3, 15e3, 2000)
    points = np.vstack([*haloes, filament, rng.random((15_000, 3)) * box])
    run = hv.find(as_snapshot(points, None, 1e10, COSMOLOGY, box_size=box))
    for clusters in (run.cut(), run.cut(h_style=0)):
        np.testing.assert_allclose(clusters.n[clusters.parent < 0][:2], [2000, 500], rtol=0.15)


@pytest.mark.parametrize("method", ["astrolink", "clustar"])
@pytest.mark.parametrize(
    "options",
    [{}, {"distance": 0.135, "motion": (20, -45)}, {"members": 4000, "field": 3000}],
    ids=["distant", "near", "rich"],
)
def test_the_star_cluster_comes_first(tmp_path, method, options):
    stars, members = stars_of(tmp_path, **options)
    run = hv.find(stars, method, features="auto")
    assert run.features[:2] == ("proper_motion", "parallax") and "features chosen" in run.notices[0]
    assert jaccard_of_first(run.cut(), members) > 0.85


def test_field_stars_alone_are_no_cluster_and_the_advice_has_steps(tmp_path):
    stars, _ = stars_of(tmp_path, members=0)
    assert hv.find(stars).features == ("position",)
    clusters = hv.find(stars, features="auto").cut()
    steps = advise(clusters, Progress()).steps
    assert not len(clusters)
    assert any(step.features for step in steps) and any(step.method for step in steps)
    (lower,) = (step.values for step in steps if step.values)
    assert len(clusters.run.cut(**lower))


def test_a_low_s_is_doubted():
    run = hv.find(three_clumps())
    assert advise(run.cut(), Progress()) is None
    assert "noise alone would give" in advise(run.cut(S=1), Progress()).text


def test_real_boxes(real_data):
    for title, share in scores.boxes(scores.FINDERS["astrolink"]):
        assert int(share[:-1]) >= (90 if "satellites" in title else 95), title


@pytest.mark.parametrize("fit", ["wasserstein", "likelihood"])
def test_a_fit_that_takes_haloes_for_noise_says_so(real_data, fit):
    run = hv.find(hv.load(real_data / "gadget_binary/disperse_dm_32_z0.gad"), fit=fit)
    advice = advise(run.cut(), Progress())
    assert "real structure for noise" in advice.text and advice.steps[0].values["fit"] == "poisson"
