"""Line icons, drawn in any colour at the screen's own resolution."""

import functools

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

# SVG paths on a grid of 24 by 24.
_PATHS = {
    "wave": "M4 10v4M8 6.5v11M12 3.5v17M16 8v8M20 10.5v3",
    "timeline": "M3 7h9M9 12h8M14 17h7M3 3v18",
    "repeat": "M4 11V9a3 3 0 0 1 3-3h13l-3-3M20 13v2a3 3 0 0 1-3 3H4l3 3",
    "note": "M9 18V6l11-2v12M9 10l11-2M9 18a3 2.5 0 1 1-6 0a3 2.5 0 1 1 6 0M20 16a3 2.5 0 1 1-6 0a3 2.5 0 1 1 6 0",
    "clock": "M12 3.5a8.5 8.5 0 1 0 0 17a8.5 8.5 0 1 0 0-17M12 7.5V12l3 2",
    "history": "M4 12a8 8 0 1 0 2.4-5.7L4 8.6M4 4v4.6h4.6M12 8v4.2l2.8 1.8",
    "bars": "M3 6h13M8 12h13M5 18h10M11 3v18",
    "grid": "M4 4h6.5v6.5H4zM13.5 4H20v6.5h-6.5zM4 13.5h6.5V20H4zM13.5 13.5H20V20h-6.5z",
    "microphone": "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21",
    "play": "M7 4.5v15L19 12z",
    "stop": "M6.5 6.5h11v11h-11z",
    "copy": "M9 9h11v11H9zM15 5V4H4v11h1",
    "folder": "M3 5.5h6l2 2.5h10v11H3z",
    "check": "M5 12.5l4.5 4.5L19 7.5",
    "question": "M8.5 8.5a3.5 3.5 0 1 1 5.2 3c-1.2.7-1.7 1.4-1.7 3M12 19v.1",
    "warning": "M12 4l9.5 16h-19zM12 10.5v4M12 17.3v.1",
    "cross": "M7 7l10 10M17 7L7 17",
    "star": "M12 3.5l2.6 5.6 6.1.7-4.5 4.2 1.2 6-5.4-3-5.4 3 1.2-6-4.5-4.2 6.1-.7z",
    "dots": "M6 12v.1M12 12v.1M18 12v.1",
}


def pixmap(name: str, colour: str, size: int, ratio: float = 3) -> QPixmap:
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path d="{_PATHS[name]}" fill="none" '
        f'stroke="{colour}" stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    image = QPixmap(round(size * ratio), round(size * ratio))
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(QByteArray(svg.encode())).render(painter)
    image.setDevicePixelRatio(ratio)
    return image


@functools.cache
def icon(name: str, colour: str) -> QIcon:
    result = QIcon()
    for ratio in (1, 2, 3):
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
            result.addPixmap(pixmap(name, colour, 18, ratio), mode)
    return result
