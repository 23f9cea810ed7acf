import numpy as np
import pytest

import haloviewer as hv
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.rulers import rulers_for
from haloviewer.render.axes.sky_grid import _degrees, _values
from haloviewer.render.axes.wording import tick_text
from haloviewer.render.colour.colouring import colouring_by
from haloviewer.render.colour.paint import paint_particles
from haloviewer.render.colour.palette import THEMES
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.view import View
from tests.sky_fields import write_stars


@pytest.mark.parametrize(
    ("value", "text"),
    [(8e13, "8×10¹³"), (1e7, "10⁷"), (-3, "−3"), (-0.0, "0"), (-1e-5, "−10⁻⁵"), (2500.5, "2500.5")],
)
def test_ticks_are_written_in_one_way(value, text):
    assert tick_text(value) == text


def test_the_degrees_of_one_grid_have_as_many_decimals():
    assert [_degrees(value) for value in _values(11.9, 12.3, 0.2)] == ["12.0°", "12.2°"]
    assert [_degrees(value) for value in _values(-15, 15, 10)] == ["−10°", "0°", "10°"]


def test_the_ticks_of_a_flat_scene_stand_where_those_values_are_drawn():
    points = np.random.default_rng(0).random((500, 3)) * (10, 400, 1)
    axes = Axes(hv.find(hv.from_arrays(points)), ("x", "y"))
    camera = axes.overview(600, 400)
    bottom, left = rulers_for(axes, camera, 600, 400)
    (across, x), (up, y) = bottom.ticks[-1], left.ticks[-1]
    drawn = axes.to_pixels(np.array([[float(x), float(y), 0]]), camera, 600, 400)
    np.testing.assert_allclose(drawn[0], (600 * across, 400 * (1 - up)))


def test_a_scatter_of_the_whole_sky_ends_near_the_poles(tmp_path):
    rng = np.random.default_rng(0)
    path = write_stars(tmp_path / "t.csv", ra=360 * rng.random(900), dec=rng.uniform(-80, 80, 900))
    limits = Axes(hv.find(hv.load(path)), ("ra", "dec")).scatter_overview(300, 600).limits(1)
    assert max(map(abs, limits)) < 100


def test_a_signed_column_runs_from_blue_through_zero_to_red():
    signed = np.linspace(-2, 3, 501)
    run = hv.find(hv.from_arrays(np.random.default_rng(0).random((501, 3)), v=signed, s=signed + 2))

    def colours(name):
        paint = paint_particles(
            run.cut(), View(), THEMES["dark"], colouring_by(run, ColourBy("column", name))
        )
        return paint.palette.colours[paint.codes[run.sorted_index[[0, 200, 500]]]]

    low, zero, high = colours("v")
    assert low.argmax() == 2 and np.ptp(zero) < 0.02 and high.argmax() == 0
    assert np.ptp(colours("s")[1]) > 0.2
