"""Lights a widget up while files are dragged over it, and says what a drop would do."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from fingerprint_app.gui.parts.plots import faded
from fingerprint_app.gui.parts.theme import Theme


class Glow(QWidget):
    def __init__(self, target: QWidget, theme: Theme) -> None:
        super().__init__(target)
        self._target, self._theme, self.words = target, theme, ""
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def light(self, words: str) -> None:
        self.words = words
        self.setGeometry(self._target.rect())
        self.raise_()
        self.show()

    def paintEvent(self, _: QPaintEvent) -> None:
        colours, font = self._theme.colours, self.font()
        font.setPixelSize(24)
        font.setBold(True)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(faded(colours.accent, 1), 2, Qt.PenStyle.DashLine))
            painter.setBrush(faded(colours.tint, 0.93))
            painter.drawRoundedRect(self.rect().adjusted(8, 8, -8, -8), 14, 14)
            painter.setFont(font)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self.words)
