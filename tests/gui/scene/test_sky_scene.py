import numpy as np
import pytest
from PySide6.QtCore import QPointF

from tests.gui.driver import pixels_of
from tests.sky_fields import cone, write_stars


@pytest.mark.parametrize("renderer", ["cpu", "vispy"])
def test_the_sky_is_drawn_moved_and_saved(new_driver, tmp_path, renderer):
    ra, dec = np.hstack([cone(10, 85, 0.05, 300), cone(350, 85, 0.05, 200), cone(0, 85, 2, 300)])
    app = new_driver(renderer).open(write_stars(tmp_path / "stars.csv", ra=ra, dec=dec), S=4)
    assert app.window.viewer.renderer_in_use == renderer

    def place(row):
        return app.scene.point_of(int(app.state.run.sorted_index[row]))

    east, west, pixels = place(0), place(300), pixels_of(app.scene)
    assert east.x() < west.x() - 100
    assert all(pixels[round(at.y()), round(at.x())].max() > 120 for at in (east, west))
    area = app.scene.area()
    assert pixels[area.bottom() + 8 : area.bottom() + 22].max() > 100  # the ticks' numbers
    app.click(app.scene, east)
    assert 0 in app.selected_rows and 300 not in app.selected_rows

    east = QPointF(east.toPoint())
    before = place(0)
    app.drag(app.scene, [east, east + QPointF(40, 25)])
    assert (place(0) - before - QPointF(40, 25)).manhattanLength() < 0.1

    menu = app.window.menus.sky
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text().startswith("All sky")).trigger()
    app.settle()
    assert (place(0) - place(300)).manhattanLength() < area.width() / 4
    app.close_notices()
    app.wheel(app.scene, None, 2)
    shown, view = pixels_of(app.scene), app.state.view
    app.window.saver.save(tmp_path / "sky.hvx")
    app.settle()
    app.menu("Close")
    app.open(tmp_path / "sky.hvx")
    app.close_notices()
    assert app.state.view == view and view.projection == "all_sky" and not app.errors
    assert (pixels_of(app.scene) != shown).any(axis=2).mean() < 0.02
