"""A plot over the clip's time: a click places the cursor, a drag selects, the wheel zooms."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent

from fingerprint_app.api.evidence import BANDS, band_of
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme, faded

_TICKS_HZ = (500, 2000)
_KEY_STEP_S = 0.25
_ZOOM_KEYS: dict[int, float] = {Qt.Key.Key_Plus: 0.7, Qt.Key.Key_Equal: 0.7, Qt.Key.Key_Minus: 1.4, Qt.Key.Key_0: 1e6}


class _Gestures(pg.ViewBox):
    """Turns clicks and drags on a plot into times."""

    clicked = Signal(float)
    dragged = Signal(float, float, bool)

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        if event.double():
            self.scaleBy(x=1e6)
        self.clicked.emit(self.mapToView(event.pos()).x())

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        here = self.mapToView(event.pos()).x()
        if event.button() == Qt.MouseButton.LeftButton:
            self.dragged.emit(self.mapToView(event.buttonDownPos()).x(), here, event.isFinish())
        else:
            self.translateBy(x=self.mapToView(event.lastPos()).x() - here)


class ClipPlot(Plot):
    """A plot with the clip's time across, a playhead and a selection."""

    clicked = Signal(float)
    selected = Signal(float, float)

    def __init__(self, theme: Theme, name: str, time_axes: tuple[str, ...] = ("bottom",)) -> None:
        gestures = _Gestures(enableMenu=False)
        super().__init__(theme, name, view=gestures, time_axes=time_axes)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseEnabled(x=True, y=False)
        self.getAxis("left").setWidth(58)
        self.playhead = pg.InfiniteLine()
        self.region = pg.LinearRegionItem(movable=False)
        for item in (self.region, self.playhead):
            item.setZValue(10)
            self.addItem(item, ignoreBounds=True)
        self._span = (0.0, 1.0)
        self._anchor_s: float | None = None
        gestures.clicked.connect(lambda seconds: self.clicked.emit(self._inside(seconds)))
        gestures.dragged.connect(self._drag)

    def show_span(self, start_s: float, end_s: float, part: tuple[float, float] | None) -> None:
        self._span = (start_s, max(end_s, start_s + 0.1))
        self._anchor_s = None
        self.setLimits(xMin=self._span[0], xMax=self._span[1], minXRange=0.1)
        self.setXRange(*self._span, padding=0)
        accent = self.theme.colours.accent
        self.playhead.setPen(pg.mkPen(accent, width=2))
        self.region.setBrush(faded(accent, 0.22))
        for line in self.region.lines:
            line.setPen(pg.mkPen(accent))
        self.region.setRegion(part or self._span)
        self.region.setVisible(part is not None)

    def show_bands(self, pitch: float) -> None:
        """Label the bands in the clip's own hertz."""
        ticks = [(band_of(hz / pitch), f"{hz} Hz" if hz < 1000 else f"{hz // 1000} kHz") for hz in _TICKS_HZ]
        self.getAxis("left").setTicks([ticks])
        self.setYRange(-0.5, BANDS - 0.5, padding=0)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        here = self.playhead.value()
        if key in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            there = self._inside(here + (_KEY_STEP_S if key == Qt.Key.Key_Right else -_KEY_STEP_S))
            selecting = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._anchor_s = (here if self._anchor_s is None else self._anchor_s) if selecting else None
            if self._anchor_s is not None:
                self._drag(self._anchor_s, there, False)
            self.clicked.emit(there)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._anchor_s is not None:
            self._drag(self._anchor_s, here, True)
        elif key in _ZOOM_KEYS:
            self.getViewBox().scaleBy(x=_ZOOM_KEYS[key], center=(here, 0))
        else:
            event.ignore()

    def _inside(self, seconds: float) -> float:
        return min(max(seconds, self._span[0]), self._span[1])

    def _drag(self, from_s: float, to_s: float, finished: bool) -> None:
        start_s, end_s = sorted((self._inside(from_s), self._inside(to_s)))
        self.region.setRegion((start_s, end_s))
        self.region.show()
        if finished:
            self.selected.emit(start_s, end_s)
