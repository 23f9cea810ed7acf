import gc

import pytest

from haloviewer.app.actions import membership, opening
from haloviewer.gui.collector import GuiThreadCollector
from tests.app.session import Session, write_small_series


@pytest.fixture(autouse=True)
def as_in_the_window(qapp, qtbot, monkeypatch):
    """`qtbot` fails a test in which a slot raises."""
    monkeypatch.setattr(opening, "_FIRST_PAINT_SECONDS", 0)
    monkeypatch.setattr(membership, "SAMPLES", 5)
    collector = GuiThreadCollector(qapp)
    yield
    gc.collect(1)
    collector.end()


@pytest.fixture(scope="session")
def series_folder(tmp_path_factory):
    return write_small_series(tmp_path_factory.mktemp("series"))


@pytest.fixture
def new_session(as_in_the_window):
    sessions = []
    yield lambda: sessions.append(Session()) or sessions[-1]
    for session in sessions:
        session.close()


@pytest.fixture
def session(new_session, series_folder):
    """At the last snapshot of the small series."""
    return new_session().open(series_folder)
