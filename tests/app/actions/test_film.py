"""Playing a series, and filming it."""

import gc
import os
import shutil
import subprocess
import sys
import weakref

import numpy as np
import pytest
from PIL import Image

from haloviewer.app.actions import selecting
from haloviewer.app.actions.exporting import stop_writing
from haloviewer.app.actions.filming import Film, Framing
from haloviewer.app.actions.playing import Playback
from haloviewer.export.film import FilmSettings, Frames
from haloviewer.search import search
from haloviewer.view.camera import Camera
from tests.app.session import LOST_AT, SNAPSHOTS
from tests.gui.driver import wait_until

SMALL, FOLLOWING = FilmSettings(240, 180, rate=4), Framing(True, True)


def look_at(session, name):
    selecting.select_clusters(session.state, [session.cluster(name)])
    session.state.set_view(camera=Camera((0.0,) * 3, 0.1, (0.0,) * 3))


def film(session, path):
    Film(session.state, session.player).export(path, SMALL, FOLLOWING)
    return session.settle()


def test_play_starts_again_and_keeps_the_camera_on_a_halo_even_where_it_is_lost(session):
    look_at(session, "lost")
    state, player, seen = session.state, session.player, {}
    playback = Playback(state, player, lambda: True)
    playback.dwelling.setInterval(0)
    noting = state.changed.connect(lambda _: seen.update({player.index: state.view.camera.target}))
    playback.toggle()
    wait_until(lambda: not playback.playing, 60)
    state.disconnect(noting)
    assert list(seen) == list(range(SNAPSHOTS))
    for index in set(seen) - {LOST_AT}:
        assert seen[index] == pytest.approx(np.add((0.2, 0.7, 0.7), 0.02 * index), abs=0.01)
    assert seen[LOST_AT] != seen[LOST_AT - 1]

    playback.toggle()
    session.step(2)
    assert not playback.playing and player.index == 2


@pytest.mark.parametrize("suffix", [".gif", ".webp"])
def test_a_film_has_the_halo_in_the_middle_of_each_labelled_frame(
    session, tmp_path, monkeypatch, suffix
):
    held, most, load, draw, labels = weakref.WeakSet(), [], search.load, Frames.draw, {}

    def counting(*given, **options):
        held.add(particles := load(*given, **options))
        most.append(len(held))
        return particles

    def noting(self, index, subject, label, progress):
        labels[index] = label
        draw(self, index, subject, label, progress)

    monkeypatch.setattr(search, "load", counting)
    monkeypatch.setattr(Frames, "draw", noting)
    assert not gc.isenabled()  # as in the window, where a cycle would keep a snapshot
    look_at(session, "quiet")
    assert not film(session, tmp_path / f"film{suffix}").errors
    assert max(most) <= 2 and session.player.index == SNAPSHOTS - 1
    assert labels == {index: session.player.clock.text(index) for index in range(SNAPSHOTS)}
    with Image.open(tmp_path / f"film{suffix}") as made:
        assert (made.n_frames, made.size) == (SNAPSHOTS, (240, 180))
        for index in range(SNAPSHOTS):
            made.seek(index)
            pixels = np.array(made.convert("RGB")).max(axis=2)
            assert pixels[75:105, 105:135].mean() > pixels[75:105, 30:60].mean() + 3
            assert pixels[:20, :60].max() > 150


def test_a_film_that_is_stopped_or_fails_leaves_the_earlier_file(
    new_session, series_folder, tmp_path
):
    folder, path = shutil.copytree(series_folder, tmp_path / "series"), tmp_path / "film.gif"
    session = new_session().open(folder)
    path.write_text("earlier")
    Film(session.state, session.player).export(path, SMALL, FOLLOWING)
    stop_writing(session.state)
    assert session.state.jobs.shut_down(60)
    (folder / "snapshot_2.hdf5").unlink()
    assert "snapshot_2.hdf5" in film(session, path).errors[0]
    assert path.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_a_missing_or_failing_ffmpeg_is_named(session, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs the program ffmpeg" in film(session, tmp_path / "film.mp4").errors[-1]
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho no such encoder >&2\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    assert "ffmpeg failed: no such encoder" in film(session, tmp_path / "film.mp4").errors[-1]
    assert os.listdir(tmp_path) == ["ffmpeg"]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="there is no ffmpeg here")
def test_an_mp4_gives_each_snapshot_its_time(session, tmp_path):
    assert not film(session, tmp_path / "50% -film.mp4").errors
    decode = ["ffmpeg", "-i", tmp_path / "50% -film.mp4", "-f", "rawvideo", "-pix_fmt", "gray", "-"]
    pixels = subprocess.run(decode, capture_output=True, check=True, timeout=60).stdout
    assert len(pixels) == 240 * 180 * 24 * SNAPSHOTS / SMALL.rate
