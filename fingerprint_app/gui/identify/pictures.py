"""The clip, the cleaned clip, the track and their bits, on one time axis."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtWidgets import QLabel, QWidget

from fingerprint_app import text
from fingerprint_app.api.evidence import BANDS, Contender, Evidence, Spectrograms, track_time
from fingerprint_app.gui.identify.clip_plot import ClipPlot
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import swatches
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import column, row

_RANGE_DB = 50
_BITS_PIXELS = 62  # With the time axis.


class Strip(QWidget):
    """One picture under its heading."""

    def __init__(self, theme: Theme, name: str) -> None:
        super().__init__()
        self.heading = widgets.Line("heading")
        self.note = QLabel(textFormat=Qt.TextFormat.RichText)
        self.plot = ClipPlot(theme, name)
        self.plot.hideAxis("bottom")
        self.image = pg.ImageItem(axisOrder="col-major")
        self.image.setColorMap(pg.colormap.get("magma"))
        self.plot.addItem(self.image)
        self.heading.show_text(name)
        self.setLayout(column(row((self.heading, 1), self.note), (self.plot, 1), spacing=1))

    def draw(self, cells: np.ndarray, start_s: float, end_s: float, levels: tuple[float, float]) -> None:
        self.image.setImage(cells, levels=levels)
        self.image.setRect(QRectF(start_s, -0.5, end_s - start_s, BANDS))


def strips(theme: Theme) -> Iterator[Strip]:
    """Build the four strips, one at a time."""
    cleaned = "The clip, cleaned up: where the track's peaks probably are"
    for name in ("The clip, as it was heard", cleaned, "The track", "The fingerprints' bits"):
        yield Strip(theme, name)


class Pictures(QWidget):
    """Four strips that zoom together."""

    clicked = Signal(float)
    selected = Signal(float, float)

    def __init__(self, theme: Theme, strips: Sequence[Strip]) -> None:
        super().__init__()
        self._theme = theme
        self._strips = self.clip, self.cleaned, self.track, self.bits = strips
        self.bits.plot.setMinimumHeight(_BITS_PIXELS)
        self.setLayout(column(*((strip, 4) for strip in self._strips[:3]), (self.bits, 6), spacing=4))
        for strip in self._strips:
            strip.plot.clicked.connect(self.clicked)
            strip.plot.selected.connect(self.selected)
            strip.plot.sigXRangeChanged.connect(self._link_zoom)

    def draw(
        self, evidence: Evidence, contender: Contender | None, pictures: Spectrograms, part: tuple[float, float] | None
    ) -> None:
        span = evidence.start_s, evidence.end_s
        for strip in self._strips:
            strip.plot.show_span(*span, part)
            strip.plot.show_bands(contender.match.pitch if contender else 1.0)
        self.clip.draw(pictures.clip, *span, _loudest(pictures.clip))
        self.clip.plot.showAxis("bottom", contender is None)
        self.cleaned.setVisible(pictures.cleaned is not None)
        self.track.setVisible(contender is not None)
        self.bits.setVisible(contender is not None)
        if pictures.cleaned is not None:
            self.cleaned.draw(np.sqrt(pictures.cleaned), *span, (0.1, 1))
        if contender and pictures.track is not None:
            where = f"{contender.match.name}, from {text.clock(track_time(contender.match, span[0]), tenths=True)}"
            stored = "Its file cannot be read, so these are its stored peaks." if pictures.is_track_stored else ""
            self.track.heading.show_text(where)
            self.track.note.setText(stored)
            self.track.draw(pictures.track, *span, (0, 1) if pictures.is_track_stored else _loudest(pictures.track))
            self._draw_bits(evidence, contender)

    def move_cursor(self, clip_s: float) -> None:
        for strip in self._strips:
            strip.plot.playhead.setValue(clip_s)

    def _draw_bits(self, evidence: Evidence, contender: Contender) -> None:
        bits = contender.proof.bits
        colours = self._theme.colours
        self.bits.image.setColorMap(pg.ColorMap([0, 0.5, 1], [colours.differ, colours.page, colours.agree]))
        self.bits.draw(bits.cells, evidence.start_s + bits.start_s, evidence.start_s + bits.end_s, (-1, 1))
        self.bits.plot.showAxis("bottom")
        agree = (colours.agree, f"{bits.agreeing:,} agree")
        self.bits.note.setText(swatches(agree, (colours.differ, f"{bits.compared - bits.agreeing:,} differ")))

    def _link_zoom(self, _: object, span: tuple[float, float]) -> None:
        for strip in self._strips:
            if not np.allclose(strip.plot.viewRange()[0], span):
                strip.plot.setXRange(*span, padding=0)


def _loudest(decibels: np.ndarray) -> tuple[float, float]:
    """Return the range of levels to colour."""
    top = max(float(decibels.max(initial=0)), 1)
    return max(top - _RANGE_DB, 0), top
