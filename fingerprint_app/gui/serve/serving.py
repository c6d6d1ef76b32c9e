"""Runs the service for the window's library. It is off at every start, and whenever that library is left."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from fingerprint_app.api.library import Library
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.records import Playing

if TYPE_CHECKING:
    from fingerprint_app.web.service import Service


class Serving(QObject):
    """The state of the service. `problem` is why it could not start."""

    changed = Signal()

    def __init__(self, parent: QObject, session: Session, playing: Callable[[], Playing | None]) -> None:
        super().__init__(parent)
        self._session = session
        self._playing = playing
        self._lock = threading.Lock()
        self.service: Service | None = None
        self.problem = ""
        session.closing.connect(self._close)

    @property
    def is_on_the_network(self) -> bool:
        return bool(self.service and self.service.fingerprint)

    def start(self, *, network: bool) -> None:
        def work(library: Library, progress: Report) -> None:
            from fingerprint_app.web.service import Service  # Late, so that the window is up sooner.

            self._stop()
            with self._lock:
                progress()  # Raises if the library has been left meanwhile.
                self.service = Service(library, network=network, playing=self._playing)

        self._change(work)

    def stop(self) -> None:
        self._change(lambda *_: self._stop())

    def renew_token(self) -> None:
        self._change(lambda *_: self.service.renew_token() if self.service else None)

    def _change(self, work: Callable[[Library, Report], None]) -> None:
        def note(problem: str | None) -> None:
            self.problem = problem or ""

        self._session.run(Lane.STATIONS, work, note, failed=note, ended=self.changed.emit)

    def _stop(self) -> None:
        with self._lock:
            service, self.service = self.service, None
            if service:
                service.close()

    def _close(self) -> None:
        self._stop()
        self.changed.emit()
