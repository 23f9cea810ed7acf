"""Takes the manual's pictures again: `python -m scripts.screenshots`.

With the path of a cosmological snapshot, it takes only the README's picture of its largest halo.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QPointF

from benchmarks.stopwatch import HOME, open_window
from haloviewer.app.actions import selecting
from haloviewer.mocks.samples import BOX, GAIA_FIELD, GALAXY, NINE_CLUSTERS
from haloviewer.mocks.series import write_series
from tests.gui.driver import Driver, pixels_of

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def shoot(app: Driver, name: str) -> None:
    app.move(app.window.status, None)
    app.window.notices.hide()
    app.settle()
    Image.fromarray(pixels_of(app.window).astype(np.uint8)).save(
        FOLDER / f"{name}.png", optimize=True
    )


def galaxy(app: Driver) -> None:
    app.window.files.open_sample(GALAXY)
    app.settle()
    app.click(app.tree.viewport(), app.in_tree(2))
    shoot(app, "selection")
    app.menu("Clear the selection")
    app.menu("Label the largest clusters")
    shoot(app, "window")
    app.menu("Label the largest clusters")

    viewer = app.window.viewer
    app.choose(viewer.axes[0], "vx")
    app.click(viewer.scatter_button)
    app.click(viewer.lasso)
    middle, turns = app.in_scene(2, viewer.scatter), np.linspace(0, 2 * np.pi, 13)
    app.drag(viewer.scatter, [middle + 30 * QPointF(np.cos(turn), np.sin(turn)) for turn in turns])
    shoot(app, "spaces")


def real_halo(app: Driver, snapshot: Path) -> None:
    app.open(snapshot)
    app.double_click(app.tree.viewport(), app.in_tree(0))
    shoot(app, "subhaloes")


def sky(app: Driver) -> None:
    app.window.files.open_sample(GAIA_FIELD)
    app.settle()
    app.type_into(app.window.finder.filter, "ruwe < 1.4")
    app.click(app.tree.viewport(), app.in_tree(0))
    app.click(app.window.inspector.diagram)
    shoot(app, "gaia")
    app.click(app.window.viewer.scatter_button)
    app.click(app.window.inspector.membership)
    app.settle()
    app.window.docks.bring_up("members")
    app.click(app.scene, app.in_scene(0))
    app.window.members.table.grab()  # its columns are read when they are first painted
    shoot(app, "sky")


def haloes(app: Driver) -> None:
    app.open(BOX.path, "asohf")
    app.menu("Radii of clusters")
    app.double_click(app.tree.viewport(), app.in_tree(0))
    app.window.inspector.tabs.setCurrentWidget(app.window.inspector.profiles["speeds"])
    app.window.docks.bring_up("mass_function")
    shoot(app, "haloes")


def comparison(app: Driver) -> None:
    app.open(NINE_CLUSTERS.path)
    app.menu("Compare…")
    app.choose(app.window.compare.against, "column label")
    app.choose(app.window.viewer.colour, "comparison")
    shoot(app, "compare")


def series(app: Driver) -> None:
    app.open(write_series(Path(HOME.name, "series"))[0].parent, "fof")
    selecting.select_clusters(app.state, [0])
    app.window.player.go_to(2)
    app.settle()
    app.window.docks.bring_up("merger_tree")
    shoot(app, "series")


if __name__ == "__main__":
    given = [partial(real_halo, snapshot=Path(path)) for path in sys.argv[1:2]]
    for scene in given or (galaxy, sky, haloes, comparison, series):
        driver = open_window("cpu")
        driver.window.resize(1360, 820)
        scene(driver)
        driver.window.close_now()
