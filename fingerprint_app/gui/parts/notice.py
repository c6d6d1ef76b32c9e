"""What a page shows when it has nothing else: an icon, a few words and the next step."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from fingerprint_app.gui.parts import icons
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row


class Notice(QFrame):
    """An icon, a title, a few words and some buttons, centred."""

    def __init__(self, theme: Theme, icon: str, title: str, words: str, *actions: QWidget, role: str = "card") -> None:
        super().__init__()
        self.setProperty("role", role)
        self._theme = theme
        self._icon_name = icon
        self._icon = label()
        self.title = label(title, "page")
        self.words = label(words, "muted", wrap=True)
        self.words.setFixedWidth(460)
        for part in (self._icon, self.title, self.words):
            part.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = row(STRETCH, *actions, STRETCH, margin=8)
        middle = (self._icon, self.title, row(STRETCH, self.words, STRETCH), buttons)
        self.setLayout(column(STRETCH, *middle, STRETCH, spacing=10, margin=20))
        theme.changed.connect(self._paint)
        self._paint()

    def say(self, title: str, words: str) -> None:
        self.title.setText(title)
        self.words.setText(words)

    def _paint(self) -> None:
        self._icon.setPixmap(icons.pixmap(self._icon_name, self._theme.colours.accent, 56))
