"""One window of the clip beside the track's: exact Jaccard, its two estimates, and the tables that collided."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSlider, QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot, faded
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.library.identify import BOUND_CHANCE, Explanation, WindowPair


class WindowMaths(QWidget):
    chosen = Signal(float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._pairs: list[WindowPair] = []
        self._start_s = 0.0
        self.heading = widgets.label(role="heading")
        self.sets = widgets.label(role="muted", wrap=True)
        self.tables = widgets.label(role="muted", wrap=True)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Window")
        self._estimates = Plot(theme, "Similarity estimates")
        self._grid = Plot(theme, "Tables that collided")
        self._estimates.getAxis("left").setWidth(136)
        self._estimates.getAxis("bottom").setTicks([[(x, f"{x:g}") for x in (0, 0.5, 1)]])
        self._estimates.setRange(xRange=(-0.1, 1.1), yRange=(-0.6, 2.6), padding=0)
        self._grid.hideAxis("left")
        self._estimates.setMaximumHeight(130)
        self._grid.setMaximumHeight(90)
        parts = (self.heading, self.slider, self.sets, (self._estimates, 30), self.tables, (self._grid, 20))
        self.setLayout(widgets.column(*parts, widgets.STRETCH, spacing=4))
        self.slider.valueChanged.connect(self._draw)

    @property
    def pair(self) -> WindowPair | None:
        return self._pairs[self.slider.value()] if self._pairs else None

    def show_explanation(self, explanation: Explanation) -> None:
        """Start at a typical window among those that collided, neither the best nor the worst."""
        self._pairs = []
        self._start_s = explanation.start_s
        pairs = explanation.evidence.pairs
        self.slider.setMaximum(max(len(pairs) - 1, 0))
        order = sorted(range(len(pairs)), key=lambda i: pairs[i].jaccard)
        collided = [i for i in order if pairs[i].collided.any()] or order or [0]
        self.slider.setValue(collided[len(collided) // 2])
        self._pairs = pairs
        self._draw()

    def choose_near(self, clip_s: float) -> None:
        if self._pairs:
            self.slider.setValue(
                int(np.argmin([abs(self._start_s + pair.clip_s + 0.15 - clip_s) for pair in self._pairs]))
            )

    def showEvent(self, _: QShowEvent) -> None:
        self._draw()

    def _draw(self) -> None:
        if not self.isVisible():
            return
        pair = self.pair
        colours = self._theme.colours
        self._estimates.clear()
        self._grid.clear()
        if pair is None:
            self.heading.setText("No window to compare")
            return
        clip_s = self._start_s + pair.clip_s
        self.heading.setText(f"Window at {clip_s:.2f} s, track {text.clock(pair.track_s, tenths=True)}")
        shared, union = (len(f(pair.clip_cells, pair.track_cells)) for f in (np.intersect1d, np.union1d))
        self.sets.setText(
            f"{shared} of {union} cells shared. Estimates from {pair.minima} minima, with {BOUND_CHANCE:.0%} bounds:"
        )
        values = np.array([pair.parity, pair.minhash, pair.jaccard])
        bounds = np.array([pair.parity_bound, pair.minhash_bound, 0])
        names = [f"Parity {values[0]:.2f} ± {bounds[0]:.2f}", f"MinHash {values[1]:.2f} ± {bounds[1]:.2f}"]
        self._estimates.getAxis("left").setTicks([list(enumerate([*names, f"Exact Jaccard {values[2]:.2f}"]))])
        self._estimates.setAccessibleDescription(", ".join([*names, f"exact Jaccard {values[2]:.2f}"]))
        self._estimates.addItem(pg.InfiniteLine(pair.jaccard, pen=pg.mkPen(colours.muted, style=Qt.PenStyle.DotLine)))
        bars = pg.BarGraphItem(x0=values - bounds, x1=values + bounds, y=range(3), height=0.36, pen=pg.mkPen(None))
        bars.setOpts(brush=faded(colours.accent, 0.3))
        self._estimates.addItem(bars)
        self._estimates.addItem(pg.ScatterPlotItem(values, np.arange(3), size=9, pen=None, brush=colours.accent))
        self._draw_tables(pair)
        self.chosen.emit(clip_s)

    def _draw_tables(self, pair: WindowPair) -> None:
        colours = self._theme.colours
        tables, k = pair.agreeing.shape
        collided = pair.collided
        self.tables.setText(
            f"{collided.sum()} of {tables} tables collided: all {k} of their minima agree. "
            f"The chance of any was at least {pair.chance:.0%}."
        )
        x, y = np.divmod(np.arange(tables * k), k)
        shades = (colours.line, faded(colours.accent, 0.4), colours.accent)
        brushes = [shades[int(pair.agreeing[a, b]) + int(collided[a])] for a, b in zip(x, y, strict=True)]
        self._grid.addItem(pg.BarGraphItem(x=x + 1, y=y, width=0.8, height=0.8, brushes=brushes, pen=pg.mkPen(None)))
        self._grid.getAxis("bottom").setTicks([[(n, str(n)) for n in range(1, tables + 1, -(-tables // 14))]])
        self._grid.setRange(xRange=(0.4, tables + 0.6), yRange=(-0.6, k - 0.4), padding=0)
