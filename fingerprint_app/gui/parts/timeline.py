"""The one timeline: rows of waveforms and regions, which are drawn, dragged, split and deleted by mouse or by keys.

It changes nothing itself. It tells its page what the user wants, and is then given the new rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from PySide6.QtCore import QPointF, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QApplication, QFrame

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.timeline_picture import AXIS_PIXELS, Picture, Region, Row

HINT = "Drag to draw or move, scroll to zoom. A right click has the keys."
_GRIP_PIXELS = 5
_SHORTEST_S = 0.5
_NARROWEST_VIEW_S = 2.0
_KEY_STEP = 0.01  # Of what is in view.
_ZOOM = 1.4
_SCROLL_UNIT_S = 0.01


class _Grip(Enum):
    """What a drag has taken hold of."""

    START = auto()
    END = auto()
    BODY = auto()
    NOTHING = auto()


@dataclass(frozen=True)
class _Drag:
    """A press of the mouse, which may become a drag."""

    grip: _Grip
    region: Region | None
    row: int
    began: QPointF


class Timeline(QAbstractScrollArea):
    """Times are seconds from the left edge. The `chosen` region is the one that the keys act on."""

    region_chosen = Signal(object)
    cursor_placed = Signal(float)
    play_wanted = Signal()  # To start at the cursor, or to stop.
    drawn = Signal(int, float, float)  # A row, and two times.
    changed = Signal(object, float, float)  # A region, and its new start and end.
    split = Signal(object, float)
    deleted = Signal(object)

    def __init__(self, theme: Theme, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.viewport().setMouseTracking(True)
        self.viewport().setAutoFillBackground(False)
        self.picture = Picture(theme)
        self.is_editable = True
        self._drag: _Drag | None = None
        self._anchor_s: float | None = None  # Where a selection by keys began.
        theme.changed.connect(self.viewport().update)
        widgets.add_actions(
            self,
            ("Play or stop", "Space", self.play_wanted.emit),
            ("Next region", "Ctrl+Right", lambda: self._step(1)),
            ("Previous region", "Ctrl+Left", lambda: self._step(-1)),
            ("Start it at the cursor", "[", lambda: self._edge_to_cursor(_Grip.START)),
            ("End it at the cursor", "]", lambda: self._edge_to_cursor(_Grip.END)),
            ("Split it at the cursor", "S", self.split_at_cursor),
            ("Delete it", "Del", self._delete),
            ("Draw what Shift and the arrows have selected", "Return", self._draw_selection),
            ("Zoom in", "+", lambda: self.zoom(1 / _ZOOM)),
            ("Zoom out", "-", lambda: self.zoom(_ZOOM)),
            ("Show it all", "0", lambda: self._look_at(0, self.picture.length_s)),
        )

    @property
    def cursor_s(self) -> float:
        return self.picture.cursor_s

    @property
    def chosen(self) -> Region | None:
        return next((region for region in self.picture.regions if region.key == self.picture.chosen_key), None)

    def show_rows(self, rows: Sequence[Row], regions: Sequence[Region], length_s: float, *, is_new: bool) -> None:
        """Show these. Unless they are of something new, the zoom, the cursor and the choice stay."""
        picture = self.picture
        shows_all = is_new or picture.view_s >= picture.length_s
        picture.rows, picture.regions, picture.length_s = rows, regions, max(length_s, _NARROWEST_VIEW_S)
        picture.draft = None
        picture.row = min(picture.row, len(rows) - 1)
        if is_new:
            picture.cursor_s, picture.row, picture.chosen_key = 0.0, 0, None
        self._look_at(*((0, picture.length_s) if shows_all else (picture.left_s, picture.view_s)))
        self.updateGeometry()

    def choose(self, key: object) -> None:
        """Choose a region, without saying so."""
        self.picture.chosen_key = key
        if region := self.chosen:
            self._go_to_row(region.row)
        self.viewport().update()

    def move_cursor(self, at_s: float) -> None:
        picture = self.picture
        picture.cursor_s = min(max(at_s, 0), picture.length_s)
        if not self._drag and not 0 <= picture.cursor_s - picture.left_s <= picture.view_s:
            self._look_at(picture.cursor_s - picture.view_s / 2, picture.view_s)
        self.viewport().update()

    def zoom(self, factor: float, around_s: float | None = None) -> None:
        picture = self.picture
        around_s = picture.cursor_s if around_s is None else around_s
        view_s = min(max(picture.view_s * factor, _NARROWEST_VIEW_S), picture.length_s)
        self._look_at(around_s - (around_s - picture.left_s) * view_s / picture.view_s, view_s)

    def split_at_cursor(self) -> None:
        region = self.chosen
        if self.is_editable and region and self.can_split():
            self.split.emit(region, self.cursor_s)

    def can_split(self) -> bool:
        region = self.chosen
        return bool(region and region.has_edges) and _is_inside(region, self.cursor_s)

    def sizeHint(self) -> QSize:
        return QSize(400, self.picture.top_of(len(self.picture.rows)) + AXIS_PIXELS + 12)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, min(self.sizeHint().height(), 100))

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            self.picture.paint(painter, has_focus=self.hasFocus())

    def resizeEvent(self, _: QResizeEvent) -> None:
        self.picture.size = self.viewport().size()
        self._look_at(self.picture.left_s, self.picture.view_s)

    def scrollContentsBy(self, dx: int, _dy: int) -> None:
        if dx:
            self.picture.left_s = self.horizontalScrollBar().value() * _SCROLL_UNIT_S
        self.picture.scrolled = self.verticalScrollBar().value()
        self.viewport().update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Zoom. Over the rows' names, or sideways, scroll."""
        turn = event.angleDelta()
        if event.position().x() < self.picture.margin or abs(turn.x()) > abs(turn.y()):
            super().wheelEvent(event)
        else:
            self.zoom(_ZOOM ** (-turn.y() / 120), self.picture.time_at(event.position().x()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        picture = self.picture
        key = Qt.Key(event.key())
        step_s = _KEY_STEP * picture.view_s
        places = {Qt.Key.Key_Left: self.cursor_s - step_s, Qt.Key.Key_Right: self.cursor_s + step_s}
        places |= {Qt.Key.Key_Home: 0, Qt.Key.Key_End: picture.length_s}
        if key in places:
            is_selecting = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._anchor_s = (self.cursor_s if self._anchor_s is None else self._anchor_s) if is_selecting else None
            self._place_cursor(places[key])
            picture.draft = (
                None if self._anchor_s is None else self._stretch(picture.row, self._anchor_s, self.cursor_s)
            )
        elif key in (Qt.Key.Key_Up, Qt.Key.Key_Down) and picture.rows:
            self._go_to_row(min(max(picture.row + (1 if key == Qt.Key.Key_Down else -1), 0), len(picture.rows) - 1))
            self._choose(picture.region_at(picture.row, picture.pixel_of(self.cursor_s), 0))
        elif key == Qt.Key.Key_Equal:
            self.zoom(1 / _ZOOM)
        else:
            event.ignore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (row := self.picture.row_at(event.position().y())) is None:
            return
        grip, region = self._grip_at(event.position())
        self.picture.row = row
        self._anchor_s = self.picture.draft = None
        self._choose(region)
        if event.button() == Qt.MouseButton.LeftButton:
            self._drag = _Drag(grip, region, row, event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        drag = self._drag
        if not drag:
            shapes = dict.fromkeys((_Grip.START, _Grip.END), Qt.CursorShape.SizeHorCursor)
            shapes[_Grip.BODY] = Qt.CursorShape.OpenHandCursor
            self.viewport().setCursor(shapes.get(self._grip_at(event.position())[0], Qt.CursorShape.ArrowCursor))
        elif self.picture.draft or abs(event.position().x() - drag.began.x()) >= QApplication.startDragDistance() / 2:
            from_s, to_s = (self.picture.time_at(point.x()) for point in (drag.began, event.position()))
            if drag.region and drag.grip is not _Grip.NOTHING:
                self.picture.draft = self._dragged(drag.region, drag.grip, to_s - from_s)
            else:
                self.picture.draft = self._stretch(drag.row, from_s, to_s)
            self.viewport().update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)
        drag, self._drag = self._drag, None
        draft = self.picture.draft
        if drag and draft and drag.region and drag.grip is not _Grip.NOTHING:
            self.picture.draft = None
            self.changed.emit(drag.region, draft.start_s, draft.end_s)
        elif drag and draft:
            self._draw_selection()
        elif drag:
            self._place_cursor(self.picture.time_at(event.position().x()))
        self.viewport().update()

    def mouseDoubleClickEvent(self, _: QMouseEvent) -> None:
        self.play_wanted.emit()

    def _grip_at(self, point: QPointF) -> tuple[_Grip, Region | None]:
        picture = self.picture
        region = picture.region_at(picture.row_at(point.y()), point.x(), _GRIP_PIXELS)
        if not (region and self.is_editable):
            return _Grip.NOTHING, region
        to_start, to_end = (abs(picture.pixel_of(at_s) - point.x()) for at_s in (region.start_s, region.end_s))
        if region.has_edges and min(to_start, to_end) <= _GRIP_PIXELS:
            return _Grip.START if to_start < to_end else _Grip.END, region
        return _Grip.BODY if region.is_movable else _Grip.NOTHING, region

    def _dragged(self, region: Region, grip: _Grip, by_s: float) -> Region:
        if grip is _Grip.BODY:
            return replace(region, start_s=region.start_s + by_s, end_s=region.end_s + by_s)
        if grip is _Grip.START:
            return replace(region, start_s=max(min(region.start_s + by_s, region.end_s - _SHORTEST_S), 0))
        return replace(
            region, end_s=min(max(region.end_s + by_s, region.start_s + _SHORTEST_S), self._end_of(region.row))
        )

    def _stretch(self, row: int, from_s: float, to_s: float) -> Region | None:
        if not (self.is_editable and self.picture.rows[row].can_be_drawn_on):
            return None
        start_s, end_s = sorted(min(max(at_s, 0), self._end_of(row)) for at_s in (from_s, to_s))
        return Region(None, row, start_s, end_s)

    def _end_of(self, row: int) -> float:
        return self.picture.rows[row].duration_s or self.picture.length_s

    def _draw_selection(self) -> None:
        draft = self.picture.draft
        self._anchor_s = self.picture.draft = None
        self.viewport().update()
        if draft and draft.end_s - draft.start_s >= _SHORTEST_S:
            self.drawn.emit(draft.row, draft.start_s, draft.end_s)

    def _edge_to_cursor(self, edge: _Grip) -> None:
        if self.is_editable and (region := self.chosen) and (region.has_edges or region.is_movable):
            by_s = self.cursor_s - (region.start_s if edge is _Grip.START else region.end_s)
            draft = self._dragged(region, edge if region.has_edges else _Grip.BODY, by_s)
            self.changed.emit(region, draft.start_s, draft.end_s)

    def _delete(self) -> None:
        if self.is_editable and (region := self.chosen):
            self.deleted.emit(region)

    def _step(self, way: int) -> None:
        in_order = sorted(self.picture.regions, key=lambda region: (region.row, region.start_s))
        if in_order:
            here = self.chosen
            region = in_order[(in_order.index(here) + way) % len(in_order) if here else 0]
            self._go_to_row(region.row)
            self._choose(region)
            self._place_cursor(region.start_s)

    def _choose(self, region: Region | None) -> None:
        self.picture.chosen_key = region and region.key
        self.viewport().update()
        if region:
            self.region_chosen.emit(region)
            times = (text.clock(at_s, tenths=True) for at_s in (region.start_s, region.end_s))
            words = f"{region.name}, from {next(times)} to {next(times)}. {self.picture.rows[region.row].name}"
            self.setAccessibleDescription(text.one_line(words))
            widgets.announce(self, self.accessibleDescription())

    def _place_cursor(self, at_s: float) -> None:
        self.move_cursor(at_s)
        self.cursor_placed.emit(self.cursor_s)
        widgets.announce(self, text.clock(self.cursor_s, tenths=True))

    def _go_to_row(self, row: int) -> None:
        picture = self.picture
        picture.row = row
        lowest = picture.top_of(row + 1) - (self.viewport().height() - AXIS_PIXELS)
        self.verticalScrollBar().setValue(min(max(picture.scrolled, lowest), picture.top_of(row)))

    def _look_at(self, left_s: float, view_s: float) -> None:
        picture = self.picture
        picture.view_s = min(view_s, picture.length_s)
        left_s = min(max(left_s, 0), picture.length_s - picture.view_s)
        across, down = self.horizontalScrollBar(), self.verticalScrollBar()
        across.setRange(0, round((picture.length_s - picture.view_s) / _SCROLL_UNIT_S))
        across.setPageStep(round(picture.view_s / _SCROLL_UNIT_S))
        across.setSingleStep(max(across.pageStep() // 50, 1))
        across.setValue(round(left_s / _SCROLL_UNIT_S))
        picture.left_s = left_s
        room = self.viewport().height() - AXIS_PIXELS
        down.setRange(0, max(picture.top_of(len(picture.rows)) - room, 0))
        down.setPageStep(room)
        down.setSingleStep(20)
        self.viewport().update()


def _is_inside(region: Region | None, at_s: float) -> bool:
    return region is not None and region.start_s + _SHORTEST_S <= at_s <= region.end_s - _SHORTEST_S
