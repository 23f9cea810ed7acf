from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from haloviewer.gui.widgets.widgets import Checklist, Combo

NAMES = {f"column_{number}": f"column_{number}" for number in range(40)} | {"ruwe": "ruwe"}


def type_and_enter(text):
    field = QApplication.activePopupWidget().focusWidget()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


def test_a_long_list_is_searched_by_typing(qtbot):
    combo, chosen = Combo(), []
    qtbot.addWidget(combo)
    combo.offer(NAMES)
    combo.chosen.connect(chosen.append)
    combo.show()
    combo.showPopup()
    type_and_enter("uw")
    assert chosen == ["ruwe"] and combo.value == "ruwe" and not QApplication.activePopupWidget()


def test_the_search_of_a_checklist_takes_the_focus(qtbot):
    checklist = Checklist("")
    qtbot.addWidget(checklist)
    checklist.offer(NAMES, [])
    checklist.menu().popup(checklist.pos())
    type_and_enter("column_3")
    checklist.menu().close()
    assert checklist.ticked == ["column_3"]
