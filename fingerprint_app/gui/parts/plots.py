"""A pyqtgraph plot in the window's colours."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt

from fingerprint_app import text
from fingerprint_app.gui.parts.theme import Theme

pg.setConfigOptions(antialias=True)


class TimeAxis(pg.AxisItem):
    """Seconds, shown as 4 s near zero and as 1:04 further on."""

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        least = (high - low) * (70 if self.orientation == "bottom" else 34) / max(pixels, 1)
        steps = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
        return [(next((step for step in steps if step >= least), steps[-1]), 0)]

    def tickStrings(self, values: list[float], _scale: float, spacing: float) -> list[str]:
        if max(values, default=0) < 60:
            return [f"{round(value, 1):g} s" if value >= 0 else "" for value in values]
        return [text.clock(value, tenths=spacing < 1) if value >= 0 else "" for value in values]


class Plot(pg.PlotWidget):
    """A plot with no menu and no mouse gestures, which follows the theme."""

    def __init__(self, theme: Theme, name: str, *, view: Any = None, time_axes: tuple[str, ...] = ()) -> None:
        axes = {side: TimeAxis(side) for side in time_axes}
        super().__init__(background=None, viewBox=view, axisItems=axes, enableMenu=False)
        self.theme = theme
        self.setAccessibleName(name)
        self.setStyleSheet("background: transparent")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)  # Or a clip dropped on a plot would never reach the window.
        self.setMinimumHeight(40)
        self.hideButtons()
        self.setMouseEnabled(x=False, y=False)
        self.disableAutoRange()
        theme.changed.connect(self._paint_axes)
        self._paint_axes()

    def _paint_axes(self) -> None:
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(self.theme.colours.line)
            axis.setTextPen(self.theme.colours.muted)
            axis.setStyle(tickLength=4, maxTickLevel=0)
            axis.enableAutoSIPrefix(False)


def swatches(*entries: tuple[str, str]) -> str:
    """Return a legend as HTML, from colours and our own words."""
    return " &nbsp; ".join(f'<span style="color:{colour}">■</span>&nbsp;{words}' for colour, words in entries)
