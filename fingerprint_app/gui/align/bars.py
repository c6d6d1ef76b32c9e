"""The files of one group as bars on one clock, with a row for each device."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal

from fingerprint_app.api import align
from fingerprint_app.api.scan import WaveformOutline
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import SERIES, Theme, faded
from fingerprint_app.records import Placement

_POINTS = 900  # Across the view.
_HEIGHT = 0.86  # Of a row.


class Bars(Plot):
    """Each bar has its file's waveform. The time axis counts from the group's start."""

    clicked = Signal(float)

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "The files on one clock", time_axes=("bottom",))
        self.hideAxis("left")
        self.getViewBox().invertY()
        self.setMouseEnabled(x=True, y=False)
        self.origin_s = 0.0
        self._length_s = 0.0
        self._members: Sequence[Placement] = []
        self._outlines: Mapping[Path, WaveformOutline] = {}
        self._chosen: Collection[Path] = ()
        self._curves: list[pg.PlotCurveItem] = []
        self.playhead = pg.InfiniteLine(0)
        self.scene().sigMouseClicked.connect(self._click)
        self.getViewBox().sigXRangeChanged.connect(self._draw_waveforms)
        theme.changed.connect(self._draw)

    def show_group(
        self, members: Sequence[Placement], outlines: Mapping[Path, WaveformOutline], chosen: Collection[Path]
    ) -> None:
        is_new = [placement.path for placement in members] != [placement.path for placement in self._members]
        self._members = members
        self._outlines = outlines
        self._chosen = chosen
        self.origin_s = min((placement.start_s or 0 for placement in members), default=0)
        self._length_s = max(map(align.end_s, members), default=1) - self.origin_s
        self.setLimits(xMin=0, xMax=self._length_s, minXRange=min(2, self._length_s))
        self._draw()
        if is_new:
            self.playhead.setValue(0)
            self.setXRange(0, self._length_s, padding=0)

    def _draw(self) -> None:
        self.clear()
        self._curves = []
        colours = self.theme.colours
        for placement in self._members:
            row = placement.device or 1
            colour = SERIES[(row - 1) % len(SERIES)]
            starts_s = [piece.start_s - self.origin_s for piece in placement.pieces]
            lengths_s = [piece.on_the_clock(piece.file_end_s) - piece.start_s for piece in placement.pieces]
            pen = pg.mkPen(colours.ink, width=2) if placement.path in self._chosen else pg.mkPen(colour)
            self.addItem(
                pg.BarGraphItem(
                    x0=starts_s,
                    width=lengths_s,
                    y=[row] * len(starts_s),
                    height=_HEIGHT,
                    brush=faded(colour, 0.2),
                    pen=pen,
                )
            )
            self._curves.append(pg.PlotCurveItem(pen=pg.mkPen(colour), connect="pairs", antialias=False))
            self.addItem(self._curves[-1])
            name = pg.TextItem(widgets.shown(placement.path.name), colours.ink, anchor=(0, 0))
            name.setPos(starts_s[0], row - _HEIGHT / 2)
            self.addItem(name)
        self.playhead.setPen(pg.mkPen(colours.ink))
        self.addItem(self.playhead)
        self.setYRange(0.5, max((placed.device or 1 for placed in self._members), default=1) + 0.5, padding=0)
        self._draw_waveforms()

    def _draw_waveforms(self) -> None:
        left_s, right_s = (at_s + self.origin_s for at_s in self.viewRange()[0])
        for placement, curve in zip(self._members, self._curves, strict=False):
            places = [np.zeros(0)]
            heights = [np.zeros(0)]
            for piece in placement.pieces:
                first_s = max(piece.start_s, left_s)
                last_s = min(piece.on_the_clock(piece.file_end_s), right_s)
                if (count := round(_POINTS * (last_s - first_s) / (right_s - left_s))) > 0:
                    own_s = (
                        piece.file_start_s + (at_s - piece.start_s) / (1 + piece.drift_ppm / 1e6)
                        for at_s in (first_s, last_s)
                    )
                    heights.append(self._outlines[placement.path].outline(next(own_s), next(own_s), count))
                    places.append(np.linspace(first_s, last_s, count) - self.origin_s)
            swings = np.outer(np.concatenate(heights), [-0.3, 0.3]).ravel()
            curve.setData(np.concatenate(places).repeat(2), (placement.device or 1) + 0.1 + swings)

    def _click(self, event: Any) -> None:
        at_s = self.getViewBox().mapSceneToView(event.scenePos()).x()
        self.clicked.emit(min(max(at_s, 0), self._length_s))
