"""Things that happen in the middle of other things."""

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QInputDialog

from tests.gui.driver import wait_until


def test_a_drag_that_a_new_run_cuts_short_does_not_swallow_later_undo_steps(app):
    app.press(app.window.thresholds.editors["S"].slider, QPoint(60, 8))
    app.menu("Run")
    app.release(app.window.thresholds, QPoint(60, 8))
    for cluster in (0, 1):
        app.click(app.tree.viewport(), app.in_tree(cluster))
    app.menu("Undo")
    assert app.selected == [0]


def test_a_name_goes_to_the_run_that_it_was_asked_for(app):
    first = app.state.explored
    app.click(app.tree.viewport(), app.in_tree(1))
    app.menu("Rename…")
    app.window.run_finder("fof")
    app.settle()
    dialog = app.dialog(QInputDialog)
    dialog.setTextValue("Sgr")
    dialog.accept()
    assert app.state.explored == first and app.state.view.names_by_id(app.state.clusters) == {
        1: "Sgr"
    }


def test_a_cancelled_curve_says_so_and_starts_again(app):
    window, compare = app.window, app.window.compare
    app.menu("Run")
    app.menu("Compare…")
    window.state.jobs.changed.connect(
        cancel := lambda: app.state.jobs.busy("scores") and app.state.jobs.cancel()
    )
    app.choose(compare.against, "run 1")
    assert compare.curve.view.chart.why_empty.startswith("Cancelled")
    window.state.jobs.changed.disconnect(cancel)
    for name in ("plot", "compare"):
        window.docks.bring_up(name)
        app.settle()
    wait_until(lambda: compare.curve.view.chart.series, 20)


def test_the_first_click_on_a_cluster_shows_its_properties(app):
    app.click(app.scene, app.in_scene(1))
    assert app.window.inspector.tabs.currentWidget() is app.window.inspector.entries
