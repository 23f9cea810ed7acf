import numpy as np
import pytest

from haloviewer.analysis.compare.comparison import compare
from haloviewer.analysis.properties.binding import bound_rows
from haloviewer.finders import run_finder
from haloviewer.mocks.__main__ import write_samples
from haloviewer.mocks.nine_clusters import nine_clusters
from haloviewer.mocks.samples import BOX, GALAXY, SAMPLES
from haloviewer.readers import load


def test_the_generators_give_the_files_that_are_shipped(tmp_path):
    write_samples(tmp_path)
    assert sum(sample.path.stat().st_size for sample in SAMPLES) < 15e6
    for sample in SAMPLES:
        shipped, made = load(sample.path), load(tmp_path / sample.path.name)
        assert not shipped.meta.notices
        # Rounding differs between machines, and orbits magnify it.
        sizes = [np.bincount(each["label"] + 1) for each in (shipped, made)]
        np.testing.assert_array_equal(*sizes)
        np.testing.assert_allclose(shipped.position.std(axis=0), made.position.std(axis=0), 0.01)


def test_astrolink_recovers_the_satellites():
    stars = load(GALAXY.path)
    assert (stars.box_size, stars.meta.cosmology, stars.unit_of("x")) == (None, None, "kpc")
    best = compare(run_finder(stars, "astrolink", GALAXY.features).cut(), "label").other_jaccard
    assert len(best) == 20
    assert (best > 0.9).sum() >= 18


def test_the_box_has_the_mean_density_and_bound_haloes():
    box = load(BOX.path)
    mass = box.mass.sum(dtype=float) * box.physical_factor("mass")
    volume = (box.box_size * box.physical_factor("length")) ** 3
    assert mass / volume == pytest.approx(box.meta.cosmology.mean_density, rel=1e-4)
    for label in (0, 1, 200):
        rows = np.flatnonzero(box["label"] == label)
        assert len(bound_rows(box, rows)) > 0.9 * len(rows)


def test_the_nine_clusters_follow_their_table():
    points = nine_clusters(20_000, background=0.5)
    counts = np.bincount(points["label"] + 1)
    assert counts.tolist() == [10_000, 500, 2500, 2500, 500, 1000, 1000, 1000, 200, 800]
    x, y, z = points.position[points["label"] == 6].T
    assert np.sqrt(x * x + y * y + z * z).std() == pytest.approx(0.01, rel=0.1)
    assert np.degrees(np.arctan2(x, -y)).std() == pytest.approx(25, rel=0.1)
