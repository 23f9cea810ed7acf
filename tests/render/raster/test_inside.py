"""The slab, hidden types and turned cameras, and how a view with them is saved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import haloviewer as hv
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.orientation import along_axis, oriented
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import Drawing
from haloviewer.render.raster.raster import ranges_under, rasterise
from haloviewer.render.raster.smoothing import smoothing_of
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.camera import Camera
from haloviewer.view.look import Look
from haloviewer.view.view import View
from haloviewer.view.view_json import view_from_json, view_to_json
from tests.render.raster.test_smooth import with_types

COUNT = 3000
ALL = index_ranges.single(0, COUNT)
TILT = Rotation.from_euler("zyx", [20, 65, -40], degrees=True).as_matrix()


@pytest.fixture(scope="module")
def disc():
    """An oval disc on a corner of the box, which a thin background fills."""
    rng = np.random.default_rng(0)
    flat = rng.normal(size=(COUNT, 3)) * (1.0, 0.5, 0.05)
    velocity = np.cross([0, 0, -1], flat) @ TILT.T + (300, 0, 0)
    points = np.vstack([flat @ TILT.T % 50, 50 * rng.random((3 * COUNT, 3))])
    velocity = np.vstack([velocity, rng.normal(size=(3 * COUNT, 3))])
    particles = hv.from_arrays(points, velocity, box_size=50)
    return Axes(unsearched_run(with_types(particles, stars=COUNT, dm=3 * COUNT)))


def test_only_the_slab_and_the_shown_types_are_drawn_or_lassoed(disc):
    camera = replace(disc.overview(1, 1), slab=12.0, span=150.0).advanced(9.0, disc.scale)
    depth = (disc.run.particles.position - 25) @ camera.line_of_sight()
    wanted = np.flatnonzero(
        np.abs(depth - (np.array(camera.target) - 25) @ camera.line_of_sight()) <= 6
    )
    wanted, shown = wanted[wanted >= COUNT], index_ranges.single(0, 4 * COUNT)
    cloud = build_cloud(disc, camera.origin, hidden_types=("stars",))
    projection = cloud.projection(camera, 80, 80)
    assert 500 < len(wanted) == rasterise(cloud, projection, 80, 80, shown, 1).counts.sum()
    under = ranges_under(cloud, projection, np.ones((80, 80), bool), shown)
    np.testing.assert_array_equal(index_ranges.indices_of(under), wanted)
    drawing = Drawing(cloud, camera, 80, 80, 1.0, Look(), smoothing_of(disc.run, Progress()))
    assert drawing.surface_density(shown).sum() * (150 / 80) ** 2 == pytest.approx(
        len(wanted), 1e-3
    )
    assert np.isin(drawing.picture(shown).owners, wanted).all()


@pytest.mark.parametrize("by_shape", [False, True])
def test_a_disc_on_the_corner_is_seen_whole_face_on_and_edge_on(disc, by_shape):
    for edge_on in (False, True):
        # The hidden background must not count.
        chosen, hidden = index_ranges.single(0, 4 * COUNT), ("dm",)
        camera = oriented(disc.overview(1, 1), disc, chosen, hidden, edge_on, by_shape, Progress())
        cloud = build_cloud(disc, camera.origin)
        counts = rasterise(cloud, cloud.projection(camera, 99, 99), 99, 99, ALL, 1).counts
        assert counts.sum() == COUNT and camera.span < 12
        spread = disc.to_pixels(disc.at(np.arange(COUNT)), camera, camera.span, camera.span).std(0)
        assert spread == pytest.approx((1.0, 0.05 if edge_on else 0.5), rel=0.15)
    # Edge-on, the spin points up.
    assert by_shape or camera.rotation()[1] @ TILT[:, 2] > 0.999


def test_what_cannot_be_turned_is_refused_with_its_cause(disc):
    still = Axes(unsearched_run(hv.from_arrays(np.random.default_rng(0).random((COUNT, 3)))))
    for axes, chosen, cause in ((still, ALL, "velocities"), (disc, ALL.clip(0, 2), "at least")):
        with pytest.raises(InputError, match=cause):
            oriented(axes.overview(1, 1), axes, chosen, (), False, False, Progress())


@pytest.mark.parametrize("axis", range(3))
def test_along_an_axis_the_others_grow_right_and_up(axis):
    camera = along_axis(Camera((0,) * 3, 1, (0,) * 3, pole=(1, 1, 0)), axis)
    np.testing.assert_allclose(
        camera.rotation(), np.delete(np.eye(3), axis, 0) * [[1], [-1]], atol=1e-12
    )


def test_the_look_and_the_camera_are_saved(disc):
    look = Look("smooth", 2.0, -0.3, 0.4, 0.0, "magma", (-1.0, 2.0), (1.0, 9.0), ("dm",))
    view = View(camera=replace(disc.overview(1, 1), pole=(0.0, 1.0, 0.0), slab=3.0), look=look)
    assert view_from_json(json.loads(json.dumps(view_to_json(view))), disc.run) == view
    assert view_to_json(View(look=Look(size=2.0))) == {"look": {"size": 2.0}}


@pytest.mark.parametrize(
    ("look", "cause"),
    [
        ({"brigthness": 1}, "brightness"),
        ({"size": 0}, "from 0.25 to 4"),
        ({"contrast": float("nan")}, "contrast"),
        ({"colour_map": "jet"}, "colour map"),
        ({"density_range": [0, 1]}, "positive"),
        ({"colour_range": [2, 1]}, "ascend"),
        ({"hidden_types": "star"}, "stars"),
        ("smooth", "malformed"),
    ],
)
def test_a_wrong_look_is_refused_with_its_cause(disc, look, cause):
    with pytest.raises(InputError, match=cause):
        view_from_json({"look": look}, disc.run)
