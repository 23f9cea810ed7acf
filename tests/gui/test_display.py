import os
import socket
import subprocess
import sys
import tempfile

import pytest

from haloviewer.base.errors import InputError
from haloviewer.gui import display

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Wayland and X11 are Linux's")


@pytest.fixture
def session(screen, monkeypatch):
    """Our own X display, and a folder with a `live` socket and a `dead` one."""
    if os.environ["QT_QPA_PLATFORM"] != "xcb":
        pytest.skip("there is no Xvfb here")
    with (
        tempfile.TemporaryDirectory() as folder,  # short, as a socket's path must be
        socket.socket(socket.AF_UNIX) as live,
        socket.socket(socket.AF_UNIX) as dead,
    ):
        live.bind(f"{folder}/live")
        live.listen()
        dead.bind(f"{folder}/dead")
        monkeypatch.setenv("XDG_RUNTIME_DIR", folder)
        for name in ("QT_QPA_PLATFORM", "WAYLAND_DISPLAY", "WAYLAND_SOCKET", "XDG_SESSION_TYPE"):
            monkeypatch.setenv(name, "")
        yield folder


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("WAYLAND_DISPLAY=dead", "xcb"),
        ("WAYLAND_DISPLAY=gone XDG_SESSION_TYPE=wayland", "xcb"),
        ("XDG_SESSION_TYPE=wayland", "xcb"),
        ("WAYLAND_DISPLAY=dead QT_QPA_PLATFORM=wayland-egl", "xcb"),
        ("WAYLAND_DISPLAY=live", "wayland;xcb"),
        ("WAYLAND_DISPLAY={folder}/live XDG_RUNTIME_DIR= DISPLAY=", "wayland;xcb"),
        ("WAYLAND_DISPLAY=live QT_QPA_PLATFORM=xcb", "xcb"),
        ("WAYLAND_DISPLAY=dead QT_QPA_PLATFORM=offscreen DISPLAY=", "offscreen"),
    ],
)
def test_qt_is_sent_to_a_display_that_answers(session, monkeypatch, settings, expected):
    monkeypatch.setattr(display, "_load_plugin", lambda platform: None)
    for setting in settings.format(folder=session).split():
        monkeypatch.setenv(*setting.split("="))
    assert display.has_display()
    display.check_display()
    assert os.environ["QT_QPA_PLATFORM"] == expected


def test_a_dead_wayland_display_without_x11_is_named(session, monkeypatch):
    monkeypatch.setenv("WAYLAND_DISPLAY", "dead")
    monkeypatch.setenv("DISPLAY", "")
    assert not display.has_display()
    with pytest.raises(InputError, match="The display dead does not answer"):
        display.check_display()


def test_wayland_without_its_libraries_gives_way_to_x11_or_is_named(session, monkeypatch):
    def load(platform):
        if platform == "wayland":
            raise OSError("libwayland-cursor.so.0: cannot open shared object file")

    monkeypatch.setattr(display, "_load_plugin", load)
    monkeypatch.setenv("WAYLAND_DISPLAY", "live")
    display.check_display()
    assert os.environ["QT_QPA_PLATFORM"] == "xcb"
    monkeypatch.setenv("QT_QPA_PLATFORM", "")
    monkeypatch.setenv("DISPLAY", "")
    with pytest.raises(InputError, match="libwayland-cursor"):
        display.check_display()


def test_the_window_opens_in_spite_of_a_dead_wayland_display(session, tmp_path):
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "haloviewer",
            "--renderer",
            "cpu",
            "--screenshot",
            tmp_path / "a.png",
        ],
        env={**os.environ, "WAYLAND_DISPLAY": "dead", "QT_QPA_PLATFORM": "wayland"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0 and "wayland" not in done.stderr
    assert (tmp_path / "a.png").stat().st_size > 5000
