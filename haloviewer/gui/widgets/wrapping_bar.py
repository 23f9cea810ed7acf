"""A bar of controls that takes a second line in a narrow window."""

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QLayout, QWidget

from haloviewer.gui.widgets.widgets import row

_MARGIN = 3


class WrappingBar(QWidget):
    """The second part goes below the first once they have no room side by side."""

    def __init__(self, first: QLayout, second: QLayout) -> None:
        super().__init__()
        self._parts = first, second
        self._line = row(first, second, margin=_MARGIN, stretch=0)
        self._line.setSpacing(_MARGIN)
        self._line.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        self.setLayout(self._line)
        self.setMinimumWidth(1)

    def resizeEvent(self, event: QResizeEvent) -> None:
        widths = [part.minimumSize().width() for part in self._parts]
        self.setMinimumWidth(max(widths) + 2 * _MARGIN)
        fits = sum(widths) + 3 * _MARGIN <= self.width()
        ways = QBoxLayout.Direction
        self._line.setDirection(ways.LeftToRight if fits else ways.TopToBottom)
