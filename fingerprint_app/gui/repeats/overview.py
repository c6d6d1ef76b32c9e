"""Where the sounds fall in each recording."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.theme import Theme, faded
from fingerprint_app.records import Occurrence, Repeat, Track

_ROW_PIXELS = 22
_NAME_PIXELS = 170
_LENGTH_PIXELS = 56
_THINNEST_PIXELS = 3


class RecordingsOverview(QWidget):
    """A bar for each recording, all to one scale, with the sounds marked on it."""

    clicked = Signal(object, object)  # A sound, and its occurrence.

    def __init__(self, theme: Theme) -> None:
        super().__init__(accessibleName="Where the sounds fall in each recording")
        self._theme = theme
        self._recordings = list[Track]()
        self._chosen = set[int]()
        self._rows: dict[int, list[tuple[Repeat, Occurrence]]] = {}
        self._longest_s = 1.0
        theme.changed.connect(self.update)

    def show_sounds(self, recordings: Sequence[Track], sounds: Sequence[Repeat]) -> None:
        self._recordings = sorted(recordings, key=lambda recording: recording.path)
        self._rows = {recording.track_id: [] for recording in recordings}
        for sound in sounds:
            for occurrence in sound.occurrences:
                self._rows[occurrence.recording_id].append((sound, occurrence))
        self._longest_s = max([1.0, *(recording.duration_s for recording in recordings)])
        self.setFixedHeight(_ROW_PIXELS * len(recordings))
        self.update()

    def choose(self, sounds: Sequence[Repeat]) -> None:
        self._chosen = {sound.sound for sound in sounds}
        self.update()

    def area(self, row: int, start_s: float, end_s: float) -> QRectF:
        scale = (self.width() - _NAME_PIXELS - _LENGTH_PIXELS) / self._longest_s
        width = max((end_s - start_s) * scale, _THINNEST_PIXELS)
        return QRectF(_NAME_PIXELS + start_s * scale, row * _ROW_PIXELS + 3, width, _ROW_PIXELS - 6)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = self._theme.colours
        middle = Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:
            rows = range(event.rect().top() // _ROW_PIXELS, event.rect().bottom() // _ROW_PIXELS + 1)
            for row, recording in zip(rows, self._recordings[rows.start :], strict=False):
                line = QRectF(0, row * _ROW_PIXELS, self.width(), _ROW_PIXELS)
                name = widgets.shown(f"{recording.path.parent.name}/{recording.path.stem}")
                painter.setPen(QColor(colours.muted))
                painter.drawText(
                    line, middle, self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideLeft, _NAME_PIXELS - 10)
                )
                painter.drawText(line, middle | Qt.AlignmentFlag.AlignRight, text.clock(recording.duration_s))
                painter.fillRect(self.area(row, 0, recording.duration_s), faded(colours.muted, 0.12))
                for sound, occurrence in sorted(
                    self._rows[recording.track_id], key=lambda pair: pair[0].sound in self._chosen
                ):
                    is_chosen = sound.sound in self._chosen
                    colour = (
                        QColor(colours.warn if occurrence.mark else colours.accent)
                        if is_chosen
                        else faded(colours.muted, 0.4)
                    )
                    if is_chosen or not sound.is_copy:
                        painter.fillRect(
                            self.area(row, occurrence.start_s, occurrence.end_s).adjusted(0, 0, -0.5, 0), colour
                        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (row := int(event.position().y()) // _ROW_PIXELS) < len(self._recordings):
            hit = [
                (sound, occurrence)
                for sound, occurrence in self._rows[self._recordings[row].track_id]
                if self.area(row, occurrence.start_s, occurrence.end_s)
                .adjusted(-2, -3, 2, 3)
                .contains(event.position())
            ]
            if hit:
                self.clicked.emit(*min(hit, key=lambda pair: (pair[0].sound not in self._chosen, pair[0].duration_s)))
