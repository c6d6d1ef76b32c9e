"""The app's icon in each system's format. Both are lists of PNG pictures."""

import struct

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from installers.tools import ROOT


def ico() -> bytes:
    pictures = {pixels: _png(pixels) for pixels in (16, 24, 32, 48, 64, 256)}
    head = struct.pack("<3H", 0, 1, len(pictures))
    at = 6 + 16 * len(pictures)
    for pixels, data in pictures.items():
        head += struct.pack("<4B2H2I", pixels % 256, pixels % 256, 0, 0, 1, 32, len(data), at)
        at += len(data)
    return head + b"".join(pictures.values())


def icns() -> bytes:
    def block(kind: bytes, data: bytes) -> bytes:
        return kind + (8 + len(data)).to_bytes(4) + data

    sizes = {b"ic11": 32, b"ic12": 64, b"ic07": 128, b"ic08": 256, b"ic09": 512, b"ic10": 1024}
    return block(b"icns", b"".join(block(kind, _png(pixels)) for kind, pixels in sizes.items()))


def _png(pixels: int) -> bytes:
    image = QImage(pixels, pixels, QImage.Format.Format_ARGB32)
    buffer = QBuffer()
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(str(ROOT / "assets" / "icon.svg")).render(painter)
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())
