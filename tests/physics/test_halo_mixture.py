import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.physics import halo_mixture
from haloviewer.physics.halo_mixture import SHELLS, Pairs


def test_the_escape_speed_is_that_of_the_direct_sum_over_shells():
    radius = np.random.default_rng(0).random(20_000)
    pairs = Pairs(np.arange(20_000), halo_mixture.shell_of(radius), np.zeros(20_000))
    sums = halo_mixture.shell_sums(pairs, np.ones(20_000), np.full(20_000, 3.0), 1)
    found = halo_mixture.squared_escape_speeds(sums, np.array([50.0]), 0.7)[pairs.cell[:200]]
    direct = 2 * 0.7 * (3.0 / (50 * np.maximum(radius, radius[:200, None]))).sum(axis=1)
    np.testing.assert_allclose(found, direct, rtol=0.2)


def test_the_chances_are_those_of_the_true_mixture():
    """A cold population and a hot one fill the same sphere, and move apart."""
    rng, sizes, sigma, drift = np.random.default_rng(0), (8000, 2000), np.array([1.0, 0.4]), 1.5
    truth = np.repeat([0, 1], sizes)
    velocity = rng.normal(size=(10_000, 3)) * sigma[truth, None] + np.outer(truth, [drift, 0, 0])
    squared = ((velocity - np.array([[[0, 0, 0]], [[drift, 0, 0]]])) ** 2).sum(axis=2)
    cell = halo_mixture.shell_of(rng.random(10_000) ** (1 / 3)) + np.array([[0], [SHELLS]])
    pairs, mass = (
        Pairs(np.tile(np.arange(10_000), 2), cell.ravel(), squared.ravel()),
        np.ones(10_000),
    )
    core = squared[1] < 0.4
    first = halo_mixture.shell_sums(pairs, 1.0 * np.append(~core, core), mass, 2)
    chance, _ = halo_mixture.fit_mixture(
        pairs, mass, first, 0 * first, np.ones(2), 1.0, 0, Progress()
    )
    density = (sizes / sigma**3)[:, None] * np.exp(-squared / (2 * sigma[:, None] ** 2))
    assert np.abs(chance - (density / density.sum(axis=0)).ravel()).mean() < 0.02
