"""Messages in a strip below the scene, where they cover nothing and move no dock."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QWidget

from haloviewer.app.state.state import Notice
from haloviewer.gui.widgets.widgets import VerticalScroller, button, column, label, row

_MOST, _MOST_HEIGHT = 3, 0.18


class NoticeBoard(VerticalScroller):
    """Errors and questions stay until they are closed; other notices fade after a while."""

    def __init__(self) -> None:
        self._list = QWidget()
        super().__init__(self._list)
        self.cards: dict[QFrame, Notice] = {}
        self._column = column(margin=3, spacing=3)
        self._list.setLayout(self._column)
        self.hide()

    def minimumSizeHint(self) -> QSize:
        return QSize()  # a message must not widen the window

    def post(self, notice: Notice) -> None:
        for card, shown in list(self.cards.items()):
            if shown.text == notice.text or (
                len(self.cards) >= _MOST and (shown.is_error or not shown.actions)
            ):
                self._remove(card)
        card = QFrame()
        card.setObjectName("error" if notice.is_error else "notice")
        text = label(notice.text, wrap=True)
        text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        text.setMinimumWidth(1)
        actions = [
            button(title, "", partial(self._act, card, action)) for title, action in notice.actions
        ]
        card.setLayout(
            row(
                text,
                *actions,
                button("✕", "Close", partial(self._remove, card), "link"),
                margin=5,
                stretch=0,
            )
        )
        if not notice.is_error and not notice.actions:
            QTimer.singleShot(5000 + 50 * len(notice.text), card, partial(self._remove, card))
        self.cards[card] = notice
        self._column.insertWidget(0, card)  # the newest is in sight
        card.show()
        self.verticalScrollBar().setValue(0)
        self._place()

    def clear(self, remarks: bool = False) -> None:
        """Errors and, with `remarks`, all else but questions. Lasting notices stay."""
        for card, notice in list(self.cards.items()):
            if not notice.lasting and (notice.is_error or (remarks and not notice.actions)):
                self._remove(card)

    def withdraw(self, topic: str) -> None:
        for card, notice in list(self.cards.items()):
            if notice.topic == topic:
                self._remove(card)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._place()

    def _act(self, card: QFrame, action: Callable[[], None]) -> None:
        self._remove(card)
        action()

    def _remove(self, card: QFrame) -> None:
        if self.cards.pop(card, None) is not None:
            self._column.removeWidget(card)
            card.hide()
            card.deleteLater()
            self._place()

    def _place(self) -> None:
        """As high as its cards, up to a share of the window; beyond that it scrolls."""
        self._column.activate()
        wanted = self._column.heightForWidth(self.width())
        self.setFixedHeight(min(max(wanted, 1), round(_MOST_HEIGHT * self.window().height())))
        # Qt would keep the height that the cards needed while the board was narrower.
        self._list.setMaximumHeight(self.height() if wanted <= self.height() else 1 << 20)
        self.setVisible(bool(self.cards))
