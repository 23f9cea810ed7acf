import numpy as np
import pytest

import haloviewer as hv
from haloviewer.gui.dialogs.join_dialog import JoinDialog
from haloviewer.view.colour_by import ColourBy
from tests.clumps import three_clumps
from tests.gui.driver import POSITION, wait_until


@pytest.fixture
def joining(new_driver, tmp_path):
    """A window whose dialog has matched a list of 40 of its ids and one other."""
    position = three_clumps().position
    p = hv.from_arrays(position, ids=1000 + np.arange(len(position)))
    app = new_driver().show(p, features=POSITION, S=5)
    rows = [f"{1000 + i},{i / 7}" for i in (*range(40), -5)]
    (tmp_path / "listed.csv").write_text("\n".join(["id,prob", *rows, ""]))
    app.menu("Join a table…")
    app.name_file(tmp_path / "listed.csv")
    dialog = app.dialog(JoinDialog)
    wait_until(dialog.ok.isEnabled)
    return app, dialog


def test_the_counts_come_first_and_then_the_columns(joining):
    app, dialog = joining
    assert "with a match: 40" in dialog.outcome.text()
    assert "without one: 1 of 41" in dialog.outcome.text()
    assert "listed" not in app.state.particles
    app.click(dialog.ok)
    app.state.set_view(colour_by=ColourBy("column", "listed_prob"))
    app.settle()
    assert app.state.particles["listed"].sum() == 40
    menu = app.window.menus.joins
    menu.aboutToShow.emit()
    menu.actions()[0].trigger()
    app.settle()
    assert "listed" not in app.state.particles
    assert app.state.view.colour_by == ColourBy()
    assert not app.errors


def test_a_refusal_is_shown_and_cancel_joins_nothing(joining):
    app, dialog = joining
    dialog.theirs.show_value("prob")
    dialog.theirs.chosen.emit("prob")
    wait_until(lambda: "fractions" in dialog.outcome.text())
    assert not dialog.ok.isEnabled()
    dialog.reject()
    app.settle()
    assert not app.state.particles.joins
