"""The smooth scene, its popover, the slab, gestures and the choice of renderer."""

import json

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QNativeGestureEvent, QPointingDevice, QWheelEvent
from PySide6.QtWidgets import QApplication

import haloviewer as hv
from haloviewer.app.actions.saving import own_folder
from haloviewer.gui.scene import renderer_choice
from haloviewer.gui.scene.renderer_choice import Timing
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.look import Look
from tests.clumps import CENTRES, three_clumps
from tests.gui.driver import NONE, POSITION, SHIFT, pixels_of, wait_until
from tests.render.raster.test_smooth import with_types


def snapshot():
    clumps = three_clumps()
    mass = np.where(np.arange(len(clumps)) < 4000, 1.0, 3.0)
    particles = hv.from_arrays(clumps.position, clumps.velocity, mass=mass, feh=clumps["feh"])
    return with_types(particles, gas=4000, dm=len(clumps) - 4000)


@pytest.fixture
def smooth(new_driver):
    return new_driver().show(snapshot(), features=POSITION, S=5)


def test_both_renderers_draw_one_smooth_picture(new_driver):
    pictures = {}
    for name in ("cpu", "vispy"):
        app = new_driver(name).show(snapshot(), features=POSITION, S=5)
        pictures[name] = [pixels_of(app.scene)]
        app.scene.toggle_slab()
        app.state.set_view(colour_by=ColourBy("column", "feh"), look=Look(hidden_types=("gas",)))
        app.settle()
        pictures[name].append(pixels_of(app.scene))
        assert app.scene.frame.smooth.averaged == "feh" and app.scene.frame.renderer == name
    for cpu, vispy in zip(*pictures.values(), strict=True):
        assert (cpu.max(axis=2) > 40).mean() > 0.05 and np.abs(cpu - vispy).mean() < 0.1


def test_the_popover_changes_the_picture_and_resets_it(smooth):
    app, popover = smooth, smooth.window.viewer.look
    plain = pixels_of(app.scene)
    app.window.viewer.show_look()
    popover.sliders["brightness"].setValue(90)
    assert pixels_of(app.scene).sum() > 1.3 * plain.sum()
    for field, text in zip(popover.density_range.fields, ("100", "1e6"), strict=True):
        app.type_into(field, text)
    assert app.scene.frame.smooth.density_range == (100, 1e6)
    popover.types["dm"].click()
    app.settle()
    assert app.state.run.result.order[app.scene.frame.smooth.owners].max() < 4000
    app.choose(popover.drawn_as, "points")
    assert app.scene.frame.smooth is None
    popover.reset.click()
    app.settle()
    assert popover.sliders["brightness"].value() == 50 and popover.types["dm"].isChecked()
    np.testing.assert_array_equal(pixels_of(app.scene), plain)
    app.type_into(popover.density_range.fields[0], "-1")
    assert "positive" in app.notices[-1].text and app.state.view.look.density_range == ()
    popover.hide()


def test_a_slab_is_dragged_through_and_hides_the_rest_from_the_pointer(smooth):
    app, bar = smooth, smooth.window.viewer.slab
    app.scene.look_along(2)
    app.scene.toggle_slab()
    app.settle()
    for cluster in (2, 0):  # at z = 0.8 and 0.25, seen from above
        depth = app.scene.viewpoint.slab
        bar.place.setValue(round(1000 * (1 - depth / 2 - CENTRES[cluster, 2]) / (1 - depth)))
        app.settle()
        under = [app.scene.cluster_under(app.in_scene(each)) for each in (0, 2)]
        assert cluster in under and 2 - cluster not in under
    before = app.scene.viewpoint
    scroll(app.scene, QPoint(), QPoint(0, -120), Qt.ScrollPhase.NoScrollPhase, SHIFT)
    assert app.scene.viewpoint.target[2] > before.target[2]
    assert app.scene.viewpoint.span == before.span
    app.scene.toggle_slab()
    app.settle()
    assert bar.isHidden() and app.scene.cluster_under(app.in_scene(2)) == 2


def scroll(canvas, pixels, angle, phase, keys=NONE):
    where = QPointF(50, 50)
    rest = Qt.MouseButton.NoButton, keys, phase, False
    QApplication.sendEvent(
        canvas, QWheelEvent(where, canvas.mapToGlobal(where), pixels, angle, *rest)
    )


@pytest.mark.parametrize("panel", ["scene", "scatter"])
def test_two_fingers_slide_and_a_pinch_zooms_about_the_pointer(app, panel):
    app.window.viewer.show_scatter(True)
    app.settle()
    canvas = getattr(app.window.viewer, panel)
    places = [app.in_scene(cluster, canvas) for cluster in (0, 1)]
    scroll(canvas, QPoint(12, -7), QPoint(24, -14), Qt.ScrollPhase.ScrollUpdate)
    app.settle()
    here = app.in_scene(0, canvas)
    assert (here - places[0] - QPointF(12, -7)).manhattanLength() < 0.1
    kind, device = Qt.NativeGestureType.ZoomNativeGesture, QPointingDevice.primaryPointingDevice()
    points = here, here, canvas.mapToGlobal(here)
    QApplication.sendEvent(canvas, QNativeGestureEvent(kind, device, 2, *points, 0.5, QPointF()))
    app.settle()
    assert (app.in_scene(0, canvas) - here).manhattanLength() < 0.1
    assert (app.in_scene(1, canvas) - here - 1.5 * (places[1] - places[0])).manhattanLength() < 0.1


def test_the_renderers_are_timed_once_and_the_faster_draws(new_driver, clumps_file, monkeypatch):
    monkeypatch.setattr("haloviewer.gui.scene.upkeep.IDLE_MILLISECONDS", 10)
    monkeypatch.setattr(renderer_choice, "_MANY", 20_000)
    monkeypatch.setattr(renderer_choice, "_SIZE", (200, 150))
    file, app = own_folder("settings") / "renderers.json", new_driver("auto")
    if app.window.opengl is None:
        pytest.skip("there is no OpenGL here")
    try:
        app.open(clumps_file, features=POSITION, S=5)
        wait_until(lambda: app.scene.renderer.timings, 30)
        ((key, seconds),) = json.loads(file.read_text()).items()
        assert app.window.opengl.name in key and 0 < np.min(seconds) < np.max(seconds) < 100
        for name, timing in (("vispy", [[1, 1], [2, 2]]), ("cpu", [[2, 2], [1, 1]])):
            file.write_text(json.dumps({key: timing}))
            assert (
                new_driver("auto").open(clumps_file, features=POSITION, S=5).scene.frame.renderer
                == name
            )
            assert json.loads(file.read_text()) == {key: timing}
    finally:
        file.unlink(missing_ok=True)


def test_slow_reading_back_leaves_small_frames_to_the_cpu():
    timing = Timing(vispy=(0.020, 0.0201), cpu=(0.003, 0.006))
    assert not timing.prefers_opengl(5e5, 10**7) and timing.prefers_opengl(10**7, 10**7)
    assert not timing.prefers_opengl(10**8, 10**8)
