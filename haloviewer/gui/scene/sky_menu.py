"""The View menu's entries for the sky: which coordinates, and which projection."""

from functools import partial

from PySide6.QtWidgets import QMenu

from haloviewer.app.state.state import State
from haloviewer.render.axes.sky_axes import sky_pairs
from haloviewer.view.sky_map import PROJECTIONS


class SkyMenu(QMenu):
    def __init__(self, state: State, parent: QMenu) -> None:
        super().__init__("Sky", parent)
        self._state = state
        self.aboutToShow.connect(self._fill)

    def _fill(self) -> None:
        view, particles = self._state.view, self._state.particles
        position, pairs = particles.columns["position"].components[:3], sky_pairs(particles)
        self.clear()
        if not pairs:
            self.addAction("These data have no longitude and latitude").setEnabled(False)
            return
        for pair in pairs:
            title = f"In {pair[0]}, {pair[1]}".replace("&", "&&")
            self._add(title, pair == (view.axes or position), axes=() if pair == position else pair)
        self.addSeparator()
        on_sky = view.axes if (view.axes or position) in pairs else pairs[0]
        for name, title in PROJECTIONS.items():
            self._add(title, name == view.projection, projection=name, axes=on_sky)

    def _add(self, title: str, checked: bool, **changes: object) -> None:
        action = self.addAction(title, partial(self._state.set_view, camera=None, **changes))
        action.setCheckable(True)
        action.setChecked(checked)
