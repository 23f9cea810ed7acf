"""What differs on Windows and on clusters' file systems, as far as any computer can show it."""

import os
import subprocess
import sys
import tempfile

import psutil
import pytest

import haloviewer as hv
from haloviewer.app.startup import compiling
from haloviewer.base.atomic import try_writing_in
from haloviewer.base.progress import Progress
from haloviewer.exploration import Exploration, is_exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.spatial.kernel_cache import KernelCache
from tests.clumps import three_clumps

# It holds both kinds of lock on each file, so that any attempt to lock it fails.
LOCKER = """
import fcntl, sys
files = [open(name, "r+b") for name in sys.argv[1:]]
for file in files:
    fcntl.flock(file, fcntl.LOCK_EX), fcntl.lockf(file, fcntl.LOCK_EX)
print(flush=True)
sys.stdin.read()
"""
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's advisory locks")
def test_our_files_open_where_no_lock_can_be_had(tmp_path):
    run = hv.find(three_clumps(300), "fof")
    paths = [tmp_path / name for name in ("a.hvx", "a.hdf5", "a ?#%41.sqlite")]
    save_exploration(Exploration([ExploredRun(run, {})], 0), paths[0], Progress())
    for path in paths[1:]:
        hv.save_catalogue(run.cut(), path)
    with subprocess.Popen([sys.executable, "-c", LOCKER, *paths], **PIPES) as locker:
        assert locker.stdout.readline()
        assert is_exploration(paths[0])
        for opened in (*hv.load_exploration(paths[0]), *map(hv.load_catalogue, paths[1:])):
            assert opened.members(0).tolist() == run.cut().members(0).tolist()


def test_info_survives_an_encoding_without_greek(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,[α/Fe]\n1,2,0.3\n2,3,0.1\n", "utf-8")
    printed = subprocess.run(
        [sys.executable, "-m", "haloviewer", "info", tmp_path / "a.csv"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert rb"[\u03b1/Fe]" in printed.stdout


def test_folders_are_not_tried_with_tempfile(tmp_path, monkeypatch):
    """On Windows it would go on trying names in a read-only one."""
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("tempfile was used"))
    assert compiling._writable_stamp()
    assert os.path.isdir(KernelCache(three_clumps)._numba.locator.get_cache_path())
    try_writing_in(tmp_path / "new")
    assert not list((tmp_path / "new").iterdir())


def test_a_compiling_process_answers_and_ends_with_its_parent():
    parent_code = """
import os, subprocess, sys
child = subprocess.Popen(
    [sys.executable, "-m", "haloviewer.app.startup.kernel_workloads", str(os.getpid())],
    stdout=subprocess.PIPE,
    stdin=sys.stdin,
)
print(child.pid, child.stdout.readline().decode().strip(), flush=True)
os._exit(0)
"""
    with subprocess.Popen([sys.executable, "-c", parent_code], **PIPES, text=True) as parent:
        print("search", file=parent.stdin, flush=True)
        pid, answer = parent.stdout.readline().split()
        assert answer == "search"
        # Its input is still open, so only the parent's end can stop it.
        for _ in range(300):
            try:
                if (child := psutil.Process(int(pid))).status() == psutil.STATUS_ZOMBIE:
                    return
                child.wait(0.1)
            except psutil.NoSuchProcess:
                return
            except psutil.TimeoutExpired:
                continue
        pytest.fail("the process goes on")
