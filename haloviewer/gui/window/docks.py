"""Where the panels sit, and the memory of where the user moved them."""

from collections.abc import Mapping

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

_LEFT, _RIGHT, _BOTTOM = (
    Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.DockWidgetArea.RightDockWidgetArea,
    Qt.DockWidgetArea.BottomDockWidgetArea,
)
_TITLE_AT_THE_SIDE = QDockWidget.DockWidgetFeature.DockWidgetVerticalTitleBar
# Saved layouts name these, so a name must never change.
DOCKS = {
    "controls": ("Controls", _LEFT),
    "tree": ("Hierarchy", _RIGHT),
    "inspector": ("Inspector", _RIGHT),
    "plot": ("Ordered plot", _BOTTOM),
    "members": ("Members", _BOTTOM),
    "subsets": ("Subsets", _BOTTOM),
    "mass_function": ("Mass function", _BOTTOM),
    "compare": ("Compare", _BOTTOM),
    "merger_tree": ("Merger tree", _BOTTOM),
    "catalogue": ("Catalogue", _BOTTOM),
}
# These appear only with the data that they are for.
_OCCASIONAL = ("merger_tree", "catalogue")


class Docks:
    def __init__(self, window: QMainWindow, panels: Mapping[str, QWidget], layout: str) -> None:
        self._window, self._shown, self._layout = window, False, layout
        self.by_name: dict[str, QDockWidget] = {}
        self._offered: set[str] = set()  # of the occasional docks
        window.setCorner(Qt.Corner.BottomLeftCorner, _LEFT)
        window.setCorner(Qt.Corner.BottomRightCorner, _RIGHT)
        window.setTabPosition(_BOTTOM, QTabWidget.TabPosition.South)
        window.setDocumentMode(True)
        for name, (title, area) in DOCKS.items():
            dock = self.by_name[name] = QDockWidget(title, window)
            dock.setObjectName(name)
            dock.setWidget(panels[name])
            if area == _BOTTOM:
                # At the side, the title takes none of a laptop's height. The tabs give the name.
                dock.setFeatures(dock.features() | _TITLE_AT_THE_SIDE)
                dock.setProperty("role", "tab")
            window.addDockWidget(area, dock)
            dock.hide()
            # A widget behind another tab still counts as visible, so its dock has to tell it.
            if set_active := getattr(panels[name], "set_active", None):
                set_active(False)
                dock.visibilityChanged.connect(set_active)

    @property
    def layout(self) -> str:
        if not self._shown:
            return self._layout
        return bytes(self._window.saveState().toBase64().data()).decode()

    def show_all(self, shown: bool) -> None:
        """The docks are there only while there are data."""
        if shown == self._shown:
            return
        self._layout, self._shown = self.layout, shown
        if shown:
            self.restore(self._layout)
        else:
            for dock in self.by_name.values():
                dock.hide()

    def restore(self, layout: str) -> None:
        if not layout or not self._window.restoreState(QByteArray.fromBase64(layout.encode())):
            self.reset()
        else:
            saved = bytes(QByteArray.fromBase64(layout.encode()).data())
            for name, (_, area) in DOCKS.items():
                if area == _BOTTOM and name.encode("utf-16-be") not in saved:
                    self._add_as_tab(name)
        for name in _OCCASIONAL:
            if name not in self._offered and not self.by_name[name].isHidden():
                self.by_name["plot"].raise_()  # or whichever tab is next would be in front
            self.by_name[name].setVisible(name in self._offered)

    def _add_as_tab(self, name: str) -> None:
        """For a layout that was saved before there was such a dock."""
        window, dock, plot = self._window, self.by_name[name], self.by_name["plot"]
        dock.setFloating(False)
        window.addDockWidget(_BOTTOM, dock)
        if not plot.isFloating():
            window.tabifyDockWidget(plot, dock)
        dock.setVisible(not plot.isFloating() and not plot.isHidden())
        plot.raise_()

    def reset(self) -> None:
        window, docks = self._window, self.by_name
        for name, (_, area) in DOCKS.items():
            shown = name not in _OCCASIONAL or docks[name].isVisible()
            docks[name].setFloating(False)
            window.addDockWidget(area, docks[name])
            if area == _BOTTOM and name != "plot":
                window.tabifyDockWidget(docks["plot"], docks[name])
            docks[name].setVisible(shown)
        docks["plot"].raise_()
        em = window.fontMetrics().horizontalAdvance("0")
        widths = [min(34 * em, window.width() // 5), min(45 * em, 3 * window.width() // 10)]
        window.resizeDocks([docks["controls"], docks["tree"]], widths, Qt.Orientation.Horizontal)
        height = window.height()
        heights = [4 * height // 9, 5 * height // 9, max(height // 5 + 50, 29 * height // 100)]
        window.resizeDocks(
            [docks["tree"], docks["inspector"], docks["plot"]], heights, Qt.Orientation.Vertical
        )

    def bring_up(self, name: str) -> None:
        self.by_name[name].show()
        self.by_name[name].raise_()

    def toggle(self, name: str) -> None:
        if self.by_name[name].isVisible():
            self.by_name[name].hide()
        else:
            self.bring_up(name)

    def offer(self, name: str, shown: bool, in_front: bool = False) -> None:
        """One that the user has closed stays so, unless it is to come `in_front`."""
        if shown == (name in self._offered) and not in_front:
            return
        (self._offered.add if shown else self._offered.discard)(name)
        if shown != self.by_name[name].isVisible():
            self.by_name[name].setVisible(shown)
            self.by_name[name if shown and in_front else "plot"].raise_()
