"""Plays a file or a recording from any moment, and says where it is."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QPushButton

from fingerprint_app import text
from fingerprint_app.api import playback
from fingerprint_app.gui.parts import icons, widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task


class Player(QObject):
    """A Play button, and the playing behind it."""

    moved = Signal(float)

    def __init__(self, parent: QObject, session: Session, theme: Theme) -> None:
        super().__init__(parent)
        self._session = session
        self._theme = theme
        self._task: Task | None = None
        self.button: QPushButton = widgets.button("Play", tip="Play or stop (Space)")
        self.button.setMinimumWidth(80)
        theme.changed.connect(self._paint)
        self._paint()

    @property
    def is_playing(self) -> bool:
        return self._task is not None

    def play(self, source: Path | np.ndarray, start_s: float, end_s: float, origin_s: float = 0.0) -> None:
        """Play a stretch. Times count from `origin_s` of the source."""
        self.run(partial(playback.play, source, origin_s + max(start_s, 0), origin_s + end_s), origin_s)

    def run(self, play: Callable[[Callable[[float], None]], None], origin_s: float = 0.0) -> None:
        """Play by a function, which tells its argument the second that is being heard."""

        def end() -> None:
            if self._task is task:
                self.stop()

        self.stop()
        task = self._task = self._session.run(
            Lane.SOUND,
            lambda _, progress: play(progress),
            progress=lambda at_s: self.moved.emit(at_s - origin_s),
            failed=lambda why: self._session.said.emit(f"Cannot play: {text.one_line(why)}."),
            ended=end,
        )
        self._paint()

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
            self._task = None
            self._paint()

    def _paint(self) -> None:
        self.button.setText("Stop" if self.is_playing else "Play")
        self.button.setIcon(icons.icon("stop" if self.is_playing else "play", self._theme.colours.ink))
