import shlex
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

import haloviewer as hv
from haloviewer.app.actions import expressions
from haloviewer.base.progress import Progress
from haloviewer.cli import main
from haloviewer.exploration import Exploration, open_exploration, save_exploration
from haloviewer.exploration.script import as_command, as_python
from haloviewer.gui.dialogs.expression_dialog import ExpressionDialog
from haloviewer.gui.widgets.expression_field import ExpressionField
from haloviewer.gui.widgets.style import colours
from haloviewer.model.subset import InClusters
from haloviewer.view.colour_by import ColourBy
from tests.clumps import CENTRES, three_clumps
from tests.gui.driver import POSITION, wait_until


def write(app, text, name=""):
    dialog = app.dialog(ExpressionDialog)
    dialog.field.setText(text)
    dialog.name.setText(name)
    dialog.accept()
    app.settle()
    return dialog


def test_a_field_completes_names_and_underlines_a_mistake(qtbot):
    p = hv.from_arrays(np.eye(3), parallax=[1, 2, 3], **{"BP-RP": [1, 2, 3]})
    field = ExpressionField("", "")
    qtbot.addWidget(field)
    field.offer(p.value_names())
    field.resize(400, 26)
    field.show()
    for typed in ("log1", "para", ") + bp"):
        QTest.keyClicks(field, typed)
        QTest.keyClick(field.completions.popup(), Qt.Key.Key_Tab)
    assert field.text() == "log10(parallax) + `BP-RP`"

    field.setText(" 1000 / paralax + x")
    with pytest.raises(hv.InputError) as caught:
        p[field.text().strip()]
    field.show_error(caught.value)
    assert field.note.text().endswith("Did you mean 'parallax'?")
    image, width = field.grab().toImage(), field.fontMetrics().horizontalAdvance
    line = image.height() - round(5 * image.devicePixelRatio())
    red = [x for x in range(image.width()) if image.pixelColor(x, line).name() == colours().mistake]
    ends = np.array([red[0], red[-1]]) / image.devicePixelRatio()
    assert ends == pytest.approx([width(" 1000 / "), width(" 1000 / paralax")], abs=8)


def test_expressions_go_on_axes_and_colours(app):
    viewer, state = app.window.viewer, app.state
    app.choose(viewer.axes[1], "Expression")
    assert "no attributes" in write(app, "x.real").field.note.text()
    write(app, "hypot(vx, vy)")
    assert state.view.axes == ("x", "hypot(vx, vy)", "z") == app.scene.frame.cloud.axes.names
    assert viewer.axes[1].currentText() == "hypot(vx, vy)"

    app.choose(viewer.colour, "Expression")
    write(app, "feh > 0.5", "rich")
    assert (
        state.view.colour_by == ColourBy("column", "rich") and viewer.axes[0].findText("rich") > 0
    )
    rich = state.particles["feh"][state.run.result.order] > 0.5
    assert len(set(zip(rich, state.paint.codes, strict=True))) == 2 == len(set(state.paint.codes))
    with pytest.raises(hv.InputError, match="in use"):
        expressions.forget(state, "rich")
    app.choose(viewer.colour, "cluster")
    expressions.forget(state, "rich")
    assert viewer.axes[0].findText("rich") < 0 and not app.errors


def test_filters_and_names_are_counted_saved_and_copied(app, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finder, state = app.window.finder, app.state
    app.click(finder.expression)
    write(app, "max(feh, -5) / 10", "scaled")
    finder.filter.setText("scaled > -0.05 and x < 0.9")
    app.settle()
    passing = (state.particles["feh"] > -0.5) & (state.particles["x"] < 0.9)
    assert finder.filter.note.text() == f"{passing.sum():,} of 10,100 pass. Run to apply."
    app.click(finder.run_button)
    assert state.run.features == ("position", "scaled") and "Run" not in finder.filter.note.text()
    assert sorted(state.run.result.order) == np.flatnonzero(passing).tolist()
    outer = state.explored

    state.set_view(selection=InClusters((state.clusters.key_of(0),)))
    app.click(finder.expression)
    write(app, "min(vx, 99)")
    finder.filter.setText("vy > 0")
    app.menu("Run inside the selection")
    assert state.particles["vy"][state.run.result.order].min() > 0

    save_exploration(Exploration(state.explored_runs, 0, ""), "work.hvx", Progress())
    opened = open_exploration("work.hvx", Progress()).explored_runs
    assert [each.run.where for each in opened] == ["", "scaled > -0.05 and x < 0.9", "vy > 0"]
    assert opened[0].run.particles.definitions == {"scaled": "max(feh, -5) / 10"}

    for explored in (outer, state.explored):
        script, found = as_python(explored, Progress()), {}
        exec(script.partition("hv.save_figure")[0], found)
        assert explored.run.where in script
        np.testing.assert_array_equal(found["run"].result.order, explored.run.result.order)
    words = shlex.split(as_command(state.explored, str))
    assert main(words[1 : words.index("--figure")]) == 0
    made = hv.load_catalogue("clusters.csv").provenance
    assert (made["filter"], made["particles_searched"]) == ("vy > 0", len(state.run.result.order))
    assert not app.errors


def test_names_about_the_selection_are_saved_with_arrays(new_driver, tmp_path):
    clumps, units = three_clumps(), {"length_unit": "kpc", "mass_unit": "Msun"}
    p = hv.from_arrays(clumps.position, clumps.velocity, 1e3, velocity_unit="km/s", **units)
    app = new_driver().show(p, features=POSITION, S=5)
    app.state.set_view(selection=InClusters((app.state.clusters.key_of(1),)))
    app.menu("Add radius, velocity and energy about the selection")
    assert list(p.definitions) == ["radius_1", "v_radial_1", "j_1", "jz_1", "energy_1"]
    radius, own = np.linalg.norm(p.position - CENTRES[1], axis=1), clumps["label"] == 1
    np.testing.assert_allclose(p["radius_1"], radius, atol=0.02)
    assert (p["energy_1"][own] < 0).all() and abs(p["v_radial_1"][own].mean()) < 0.1
    assert app.window.saver.unsaved and "p.define('j_1'" in as_python(
        app.state.explored, Progress()
    )

    path = Path(tmp_path, "work.hvx")
    save_exploration(Exploration(app.state.explored_runs, 0, ""), path, Progress())
    opened = open_exploration(path, Progress()).explored_runs[0].run.particles
    assert opened.definitions == p.definitions
    np.testing.assert_array_equal(opened["energy_1"], p["energy_1"])


def test_the_load_dialog_counts_a_filter(app):
    app.click(app.window.data._options)
    dialog = app.dialog()
    field = dialog.findChild(ExpressionField, "where")
    status = dialog.findChild(type(field.note), "status")
    field.setText("lable == 2")
    assert field.mistake == (0, 5) and "mistake" in status.text()
    field.setText("label == 2")
    wait_until(lambda: "Loads 600 of 10,100 rows" in status.text())
    dialog.accept()
    app.settle()
    assert len(app.state.particles) == 600
