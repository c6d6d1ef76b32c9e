"""The pictures of why a clip matched."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtWidgets import QLabel, QStackedWidget, QWidget

from fingerprint_app.gui.identify.clip_plot import ClipPlot
from fingerprint_app.gui.identify.echo_plot import EchoPlot
from fingerprint_app.gui.identify.window_maths import WindowMaths
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot, faded, swatches
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row
from fingerprint_app.library.identify import BANDS, FRAME_S, WINDOW_S, Explanation, track_time

_RANGE_DB = 50
_OVERVIEW_POINTS = 400


class EvidencePlots(QWidget):
    clicked = Signal(float)
    selected = Signal(float, float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.explanation: Explanation | None = None
        self._part: tuple[float, float] | None = None
        self.spectrogram = ClipPlot(theme, "The clip's spectrogram")
        self.fingerprints = ClipPlot(theme, "The fingerprints of the clip and the track, aligned")
        self.hits = ClipPlot(theme, "Index hits, as clip time against track time", ("bottom", "left"))
        self.overview = Plot(theme, "Where the clip sits in the track", time_axes=("bottom",))
        self.echo = EchoPlot(theme)
        for plot in (self.spectrogram, self.fingerprints):
            plot.setMinimumHeight(84)  # Or the labels of its bands would overlap.
        self.maths = WindowMaths(theme)
        self._timed = (self.spectrogram, self.fingerprints, self.hits)
        self._add_items()
        self._arrange()
        for plot in self._timed:
            plot.clicked.connect(self.clicked)
            plot.selected.connect(self.selected)
            plot.sigXRangeChanged.connect(self._link_zoom)
        self.clicked.connect(self.maths.choose_near)
        self.maths.chosen.connect(self._mark_window)
        theme.changed.connect(self._draw)

    def show_explanation(self, explanation: Explanation, part: tuple[float, float] | None) -> None:
        self.explanation = explanation
        self._part = part
        self._draw()

    def show_maths(self, on: bool) -> None:
        self._side.setCurrentIndex(int(on))
        self._window.setVisible(on and bool(self.maths.pair))

    def move_cursor(self, clip_s: float) -> None:
        for plot in self._timed:
            plot.playhead.setValue(clip_s)
        if self.explanation and self.explanation.match:
            self._track_cursor.setValue(track_time(self.explanation.match, clip_s))

    def _add_items(self) -> None:
        self._image = pg.ImageItem(axisOrder="col-major")
        self._image.setColorMap(pg.colormap.get("magma"))
        self.spectrogram.addItem(self._image)
        self.cells = [pg.ScatterPlotItem(symbol="s", size=size, pen=None, antialias=False) for size in (3, 3, 4)]
        self._window = pg.LinearRegionItem(movable=False, pen=pg.mkPen(None))
        for item in (self._window, *self.cells):
            self.fingerprints.addItem(item)
        self._window.hide()
        self.dots = [pg.ScatterPlotItem(size=size, pen=None) for size in (4, 5)]
        for item in self.dots:
            self.hits.addItem(item)
        self.hits.getAxis("left").setWidth(46)
        self.hits.getPlotItem().setContentsMargins(0, 8, 0, 0)  # Room for a tick's label at the very top.
        self._loudness = pg.PlotCurveItem(fillLevel=0)
        self._track_cursor = pg.InfiniteLine()
        self._place = pg.LinearRegionItem(movable=False)
        for item in (self._loudness, self._place, self._track_cursor):
            self.overview.addItem(item)
        self.overview.hideAxis("left")
        self.overview.setFixedHeight(54)

    def _arrange(self) -> None:
        self._legend, self._hit_legend = (QLabel(textFormat=Qt.TextFormat.RichText) for _ in range(2))
        self._fingerprint_title = label(role="heading")
        left = column(
            row(label("Spectrogram of the clip", "heading"), STRETCH),
            (self.spectrogram, 1),
            row(self._fingerprint_title, STRETCH, self._legend),
            (self.fingerprints, 1),
            spacing=3,
        )
        about = label("Track time against clip time: a match is a diagonal.", "muted", wrap=True)
        self._side = QStackedWidget()
        heading = row(label("Index hits", "heading"), STRETCH, self._hit_legend)
        self._side.addWidget(widgets.box(column(heading, about, (self.hits, 1), self.echo, spacing=3)))
        self._side.addWidget(self.maths)
        self._side.setMinimumWidth(250)
        title = label("In the track", "heading")
        title.setContentsMargins(0, 0, 0, 18)
        self._in_track = widgets.box(row(title, (self.overview, 1), spacing=12))
        self.setLayout(column((row((left, 2), (self._side, 1), spacing=18), 1), self._in_track, spacing=6))

    def _draw(self) -> None:
        if not self.explanation:
            return
        shown = self.explanation
        colours = self._theme.colours
        found = shown.evidence
        match = shown.match
        for plot in self._timed:
            plot.show_span(shown.start_s, shown.end_s, self._part)
        for plot in (self.spectrogram, self.fingerprints):
            plot.show_bands(match.pitch if match else 1.0)
        decibels = shown.decibels
        top = max(float(decibels.max()), 1)
        self._image.setImage(decibels, levels=(max(top - _RANGE_DB, 0), top))
        self._image.setRect(QRectF(shown.start_s - FRAME_S / 2, -0.5, len(decibels) * FRAME_S, BANDS))
        ours, theirs = found.clip_peaks, found.track_peaks
        layers = ((ours & ~theirs, colours.clip), (theirs & ~ours, colours.track), (ours & theirs, colours.ink))
        for item, (picture, colour) in zip(self.cells, layers, strict=True):
            frames, bands = np.nonzero(picture)
            item.setData(shown.start_s + frames * FRAME_S, bands, brush=pg.mkBrush(colour))
        self._fingerprint_title.setText("Fingerprints, aligned" if match else "Fingerprint of the clip")
        shared = (colours.ink, f"{np.count_nonzero(ours & theirs):,} shared")
        self._legend.setText(swatches((colours.clip, "clip"), (colours.track, "track"), shared) if match else "")
        self._side.setVisible(match is not None)
        self._in_track.setVisible(match is not None)
        self.maths.show_explanation(shown)
        self.show_maths(bool(self._side.currentIndex()))
        if match:
            self._draw_hits(shown)
            self.echo.show_explanation(shown)
            self._draw_overview(shown)

    def _draw_hits(self, shown: Explanation) -> None:
        found = shown.evidence
        colours = self._theme.colours
        layers = ((~found.hits_on_line, faded(colours.muted, 0.45)), (found.hits_on_line, colours.accent))
        for item, (chosen, colour) in zip(self.dots, layers, strict=True):
            item.setData(shown.start_s + found.hits_s[chosen, 0], found.hits_s[chosen, 1], brush=pg.mkBrush(colour))
        self._hit_legend.setText(swatches((colours.accent, f"{np.count_nonzero(found.hits_on_line):,} in line")))
        self._link_zoom(None, (shown.start_s, shown.end_s))

    def _draw_overview(self, shown: Explanation) -> None:
        assert shown.match
        colours = self._theme.colours
        steps = shown.evidence.track_loudness
        levels = 1.5 ** steps.astype(float) - 1 if len(steps) else np.zeros(1)
        edges = np.linspace(0, len(levels), min(_OVERVIEW_POINTS, len(levels)) + 1).astype(int)
        heights = np.add.reduceat(levels, edges[:-1]) / np.diff(edges)
        times = np.linspace(0, shown.match.duration_s, len(heights))
        self._loudness.setData(times, heights, pen=None, brush=faded(colours.muted, 0.4), fillLevel=0)
        self._place.setRegion((shown.match.track_start_s, shown.match.track_end_s))
        self._place.setBrush(faded(colours.accent, 0.45))
        for line in (*self._place.lines, self._track_cursor):
            line.setPen(pg.mkPen(colours.accent))
        self.overview.setRange(xRange=(0, shown.match.duration_s), yRange=(0, heights.max() + 1e-6), padding=0)

    def _link_zoom(self, _: object, span: tuple[float, float]) -> None:
        """pyqtgraph's own link lines plots up on screen, which is wrong for plots side by side."""
        for plot in self._timed:
            if not np.allclose(plot.viewRange()[0], span):
                plot.setXRange(*span, padding=0)
        if self.explanation and (match := self.explanation.match):
            self.hits.setYRange(track_time(match, span[0]), track_time(match, span[1]), padding=0.3)

    def _mark_window(self, clip_s: float) -> None:
        self._window.setBrush(faded(self._theme.colours.accent, 0.25))
        self._window.setRegion((clip_s - FRAME_S, clip_s + WINDOW_S + FRAME_S))
