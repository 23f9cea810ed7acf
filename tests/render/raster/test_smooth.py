"""Smooth pictures against closed forms and brute force."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import cKDTree

import haloviewer as hv
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.model.particles import Particles
from haloviewer.model.subset import InClusters
from haloviewer.render.axes.axes import Axes
from haloviewer.render.colour.colouring import colouring_by
from haloviewer.render.colour.paint import paint_particles
from haloviewer.render.colour.palette import THEMES, rgb
from haloviewer.render.overlay.bars import colour_bars
from haloviewer.render.raster import smoothing as lengths
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import Drawing, draw_still, is_smooth
from haloviewer.render.raster.picture import as_rgba
from haloviewer.render.raster.pyramid import MARGIN
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.camera import Camera
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.look import Look
from haloviewer.view.view import View
from tests.clumps import three_clumps

ORIGIN = (0.0, 0.0, 0.0)
SMOOTH = Look("smooth")


def drawing_of(particles, span, size=(201, 150), **camera):
    run = unsearched_run(particles)
    cloud, smoothing = build_cloud(Axes(run), ORIGIN), lengths.smoothing_of(run, Progress())
    return Drawing(cloud, Camera(ORIGIN, span, ORIGIN, **camera), *size, 1.0, SMOOTH, smoothing)


def everything(drawing):
    return index_ranges.single(0, len(drawing.cloud.points))


def total_mass(drawing, stride=1):
    pixel = drawing.viewpoint.span / min(drawing.width, drawing.height)
    return drawing.surface_density(everything(drawing), stride).sum() * pixel**2


def with_types(particles, **types):
    return Particles(particles.columns, replace(particles.meta, types=types))


@pytest.mark.parametrize("span", [25, 400, 1e5])
def test_the_projected_mass_is_conserved(span):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(20_000, 3)) * rng.random((20_000, 1)) ** 2
    mass = 3e40 * rng.lognormal(size=len(points))
    mass[:50] = np.nan
    drawing = drawing_of(hv.from_arrays(points, mass=mass), span)
    assert total_mass(drawing) == pytest.approx(np.nansum(mass), rel=1e-3)
    equal = drawing_of(hv.from_arrays(points, mass=2.0 * np.ones(len(points))), span)
    assert total_mass(equal, stride=8) == pytest.approx(40_000, rel=1e-3)


@pytest.mark.parametrize("sampled", [False, True])
def test_an_nfw_sphere_has_its_closed_form_surface_density(sampled, monkeypatch):
    """The sphere is cut off at c scale radii."""
    count, c, rng = 120_000, 10.0, np.random.default_rng(1)
    if sampled:
        monkeypatch.setattr(lengths, "MOST_SEARCHED", count // 8)
    grid = np.geomspace(1e-4, c, 4000)
    enclosed = np.log1p(grid) - grid / (1 + grid)
    radius = np.interp((np.arange(count) + 0.5) / count, enclosed / enclosed[-1], grid)
    points = rng.normal(size=(count, 3))
    points *= (rng.permutation(radius) / np.linalg.norm(points, axis=1))[:, None]
    drawing = drawing_of(hv.from_arrays(points, mass=np.full(count, 1 / count)), 24, (600, 600))
    drawn = drawing.surface_density(everything(drawing))
    x = np.hypot(*(np.indices(drawn.shape) - 299.5)) * 24 / 600
    with np.errstate(invalid="ignore"):
        angle = np.abs(np.arccosh((x**2 + c) / (x * (1 + c)) + 0j))
        bracket = np.sqrt(c**2 - x**2) / (1 + c) - angle / np.sqrt(np.abs(x**2 - 1))
    exact = bracket / (x**2 - 1) / (2 * np.pi * enclosed[-1])
    edges = np.geomspace(0.15, 8, 9)
    rings = [(x > low) & (x < high) for low, high in pairwise(edges)]
    ratios = np.array([drawn[ring].mean() / exact[ring].mean() for ring in rings])
    np.testing.assert_allclose(ratios, 1, atol=0.03)
    assert total_mass(drawing) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("width", [2.0, 5.0, 13.0])
def test_a_particle_is_spread_about_its_place_by_its_width(width):
    drawing = drawing_of(hv.from_arrays(np.eye(3) * 7.3), 200, (200, 200), azimuth=0, elevation=90)
    smoothing = replace(drawing.smoothing, widths=np.full(256, width))
    image = replace(drawing, smoothing=smoothing).surface_density(index_ranges.single(0, 1))
    y, x = np.indices(image.shape) + 0.5
    assert ((image * x).sum(), (image * y).sum()) == pytest.approx((107.3, 100), abs=0.01)
    assert np.sqrt((image * (x - 107.3) ** 2).sum()) == pytest.approx(width, rel=0.1)


def test_particles_beyond_the_edge_still_light_it():
    points = np.random.default_rng(2).normal(size=(3000, 3))
    whole, part = (
        drawing_of(hv.from_arrays(points), side / 64, (side, side)) for side in (384, 128)
    )
    inner = whole.surface_density(everything(whole))[128:-128, 128:-128]
    np.testing.assert_allclose(part.surface_density(everything(part)), inner, rtol=1e-3)


def test_each_type_is_smoothed_over_its_own_neighbours_across_the_box(monkeypatch):
    points = np.random.default_rng(3).random((4020, 3))
    points[5] = np.nan
    particles = with_types(hv.from_arrays(points, box_size=1), gas=500, dm=3500, bh=20)
    smoothing = lengths.smoothing_of(unsearched_run(particles), Progress())
    widths = smoothing.widths[smoothing.sizes]
    for rows in (np.delete(np.arange(500), 5), np.arange(500, 4000)):
        last = cKDTree(points[rows], boxsize=1).query(points[rows], lengths.NEIGHBOURS)[0][:, -1]
        np.testing.assert_allclose(widths[rows], lengths.WIDTH_PER_DISTANCE * last, rtol=0.05)
    assert widths[4000:].max() < 1e-6

    monkeypatch.setattr(lengths, "MOST_SEARCHED", 400)
    rough = lengths.smoothing_of(
        unsearched_run(with_types(particles, gas=500, dm=3520)), Progress()
    )
    ratio = rough.widths[rough.sizes][500:4000] / widths[500:4000]
    assert np.median(ratio) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_column_is_averaged_by_mass_without_its_gaps(offset):
    points = np.tile(np.random.default_rng(4).normal(size=(1000, 3)), (3, 1))
    mass, heat = np.repeat([[1.0, 3, 5], [10, 2, np.nan]], 1000, axis=1)
    drawing = drawing_of(hv.from_arrays(points, mass=mass, heat=heat + offset), 3)
    column = lengths.weighted_column(drawing.cloud.axes.run, "heat", drawing.smoothing)
    mean = replace(drawing, column=column).picture(everything(drawing)).mean
    np.testing.assert_allclose(mean[MARGIN:-MARGIN, MARGIN:-MARGIN] - offset, 4, rtol=1e-3)


def test_a_long_frame_is_drawn_in_parts_and_can_be_given_up(monkeypatch):
    points = np.random.default_rng(5).normal(size=(10_001, 3))
    drawing = drawing_of(hv.from_arrays(points), 30, (20, 20))
    whole = drawing.picture(everything(drawing))
    monkeypatch.setattr("haloviewer.render.raster.pyramid._BETWEEN_CHECKS", 300)
    monkeypatch.setattr("haloviewer.render.raster.pyramid._FEWEST_IN_PART", 1)
    in_parts = drawing.picture(everything(drawing))
    np.testing.assert_allclose(in_parts.light.astype(int), whole.light, atol=1)
    np.testing.assert_allclose(in_parts.claims, whole.claims, rtol=1e-3)
    np.testing.assert_array_equal(in_parts.owners, whole.owners)
    drawing.progress.cancel()
    with pytest.raises(Cancelled):
        total_mass(drawing)


def test_only_snapshots_with_masses_start_smooth():
    points = np.random.default_rng(6).random((50, 3))
    table = hv.from_arrays(points, points, mass=np.ones(50))

    def smooth(particles, look, *names):
        axes = Axes(unsearched_run(particles), names)
        return is_smooth(look, axes, axes.overview(1, 1))

    snapshot = with_types(table, dm=50)
    assert smooth(snapshot, Look()) and smooth(table, SMOOTH) and smooth(table, SMOOTH, "z", "x")
    assert not smooth(table, Look()) and not smooth(snapshot, Look("points"))
    assert not smooth(snapshot, SMOOTH, "vx", "vy", "vz")


@pytest.fixture(scope="module")
def clumps():
    return hv.find(three_clumps()).cut(S=5)


def seen(clusters, theme="dark", **view):
    """The picture, its pixels as departures from the background, and each clump's place."""
    by = view["colour_by"] = ColourBy.parse(view.get("colour_by", "cluster"))
    view, axes = View(**view), Axes(clusters.run)
    camera = axes.overview(300, 300)
    colouring = None if by.per_cluster else colouring_by(clusters.run, by, view.look.colour_range)
    paint = paint_particles(clusters, view, THEMES[theme], colouring)
    cloud = build_cloud(axes, camera.origin)
    picture, pixels = draw_still(cloud, camera, paint, (300, 300), 1.0, Progress())
    x, y = axes.to_pixels(axes.at(clusters.anchor), camera, 300, 300).astype(int).T
    light = as_rgba(pixels)[..., :3] / 255 - rgb(THEMES[theme].background)
    return paint, picture, light, (y, x)


@pytest.mark.parametrize("theme", THEMES)
def test_clusters_tint_the_light_and_can_be_picked(clumps, theme):
    paint, picture, light, (y, x) = seen(clumps, theme, look=SMOOTH)
    wanted = [rgb(paint.cluster_colour(cluster)) for cluster in range(3)]
    for cluster in range(3):
        likeness = [np.corrcoef(light[y[cluster] + 8, x[cluster]], hue)[0, 1] for hue in wanted]
        assert np.argmax(likeness) == cluster and max(likeness) > 0.9
        indices, _ = picture.around(x[cluster], y[cluster], 0)
        assert indices[0] in clumps.member_indices(cluster)
    assert np.abs(light[0, 0]).max() < 0.01

    chosen = seen(clumps, theme, look=SMOOTH, selection=InClusters((clumps.key_of(1),)))[2]
    kept = np.abs(chosen[y, x]).sum(axis=1) / np.abs(light[y, x]).sum(axis=1)
    assert kept[1] > 0.95 and max(kept[0], kept[2]) < 0.5


@pytest.mark.parametrize("style", ["smooth", "points"])
def test_each_setting_does_what_it_says(clumps, style):
    def light(colour_by="cluster", **look):
        return seen(clumps, look=Look(style, **look), colour_by=colour_by)[2]

    _, _, plain, peaks = seen(clumps, look=Look(style))
    assert light(brightness=-0.5).sum() < 0.8 * plain.sum() < 0.65 * light(brightness=0.5).sum()
    faint = (plain.max(axis=2) > 0.02) & (plain.max(axis=2) < 0.2)
    assert light(contrast=1)[faint].sum() < 0.6 * plain[faint].sum()
    bare = light(unclustered=0)
    assert bare.sum() < 0.5 * plain.sum() and bare[peaks].sum() > 0.9 * plain[peaks].sum()
    assert (light(size=3).max(axis=2) > 0.01).sum() > 1.05 * (plain.max(axis=2) > 0.01).sum()
    grey = light("density", colour_map="grey") + rgb(THEMES["dark"].background)
    assert np.ptp(grey, axis=2).max() < 0.06 < np.ptp(light("density"), axis=2).max()
    for limits, blue in (((50, 60), True), ((-60, -50), False)):
        tinted = light("column:feh", colour_range=limits).sum(axis=(0, 1))
        assert (tinted[2] > tinted[0]) == blue


def test_the_bar_reads_the_density_in_either_units():
    rng = np.random.default_rng(7)
    points, mass = rng.normal(size=(500, 3)), np.ones(500)
    particles = hv.from_arrays(points, mass=mass, length_unit="Mpc", mass_unit="1e10 Msun")
    look = Look("smooth", density_range=(1.0, 100.0))
    paint, picture, *_ = seen(unsearched_run(particles).cut(), look=look)
    for system, unit, first in (("physical", "M☉/kpc²", "10⁴"), ("file", "M☉/Mpc²", "10¹⁰")):
        (bar,) = colour_bars(paint, picture, system)
        assert unit in bar.title and bar.ticks[0] == (pytest.approx(0), first)
        assert [share for share, _ in bar.ticks] == pytest.approx([0, 0.5, 1])
