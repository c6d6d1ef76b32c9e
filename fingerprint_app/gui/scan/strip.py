"""A recording as a waveform, above a strip of coloured pieces."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent

from fingerprint_app.api import scan
from fingerprint_app.api.scan import WaveformOutline
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import ZOOM_KEYS, Plot
from fingerprint_app.gui.parts.theme import SERIES, Theme, faded
from fingerprint_app.records import Match

_NARROWEST_LABEL = 44
_WAVE_LANES = 1.6
_LANE_PIXELS = 32
_AXIS_PIXELS = 26
_BAR_HEIGHT = 0.86
_ABUTTING_S = 0.5
_KEY_STEPS = {Qt.Key.Key_Left: -0.02, Qt.Key.Key_Right: 0.02}  # Of what is in view.


class Strip(Plot):
    """The recording's plays as bars.

    Plays that overlap, as in a crossfade, take different lanes. A track keeps its colour. A notch marks a cut.
    """

    clicked = Signal(float)

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Timeline of the recording", time_axes=("bottom",))
        self.hideAxis("left")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMouseEnabled(x=True, y=False)
        self.getViewBox().invertY()
        self.playhead = pg.InfiniteLine()
        self.playhead.setZValue(1)
        self._duration_s = 0.0
        self.colours: dict[str, str] = {}
        self.lanes: list[tuple[list[Match], int]] = []
        self.cuts: list[tuple[float, int]] = []
        self._waveform = WaveformOutline()
        self._wave = pg.PlotCurveItem(connect="pairs", antialias=False)
        self.scene().sigMouseClicked.connect(self._click)
        self.getViewBox().sigXRangeChanged.connect(self._draw_wave)
        self.getViewBox().sigResized.connect(self._draw_wave)
        theme.changed.connect(self._paint)

    def show_matches(self, matches: Sequence[Match], duration_s: float, waveform: WaveformOutline) -> None:
        self.colours = {}
        self.lanes = []
        self._waveform = waveform
        self._duration_s = duration_s
        ends: list[float] = []
        for play in scan.group_plays(matches):
            self.colours.setdefault(play[0].name, SERIES[len(self.colours) % len(SERIES)])
            lane = next((n for n, end_s in enumerate(ends) if end_s <= play[0].clip_start_s + _ABUTTING_S), len(ends))
            ends[lane : lane + 1] = [play[-1].clip_end_s]
            self.lanes.append((play, lane))
        self.cuts = [(piece.clip_start_s, lane) for play, lane in self.lanes for piece in play[1:]]
        bars = pg.BarGraphItem(
            x0=[piece.clip_start_s for play, _ in self.lanes for piece in play],
            x1=[piece.clip_end_s for play, _ in self.lanes for piece in play],
            y=[lane for play, lane in self.lanes for _ in play],
            height=_BAR_HEIGHT,
            brushes=[self.colours[piece.name] for play, _ in self.lanes for piece in play],
            pen=pg.mkPen(None),
        )
        self.clear()
        for item in (self._wave, self.playhead, *([bars] if matches else [])):
            self.addItem(item, ignoreBounds=True)
        self.playhead.setValue(0)
        self._paint()
        self.setFixedHeight(round((_WAVE_LANES + max(len(ends), 1)) * _LANE_PIXELS) + _AXIS_PIXELS)
        self.setLimits(xMin=0, xMax=max(duration_s, 1), minXRange=1)
        self.setRange(xRange=(0, max(duration_s, 1)), yRange=(-0.55 - _WAVE_LANES, max(len(ends), 1) - 0.45), padding=0)
        self._draw_wave()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        here = self.playhead.value()
        view = self.getViewBox()
        start_s, end_s = view.viewRange()[0]
        if key in _KEY_STEPS:
            self.playhead.setValue(there := min(max(here + _KEY_STEPS[key] * (end_s - start_s), 0), self._duration_s))
            view.translateBy(x=min(there - start_s, 0) + max(there - end_s, 0))
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.clicked.emit(here)
        elif key in ZOOM_KEYS:
            view.scaleBy(x=ZOOM_KEYS[key], center=(here, 0))
        else:
            event.ignore()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the names over the plot, as plain text cut to each play's width on screen."""
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for play, lane in self.lanes:
                piece = max(play, key=lambda piece: self._area(piece.clip_start_s, piece.clip_end_s, lane).width())
                area = self._area(piece.clip_start_s, piece.clip_end_s, lane).adjusted(7, 0, -3, 0)
                if area.width() >= _NARROWEST_LABEL:
                    painter.setPen(QColor("white" if QColor(self.colours[piece.name]).lightness() < 100 else "#14161b"))
                    name = self.fontMetrics().elidedText(
                        widgets.shown(piece.title), Qt.TextElideMode.ElideRight, int(area.width())
                    )
                    painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, name)
                painter.setPen(pg.mkPen(self.theme.colours.card, width=1.5))  # Parts a play from the same one again.
                painter.drawLine(self._edge(play[0].clip_start_s, lane))
            painter.setPen(pg.mkPen(self.theme.colours.ink))
            painter.setBrush(QColor(self.theme.colours.ink))
            for edge in itertools.starmap(self._edge, self.cuts):
                painter.drawLine(edge)
                painter.drawPolygon([edge.p1() + QPointF(x, y) for x, y in ((-4, 0), (4, 0), (0, 6))])

    def _area(self, start_s: float, end_s: float, lane: int) -> QRectF:
        return QRectF(self._edge(start_s, lane).p1(), self._edge(end_s, lane).p2()).intersected(self.sceneRect())

    def _edge(self, at_s: float, lane: int) -> QLineF:
        return QLineF(
            *(self.getViewBox().mapViewToScene(QPointF(at_s, lane + side * _BAR_HEIGHT / 2)) for side in (-1, 1))
        )

    def _draw_wave(self) -> None:
        start_s, end_s = self.getViewBox().viewRange()[0]
        points = max(round(self.getViewBox().width()), 1)
        heights = np.outer(self._waveform.outline(start_s, end_s, points), [-0.47, 0.47]) * _WAVE_LANES
        self._wave.setData(np.linspace(start_s, end_s, points).repeat(2), heights.ravel() - 0.55 - _WAVE_LANES / 2)

    def _paint(self) -> None:
        self.playhead.setPen(pg.mkPen(self.theme.colours.ink, width=2))
        self._wave.setPen(pg.mkPen(faded(self.theme.colours.muted, 0.6)))

    def _click(self, event: Any) -> None:
        if event.double():
            self.getViewBox().scaleBy(x=1e6)
        else:
            self.clicked.emit(max(self.getViewBox().mapSceneToView(event.scenePos()).x(), 0))
