"""What a timeline shows, where each thing lies in it, and how that is painted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPen

from fingerprint_app import text
from fingerprint_app.api.scan import WaveformOutline
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.theme import Theme, faded

AXIS_PIXELS = 22
_NAME_PIXELS = 150
_NARROWEST_LABEL = 40
_THINNEST_PIXELS = 3
_TICK_PIXELS = 72
_TICKS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)


class Look(Enum):
    """How a region is filled."""

    SOLID = auto()
    TINTED = auto()  # A waveform shows through.
    OUTLINED = auto()


@dataclass(frozen=True)
class Row:
    """One lane. Its `waveform` lasts `duration_s`, and the `struck` stretches are those that will be cut."""

    name: str = ""
    height: int = 30
    waveform: WaveformOutline | None = None
    duration_s: float = 0.0
    struck: Sequence[tuple[float, float]] = ()
    can_be_drawn_on: bool = False


@dataclass(frozen=True)
class Region:
    """A stretch of a row. Its page knows it by its `key`. `notches` mark cuts within it.

    One that has a `waveform` of its own shows the `own_span` of that, in seconds.
    """

    key: object
    row: int
    start_s: float
    end_s: float
    name: str = ""
    colour: str = ""
    look: Look = Look.TINTED
    has_edges: bool = False  # That can be dragged.
    is_movable: bool = False
    notches: Sequence[float] = ()
    waveform: WaveformOutline | None = None
    own_span: tuple[float, float] = (0.0, 0.0)


@dataclass
class Picture:
    """`view_s` seconds are in view, from `left_s` on. `draft` is what is being dragged or drawn."""

    theme: Theme
    size: QSize = field(default_factory=QSize)
    rows: Sequence[Row] = ()
    regions: Sequence[Region] = ()
    length_s: float = 1.0
    left_s: float = 0.0
    view_s: float = 1.0
    scrolled: int = 0
    cursor_s: float = 0.0
    row: int = 0
    chosen_key: object = None
    draft: Region | None = None

    @property
    def margin(self) -> int:
        """The room for the rows' names."""
        return _NAME_PIXELS if self.rows and self.rows[0].name else 1

    def pixel_of(self, at_s: float) -> float:
        return self.margin + (at_s - self.left_s) / self.view_s * self._width

    def time_at(self, pixel: float) -> float:
        return self.left_s + (pixel - self.margin) / self._width * self.view_s

    def top_of(self, row: int) -> int:
        return sum(before.height for before in self.rows[:row])

    def row_at(self, pixel: float) -> int | None:
        bottoms = np.cumsum([row.height for row in self.rows])
        row = int(bottoms.searchsorted(pixel + self.scrolled, "right"))
        return row if row < len(self.rows) else None

    def area(self, row: int, start_s: float, end_s: float) -> QRectF:
        left = self.pixel_of(start_s)
        width = max(self.pixel_of(end_s) - left, _THINNEST_PIXELS)
        return QRectF(left, self.top_of(row) - self.scrolled + 2, width, self.rows[row].height - 4)

    def region_at(self, row: int | None, pixel: float, reach: float) -> Region | None:
        """Return the region under a point, or within reach. Of several, it is the chosen one, or else the shortest."""

        def distance(region: Region) -> float:
            return max(self.pixel_of(region.start_s) - pixel, pixel - self.pixel_of(region.end_s), 0)

        near = [region for region in self.regions if region.row == row and distance(region) <= reach]
        return min(
            near,
            key=lambda region: (region.key != self.chosen_key, distance(region), region.end_s - region.start_s),
            default=None,
        )

    def paint(self, painter: QPainter, *, has_focus: bool) -> None:
        colours = self.theme.colours
        bottom = min(self.top_of(len(self.rows)) - self.scrolled, self.size.height() - AXIS_PIXELS)
        first, last = self.row_at(0), self.row_at(bottom - 1)
        shown = range(0) if first is None or last is None else range(first, last + 1)
        self._paint_axis(painter, bottom)
        painter.setClipRect(QRectF(0, 0, self.size.width(), bottom))
        for number in shown:
            painter.setPen(QColor(colours.ink if number == self.row else colours.muted))
            area = self.area(number, 0, 0)
            name = _elided(painter, self.rows[number].name, _NAME_PIXELS - 10, Qt.TextElideMode.ElideMiddle)
            painter.drawText(QRectF(0, area.top(), _NAME_PIXELS, area.height()), Qt.AlignmentFlag.AlignVCenter, name)
        painter.setClipRect(QRectF(self.margin - 1, 0, self.size.width(), bottom))
        for number in shown:
            self._paint_row(painter, number, has_focus=has_focus)
        for region in sorted(self.regions, key=lambda region: region.key == self.chosen_key):
            if region.row in shown and not (self.draft and self.draft.key == region.key):
                self._paint_region(painter, region)
        if self.draft:
            self._paint_region(painter, self.draft)
        painter.setPen(QPen(QColor(colours.ink), 1.5))
        painter.drawLine(QLineF(self.pixel_of(self.cursor_s), 0, self.pixel_of(self.cursor_s), bottom))

    @property
    def _width(self) -> int:
        return max(self.size.width() - self.margin - 1, 1)

    def _paint_axis(self, painter: QPainter, top: float) -> None:
        step_s = next((step for step in _TICKS_S if step / self.view_s * self._width >= _TICK_PIXELS), _TICKS_S[-1])
        painter.setPen(QColor(self.theme.colours.muted))
        for number in range(math.ceil(self.left_s / step_s), math.floor((self.left_s + self.view_s) / step_s) + 1):
            x = self.pixel_of(number * step_s)
            words = text.clock(number * step_s, tenths=step_s < 1)
            painter.drawLine(QLineF(x, top, x, top + 5))
            if x + 3 + painter.fontMetrics().horizontalAdvance(words) < self.size.width():
                painter.drawText(QPointF(x + 3, top + AXIS_PIXELS - 6), words)

    def _paint_row(self, painter: QPainter, number: int, *, has_focus: bool) -> None:
        row = self.rows[number]
        colours = self.theme.colours
        area = self.area(number, 0, row.duration_s or self.length_s)
        painter.fillRect(self._in_view(area), faded(colours.muted, 0.16 if has_focus and number == self.row else 0.07))
        if row.waveform:
            self._paint_waveform(painter, area, row.waveform, (0, row.duration_s), faded(colours.muted, 0.6))
        for start_s, end_s in row.struck:
            struck = self._in_view(self.area(number, start_s, end_s))
            painter.fillRect(struck, faded(colours.card, 0.7))
            painter.fillRect(struck, QBrush(QColor(colours.differ), Qt.BrushStyle.BDiagPattern))

    def _paint_region(self, painter: QPainter, region: Region) -> None:
        colours = self.theme.colours
        whole = self.area(region.row, region.start_s, region.end_s)
        if (area := self._in_view(whole)).isEmpty():
            return
        colour = region.colour or colours.accent
        is_solid = region.look is Look.SOLID
        painter.fillRect(area, faded(colour, {Look.SOLID: 1, Look.TINTED: 0.25, Look.OUTLINED: 0}[region.look]))
        if region.waveform:
            below_name = whole.adjusted(0, painter.fontMetrics().height() + 1, 0, -1)
            self._paint_waveform(painter, below_name, region.waveform, region.own_span, QColor(colour))
        if region.key == self.chosen_key:
            painter.setPen(QPen(QColor(colours.ink), 2))
        else:
            style = Qt.PenStyle.DashLine if region.look is Look.OUTLINED else Qt.PenStyle.SolidLine
            painter.setPen(QPen(QColor(colours.card if is_solid else colour), 1, style))
        painter.drawRect(area)
        ink = ("white" if QColor(colour).lightness() < 100 else "#14161b") if is_solid else colours.ink
        painter.setPen(QColor(ink))
        for at_s in region.notches:
            painter.drawLine(QLineF(self.pixel_of(at_s), area.top(), self.pixel_of(at_s), area.top() + 7))
        self._paint_name(painter, region, area)

    def _paint_name(self, painter: QPainter, region: Region, area: QRectF) -> None:
        room = area.adjusted(9, 0, -5, 0)
        if region.waveform and region.look is Look.OUTLINED:  # It has its row to itself.
            room.setRight(self.size.width())
        if room.width() < _NARROWEST_LABEL:
            return
        place = Qt.AlignmentFlag.AlignTop if region.waveform else Qt.AlignmentFlag.AlignVCenter
        name = _elided(painter, region.name, room.width(), Qt.TextElideMode.ElideRight)
        if name and self.rows[region.row].waveform:
            behind = painter.boundingRect(room, place, name).adjusted(-3, 0, 3, 0)
            painter.fillRect(behind, faded(self.theme.colours.card, 0.85))
        painter.drawText(room, place, name)

    def _paint_waveform(
        self, painter: QPainter, whole: QRectF, waveform: WaveformOutline, span: tuple[float, float], colour: QColor
    ) -> None:
        if (area := self._in_view(whole)).width() < 1:
            return
        start_s, end_s = np.interp([area.left(), area.right()], [whole.left(), whole.right()], span)
        heights = waveform.outline(start_s, end_s, round(area.width())) * area.height() / 2
        middle = area.center().y()
        painter.setPen(colour)
        painter.drawLines(
            [
                QLineF(x, middle - height, x, middle + height)
                for x, height in enumerate(heights.tolist(), round(area.left()))
            ]
        )

    def _in_view(self, area: QRectF) -> QRectF:
        return area.intersected(QRectF(self.margin - 3, area.top(), self._width + 6, area.height()))


def _elided(painter: QPainter, words: str, width: float, where: Qt.TextElideMode) -> str:
    return painter.fontMetrics().elidedText(widgets.shown(words), where, int(width))
