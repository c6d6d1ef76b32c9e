"""Does to the window what a user would."""

from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDragMoveEvent, QDropEvent, QKeySequence
from PySide6.QtWidgets import QAbstractButton, QApplication, QMenu, QMessageBox

from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.shell.pages import PageName

PATIENCE_MS = 90_000


def settle(qtbot, window):
    qtbot.wait(1)
    qtbot.waitUntil(lambda: window.session.runner.is_idle, timeout=PATIENCE_MS)


def file_list(paths):
    data = QMimeData()
    data.setUrls([QUrl.fromEncoded(path.as_uri().encode()) for path in paths])
    return data


def drop(widget, *paths, at=None):
    """Send a drag to the native window over the middle of `widget`, and let Qt find who takes it."""
    data, top = file_list(paths), widget.window()
    point = widget.mapTo(top, at or QPoint(widget.width() // 2, widget.height() // 2))
    actions = Qt.DropAction.MoveAction | Qt.DropAction.CopyAction
    for kind in (QDragEnterEvent, QDragMoveEvent, QDropEvent):
        event = drag_event(kind, point, actions, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier)
        QApplication.sendEvent(top.windowHandle(), event)
    return event


def drag_event(kind, point, *rest):
    try:
        return kind(point.toPointF(), *rest)
    except TypeError:  # Older Qt takes whole pixels, which newer Qt deprecates.
        return kind(point, *rest)


def press(qtbot, parent, words):
    buttons = [b for b in parent.findChildren(QAbstractButton) if b.text().replace("&", "") == words and b.isVisible()]
    assert buttons[0].isEnabled()
    qtbot.mouseClick(buttons[0], Qt.MouseButton.LeftButton)


def dialog(window):
    (box,) = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
    return box


def column(table, number):
    return [table.rows.index(row, number).data() for row in range(table.rows.rowCount())]


def branches(tree, number):
    return [tree.topLevelItem(row).text(number) for row in range(tree.topLevelItemCount())]


def menu_item(window, words):
    (item,) = [
        a for menu in window.menuBar().findChildren(QMenu) for a in menu.actions() if a.text().replace("&", "") == words
    ]
    return item


def pages(window):
    """Turn to each page in turn."""
    for name in PageName:
        window.pages.turn_to(name)
        yield window.pages.get(name)


def fill_in(qtbot, window, verb, **values):
    (form,) = [form for form in window.findChildren(Form) if form.isVisible()]
    for name, value in values.items():
        form.fields[name].setText(value)
    press(qtbot, form, verb)
    settle(qtbot, window)
    return form


def turn_to(window, page):
    """Turn to a page that is in hand, or to the one that holds this widget."""
    (name,) = [name for name, held in window.pages.existing.items() if held is page or held.isAncestorOf(page)]
    window.pages.turn_to(name)
    return page


def page_shown(window):
    return window.pages.get(window.pages.current)


def point_in(timeline, row, at_s):
    return timeline.picture.area(row, at_s, at_s).topLeft().toPoint() + QPoint(0, 8)


def drag(qtbot, timeline, row, from_s, to_s):
    """Press on a row of a timeline, move and let go. With no move, it is a click."""
    start, end = (point_in(timeline, row, at_s) for at_s in (from_s, to_s))
    qtbot.mousePress(timeline.viewport(), Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(timeline.viewport(), end)
    qtbot.mouseRelease(timeline.viewport(), Qt.MouseButton.LeftButton, pos=end)
    settle(qtbot, timeline.window())


def keys(qtbot, widget, *sequences):
    widget.window().activateWindow()
    widget.setFocus()
    qtbot.waitUntil(widget.hasFocus)
    for sequence in sequences:
        qtbot.keySequence(widget, QKeySequence(sequence))
        settle(qtbot, widget.window())


def type_into(table, row, number, words):
    index = table.rows.index(row, number)
    assert table.rows.flags(index) & Qt.ItemFlag.ItemIsEditable
    table.rows.setData(index, words)
