"""What is typed means what the user meant, and stays until it is used."""

import pytest
from PySide6.QtCore import QLocale
from PySide6.QtTest import QTest

from haloviewer.app.actions.opening import Request
from haloviewer.gui.widgets.widgets import without_commas
from tests.gui.driver import POSITION


@pytest.mark.parametrize(
    ("locale", "typed", "whole", "meant"),
    [
        ("en_GB", "1,000", False, "1000"),
        ("en_GB", "1,234,567.5", False, "1234567.5"),
        ("en_GB", "0,125", False, "0.125"),
        ("en_GB", "2,5", False, "2.5"),
        ("en_GB", "1,2,3", False, "1,2,3"),
        ("de_DE", "1,250", False, "1.250"),
        ("de_DE", "1,000", True, "1000"),
        ("de_DE", "1.000", True, "1000"),
    ],
)
def test_commas(locale, typed, whole, meant):
    usual = QLocale()
    QLocale.setDefault(QLocale(locale))
    try:
        assert without_commas(typed, whole) == meant
    finally:
        QLocale.setDefault(usual)


def test_a_thousand_and_a_refused_value_in_a_threshold(new_driver, clumps_file):
    app = new_driver().open(clumps_file, "fof", POSITION)
    app.window.tree.filter.setText("n > 1,000")
    assert [app.window.tree.model.rows.row_of(i) >= 0 for i in range(3)] == [True, True, False]
    editors = app.window.thresholds.editors
    app.type_into(editors["min_size"].box, "1,000")
    app.type_into(editors["b"].box, "0.5")
    assert len(app.state.clusters) == 2 and editors["b"].box.text() == "0.2"


def test_a_wrong_setting_is_named_also_after_loading_again(app, clumps_file):
    app.window.finder.editors["k_den"].setText("2.5")
    app.window.opener.open(Request(clumps_file, app.window.finder.search(), keep_runs=True))
    app.settle()
    assert app.errors == ["k_den must be a whole number, not '2.5'."]
    assert app.window.finder.editors["k_den"].text() == "2.5"


def test_a_setting_typed_during_a_search_stays(app):
    app.window.run_finder()
    QTest.keyClicks(app.window.finder.editors["k_link"], "9")
    app.settle()
    assert len(app.state.explored_runs) == 2 and app.window.finder.editors["k_link"].text() == "9"


def test_a_good_value_takes_back_the_complaint_about_a_bad_one(app):
    box, notices = app.window.thresholds.editors["S"].box, app.window.notices
    app.close_notices()
    app.type_into(box, "abc")
    assert notices.isVisible()
    app.type_into(box, "4")
    assert not notices.isVisible()
