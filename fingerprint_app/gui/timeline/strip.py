"""A recording as a strip of coloured stretches."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent

from fingerprint_app import text
from fingerprint_app.gui.plots import Plot
from fingerprint_app.gui.theme import SERIES, Theme
from fingerprint_app.records import Match

_NARROWEST_LABEL = 44


class Strip(Plot):
    """Stretches that overlap, as in a crossfade, take different lanes. A track keeps its colour."""

    clicked = Signal(float)

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Timeline of the recording", time_axes=("bottom",))
        self.hideAxis("left")
        self.setMouseEnabled(x=True, y=False)
        self.setFixedHeight(130)
        self.getViewBox().invertY()
        self.playhead = pg.InfiniteLine()
        self.colours: dict[int, str] = {}
        self._lanes: list[tuple[Match, int]] = []
        self.scene().sigMouseClicked.connect(self._click)
        theme.changed.connect(self._paint_playhead)

    def show_matches(self, matches: Sequence[Match], duration_s: float) -> None:
        self.colours, self._lanes = {}, []
        ends: list[float] = []
        for match in matches:
            self.colours.setdefault(match.track_id, SERIES[len(self.colours) % len(SERIES)])
            lane = next((n for n, end_s in enumerate(ends) if end_s <= match.clip_start_s + 0.3), len(ends))
            ends[lane : lane + 1] = [match.clip_end_s]
            self._lanes.append((match, lane))
        self.clear()
        if matches:
            bars = pg.BarGraphItem(
                x0=[match.clip_start_s for match in matches],
                x1=[match.clip_end_s for match in matches],
                y=[lane for _, lane in self._lanes],
                height=0.86,
                brushes=[self.colours[match.track_id] for match in matches],
                pen=pg.mkPen(None),
            )
            self.addItem(bars)
        self.addItem(self.playhead, ignoreBounds=True)
        self.playhead.setValue(0)
        self._paint_playhead()
        self.setLimits(xMin=0, xMax=max(duration_s, 1), minXRange=1)
        self.setRange(xRange=(0, max(duration_s, 1)), yRange=(-0.55, max(len(ends), 1) - 0.45), padding=0)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Names are painted over the plot, as plain text cut to each stretch's width on screen."""
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            for match, lane in self._lanes:
                bar = QRectF(match.clip_start_s, lane - 0.43, match.clip_end_s - match.clip_start_s, 0.86)
                area = (
                    self.getViewBox()
                    .mapViewToScene(bar)
                    .boundingRect()
                    .intersected(self.sceneRect())
                    .adjusted(5, 0, -3, 0)
                )
                if area.width() >= _NARROWEST_LABEL:
                    painter.setPen(
                        QColor("white" if QColor(self.colours[match.track_id]).lightness() < 100 else "#14161b")
                    )
                    name = self.fontMetrics().elidedText(
                        text.one_line(match.title), Qt.TextElideMode.ElideRight, int(area.width())
                    )
                    painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, name)

    def _paint_playhead(self) -> None:
        self.playhead.setPen(pg.mkPen(self.theme.colours.ink, width=2))

    def _click(self, event: Any) -> None:
        self.clicked.emit(max(self.getViewBox().mapSceneToView(event.scenePos()).x(), 0))
