"""The count-min sketch itself: its counters, who shares them, and what a smaller one would give."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QFrame, QSlider, QSpinBox

from fingerprint_app.api import history
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row
from fingerprint_app.records import CountedTrack

_WIDTHS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 200, 400, 1_000, 4_000)
_MOST_ROWS = 14
_NAMES_A_ROW = 2


class Counters(QFrame):
    """The card that shows one track's counters, with the sliders to try another size."""

    shape_changed = Signal()
    keep_wanted = Signal(float, float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._theme = theme
        self._sketch_targets = (0.0, 0.0)
        self.is_trying = False
        self.width_step = QSlider(Qt.Orientation.Horizontal)
        self.width_step.setMaximum(len(_WIDTHS) - 1)
        self.width_step.setAccessibleName("Counters in a row")
        self.row_count = QSpinBox(minimum=2, maximum=_MOST_ROWS - 1, suffix=" rows")
        self.row_count.setAccessibleName("Rows")
        self.shape = label(role="muted")
        self.minimum = widgets.Line()
        self.error = label(wrap=True)
        self._plot = Plot(theme, "Heat map of the counters")
        self._plot.getViewBox().invertY()
        self._plot.hideAxis("bottom")
        self._plot.getAxis("left").setWidth(22)
        self._image = pg.ImageItem(axisOrder="row-major")
        self.marks = pg.ScatterPlotItem(symbol="s", brush=None)
        self._plot.addItem(self._image)
        self._plot.addItem(self.marks)
        columns = [
            Column("Row", lambda one: one[0], 48, right=True),
            Column("Counter", lambda one: one[1], 104, right=True),
            Column("Shared with", lambda one: one[2]),
        ]
        self.rows = Table("The chosen track's counters", columns)
        self.rows.verticalHeader().setMinimumSectionSize(22)
        self.rows.verticalHeader().setDefaultSectionSize(22)
        self.back = widgets.button("Back", self.stop_trying, tip="Show the library's own sketch again")
        self.keep = widgets.button("Keep this size", lambda: self.keep_wanted.emit(*self._sketch_targets))
        heading = row(label("The count-min sketch", "heading"), STRETCH, self.shape)
        trial = row(label("Try a size", "muted"), (self.width_step, 1), self.row_count, self.back, self.keep)
        self.setLayout(
            column(heading, (self._plot, 2), self.minimum, (self.rows, 3), trial, self.error, spacing=6, margin=14)
        )
        self.width_step.valueChanged.connect(self._try)
        self.row_count.valueChanged.connect(self._try)

    def as_tried(self, ranking: history.Ranking) -> history.Ranking:
        return (
            ranking.in_a_sketch_of(_WIDTHS[self.width_step.value()], self.row_count.value())
            if self.is_trying
            else ranking
        )

    def stop_trying(self) -> None:
        self.is_trying = False
        self.shape_changed.emit()

    def show_sketch(self, ranking: history.Ranking, track: CountedTrack | None) -> None:
        sketch = ranking.sketch
        depth, width = sketch.counters.shape
        self._sketch_targets = (sketch.epsilon, sketch.delta)
        with QSignalBlocker(self.width_step), QSignalBlocker(self.row_count):
            self.width_step.setValue(int(np.abs(np.array(_WIDTHS) - width).argmin()))
            self.row_count.setValue(depth)
        self.back.setEnabled(self.is_trying)
        self.keep.setEnabled(self.is_trying)
        self.shape.setText(f"{depth} rows of {width:,} counters")
        self.error.setText(
            f"The largest error is {ranking.largest_error:,}. With probability {1 - sketch.delta:.1%}, an estimate "
            f"is at most εN = 2 / {width:,} × {sketch.total:,} = {2 / width * sketch.total:,.2f} too high."
        )
        colours = self._theme.colours
        self._image.setColorMap(pg.ColorMap([0, 1], [colours.page, colours.muted]))
        self._image.setImage(np.sqrt(sketch.counters), levels=(0, max(np.sqrt(sketch.counters.max()), 1)))
        self._image.setRect(QRectF(0.5, 0.5, width, depth))
        self._plot.getAxis("left").setTicks([[(n, str(n)) for n in range(1, depth + 1)]])
        self._plot.setRange(xRange=(0.5 - width / 50, width * 1.02 + 0.5), yRange=(0.5, depth + 0.5), padding=0)
        self.marks.clear()
        self.minimum.show_text("")
        self.rows.fill([])
        if track:
            self._show_track(ranking, track)

    def _show_track(self, ranking: history.Ranking, track: CountedTrack) -> None:
        columns = ranking.sketch.columns([track.track_id])[:, 0]
        numbers = np.arange(len(columns))
        values = ranking.sketch.counters[numbers, columns].tolist()
        pens = [pg.mkPen(self._theme.colours.accent, width=3 if value == min(values) else 1) for value in values]
        self.marks.setData(columns + 1, numbers + 1, pen=pens, size=12)
        self.minimum.show_text(f"Its estimate: min({', '.join(map(str, values))}) = {min(values)}")
        rows = []
        for number, (value, others) in enumerate(zip(values, ranking.sharing(track.track_id), strict=True), 1):
            names = [
                f"{ranking.names[n].title} ({ranking.true[n]:,})" for n in others[:_NAMES_A_ROW] if n in ranking.names
            ]
            if rest := others[len(names) :]:
                names.append(f"{len(rest):,} more ({sum(ranking.true[n] for n in rest):,})")
            rows.append(
                (
                    number,
                    f"least: {value:,}" if value == min(values) else f"{value:,}",
                    ", ".join(names) or "no other track",
                )
            )
        self.rows.fill(rows)

    def _try(self) -> None:
        self.is_trying = True
        self.shape_changed.emit()
