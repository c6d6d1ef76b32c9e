"""The most-queried tracks as bars, each with its true count, what collisions added, and the bound on that."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent

from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot, faded
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.records import CountedTrack

BARS = 10
_NAME_PIXELS = 160


class RankingChart(Plot):
    chosen = Signal()

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Most-queried tracks. Up and Down choose one.")
        self.tracks: Sequence[CountedTrack] = []
        self._number = 0
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.getViewBox().invertY()
        self.getAxis("left").setWidth(_NAME_PIXELS + 14)
        self.scene().sigMouseClicked.connect(self._click)
        theme.changed.connect(self._draw)

    @property
    def current(self) -> CountedTrack | None:
        return self.tracks[self._number] if self.tracks else None

    def show_tracks(self, tracks: Sequence[CountedTrack]) -> None:
        was = self.current.track_id if self.current else None
        self.tracks = tracks
        self.choose(next((number for number, track in enumerate(tracks) if track.track_id == was), 0))

    def choose(self, number: int) -> None:
        self._number = max(min(number, len(self.tracks) - 1), 0)
        self._draw()
        self.chosen.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self.choose(self._number + (1 if event.key() == Qt.Key.Key_Down else -1))
        else:
            event.ignore()

    def _click(self, event: Any) -> None:
        self.choose(round(self.getViewBox().mapSceneToView(event.scenePos()).y()))

    def _draw(self) -> None:
        colours = self.theme.colours
        tracks = self.tracks
        self.clear()
        names = (widgets.shown(track.title) for track in tracks)
        ticks = [self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _NAME_PIXELS) for name in names]
        self.getAxis("left").setTicks([list(enumerate(ticks))])  # An axis draws its ticks as plain text.
        self.setAccessibleDescription("; ".join(f"{widgets.shown(track.name)}: {track.count}" for track in tracks))
        counts = np.array([track.count for track in tracks])
        rows = np.arange(len(tracks))
        true = np.array([track.true_count for track in tracks])
        bound = tracks[0].error_bound if tracks else 0
        ends = np.maximum(counts, true + bound)
        top = round(max(ends, default=1))
        step = next(n * 10**power for power in range(10) for n in (1, 2, 5) if n * 10**power >= top / 5)
        self.getAxis("bottom").setTicks([[(n, f"{n:,}") for n in range(0, top + 1, step)]])
        self.setRange(xRange=(0, top * 1.4), yRange=(-0.6, max(len(tracks), 6) - 0.4), padding=0)
        if not tracks:
            return
        none = pg.mkPen(None)
        self.addItem(pg.BarGraphItem(x0=0, x1=top * 1.4, y=[self._number], height=1, brush=colours.tint, pen=none))
        brushes = [colours.accent if track.heavy_hitter else faded(colours.muted, 0.5) for track in tracks]
        self.addItem(pg.BarGraphItem(x0=0, x1=true, y=rows, height=0.6, brushes=brushes, pen=none))
        self.addItem(pg.BarGraphItem(x0=true, x1=counts, y=rows, height=0.6, brush=colours.track, pen=none))
        # An estimate is never below the true count, so the bound reaches only upwards.
        pen = pg.mkPen(colours.ink, width=1.5)
        self.addItem(pg.ErrorBarItem(x=true, y=rows, left=0 * true, right=0 * true + bound, beam=0.34, pen=pen))
        for number, track in enumerate(tracks):
            figure = pg.TextItem(f"{track.count:,} (true {track.true_count:,})", colours.ink, anchor=(0, 0.5))
            figure.setPos(ends[number], number)
            self.addItem(figure)
