"""The window as a script opens it."""

import gc
import signal
import sys

import numpy as np
import pytest
from PySide6.QtCore import QTimer

import haloviewer as hv
from haloviewer.app.actions import selecting
from haloviewer.gui import launch
from tests.clumps import three_clumps
from tests.gui.driver import Driver, wait_until


@pytest.fixture(scope="module")
def clusters():
    return hv.find(three_clumps(500), "fof", spacing=0.05).cut(min_size=100)


def settings():
    return gc.isenabled(), sys.getswitchinterval(), signal.getsignal(signal.SIGINT)


def show(subject, act):
    """A blocking `show`, in which `act` gets the settled window."""

    def begin():
        (window,) = launch._open_windows
        try:
            app = Driver(window)
            app.settle()
            act(app)
        except BaseException:
            window.close_now()
            raise

    QTimer.singleShot(0, begin)
    return hv.show(subject, renderer="cpu")


def test_the_handle_keeps_what_the_window_showed_last(new_driver, clusters):
    def act(app):
        selecting.select_clusters(app.state, [1])
        app.state.set_thresholds(min_size=1000)
        app.window.close_now()

    before, handle = settings(), show(clusters, act)
    assert len(handle.clusters) == 2 and handle.clusters.thresholds["min_size"] == 1000
    np.testing.assert_array_equal(handle.selection, clusters.members(1))
    assert settings() == before


def test_the_handle_is_live_inside_a_running_event_loop(new_driver, clusters):
    handles = []
    wait_until(lambda: handles or handles.append(hv.show(clusters, renderer="cpu")))
    (window,) = launch._open_windows
    app, handle = Driver(window), handles[0]
    assert len(handle.clusters) == 3 and not len(handle.selection)
    app.settle()
    app.click(app.tree.viewport(), app.in_tree(2))
    np.testing.assert_array_equal(handle.selection, clusters.members(2))
    window.opener.close()
    assert handle.clusters is None
    window.close_now()


def test_ctrl_c_interrupts_and_the_next_show_offers_the_work(new_driver, clusters):
    def interrupt(app):
        selecting.rename(app.state, clusters.key_of(1), "Sgr")
        signal.raise_signal(signal.SIGINT)

    def restore(app):
        (offer,) = app.window.notices.cards.values()
        dict(offer.actions)["Restore"]()
        app.settle()
        assert app.tree_text(1, 0) == "Sgr"
        app.window.close_now()

    before = settings()
    with pytest.raises(KeyboardInterrupt):
        show(clusters, interrupt)
    assert settings() == before and not launch._open_windows
    assert len(show(None, restore).clusters) == 3


def test_the_collector_stays_off_until_the_last_window_closes(new_driver):
    before, first, second = settings(), new_driver(), new_driver()
    during = settings()
    first.window.close_now()
    first.window.close_now()
    assert settings() == during != before
    second.window.close_now()
    assert settings() == before
