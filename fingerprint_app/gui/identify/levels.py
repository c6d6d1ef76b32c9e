"""What the input has heard so far, while the app listens."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame

from fingerprint_app.api import identify
from fingerprint_app.gui.parts.theme import Theme

_BARS = 100
_MARGIN = 24
_TIP = "Hold the microphone near the sound. Listening ends by itself as soon as the answer is sure."


class Levels(QFrame):
    """A bar chart of the input's level over time."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setAccessibleName("Levels heard so far")
        self._theme = theme
        self._levels = dict[int, float]()
        self.hide()

    def begin(self) -> None:
        self._levels = {}
        self.show()

    def add(self, seconds: float, level: float) -> None:
        bar = int(seconds / identify.LONGEST_LISTEN_S * _BARS)
        self._levels[bar] = max(level, self._levels.get(bar, 0))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        colours = self._theme.colours
        area = QRectF(self.rect()).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
        step = area.width() / _BARS
        latest = max(self._levels, default=-1)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(colours.muted))
            painter.drawText(area, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom, _TIP)
            painter.setPen(Qt.PenStyle.NoPen)
            for bar in range(_BARS):
                height = max(self._levels.get(bar, 0) * area.height() * 0.6, 3)
                painter.setBrush(QColor(colours.accent if bar <= latest else colours.line))
                shape = QRectF(area.left() + bar * step, area.center().y() - height / 2, step * 0.6, height)
                painter.drawRoundedRect(shape, 1.5, 1.5)
