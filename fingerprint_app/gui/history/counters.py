"""The sketch's counters as a heat map, and the two error targets that size it."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSignalBlocker, Signal
from PySide6.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QFrame

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, label, row
from fingerprint_app.library import history
from fingerprint_app.library.history import Ranking
from fingerprint_app.records import CountedTrack


class Counters(QFrame):
    """The card that shows the count-min sketch itself."""

    resized = Signal(float, float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._theme = theme
        self.epsilon = self._spin("Epsilon: the error, as a share of all look-ups", "ε  ", history.EPSILONS, 4)
        self.delta = self._spin("Delta: the chance of a larger error", "δ  ", history.DELTAS, 4)
        self.shape = label(role="muted")
        self.chosen = widgets.Line("heading")
        self.minimum = widgets.Line()
        self._plot = Plot(theme, "Heat map of the counters")
        self._plot.getViewBox().invertY()
        self._plot.getAxis("left").setWidth(22)
        self._image = pg.ImageItem(axisOrder="row-major")
        self.marks = pg.ScatterPlotItem(symbol="s", brush=None)
        self._plot.addItem(self._image)
        self._plot.addItem(self.marks)
        parts = (row(label("The sketch", "heading"), STRETCH, self.shape), (self._plot, 1), self.chosen, self.minimum)
        self.setLayout(widgets.column(*parts, row((self.epsilon, 1), (self.delta, 1)), spacing=5, margin=14))

    def show_sketch(self, ranking: Ranking, track: CountedTrack | None) -> None:
        sketch = ranking.sketch
        colours = self._theme.colours
        depth, width = sketch.counters.shape
        for spin, value in ((self.epsilon, sketch.epsilon), (self.delta, sketch.delta)):
            if not spin.hasFocus():
                with QSignalBlocker(spin):
                    spin.setValue(value)
        self.shape.setText(f"{width:,} wide × {depth} deep · {text.size(sketch.counters.nbytes)}")
        self._image.setColorMap(pg.ColorMap([0, 1], [colours.page, colours.accent]))
        self._image.setImage(np.sqrt(sketch.counters), levels=(0, max(np.sqrt(sketch.counters.max()), 1)))
        self._image.setRect(QRectF(0.5, 0.5, width, depth))
        self._plot.getAxis("left").setTicks([[(n, str(n)) for n in range(1, depth + 1)]])
        self._plot.getAxis("bottom").setTicks([[(n, f"{n:,}") for n in sorted({1, (width + 1) // 2, width})]])
        self._plot.setRange(xRange=(0.5 - width / 25, width * 1.04 + 0.5), yRange=(0.5, depth + 0.5), padding=0)
        self.chosen.show_text(track.name if track else "")
        if not track:
            self.marks.clear()
            self.minimum.show_text("")
            return
        columns = sketch.columns([track.track_id])[:, 0]
        values = sketch.counters[np.arange(depth), columns]
        pens = [pg.mkPen(colours.track if value == values.min() else colours.muted, width=2) for value in values]
        self.marks.setData(columns + 1, np.arange(depth) + 1, pen=pens, size=13)
        self.minimum.show_text(f"min({', '.join(map(str, values))}) = {values.min()}")

    def _spin(self, name: str, prefix: str, limits: tuple[float, float], decimals: int) -> QDoubleSpinBox:
        spin = QDoubleSpinBox(prefix=prefix, decimals=decimals)
        spin.setAccessibleName(name)
        spin.setToolTip(name)
        spin.setKeyboardTracking(False)
        spin.setRange(*limits)
        spin.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
        spin.valueChanged.connect(lambda: self.resized.emit(self.epsilon.value(), self.delta.value()))
        return spin
