"""Two files, one's time against the other's, and what differs in words."""

from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from fingerprint_app import text
from fingerprint_app.api import scan
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import SERIES, Theme
from fingerprint_app.records import Identification

_MOST_LINES = 6


class Comparison(QFrame):
    """The card that shows where two files share sound."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.plot = Plot(theme, "One file's time against the other's", time_axes=("bottom", "left"))
        self.plot.setFixedHeight(170)
        self.words = widgets.label(wrap=True)
        self.words.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._axes = widgets.Line("muted")
        left = widgets.column(self._axes, self.plot, spacing=4)
        right = widgets.column(widgets.label("What differs", "heading"), (self.words, 1), spacing=4)
        self.setLayout(widgets.row((left, 1), (right, 1), spacing=24, margin=14))

    def show_result(self, result: Identification, first: str) -> None:
        second = result.matches[0]
        self._axes.show_text(f"{second.title} (upwards) against {first} (across)")
        self.words.setText(_shortened(scan.differences(result, first)))
        self.plot.clear()
        across = [at_s for piece in result.matches for at_s in (piece.clip_start_s, piece.clip_end_s)]
        upwards = [at_s for piece in result.matches for at_s in (piece.track_start_s, piece.track_end_s)]
        self.plot.addItem(pg.PlotCurveItem(across, upwards, connect="pairs", pen=pg.mkPen(SERIES[0], width=3)))
        self.plot.setRange(xRange=(0, result.duration_s), yRange=(0, second.duration_s), padding=0.03)


def _shortened(lines: Sequence[str]) -> str:
    more = [f"… and {len(lines) - _MOST_LINES} more."] if len(lines) > _MOST_LINES else []
    return "\n".join([*map(text.one_line, lines[:_MOST_LINES]), *more])
