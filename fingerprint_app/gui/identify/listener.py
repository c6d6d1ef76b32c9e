"""The buttons to listen, with their device picker and level meter."""

from __future__ import annotations

import math
import threading

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from fingerprint_app import text
from fingerprint_app.api import identify
from fingerprint_app.api.library import Library
from fingerprint_app.gui.monitor.listening import Listening
from fingerprint_app.gui.parts import icons, widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.records import Device

_METER_DB = 60


class Listener(QWidget):
    """Records from an input until the answer is sure."""

    started = Signal()
    listening = Signal(float, float)  # The seconds so far, and the level from 0 to 1.
    heard = Signal(object)
    failed = Signal(str)

    def __init__(self, session: Session, theme: Theme, listening: Listening) -> None:
        super().__init__()
        self._session = session
        self._theme = theme
        self._stop: threading.Event | None = None
        self.picker = QComboBox(placeholderText="Looking for inputs…")
        self.picker.setAccessibleName("Input to listen to")
        self.picker.setFixedWidth(200)
        self.meter = widgets.progress_bar("Input level")
        self.meter.setFixedWidth(80)
        self.button = widgets.button("Listen", self.toggle, "primary", "Listen to the chosen input (Ctrl+L)")
        self.button.setMinimumWidth(110)
        self._listening = listening
        self.keep = widgets.button("", self.toggle_keeping, tip="Go on naming whatever is playing (Ctrl+Shift+L)")
        self.setLayout(widgets.row(self.meter, self.picker, self.keep, self.button))
        listening.switched.connect(self._paint)
        self.picker.activated.connect(self._find_inputs)
        session.on_open(self._find_inputs)
        theme.changed.connect(self._paint)
        self._paint()

    @property
    def is_listening(self) -> bool:
        return self._stop is not None

    def toggle(self) -> None:
        if self._stop:
            self._stop.set()
            return
        if not self._session.library or self._listening.now:
            return
        stop = self._stop = threading.Event()
        chosen = self.picker.currentData()

        def work(library: Library, progress: Report) -> identify.Lookup:
            def go_on(seconds: float, peak: float) -> bool:
                progress(seconds, peak)
                return not stop.is_set()

            is_there = chosen in identify.inputs()
            return library.clips.listen(chosen.name if is_there else "", go_on)[0]

        self.started.emit()
        self._session.run(
            Lane.SOUND,
            work,
            self.heard.emit,
            progress=self._advance,
            failed=self.failed.emit,
            ended=self._end,
        )
        self._paint()

    def toggle_keeping(self) -> None:
        if self._listening.now:
            self._listening.stop()
        elif not self._stop:
            self._listening.start(self.picker.currentData())

    def _find_inputs(self) -> None:
        self._session.run(Lane.SOUND, lambda *_: identify.inputs(), self._offer)

    def _offer(self, inputs: list[Device]) -> None:
        chosen = self.picker.currentData()
        self.picker.clear()
        for device in inputs:
            self.picker.addItem(text.one_line(device.name), device)
        self.picker.addItem("Look again for inputs")
        self.picker.setPlaceholderText("No input found")
        self.picker.setCurrentIndex(inputs.index(chosen) if chosen in inputs else 0 if inputs else -1)

    def _advance(self, seconds: float, peak: float) -> None:
        widgets.set_share(self.meter, level := max(0, 1 + 20 * math.log10(peak + 1e-9) / _METER_DB))
        self.listening.emit(seconds, min(level, 1))

    def _end(self) -> None:
        self._stop = None
        self._paint()
        self._find_inputs()
        self._session.refresh()

    def _paint(self) -> None:
        self.button.setText("Stop" if self._stop else "Listen")
        self.button.setIcon(icons.icon("stop" if self._stop else "microphone", self._theme.colours.on_accent))
        self.meter.setVisible(self.is_listening)
        self.picker.setEnabled(not (self._stop or self._listening.now))
        self.button.setVisible(not self._listening.now)
        self.keep.setText("Stop listening" if self._listening.now else "Keep listening")
        self.keep.setVisible(not self._stop)
        widgets.set_role(self.keep, "primary" if self._listening.now else "")
