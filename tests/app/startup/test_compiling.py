"""Kernels compiled by other processes."""

import subprocess
import sys

import pytest

from haloviewer.app.actions.opening import Request
from haloviewer.app.startup import compiling
from haloviewer.app.startup.early_search import EarlySearch
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.cli import main
from haloviewer.mocks.samples import NINE_CLUSTERS
from haloviewer.search.search import Search
from tests.spatial.test_kernel_cache import ROOT, all_kernels


@pytest.fixture
def stamp(tmp_path, monkeypatch):
    """Of a computer on which nothing is known to be compiled, and two workloads are all."""
    monkeypatch.setattr(compiling, "_stamps", lambda: [tmp_path / "stamp"])
    monkeypatch.setattr(compiling, "_behind_window", None)
    monkeypatch.setattr(compiling, "FIRST", ("neighbours",))
    monkeypatch.setattr(compiling, "LATER", ("ordered_list",))
    monkeypatch.setenv("HALOVIEWER_THREADS", "2")
    return tmp_path / "stamp"


def finished():
    for thread in compiling._behind_window.threads:
        thread.join(200)
    return compiling._behind_window


def test_the_first_window_compiles_and_the_next_starts_no_process(stamp):
    compiling.compile_behind_window()
    cancelled = Progress()
    cancelled.cancel()
    with pytest.raises(Cancelled):
        compiling.wait_for_first_kernels(cancelled)
    compiling.wait_for_first_kernels(Progress())
    assert compiling._behind_window.done[0] == "neighbours"
    assert finished().done == ["neighbours", "ordered_list"] and stamp.exists()
    compiling._behind_window = None
    compiling.compile_behind_window()
    assert compiling._behind_window is None


def test_a_search_goes_ahead_if_no_process_can_start(stamp, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(stamp.parent / "absent"))
    compiling.compile_behind_window()
    compiling.wait_for_first_kernels(Progress())
    assert finished().failures and not stamp.exists()


def test_the_command_names_what_failed(stamp, monkeypatch, capsys):
    monkeypatch.setattr(compiling, "FIRST", ())
    monkeypatch.setattr(compiling, "LATER", ("absent",))
    assert main(["compile"]) == 1 and not stamp.exists()
    assert "absent" in capsys.readouterr().err
    monkeypatch.setattr(compiling, "LATER", ("neighbours",))
    assert main(["compile"]) == 0 and stamp.exists()
    assert str(stamp.parent) in capsys.readouterr().out


def test_the_command_needs_a_folder_that_it_can_write(stamp, monkeypatch, capsys):
    stamp.touch()
    monkeypatch.setattr(compiling, "_stamps", lambda: [stamp / "stamp"])
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def uncalled_kernels():
    """After every workload. A kernel that another one calls is compiled into that one."""
    from haloviewer.app.startup.kernel_workloads import WORKLOADS

    assert set(WORKLOADS) == {*compiling.FIRST, *compiling.LATER}
    for workload in WORKLOADS.values():
        workload()
    kernels = [kernel for kernel in all_kernels() if ".mocks." not in kernel.__module__]
    inner = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
    return [each.__name__ for each in kernels if not each.signatures and each.__name__ not in inner]


def test_the_workloads_call_every_kernel():
    script = (
        "from tests.app.startup.test_compiling import uncalled_kernels; print(uncalled_kernels())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert printed.strip() == "[]"


def test_an_early_search_is_what_the_window_shows(new_session):
    search = Search("fof", ("position",), {"min_size": 30})
    early, session = EarlySearch(NINE_CLUSTERS.path, search), new_session()
    early._thread.join()
    run = early._run
    session.opener.open(Request(NINE_CLUSTERS.path, search, early=early))
    assert session.settle().state.run is run and session.state.clusters.thresholds["min_size"] == 30
    assert early.take(Progress()) is None


def test_the_window_explains_what_an_early_search_failed_on(new_session):
    search, session = Search("fof", ("absent",)), new_session()
    early = EarlySearch(NINE_CLUSTERS.path, search)
    session.opener.open(Request(NINE_CLUSTERS.path, search, early=early))
    assert "no column 'absent'" in session.settle().errors[0] and session.state.has_data
