"""The list of subsets, and how they are drawn."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog

from haloviewer.app.actions import selecting
from tests.gui.driver import pixels_of


def answer(app, text):
    dialog = app.dialog(QInputDialog)
    dialog.setTextValue(text)
    dialog.accept()
    app.settle()


def test_subsets_are_kept_counted_combined_and_drawn(app):
    panel, state = app.window.subsets, app.state
    selecting.select_clusters(state, [0])
    app.menu("Keep as a subset…")
    answer(app, "the host")
    app.menu("Clear the selection")
    assert not panel.visibleRegion().isEmpty()
    host, plain = panel.list.topLevelItem(0), pixels_of(app.scene)
    assert (host.text(0), host.text(1)) == ("the_host", f"{state.clusters.n[0]:,}")

    def colour_of(cluster):
        at = app.in_scene(cluster).toPoint()
        patch = pixels_of(app.scene)[at.y() - 8 : at.y() + 8, at.x() - 8 : at.x() + 8]
        return np.ptp(patch.mean(axis=(0, 1)))

    before = colour_of(1)
    host.setCheckState(0, Qt.CheckState.Checked)
    app.settle()
    assert colour_of(1) < before and colour_of(0) > colour_of(1)
    host.setCheckState(0, Qt.CheckState.Unchecked)
    app.settle()
    assert np.array_equal(pixels_of(app.scene), plain)

    app.click(panel.operators["not"])
    assert panel.list.topLevelItem(1).text(1) == f"{len(state.particles) - state.clusters.n[0]:,}"
    panel.field.setText("not not_the_host")
    app.click(panel.select)
    assert np.array_equal(app.selected_rows, np.sort(state.clusters.members(0)))
    app.click(panel.more)
    next(each for each in panel.menu.actions() if each.text() == "Delete").trigger()
    panel.menu.close()
    app.settle()
    assert panel.list.topLevelItemCount() == 1 and not panel.select.isEnabled()
