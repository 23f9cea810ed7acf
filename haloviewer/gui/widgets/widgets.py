"""Small widgets that many panels use. All of them keep the user's text as plain text."""

import html
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QLocale, QObject, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QImage,
    QKeyEvent,
    QKeySequence,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QShowEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QStyle,
    QToolButton,
    QVBoxLayout,
    QWidget,
    QWidgetAction,
)

from haloviewer.gui.widgets.style import colours

_HANDLE_RADIUS = 7
_LONG_LIST = 20  # a longer one has a search field


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    made.setProperty("role", role)
    return made


def tip(text: str) -> str:
    """Tooltips guess whether text is HTML, so it is always given as that."""
    return f"<p>{html.escape(text).replace(chr(10), '<br>')}</p>" if text else ""


def native_keys(text: str) -> str:
    """Shortcuts such as Ctrl+R, and the keys Ctrl, Shift and Alt, as this platform writes them."""

    def written(found: re.Match[str]) -> str:
        with_key = QKeySequence(f"{found[1]}+A").toString(QKeySequence.SequenceFormat.NativeText)
        return with_key[:-1] if found[2] else with_key[:-1].removesuffix("+")

    return re.sub(r"\b(Ctrl|Shift|Alt)\b(\+?)", written, text)


def button(
    text: str, help_text: str, pressed: Callable[[], object] | None = None, role: str = ""
) -> QToolButton:
    made = QToolButton()
    made.setText(text.replace("&", "&&"))
    made.setToolTip(tip(native_keys(help_text)))
    made.setProperty("role", role)
    if pressed is not None:
        made.clicked.connect(lambda: pressed())
    return made


def row(
    *parts: QWidget | QLayout | None, margin: int = 0, stretch: int | None = None
) -> QHBoxLayout:
    """None stands for empty space that stretches; or else part number `stretch` does."""
    layout = QHBoxLayout()
    _fill(layout, parts, margin)
    if stretch is not None:
        layout.setStretch(stretch, 1)
    return layout


def column(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 5) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, parts, margin)
    layout.setSpacing(spacing)
    return layout


def _fill(layout: QBoxLayout, parts: Iterable[QWidget | QLayout | None], margin: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(5)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)


def empty(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()


def without_commas(typed: str, whole: bool = False) -> str:
    """A typed number as Python spells it: 1,000 is a thousand, and 0,5 a half.

    Where the user's decimal mark is the comma, 1,000 is one, unless the number must be `whole`.
    """
    text, decimal_comma = typed.strip(), QLocale().decimalPoint() == ","
    if decimal_comma and whole and re.fullmatch(r"[+-]?[1-9]\d{0,2}(\.\d{3})+", text):
        return text.replace(".", "")
    grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
    one_mark = text.count(",") == 1 and "." not in text
    if grouped and (whole or not (decimal_comma and one_mark)):
        return text.replace(",", "")
    return text.replace(",", ".") if one_mark else text


def image_of(pixels: np.ndarray) -> QImage:
    """A view of 0xAARRGGBB pixels, which must outlive it."""
    height, width = pixels.shape
    return QImage(pixels.data, width, height, 4 * width, QImage.Format.Format_RGB32)


def resize_within_screen(window: QWidget, width: int, height: int) -> None:
    """With room for a title bar, whose height is not known until the window is shown."""
    room = window.screen().availableGeometry().size() - QSize(16, 48)
    window.resize(QSize(width, height).boundedTo(room))


def draw_placeholder(widget: QWidget, text: str) -> None:
    """Says why a panel is empty."""
    with QPainter(widget) as painter:
        painter.setPen(QColor(colours().muted))
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(widget.rect().adjusted(12, 0, -12, 0), flags, text)


class ElidedLabel(QLabel):
    """One line that ends in dots rather than widen its dock."""

    def __init__(self, role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class VerticalScroller(QScrollArea):
    """Always wide enough for its contents and its scroll bar, so that it clips nothing."""

    def __init__(self, contents: QWidget) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._contents = contents
        self.setWidget(contents)

    def minimumSizeHint(self) -> QSize:
        width = (
            self._contents.minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        )
        return QSize(width, 2 * self.fontMetrics().height())

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().event(event)


class SearchableMenu(QMenu):
    """A list below a search field, which takes the typing as soon as the menu opens."""

    picked = Signal(QListWidgetItem)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.search, self.list = QLineEdit(placeholderText="Search"), QListWidget()
        self.list.setMinimumSize(QSize(260, 280))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setFocusProxy(self.search)
        holder, action = QWidget(), QWidgetAction(self)
        holder.setLayout(column(self.search, self.list, margin=4))
        action.setDefaultWidget(holder)
        self.addAction(action)
        self.search.textChanged.connect(self._narrow)
        self.search.installEventFilter(self)
        self.list.itemClicked.connect(self.picked)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.search.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The arrows and Enter are for the list."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
                self.list.keyPressEvent(event)
                return True
            if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                if (item := self.list.currentItem()) and not item.isHidden():
                    self.picked.emit(item)
                return True
        return super().eventFilter(watched, event)

    def _narrow(self, text: str) -> None:
        items, wanted = [self.list.item(i) for i in range(self.list.count())], text.lower()
        for item in items:
            known_as = f"{item.text()}\n{item.data(Qt.ItemDataRole.UserRole) or ''}"
            item.setHidden(wanted not in known_as.lower())
        if text and (shown := [item for item in items if not item.isHidden()]):
            self.list.setCurrentItem(min(shown, key=lambda item: item.text().lower() != wanted))


class Combo(QComboBox):
    """`chosen` carries the item's value, and comes only from the user."""

    chosen = Signal(object)

    def __init__(self, help_text: str = "", letters: int = 6) -> None:
        super().__init__()
        self._values: list[object] = []
        self.setToolTip(tip(help_text))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(letters)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(24)
        self.activated.connect(lambda index: self.chosen.emit(self._values[index]))

    @property
    def value(self) -> object:
        return self._values[self.currentIndex()] if self._values else None

    def offer(
        self, titles: Mapping[Any, str] | Iterable[tuple[Any, str]], value: object = None
    ) -> None:
        titles = dict(titles)
        if list(titles) != self._values or list(titles.values()) != [
            self.itemText(i) for i in range(self.count())
        ]:
            self._values = list(titles)
            self.clear()
            self.addItems(list(titles.values()))
            widest = max(map(self.fontMetrics().horizontalAdvance, titles.values()), default=0)
            self.view().setMinimumWidth(min(widest + 44, 700))
        self.show_value(value)

    def show_value(self, value: object) -> None:
        self.setCurrentIndex(self._values.index(value) if value in self._values else 0)

    def showPopup(self) -> None:
        if self.count() <= _LONG_LIST:
            super().showPopup()
            return
        menu = SearchableMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.list.addItems([self.itemText(i) for i in range(self.count())])
        menu.list.setCurrentRow(self.currentIndex())

        def choose(item: QListWidgetItem) -> None:
            index = menu.list.row(item)
            menu.close()
            self.setCurrentIndex(index)
            self.activated.emit(index)

        menu.picked.connect(choose)
        menu.popup(self.mapToGlobal(self.rect().bottomLeft()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the dock must not change a setting


class Slider(QSlider):
    """A press anywhere on the groove takes the handle there."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            handle = _HANDLE_RADIUS + QStyle.sliderPositionFromValue(
                self.minimum(), self.maximum(), self.value(), self.width() - 2 * _HANDLE_RADIUS
            )
            if abs(event.position().x() - handle) > _HANDLE_RADIUS:
                self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            pixel = round(event.position().x()) - _HANDLE_RADIUS
            self.setSliderPosition(
                QStyle.sliderValueFromPosition(
                    self.minimum(), self.maximum(), pixel, self.width() - 2 * _HANDLE_RADIUS
                )
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class Checklist(QPushButton):
    """A button that opens a list of names to tick, with a search field for long lists."""

    changed = Signal()

    def __init__(self, help_text: str, title: str = "", if_none: str = "none") -> None:
        super().__init__(title)
        self.ticked: list[str] = []
        self._title, self._if_none = title, if_none
        self.setToolTip(tip(help_text))
        if not title:
            self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self.setStyleSheet("text-align: left; padding: 3px 18px 3px 5px")
        menu = SearchableMenu(self)
        self._search, self.list = menu.search, menu.list
        self.setMenu(menu)
        menu.picked.connect(self._toggle)

    def offer(self, titles: Mapping[str, str], ticked: Iterable[str]) -> None:
        self.ticked = [name for name in ticked if name in titles]
        self._search.clear()
        self.list.clear()
        for name, title in titles.items():
            item = QListWidgetItem(title, self.list)
            item.setData(Qt.ItemDataRole.UserRole, name)
            item.setToolTip(tip(title))
            # The whole row toggles, so the box itself must not.
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsUserCheckable)
            item.setCheckState(
                Qt.CheckState.Checked if name in self.ticked else Qt.CheckState.Unchecked
            )
        self._show_ticked()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._show_ticked()
        return super().event(event)

    def _toggle(self, item: QListWidgetItem) -> None:
        name = item.data(Qt.ItemDataRole.UserRole)
        now_on = name not in self.ticked
        self.ticked = (
            [*self.ticked, name] if now_on else [each for each in self.ticked if each != name]
        )
        item.setCheckState(Qt.CheckState.Checked if now_on else Qt.CheckState.Unchecked)
        self._show_ticked()
        self.changed.emit()

    def _show_ticked(self) -> None:
        if not self._title:
            text = ", ".join(self.ticked) or self._if_none
            elided = self.fontMetrics().elidedText(
                text, Qt.TextElideMode.ElideRight, self.width() - 38
            )
            self.setText(elided.replace("&", "&&"))
