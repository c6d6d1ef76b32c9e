"""The count-min sketch itself: its counters, its hashes, who shares a counter, and what a smaller one would give."""

from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFrame, QSpinBox

from fingerprint_app import text
from fingerprint_app.api import history
from fingerprint_app.gui.history.grid import Grid
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row
from fingerprint_app.records import CountedTrack

_WIDTHS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 200, 400, 1_000, 4_000)
_MOST_ROWS = 14
_NAMES_A_ROW = 2


class CounterRow(NamedTuple):
    """How one row of the sketch counts a track."""

    row: int
    a: int
    b: int
    column: int
    value: int
    shared_with: str


class _Width(QSpinBox):
    """Any width can be typed, and the arrows step through round ones."""

    def stepBy(self, steps: int) -> None:
        larger = [width for width in _WIDTHS if width > self.value()]
        smaller = [width for width in _WIDTHS[::-1] if width < self.value()]
        self.setValue(next(iter(larger if steps > 0 else smaller), self.value()))


class Counters(QFrame):
    """The card that shows one track's counters, with the controls to try another size."""

    shape_changed = Signal()
    keep_wanted = Signal(float, float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._sketch_targets = (0.0, 0.0)
        self.is_trying = False
        self.column_count = _Width(minimum=_WIDTHS[0], maximum=_WIDTHS[-1], suffix=" columns")
        self.column_count.setKeyboardTracking(False)
        self.column_count.setAccessibleName("Columns")
        self.row_count = QSpinBox(minimum=2, maximum=_MOST_ROWS - 1, suffix=" rows")
        self.row_count.setAccessibleName("Rows")
        self.shape = widgets.Line("muted")
        self.hashing = widgets.Paragraph(role="muted")
        self.minimum = widgets.Paragraph(role="heading")
        self.error = widgets.Paragraph()
        self.grid = Grid(theme)
        columns = [
            Column("Row", lambda counter: counter.row, 46, right=True),
            Column("a", lambda counter: counter.a, 100, right=True),
            Column("b", lambda counter: counter.b, 100, right=True),
            Column("Column", lambda counter: counter.column, 68, right=True),
            Column("Count", lambda counter: f"{counter.value:,}", 60, right=True),
            Column("Shared with", lambda counter: counter.shared_with),
        ]
        self.rows = Table("The chosen track's counters", columns)
        self.rows.verticalHeader().setMinimumSectionSize(22)
        self.rows.verticalHeader().setDefaultSectionSize(22)
        self.back = widgets.button("Back", self.stop_trying, tip="Show the library's own sketch again")
        self.keep = widgets.button("Keep this size", lambda: self.keep_wanted.emit(*self._sketch_targets))
        heading = row(label("The count-min sketch", "heading"), (self.shape, 1), self.back, self.keep)
        trial = row(label("Try a size", "muted"), self.row_count, self.column_count, STRETCH)
        self.setLayout(
            column(
                heading,
                (self.grid, 1),
                self.hashing,
                (self.rows, 1),
                self.minimum,
                self.error,
                trial,
                spacing=5,
                margin=12,
            )
        )
        self.column_count.valueChanged.connect(self._try)
        self.row_count.valueChanged.connect(self._try)

    def as_tried(self, ranking: history.Ranking) -> history.Ranking:
        return ranking.in_a_sketch_of(self.column_count.value(), self.row_count.value()) if self.is_trying else ranking

    def stop_trying(self) -> None:
        self.is_trying = False
        self.shape_changed.emit()

    def show_sketch(self, ranking: history.Ranking, track: CountedTrack | None, noun: str) -> None:
        """Show a sketch that counts things of which each is a `noun`."""
        sketch = ranking.sketch
        depth, width = sketch.counters.shape
        self._sketch_targets = (sketch.epsilon, sketch.delta)
        for box, value in ((self.column_count, width), (self.row_count, depth)):
            if box.value() != value:
                with QSignalBlocker(box):
                    box.setValue(value)
        self.back.setVisible(self.is_trying)
        left_out = f", without the {ranking.uncounted:,} that named no track" if ranking.uncounted else ""
        self.error.setText(
            f"N = {text.count(sketch.total, noun)}{left_out}. With probability 1 − 1/{2**depth:,} = "
            f"{1 - 0.5**depth:.2%}, an estimate is at most εN = 2 / {width:,} × {sketch.total:,} = "
            f"{2 / width * sketch.total:,.2f} too high. The largest error is {ranking.largest_error:,}."
        )
        counted = _counters_of(ranking, track) if track else []
        self.grid.show_counters(sketch.counters, [counter.column for counter in counted])
        self.shape.show_text("" if self.grid.is_whole else "without its empty columns")
        self.rows.fill(counted)
        self.hashing.setText(f"Each row counts track x in column (a × x + b) mod {history.PRIME} mod {width}.")
        self.minimum.setText("")
        if track:
            values = ", ".join(str(counter.value) for counter in counted)
            self.minimum.setText(
                f"x = {track.track_id}. Estimate min({values}) = {track.count:,}, true count {track.true_count:,}."
            )

    def _try(self) -> None:
        self.is_trying = True
        self.shape_changed.emit()


def _counters_of(ranking: history.Ranking, track: CountedTrack) -> list[CounterRow]:
    sketch = ranking.sketch
    columns = sketch.columns([track.track_id])[:, 0].tolist()
    rows = []
    for number, others in enumerate(ranking.sharing(track.track_id)):
        names = [f"{ranking.names[n].title} ({ranking.true[n]:,})" for n in others[:_NAMES_A_ROW] if n in ranking.names]
        if rest := others[len(names) :]:
            names.append(f"{len(rest):,} more ({sum(ranking.true[n] for n in rest):,})")
        value = int(sketch.counters[number, columns[number]])
        rows.append(CounterRow(number + 1, *sketch.hashes[number], columns[number], value, ", ".join(names) or "none"))
    return rows
