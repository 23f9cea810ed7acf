"""Whether a window can open here. Asked before Qt starts, since Qt aborts when it cannot."""

import ctypes
import importlib
import os
import socket
import sys
from pathlib import Path

from haloviewer.base.errors import InputError

RENDERERS = ("auto", "vispy", "cpu")
_WITHOUT_WINDOW = "Without one, use 'haloviewer find', or --screenshot."
_INSTALL = (
    "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libglib2.0-0 libdbus-1-3 "
    "libfontconfig1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)
_OLDER_QT = 'This system may need an older Qt: python -m pip install "PySide6-Essentials<6.10"'


def has_display() -> bool:
    return sys.platform in ("darwin", "win32") or any(map(_answers, _platforms()))


def check_display() -> None:
    """Point Qt at the first display that works, or say why there is none."""
    try:
        if sys.platform in ("darwin", "win32"):
            importlib.import_module("PySide6.QtWidgets")
        else:
            os.environ["QT_QPA_PLATFORM"] = ";".join(_from_first_working(_platforms()))
    except (ImportError, OSError) as error:
        advice = _INSTALL if sys.platform == "linux" else _OLDER_QT
        raise InputError(f"Qt cannot start: {str(error).rstrip('.')}.\n{advice}") from None


def _platforms() -> list[str]:
    """Qt's platforms in the order to try them. X11 stands in for a Wayland that is not there."""
    on_wayland = os.environ.get("XDG_SESSION_TYPE") == "wayland" or any(
        map(os.environ.get, ("WAYLAND_DISPLAY", "WAYLAND_SOCKET"))
    )
    asked = os.environ.get("QT_QPA_PLATFORM") or ("wayland" if on_wayland else "xcb")
    return list(dict.fromkeys([*asked.split(";"), *(["xcb"] if "wayland" in asked else [])]))


def _from_first_working(platforms: list[str]) -> list[str]:
    missing_library = None
    for index, platform in enumerate(platforms):
        if _answers(platform):
            try:
                _load_plugin(platform)
                return platforms[index:]
            except OSError as error:
                missing_library = error
    if missing_library:
        raise missing_library
    variables = [
        "WAYLAND_DISPLAY" if name.startswith("wayland") else "DISPLAY" for name in platforms
    ]
    names = dict.fromkeys(filter(None, map(os.environ.get, variables)))
    cause = " ".join(f"The display {name} does not answer." for name in names)
    raise InputError(f"{cause or 'There is no display.'} {_WITHOUT_WINDOW}")


def _load_plugin(platform: str) -> None:
    """Qt's own message blames xcb-cursor0, whichever library is missing."""
    importlib.import_module("PySide6.QtWidgets")
    plugins = Path(sys.modules["PySide6"].__path__[0], "Qt", "plugins", "platforms")
    for name in (platform, f"{platform}-generic"):  # Wayland's, in older versions of Qt
        if (plugin := plugins / f"libq{name}.so").is_file():
            ctypes.CDLL(str(plugin))


def _answers(platform: str) -> bool:
    if platform.startswith("wayland"):
        return _wayland_answers()
    return _x11_answers() if platform.startswith("xcb") else True


def _wayland_answers() -> bool:
    if os.environ.get("WAYLAND_SOCKET"):  # a connection that is already open
        return True
    name = os.environ.get("WAYLAND_DISPLAY") or "wayland-0"
    path = Path(os.environ.get("XDG_RUNTIME_DIR", ""), name)
    try:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            probe.connect(str(path))
    except OSError:
        return False
    return True


def _x11_answers() -> bool:
    if not os.environ.get("DISPLAY"):
        return False
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # `check_display` names the missing library
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # Left open: a server that loses its last client resets, and refuses Qt meanwhile.
    return not xcb.xcb_connection_has_error(connection)
