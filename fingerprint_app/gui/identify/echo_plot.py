"""What the waveform says: the clip's correlation with the track's file."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot, faded
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.library.identify import CLEAR_BURST, Explanation

_SHOWN_MS = (-200, 400)
_LEAST_TOP = 3.0  # Times the usual level, so that chance looks as flat as it is.


class EchoPlot(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.verdict = widgets.label(role="muted")
        self._about = widgets.label(role="muted", wrap=True)
        self.plot = Plot(theme, "The waveforms' correlation, by delay")
        self.curve = pg.PlotCurveItem(fillLevel=0)
        self.plot.addItem(self.curve)
        self.plot.hideAxis("left")
        self.plot.getAxis("bottom").setTicks([[(ms, f"{ms} ms") for ms in (0, 200)]])
        self.plot.setMaximumHeight(90)
        heading = widgets.row(widgets.label("Waveform", "heading"), widgets.STRETCH, self.verdict)
        self.setLayout(widgets.column(heading, self._about, (self.plot, 1), spacing=3))

    def show_explanation(self, shown: Explanation) -> None:
        echo = shown.echo
        colours = self._theme.colours
        self.plot.setVisible(echo is not None)
        self._about.setText("The same recording gives one spike." if echo else widgets.sentence(shown.why_no_echo))
        self.verdict.setText("" if not echo else "agrees" if echo.burst >= CLEAR_BURST else "cannot tell")
        if echo:
            self.verdict.setToolTip(f"{echo.burst:.1f} standard deviations of chance")
            heights = np.sqrt(echo.power)
            colour = colours.accent if echo.burst >= CLEAR_BURST else colours.muted
            delays_ms = np.arange(len(heights)) - len(heights) / 2
            self.curve.setData(delays_ms, heights, pen=pg.mkPen(colour), brush=faded(colour, 0.3), fillLevel=0)
            self.plot.setRange(xRange=_SHOWN_MS, yRange=(0, max(heights.max(), _LEAST_TOP)), padding=0)
