import re

import numpy as np
import pytest
from astropy.wcs import WCS

import haloviewer as hv
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.rulers import rulers_for
from haloviewer.render.axes.sky_axes import SkyAxes, scene_axes
from haloviewer.render.axes.sky_grid import sky_grid
from haloviewer.render.axes.ticks import linear_ruler
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.camera import Camera
from haloviewer.view.sky_map import SkyMap, signed_angle
from haloviewer.view.view import View
from haloviewer.view.view_json import view_from_json, view_to_json
from tests.sky_fields import cone, write_stars

SIZE = 800, 600


def axes_of(tmp_path, ra, dec, projection="auto"):
    particles = hv.load(write_stars(tmp_path / "stars.csv", ra=ra, dec=dec))
    return scene_axes(unsearched_run(particles), (), projection)


def number(text):
    return float(text.replace("−", "-").rstrip("°"))


def wcs_of(sky_map):
    wcs, code = WCS(naxis=2), "AIT" if sky_map.all_sky else "ZEA"
    wcs.wcs.ctype = f"RA---{code}", f"DEC--{code}"
    wcs.wcs.crval, wcs.wcs.crpix = (sky_map.longitude, sky_map.latitude), (1, 1)
    return wcs


@pytest.mark.parametrize(
    "sky_map",
    [SkyMap(12, 85, False), SkyMap(359, -40, False), SkyMap(180, 0, True), SkyMap(0, 0, True)],
)
def test_the_projections_are_those_of_wcslib(sky_map):
    ra, dec = cone(sky_map.longitude, sky_map.latitude, 175)
    flat = sky_map.project(ra, dec)
    np.testing.assert_allclose(flat.T, wcs_of(sky_map).wcs_world2pix(ra, dec, 0), atol=1e-7)
    longitude, latitude = sky_map.unproject(flat)
    np.testing.assert_allclose([signed_angle(longitude - ra), latitude - dec], 0, atol=1e-7)


@pytest.mark.parametrize(
    "field", [(12, 85.2, 0.5), (0, -20, 3), (100, -89, 8), (150, 30, 40), (200, 10, 0.001)]
)
def test_a_field_is_round_and_whole_and_each_tick_is_where_its_angle_is(tmp_path, field):
    axes = axes_of(tmp_path, *cone(*field))
    camera = axes.overview(*SIZE)
    cloud = build_cloud(axes, camera.origin)
    drawn = (
        cloud.points[:, :3] @ (matrix := cloud.projection(camera, *SIZE)[:2])[:, :3].T
        + matrix[:, 3]
    )
    assert ((drawn > 0) & (drawn < SIZE)).all()
    np.testing.assert_allclose(np.ptp(drawn, axis=0), 535, rtol=0.04)

    # The picture's pixels as a FITS image's: east to the left, north up.
    wcs = wcs_of(SkyMap(*camera.origin[:2], False))
    middle, per_pixel = wcs.wcs_world2pix([camera.target[:2]], 0)[0], camera.span / SIZE[1]

    def place(pixels):
        return wcs.wcs_pix2world(middle - (pixels - np.divide(SIZE, 2)) * per_pixel, 0)

    stars = axes.at(np.arange(len(drawn)))
    np.testing.assert_allclose(place(drawn)[:, 1], stars[:, 1], atol=0.01 * per_pixel)
    bottom, left = rulers_for(axes, camera, *SIZE)
    assert len(bottom.ticks) > 2 and len(left.ticks) > 1
    for share, text in bottom.ticks:
        ra, dec = place(np.array([[share * SIZE[0], SIZE[1]]]))[0]
        assert 0 <= number(text) < 360
        assert abs(signed_angle(ra - number(text))) * np.cos(np.radians(dec)) < 0.5 * per_pixel
    for share, text in left.ticks:
        dec = place(np.array([[0, (1 - share) * SIZE[1]]]))[0, 1]
        assert abs(dec - number(text)) < 0.5 * per_pixel


def test_wide_data_get_the_whole_sky_and_a_framed_part_its_own_field(tmp_path):
    ra, dec = np.hstack([cone(40, 80, 1, 200), cone(0, 0, 180)])
    axes = axes_of(tmp_path, ra, dec)
    camera = axes.overview(*SIZE)
    grid = sky_grid(axes, camera, *SIZE)
    assert axes.map_about(camera.origin).all_sky and ((grid.rim > 0) & (grid.rim < SIZE)).all()
    along = [number(text) for _, _, text, align in sorted(grid.inner) if align == "center"]
    assert along == list(range(330, 0, -30))

    part = np.sort(axes.run.sorted_index[:200])
    framed = axes.framing(np.column_stack([part, part + 1]).ravel(), camera)
    extent = np.ptp(axes.to_pixels(axes.at(part), framed, *SIZE), axis=0)
    np.testing.assert_allclose(extent, 535, rtol=0.08)


@pytest.mark.parametrize("projection", ["field", "all_sky"])
def test_no_drag_or_zoom_loses_the_map(tmp_path, projection):
    axes, rng = axes_of(tmp_path, *cone(0, 0, 180), projection), np.random.default_rng(0)
    camera = axes.overview(*SIZE)
    for _ in range(60):
        camera = axes.moved(camera, rng.normal(0, 900, 2), 10 ** rng.normal(0, 1.5), *SIZE)
        assert view_from_json(view_to_json(View(camera=camera)), axes.run).camera == camera
        assert all(np.isfinite(line).all() for line in sky_grid(axes, camera, *SIZE).lines)
        assert abs(camera.target[1]) <= 90


def test_only_a_longitude_with_its_own_latitude_is_the_sky(tmp_path):
    ra, dec = cone(0, 0, 180)
    columns = {"ra": ra, "dec": dec, "l": ra, "b": dec, "pmra": ra, "pmdec": dec}
    columns |= {"phi1": np.radians(ra), "phi2": np.radians(dec)}
    run = unsearched_run(hv.load(write_stars(tmp_path / "stars.csv", **columns)))
    for names in ("ra dec", "RA Dec", "l b", "dec ra", "ra b", "pmra pmdec", "phi1 phi2", "l b ra"):
        on_sky = isinstance(scene_axes(run, names.split(), "auto"), SkyAxes)
        assert on_sky == (names in ("ra dec", "RA Dec", "l b")), names


def test_a_camera_from_plain_axes_keeps_its_place_and_scale(tmp_path):
    axes = axes_of(tmp_path, *cone(12, 85, 0.5))
    camera = Camera((13.0, 85.1, 0.0), 0.6, (12.0, 85.0, 0.0), 0.0, 90.0)
    stars = np.array([[13.0, 85.1, 0], [13.0, 85.2, 0]])
    plain = Axes(axes.run).to_pixels(stars, camera, *SIZE)
    np.testing.assert_allclose(axes.to_pixels(stars, camera, *SIZE), plain, atol=2)


def test_a_figure_has_the_grid_in_the_chosen_projection(tmp_path):
    ra, dec = cone(12, 85.2, 0.5)
    clusters = unsearched_run(hv.load(write_stars(tmp_path / "stars.csv", ra=ra, dec=dec))).cut()
    for projection, wanted in (("auto", {"12°", "+85.2°"}), ("all_sky", {"180°", "−30°"})):
        path, view = tmp_path / "sky.svg", {"projection": projection}
        hv.save_figure(clusters, path, panel="scene", view=view, dpi=50)
        assert wanted <= set(re.findall(">([^<]+)</text>", path.read_text("utf-8")))
    with pytest.raises(hv.InputError, match="no projection 'flat'"):
        hv.save_figure(clusters, path, view={"projection": "flat"})


def test_short_ticks_and_their_title_give_the_true_value_at_any_offset():
    rng, raised = np.random.default_rng(0), str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    for _ in range(500):
        width = 10 ** rng.uniform(-12, 15) * rng.choice([-1, 1])
        first = width * 10 ** rng.uniform(-2, 11) * rng.choice([-1, 1])
        title, ticks = linear_ruler("t", "d", first, first + width, 6)
        sign, offset, power = re.fullmatch(
            r"t(?: ([−+]) (\S+))? \[(?:10(\S+) )?d\]", title
        ).groups()
        offset = float(offset or 0) * (1 if sign == "−" else -1)
        factor = 10.0 ** int((power or "0").translate(raised))
        assert len(ticks) > 1
        for share, text in ticks:
            assert len(text) <= 6, (title, text)
            assert abs(offset + factor * number(text) - first - share * width) < 1e-3 * abs(width)


def test_a_point_stays_by_its_tick_however_far_the_2d_panel_zooms():
    axes = Axes(unsearched_run(hv.from_arrays([[0.0, 0], [1, 1], [1e6 + 0.1, 1e6 + 0.3]])))
    viewport, point = axes.scatter_overview(*SIZE), axes.at(axes.run.sorted_index[2:])
    for _ in range(9):
        shift = axes.to_pixels(point, viewport, *SIZE)[0] - np.divide(SIZE, 2)
        viewport = axes.moved(viewport, shift, 10, *SIZE)
    cloud = build_cloud(axes, viewport.origin)
    place = np.append(cloud.points[axes.run.sorted_index[2], :3], np.float32(1))
    np.testing.assert_allclose(cloud.projection(viewport, *SIZE)[:2] @ place, (400, 300), atol=0.5)
