"""The Help menu's three pages: shortcuts, what to cite, and a diagnostics dump."""

import os
import platform
import sys
import tomllib
from importlib import metadata

from PySide6.QtGui import QAction, QFontDatabase, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QPlainTextEdit, QWidget

from haloviewer.app.state.state import State
from haloviewer.base.bundled import RESOURCES
from haloviewer.base.version import VERSION
from haloviewer.finders import METHODS, get_finder
from haloviewer.gui.dialogs.files import present
from haloviewer.gui.scene.opengl import OpenGL
from haloviewer.gui.widgets.widgets import column, native_keys, resize_within_screen
from haloviewer.spatial.threads import thread_count

_MOUSE = """\
In every view
  click            select a cluster; in the scene also pick the particle
  Ctrl+click       add it to the selection, or take it out
  double click     frame it in the plot and the scene
  right click      what can be done with the selection

Scene and 2D panel
  drag             orbit; on the sky and in the 2D panel, pan
  right drag       pan (also Shift+drag)
  wheel            zoom about the pointer (also a pinch)
  two fingers      pan
  Shift+wheel      move the slab
  with the lasso   drag to select; Ctrl adds, Shift subtracts

Plot
  drag             select a range; Ctrl adds
  right drag       pan (also Shift+drag)
  wheel            zoom (also a pinch, or two fingers up and down)
  two fingers      pan sideways

Charts
  wheel, pinch     zoom; two fingers then pan
  right click      export, or show the whole chart again

Tree
  up, down         select; with Shift, a range
  left, right      close or open a branch
  Enter            frame

Members
  click, up, down  pick the particle; with Shift or Ctrl, highlight more rows
  Enter            make the highlighted rows the selection
  Ctrl+C           copy them
"""
_LIBRARIES = (
    "numpy",
    "numba",
    "scipy",
    "h5py",
    "astropy",
    "pyarrow",
    "matplotlib",
    "PySide6-Essentials",
    "pyqtgraph",
    "vispy",
    "dask",
    "pynbody",
    "pyvo",
)


def shortcuts_text(actions: list[QAction]) -> str:
    native = QKeySequence.SequenceFormat.NativeText
    keys = (
        f"  {action.shortcut().toString(native):<17}{action.text()}"
        for action in actions
        if not action.shortcut().isEmpty()
    )
    # A platform's names for keys have other lengths, so the first column is padded anew.
    mouse = (
        f"{native_keys(line[:19].rstrip()):<19}{native_keys(line[19:])}"
        if line[:1] == " "
        else line
        for line in _MOUSE.split("\n")
    )
    return "\n".join([*mouse, "Keys", *keys])


def citations_text(state: State) -> str:
    used = [
        explored.run.finder
        for explored in state.explored.lineage()
        if explored.run.kind != "unsearched"
    ]
    finders = dict.fromkeys(used or map(get_finder, METHODS))
    papers = tomllib.loads((RESOURCES / "citations.toml").read_text("utf-8"))
    parts = [
        "\n  ".join(filter(None, [finder.title, *papers.get(finder.name, ()), finder.credit]))
        for finder in finders
    ]
    return "\n\n".join(
        [f"Please cite the method's authors, and name haloviewer {VERSION}.", *parts]
    )


def diagnostics_text(state: State, opengl: OpenGL | None, renderer: str) -> str:
    import psutil

    screen, source = QGuiApplication.primaryScreen(), state.particles.meta.source
    used, free = psutil.Process().memory_info().rss, psutil.virtual_memory().available
    size = f"{screen.size().width()}x{screen.size().height()}"
    entries = {
        "haloviewer": VERSION,
        "Python": sys.version.split()[0],
        "system": platform.platform(),
        "threads": f"{thread_count()} of {os.cpu_count()} cores",
        "memory": f"{used / 1e9:.2f} GB used, {free / 1e9:.1f} GB free",
        "display": f"{QGuiApplication.platformName()}, {size}, scale {screen.devicePixelRatio():g}",
        "OpenGL": opengl.name if opengl else "not in use",
        "renderer": renderer,
        **{name: _version_of(name) for name in _LIBRARIES},
        "data": f"{source.format}, options {dict(source.options)}" if source else "no file",
        "particles": f"{len(state.particles):,}",
        "runs": "; ".join(
            explored.title for explored in state.explored_runs if explored.run.kind != "unsearched"
        )
        or "none",
        "thresholds": str(state.clusters.thresholds),
    }
    return "\n".join(f"{name:<20}{value}" for name, value in entries.items())


def show_page(parent: QWidget, title: str, text: str) -> None:
    dialog = QDialog(parent)
    dialog.setWindowTitle(title)
    page = QPlainTextEdit(text, readOnly=True)
    page.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    buttons.addButton("Copy", QDialogButtonBox.ButtonRole.ActionRole).clicked.connect(
        lambda: QGuiApplication.clipboard().setText(text)
    )
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(page, buttons, margin=10))
    resize_within_screen(dialog, 680, min(140 + 19 * text.count("\n") + len(text) // 8, 600))
    present(dialog)


def _version_of(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
