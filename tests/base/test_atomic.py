import os
import subprocess
import sys

import pytest

from haloviewer.base.atomic import ChangedOnDisk, replacing

WRITER = """
import os, sys, threading, time
from haloviewer.base.atomic import replacing
begun = threading.Event()
def write():
    with replacing(sys.argv[1]) as temporary:
        temporary.write_text("half")
        begun.set()
        time.sleep(60)
threading.Thread(target=write, daemon=True).start()
begun.wait()
"""


def write(path, text="new"):
    with replacing(path) as temporary:
        temporary.write_text(text)


def test_a_writer_that_the_exit_cuts_short_leaves_nothing(tmp_path):
    subprocess.run([sys.executable, "-c", WRITER, tmp_path / "a.csv"], check=True)
    assert not os.listdir(tmp_path)


def test_what_a_killed_writer_left_goes_with_the_next_write(tmp_path):
    subprocess.run([sys.executable, "-c", WRITER + "os._exit(0)", tmp_path / "a.csv"], check=True)
    assert len(os.listdir(tmp_path)) == 1
    with replacing(tmp_path / "b.csv") as under_way:
        under_way.write_text("b")
        write(tmp_path / "c.csv")
    assert sorted(os.listdir(tmp_path)) == ["b.csv", "c.csv"]


def test_the_first_releases_leftovers_go_once_they_are_old(tmp_path):
    old, fresh, foreign = ".a.0123abcd.part.csv", ".a.4567abcd.part.csv", ".b.0123abcd.part.csv"
    for name in (old, fresh, foreign):
        (tmp_path / name).touch()
    for name in (old, foreign):
        os.utime(tmp_path / name, (0, 0))
    write(tmp_path / "a.csv")
    assert sorted(os.listdir(tmp_path)) == [fresh, foreign, "a.csv"]


def test_a_sole_writer_gives_way_to_one_that_came_between(tmp_path):
    with pytest.raises(ChangedOnDisk), replacing(tmp_path / "a", sole_writer=True) as temporary:
        temporary.write_text("slow")
        write(tmp_path / "a", "quick")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["quick"]


@pytest.mark.skipif(sys.platform == "win32", reason="has no such permissions")
def test_a_file_keeps_its_permissions(tmp_path):
    (tmp_path / "a").touch(0o600)
    write(tmp_path / "a")
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600
