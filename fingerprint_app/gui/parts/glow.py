"""Covers a widget while files are dragged over it, with a zone for each thing that a drop can do."""

from collections.abc import Sequence

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from fingerprint_app.gui.parts.theme import Theme, faded

_MAIN_SHARE = 0.7
_GAP = 8


class Glow(QWidget):
    """The drop zones over a widget. The first zone is the large one. The others stand in a column on its right."""

    def __init__(self, target: QWidget, theme: Theme) -> None:
        super().__init__(target)
        self._target = target
        self._theme = theme
        self.zones: Sequence[str] = [""]
        self.current = 0
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    @property
    def words(self) -> str:
        return self.zones[self.current]

    def light(self, *zones: str) -> None:
        self.zones = zones
        self.current = 0
        self.setGeometry(self._target.rect())
        self.raise_()
        self.show()

    def point_at(self, in_window: QPoint) -> None:
        point = self.mapFrom(self.window(), in_window)
        self.current = next((number for number in range(len(self.zones)) if self.area(number).contains(point)), 0)
        self.update()

    def area(self, number: int) -> QRect:
        others = len(self.zones) - 1
        left = round(self.width() * _MAIN_SHARE) if others else self.width()
        if not number:
            return QRect(0, 0, left, self.height())
        return QRect(left, self.height() * (number - 1) // others, self.width() - left, self.height() // others)

    def paintEvent(self, _: QPaintEvent) -> None:
        colours = self._theme.colours
        font = self.font()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), faded(colours.page, 0.95))
            for number, words in enumerate(self.zones):
                is_lit = number == self.current
                area = self.area(number).adjusted(_GAP, _GAP, -_GAP, -_GAP)
                painter.setPen(QPen(faded(colours.accent if is_lit else colours.muted, 1), 2, Qt.PenStyle.DashLine))
                painter.setBrush(faded(colours.tint if is_lit else colours.card, 1))
                painter.drawRoundedRect(area, 14, 14)
                font.setPixelSize(16 if number else 24)
                font.setBold(True)
                painter.setFont(font)
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, words)
