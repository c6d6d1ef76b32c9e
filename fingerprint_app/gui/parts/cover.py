"""A track's cover, or a tile in its stead."""

import zlib

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QImage, QLinearGradient, QPainter, QPainterPath, QPaintEvent, QPixmap
from PySide6.QtWidgets import QWidget

from fingerprint_app.api import tracks
from fingerprint_app.gui.parts import icons
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.records import Track

_SIZE = 104
_ICON = 44


class Cover(QWidget):
    """A square picture with round corners."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(accessibleName="Cover")
        self.setFixedSize(_SIZE, _SIZE)
        self._theme = theme
        self.image: QImage | None = None
        self._icon = "note"
        self._name = ""

    def show_tile(self, icon: str, name: str = "") -> None:
        """Show an icon. A track's tile takes its colour from the name, so that it always looks the same."""
        self.image = None
        self._icon = icon
        self._name = name
        self.update()

    def show_image(self, image: QImage) -> None:
        self.image = image
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        frame = QRectF(self.rect())
        outline = QPainterPath()
        outline.addRoundedRect(frame, 10, 10)
        with QPainter(self) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            if self.image:
                side = min(self.image.width(), self.image.height())
                square = QRectF((self.image.width() - side) / 2, (self.image.height() - side) / 2, side, side)
                painter.setClipPath(outline)
                painter.drawImage(frame, self.image, square)
                return
            hue = _hue(self._name)
            shade = QLinearGradient(frame.topLeft(), frame.bottomRight())
            shade.setColorAt(0, QColor.fromHsv(hue, 130, 200))
            shade.setColorAt(1, QColor.fromHsv((hue + 35) % 360, 170, 130))
            painter.fillPath(outline, shade if self._name else QColor(self._theme.colours.hover))
            colour = "#ffffff" if self._name else self._theme.colours.muted
            size = _ICON * self.width() // _SIZE
            icon = icons.pixmap(self._icon, colour, size, self.devicePixelRatioF())
            painter.drawPixmap(frame.center() - QPointF(size / 2, size / 2), icon)


def cover_of(track: Track, pixels: int) -> QImage | None:
    """Read a track's cover, scaled to fill a square. It reads a file, so it runs off the window's thread."""
    image = QImage.fromData(tracks.cover(track) or b"")
    fill, smooth = Qt.AspectRatioMode.KeepAspectRatioByExpanding, Qt.TransformationMode.SmoothTransformation
    return None if image.isNull() else image.scaled(pixels, pixels, fill, smooth)


def small_cover(name: str, image: QImage | None) -> QIcon:
    """Return a cover for a table, or a square of the tile's colour."""
    square = QPixmap(_ICON, _ICON)
    square.fill(QColor.fromHsv(_hue(name), 140, 180))
    return QIcon(QPixmap.fromImage(image) if image else square)


def _hue(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace")) % 360
