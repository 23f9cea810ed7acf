"""The user's own catalogue beside ours."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from haloviewer.app.actions.membership import can_measure
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.script import as_python
from haloviewer.gui.window.help import citations_text
from tests.gui.driver import pixels_of
from tests.halo_catalogues import write_ahf, write_snapshot, write_subfind


def take_offer(app):
    ((title, act),) = [action for notice in app.notices for action in notice.actions]
    assert title == "Import SUBFIND"
    act()
    app.settle()


def test_a_catalogue_beside_is_offered_compared_and_saved(new_driver, tmp_path):
    catalogue = write_subfind(tmp_path, 7)
    app = new_driver().open(write_snapshot(tmp_path / "snapshot_007.hdf5"), "fof")
    take_offer(app)
    ours, theirs = app.state.explored_runs
    assert (theirs.title, theirs.against) == (f"SUBFIND: {catalogue.name}", ours.id)
    assert not app.window.inspector.stability.isVisible() and not can_measure(app.state)
    assert "2 of 2 matched at Jaccard" in app.window.compare.verdict.text()
    assert "SUBFIND" in citations_text(app.state)
    with pytest.raises(InputError, match="script cannot import"):
        as_python(theirs, Progress())

    labels = app.state.clusters.labels
    app.click(app.tree.viewport(), app.in_tree(0))
    app.menu("Run inside the selection")
    assert "SUBFIND" not in as_python(app.state.explored, Progress())
    app.menu("Back out")
    app.menu("Save exploration")
    app.name_file(tmp_path / "both.hvx")
    catalogue.unlink()
    again = new_driver().open(tmp_path / "both.hvx")
    assert (again.state.clusters.labels == labels).all() and again.selected == [0]
    assert again.state.against is again.state.explored_runs[0]
    assert not app.errors and not again.errors


def test_spheres_are_drawn_and_a_new_run_is_compared_with_them(new_driver, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    app = new_driver().open(write_snapshot(tmp_path / "snapshot_007.hdf5"), "fof")
    app.menu("Import a halo catalogue…")
    app.name_file(write_ahf(tmp_path / "elsewhere"))
    with_spheres = pixels_of(app.scene)
    app.key(Qt.Key.Key_V)
    assert (np.abs(pixels_of(app.scene) - with_spheres).max(axis=2) > 30).sum() > 40
    app.menu("Run")
    app.click(app.tree.viewport(), app.in_tree(0))
    verdict = app.window.compare.verdict.text()
    assert "2 of 3 matched by position and mass" in verdict and "mass ratio" in verdict
    assert not app.errors
    app.menu("Import a halo catalogue…")
    app.name_file(tmp_path / "snapshot_007.hdf5")
    assert "not a halo catalogue" in app.errors[0] and len(app.state.explored_runs) == 3


def test_a_step_in_time_imports_that_snapshots_catalogue(new_driver, tmp_path):
    for number, redshift in ((1, 1.0), (2, 0.5)):
        write_snapshot(tmp_path / f"snapshot_{number:03d}.hdf5", redshift)
        write_subfind(tmp_path, number, redshift=redshift)
    app = new_driver().open(tmp_path, "fof")
    take_offer(app)
    app.key(Qt.Key.Key_Comma)
    assert app.state.explored.title == "SUBFIND: fof_subhalo_tab_001.hdf5" and not app.errors
