"""The few building blocks of every page. Users' text goes through these, and so stays plain text."""

import html
import re
from collections.abc import Callable, Sequence

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import (
    QAccessible,
    QAccessibleAnnouncementEvent,
    QAction,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QResizeEvent,
)
from PySide6.QtWidgets import (
    QBoxLayout,
    QButtonGroup,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from fingerprint_app import text

STRETCH = None
_BAR_STEPS = 1_000
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]")
_SEPARATORS = re.compile("( +[–·] +|: )")
_FRAME = QSize(16, 40)  # What a window's title bar and borders take.

Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def shown(words: object) -> str:
    """Return one line whose parts stay in their order, even if an artist and a title both run from right to left."""
    line = text.one_line(words)
    return "\u200e" + _SEPARATORS.sub("\u200e\\1\u200e", line) if _RIGHT_TO_LEFT.search(line) else line


def fit(window: QWidget, width: int, height: int) -> None:
    """Give a window this size, or what the screen has room for."""
    window.resize(QSize(width, height).boundedTo(window.screen().availableSize() - _FRAME))


def tooltip(words: object) -> str:
    """Return HTML that shows the words as they are. Qt would otherwise guess whether they are HTML."""
    return f"<span>{html.escape(shown(words))}</span>"


def set_tip(widget: QWidget, words: object) -> None:
    """Give a widget a user's text as its tooltip. A screen reader gets the words, and not the tooltip's HTML."""
    widget.setToolTip(tooltip(words) if str(words) else "")
    widget.setAccessibleDescription(text.one_line(words))


def announce(widget: QWidget, words: str) -> None:
    """Have a screen reader say something."""
    QAccessible.updateAccessibility(QAccessibleAnnouncementEvent(widget, words))


class Paragraph(QLabel):
    """Words that wrap and can be selected. It insists on its height, so a page scrolls before anything overprints."""

    def __init__(self, words: str = "", role: str = "") -> None:
        super().__init__(words, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setProperty("role", role)
        selectable(self)

    def setText(self, words: str) -> None:
        super().setText(words)
        self._fit()

    def resizeEvent(self, _: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        room = QRect(0, 0, self.width(), 0)
        self.setMinimumHeight(self.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, self.text()).height())


def selectable(widget: QLabel) -> QLabel:
    widget.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return widget


def sentence(words: str) -> str:
    """Turn an error's message into a sentence, leaving a leading path as it is."""
    line = text.one_line(words)
    return (line[:1].upper() + line[1:]).rstrip(".") + "."


def label(words: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    widget = QLabel(words, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    widget.setProperty("role", role)
    return widget


class Line(QLabel):
    """One line of a user's text, cut with an ellipsis where there is no room."""

    def __init__(self, role: str = "", elide: Qt.TextElideMode = Qt.TextElideMode.ElideRight) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self._elide = elide
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_text(self, words: object) -> None:
        self.setText(shown(words))
        set_tip(self, words)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            cut = self.fontMetrics().elidedText(self.text(), self._elide, self.width())
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, cut)


def button(words: str, action: Callable[[], object] | None = None, role: str = "", tip: str = "") -> QPushButton:
    widget = QPushButton(words, autoDefault=False)
    widget.setToolTip(tip)
    widget.setProperty("role", role)
    if action:
        widget.clicked.connect(lambda: action())
    return widget


def menu_button(words: str, menu: QMenu | None = None, *, primary: bool = False) -> QPushButton:
    widget = button(words, role="primary" if primary else "")
    widget.setProperty("has_menu", True)
    widget.setMenu(menu or QMenu(widget))
    return widget


def fill_menu(widget: QPushButton, entries: Sequence[tuple[object, Callable[[], object]]]) -> None:
    """Give a menu button entries that hold users' text. With none, it is disabled."""
    widget.menu().clear()
    for words, run in entries:
        widget.menu().addAction(shown(words).replace("&", "&&"), run)
    widget.setEnabled(bool(entries))


def set_role(widget: QWidget, role: str) -> None:
    widget.setProperty("role", role)
    widget.style().unpolish(widget)
    widget.style().polish(widget)


def progress_bar(name: str) -> QProgressBar:
    bar = QProgressBar(textVisible=False, maximum=_BAR_STEPS)
    bar.setAccessibleName(name)
    return bar


def set_share(bar: QProgressBar, share: float) -> None:
    """Set a progress bar. A share below zero makes the bar show that it is busy."""
    bar.setMaximum(_BAR_STEPS if share >= 0 else 0)
    bar.setValue(round(min(max(share, 0), 1) * _BAR_STEPS))


def row(*parts: Part, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, spacing, margin)


def column(*parts: Part, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, spacing, margin)


def _filled(layout: QBoxLayout, parts: Sequence[Part], spacing: int, margin: int) -> QBoxLayout:
    layout.setSpacing(spacing)
    layout.setContentsMargins(margin, margin, margin, margin)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def box(layout: QLayout, role: str = "") -> QFrame:
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(layout)
    return frame


def card(*parts: Part, spacing: int = 8) -> QFrame:
    return box(column(*parts, spacing=spacing, margin=14), "card")


class Choice(QWidget):
    """A few buttons of which one is chosen."""

    chosen = Signal(int)

    def __init__(self, name: str, options: Sequence[str], current: int = 0) -> None:
        super().__init__(accessibleName=name)
        self.group = QButtonGroup(self)
        for number, option in enumerate(options):
            choice = button(option, role="choice")
            choice.setCheckable(True)
            choice.setChecked(number == current)
            self.group.addButton(choice, number)
        self.setLayout(row(*self.group.buttons(), spacing=2))
        self.group.idToggled.connect(lambda number, on: self.chosen.emit(number) if on else None)

    @property
    def current(self) -> int:
        return self.group.checkedId()

    def choose(self, number: int) -> None:
        self.group.button(number).setChecked(True)


def message(
    parent: QWidget | None, title: str, words: str, icon: QMessageBox.Icon = QMessageBox.Icon.Warning
) -> QMessageBox:
    """Show a message without blocking the caller."""
    dialog = QMessageBox(icon, title, words, QMessageBox.StandardButton.NoButton, parent)
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
    return dialog


def confirm(parent: QWidget, words: str, verb: str, action: Callable[[], object], no: str = "Cancel") -> QMessageBox:
    dialog = QMessageBox(QMessageBox.Icon.NoIcon, verb, words, QMessageBox.StandardButton.Cancel, parent)
    dialog.button(QMessageBox.StandardButton.Cancel).setText(no)
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.addButton(verb, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: action())
    dialog.open()
    return dialog


def add_actions(widget: QWidget, *actions: tuple[str, str, Callable[[], object]]) -> None:
    """Give a widget a context menu, from each entry's words, its key and what it does."""
    widget.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    for words, keys, run in actions:
        action = QAction(words, widget, shortcut=QKeySequence(keys), shortcutContext=Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(lambda _=False, run=run: run())
        widget.addAction(action)
