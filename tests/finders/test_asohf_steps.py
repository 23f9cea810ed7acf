"""ASOHF's steps against brute force and closed forms."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import BSpline

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.asohf.galaxies import stellar_edges
from haloviewer.finders.asohf.grid import Spreading, find_peaks
from haloviewer.finders.asohf.spheres import ParticleTree
from haloviewer.physics.shells import Shells


def cloud_of(points, mass, period):
    return ParticleTree(points, np.arange(len(points), dtype=np.int32), mass, period, Progress())


def one_group(radius, mass=1.0):
    return Shells(np.array([0, len(radius)]), np.sort(radius), np.full(len(radius), mass))


@pytest.mark.parametrize("period", [(0.0, 0.0, 0.0), (1.0, 1.0, 1.0), (1.0, 0.0, 2.0)])
def test_spheres_hold_what_brute_force_finds(period):
    rng, period = np.random.default_rng(0), np.array(period)
    points, centres = rng.random((3000, 3)) ** 3, rng.random((40, 3)) ** 3
    radii = rng.random(40) ** 2
    cloud = cloud_of(points, np.ones(3000), period)
    ball = cloud.gather(centres, radii, cloud.counts(centres, radii))
    for group, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        distance = np.linalg.norm(nearest_image(points - centre, period), axis=1)
        expected = np.argsort(distance)[: np.count_nonzero(distance <= radius)]
        index = ball.index[ball.shells.edges[group] : ball.shells.edges[group + 1]]
        assert np.array_equal(cloud.rows[index], expected)


@pytest.mark.parametrize("order", [1, 2])
def test_peaks_are_those_of_a_dense_grid(order):
    rng, cells = np.random.default_rng(2), 16
    points = (rng.random((12, 3))[rng.integers(12, size=4000)] + rng.normal(0, 0.03, (4000, 3))) % 1
    mass = rng.uniform(1, 2, 4000)
    cloud = cloud_of(points, mass, np.ones(3))
    spreading = Spreading(np.zeros(4000, np.int8), np.ones(4000, bool), order, 8)
    found = find_peaks(cloud, np.full(3, 1 / cells), 1, spreading, 0.0)

    spline = BSpline.basis_element(np.arange(order + 2) - (order + 1) / 2, extrapolate=False)
    counts = np.histogramdd(points, cells, [(0, 1)] * 3)[0]
    crowded = counts[tuple((points * cells).astype(int).T)] > 8
    for level, width in enumerate([np.ones(4000), np.where(crowded, 1.0, 2.0)]):
        side = cells << level
        away = nearest_image(points[:, :, None] - (np.arange(side) + 0.5) / side, np.ones(1)) * side
        share = np.nan_to_num(spline(away / width[:, None, None])) / width[:, None, None]
        field = np.einsum("n,na,nb,nc->abc", mass, *share.transpose(1, 0, 2), optimize=True)
        near = ndimage.convolve(
            np.histogramdd(points, side, [(0, 1)] * 3)[0], np.ones((3, 3, 3)), mode="wrap"
        )
        peak = (field == ndimage.maximum_filter(field, 3, mode="wrap")) & (near >= 5)
        if level:
            refined = (counts > 8).reshape(4, 4, 4, 4, 4, 4).any(axis=(1, 3, 5))
            peak &= np.kron(refined, np.ones((8, 8, 8), bool))
        densest_first = np.argsort(-field[peak])
        assert len(densest_first) >= 8
        assert found[level].density == pytest.approx(field[peak][densest_first] * side**3)
        assert found[level].centre == pytest.approx((np.argwhere(peak)[densest_first] + 0.5) / side)


def test_each_of_the_three_stellar_cuts():
    # An isothermal galaxy: 100 stars to each unit of radius, so a density of 7.96 / r^2.
    galaxy = np.arange(1, 2001) / 100

    def edge(radius, rise=5.0, least_density=0.0, gap=100.0):
        return stellar_edges(one_group(radius), rise, least_density, gap)[0]

    assert edge(galaxy) == 20
    assert edge(galaxy, least_density=7.96 / 12**2) == pytest.approx(12, rel=0.05)
    assert edge(np.append(galaxy, galaxy + 22), gap=1.5) == 20
    with_satellite = np.append(galaxy, np.linspace(15, 16, 1000))
    assert edge(with_satellite) == pytest.approx(15, rel=0.05)
    assert edge(with_satellite, rise=20.0) == 20
    assert np.isnan(edge(galaxy + 5, gap=2.0))
