"""Keeps listening to an input, and tells whatever shows it what is playing."""

import threading

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QImage

from fingerprint_app.api import identify
from fingerprint_app.api.library import Library
from fingerprint_app.api.stations import NowPlaying
from fingerprint_app.gui.parts.cover import cover_of
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.records import Device, Playing, Track

_TICK_MS = 200
_COVER_PIXELS = 1_000


class Listening(QObject):
    """The state of Keep listening. `track` and its `cover` are what is shown."""

    switched = Signal()
    ticked = Signal()
    track_changed = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self.now: NowPlaying | None = None
        self.track: Track | None = None
        self.cover: QImage | None = None
        self._latest: NowPlaying | None = None  # After a stop, it still saves its last play.
        self._lock = threading.Lock()
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        session.closing.connect(self._close)

    def playing(self) -> Playing | None:
        """Any thread may ask."""
        return now.playing if (now := self.now) else None

    def start(self, device: Device | None) -> None:
        def follow(library: Library, progress: Report) -> NowPlaying:
            name = device.name if device and device in identify.inputs() else ""
            with self._lock:
                progress()  # Raises if the library has been left meanwhile.
                if self._latest:
                    self._latest.close()
                self._latest = library.keep_listening(name)
                return self._latest

        def show(now: NowPlaying) -> None:
            self.now = now
            self._timer.start()
            self.switched.emit()

        if not self.now:
            self._session.run(Lane.SOUND, follow, show, failed=self.failed.emit)

    def stop(self) -> None:
        if self.now:
            self.now.stop()
            self.now = None
            self._timer.stop()
            self._show(None)
            self.switched.emit()

    def _tick(self) -> None:
        if not (now := self.now):
            return
        if not now.is_running:
            self.stop()
            self.failed.emit(now.status.problem or "the input has ended")
            return
        playing = now.playing
        self._show(playing.track if playing else None)
        self.ticked.emit()

    def _show(self, track: Track | None) -> None:
        def add(cover: QImage | None) -> None:
            if cover and self.track is track:
                self.cover = cover
                self.track_changed.emit()

        if track != self.track:
            self.track = track
            self.cover = None
            self.track_changed.emit()
            if track:
                self._session.run(Lane.TABLE, lambda *_: cover_of(track, _COVER_PIXELS), add)

    def _close(self) -> None:
        self.stop()
        with self._lock:
            if self._latest:
                self._latest.close()
