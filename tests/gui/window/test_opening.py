"""Opening data, background work, and bad input in the window."""

import threading
import weakref

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication

import haloviewer as hv
from haloviewer.app.actions import selecting
from haloviewer.app.actions.opening import Request
from haloviewer.finders import METHODS
from haloviewer.finders.astrolink import AstroLink
from haloviewer.gui.collector import GuiThreadCollector
from haloviewer.gui.loading import LoadDialog
from haloviewer.mocks.samples import BOX, NINE_CLUSTERS
from haloviewer.model import index_ranges
from tests.clumps import three_clumps
from tests.gui.driver import LEFT, NONE, pixels_of, wait_until

RNG = np.random.default_rng(0)
NOISE = RNG.random((2000, 3))


@pytest.fixture
def held_search(monkeypatch):
    """Makes AstroLink wait halfway until the event is set, or it is cancelled."""
    go_on, search = threading.Event(), AstroLink.search

    def held(self, space, settings, progress):
        progress.stage("Holding")
        while not go_on.wait(0.005):
            progress.advance(0.5)
        return search(self, space, settings, progress)

    monkeypatch.setattr(AstroLink, "search", held)
    return go_on


def start_held_run(app):
    app.window.run_finder()
    wait_until(
        lambda: app.window.status.stage.text() == "Holding" and app.window.status.bar.value() == 500
    )


def test_with_no_file_it_offers_the_samples(new_driver):
    app = new_driver()
    assert app.window.welcome.isVisible() and not app.tree.isVisible()
    app.click(app.window.welcome.samples[-1])
    assert app.state.particles.meta.source.path == str(NINE_CLUSTERS.path)
    assert len(app.state.clusters) >= 7 and app.tree.isVisible()


def test_dropping_a_file_and_the_recent_list(app):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(NINE_CLUSTERS.path))])
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(
            app.window, kind(QPoint(600, 300), Qt.DropAction.CopyAction, data, LEFT, NONE)
        )
    app.settle()
    assert len(app.state.particles) == 10_000
    app.window.menus.recent.aboutToShow.emit()
    app.window.menus.recent.actions()[1].trigger()
    app.settle()
    assert app.state.particles.meta.name == "clumps"


def test_cancel_keeps_the_earlier_result(app, held_search):
    before = app.state.clusters
    start_held_run(app)
    app.click(app.window.status.cancel)
    assert app.state.clusters is before and not app.window.status.bar.isVisible()


def test_a_stale_result_is_dropped(app, held_search):
    start_held_run(app)
    app.window.run_finder("fof")
    held_search.set()
    app.settle()
    assert [explored.run.finder.name for explored in app.state.explored_runs] == [
        "astrolink",
        "fof",
    ]


def test_closing_in_mid_run_leaves_no_thread(app, held_search):
    start_held_run(app)
    app.window.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("haloviewer")]


def test_a_bad_file_or_setting_leaves_the_earlier_result(app, tmp_path):
    before = pixels_of(app.scene)
    (tmp_path / "cut.hdf5").write_bytes(BOX.path.read_bytes()[:100_000])
    app.open(tmp_path / "cut.hdf5")
    app.open(tmp_path / "absent.csv")
    app.type_into(app.window.finder.editors["k_den"], "1")
    assert [
        name in text
        for name, text in zip(("cut.hdf5", "absent.csv", "k_den"), app.errors, strict=True)
    ] == [True] * 3
    assert app.window.notices.isVisible()
    app.close_notices()
    np.testing.assert_array_equal(pixels_of(app.scene), before)


def test_the_options_dialog_reloads_the_file(new_driver):
    app = new_driver().open(BOX.path)
    app.window.opener.open(
        Request(BOX.path, ask="particles", keep_runs=True).with_options({"fraction": 0.25})
    )
    app.settle()
    count = len(app.state.particles)
    app.menu("Units, box and cosmology…")
    app.dialog(LoadDialog).accept()
    app.settle()
    assert len(app.state.particles) == count and len(app.state.explored_runs) == 3


ODD_POINTS = {
    "one": NOISE[:1],
    "ten": NOISE[:10],
    "copies": np.ones((3000, 3)),
    "not finite": np.vstack([NOISE, [[np.nan, 0, 0], [np.inf, 0, -np.inf]]]),
    "constant column": NOISE * [1, 1, 0],
    "lattice": np.indices((12, 12, 12)).reshape(3, -1).T,
    "1D": NOISE[:, 0],
    "2D": NOISE[:, :2],
    "5D": RNG.random((2000, 5)),
    "centimetres": NOISE * 1e40,
    "tiny": NOISE * 1e-40,
}


def test_odd_points_can_be_explored(new_driver):
    app = new_driver("auto")
    for name, points in ODD_POINTS.items():
        app.show(hv.from_arrays(points), S=0)
        assert app.state.has_run and not app.errors, name
        assert pixels_of(app.scene)[100:-60].max() > 60, name
        app.double_click(app.scene, app.scene.point_of(0))
        app.drag(
            app.plot.viewport(), [app.in_plot(share * len(points)) for share in (0.1, 0.4, 0.9)]
        )
        for title in ("Frame", "2D panel", "Label the largest clusters", "Isolate"):
            app.menu(title)
        assert (
            app.state.picked >= 0 and not app.errors and not app.window.inspector.measured.error
        ), name
    assert any("2 of 2,002 rows are left out" in notice.text for notice in app.notices)
    app.show(hv.from_arrays(np.empty((0, 3))))
    assert "no particles" in app.errors[0]


@pytest.mark.parametrize("case", ["corner", "far"])
def test_an_awkward_clump_is_framed_whole(each_renderer, case):
    app, clump = each_renderer, RNG.normal(size=(1500, 3))
    others = np.vstack([RNG.normal(0.5, 0.02, (500, 3)), NOISE])
    if case == "corner":
        app.show(hv.from_arrays(np.vstack([clump * 0.02 % 1, others]), box_size=1), S=5)
        app.click(app.tree.viewport(), app.in_tree(0))
    else:
        app.show(hv.from_arrays(np.vstack([1e5 + clump * 0.002, others * 1e5])), S=5)
        selecting.select_ranges(
            app.state, index_ranges.from_indices(app.state.run.sorted_index[:1500], 4000)
        )
    app.menu("Frame")
    lit = np.argwhere(app.scene.frame.chosen.light > 40)
    height, width = app.scene.frame.chosen.light.shape
    np.testing.assert_allclose(np.median(lit, axis=0), (height / 2, width / 2), atol=15)
    assert len(lit) > 3000 and (lit.std(axis=0) > 15).all()


def test_closing_the_data_frees_them_without_a_collection(new_driver):
    app = new_driver("auto")
    app.window.findChild(GuiThreadCollector).findChild(QTimer).stop()
    for method in METHODS:
        app.open(BOX.path, method)
        app.click(app.tree.viewport(), app.in_tree(0))
        app.key(Qt.Key.Key_2)
        app.choose(app.window.compare.against, "column label")
        held = [weakref.ref(each) for each in (app.state.particles, app.state.run)]
        app.menu("Close")
        assert [each() for each in held] == [None, None], method


def test_show_takes_clusters_and_returns_when_the_window_closes(qtbot):
    from haloviewer.gui.launch import _open_windows

    clusters, seen = hv.find(three_clumps()).cut(S=5), []

    def look():
        (window,) = _open_windows
        if window.state.has_run and window.settled:
            seen.append(window.state.clusters.labels)
            window.close()

    timer = QTimer(interval=20)
    timer.timeout.connect(look)
    timer.start()
    hv.show(clusters, renderer="cpu")
    timer.stop()
    np.testing.assert_array_equal(seen[0], clusters.labels)


def test_every_real_file_opens(new_driver, real_data):
    import json

    app = new_driver("auto")
    for entry in json.loads((real_data / "expected.json").read_text()):
        app.open(real_data / entry["file"])
        assert app.state.has_run and not app.errors, entry["file"]
        assert app.state.particles.meta.source.path.endswith(entry["file"])
        assert pixels_of(app.scene)[60:-60].max() > 60, entry["file"]
