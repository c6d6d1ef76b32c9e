"""The open library, as the pages of the window share it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QSettings, QTimer, Signal

from fingerprint_app import text
from fingerprint_app.gui.state.memory import Memory
from fingerprint_app.gui.state.tasks import Lane, Runner, Task
from fingerprint_app.gui.state.undo import Step, UndoStack
from fingerprint_app.library import identify, ingest, maintenance, tracks
from fingerprint_app.library.maintenance import Database, about_old_file
from fingerprint_app.workers.pool import decoding_in_workers
from fingerprint_app.workers.progress import Progress, steady

_POLL_MS = 1_000


@dataclass(frozen=True)
class LastClip:
    """The clip that How it works follows, and the track that it is compared with."""

    name: str
    evidence: identify.Evidence
    contender: identify.Contender


class Session(QObject):
    """The open library, and the threads that work on it.

    It also notices what other programs do to the library, by looking once a second.
    """

    opened = Signal()
    closing = Signal()  # Before a library is left, for another or for good.
    closed = Signal()
    tracks_changed = Signal()
    history_changed = Signal()
    log_changed = Signal()
    working = Signal(str, float, object)  # What, the share done (below 0 if unknown), and the task to cancel.
    finished = Signal(object)
    files_changed = Signal(object)  # The renames, taggings and binnings that were made.
    said = Signal(str)
    undone = Signal()
    explained = Signal()

    def __init__(self, parent: QObject, settings: QSettings) -> None:
        super().__init__(parent)
        self._settings = settings
        self.memory = Memory(settings, Path())
        self.undo = UndoStack(self)
        self.runner = Runner(self)
        self._decoders = contextlib.ExitStack()
        self._decoders.enter_context(decoding_in_workers())
        self.database: Database | None = None
        self.last_clip: LastClip | None = None
        self.track_count = 0
        self.duration_s = 0.0
        self._stamps = tracks.Stamps()
        self._polling = False
        self._opening: Task | None = None
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(lambda: None if self._polling else self.refresh())

    @property
    def jobs(self) -> int | None:
        """How many cores a long job may use. None stands for all."""
        chosen = str(self._settings.value("cores", ""))
        return (int(chosen) or None) if chosen.isdecimal() else None

    def on_open(self, call: Callable[[], object]) -> None:
        """Call whenever a library is opened, and now if one is open: a page may be built after that."""
        self.opened.connect(call)
        if self.database:
            call()

    def explain(self, name: str, evidence: identify.Evidence, contender: identify.Contender | None) -> None:
        if contender and contender.proof.pairs:
            self.last_clip = LastClip(name, evidence, contender)
            self.explained.emit()

    def open(self, path: Path, *, then: Callable[[], None], failed: Callable[[str], None], create: bool = True) -> None:
        """Open or create a library in the background. The one that is open stays so if that fails."""

        def work(task: Task) -> tuple[Database, tuple[int, float]]:
            database = Database(path, create=create, progress=task.progress)
            return database, tracks.totals(database)

        def adopt(result: tuple[Database, tuple[int, float]]) -> None:
            self.runner.cancel_all()
            self.closing.emit()
            if previous := self.database:
                self.runner.start(Lane.BULK, lambda _: previous.close())
            self.database, (self.track_count, self.duration_s) = result
            self.undo.clear()
            self._stamps, self.memory = tracks.Stamps(), Memory(self._settings, self.database.path)
            self.opened.emit()
            if words := about_old_file(self.database):
                self.said.emit(words)
            self.refresh()
            self._timer.start()
            self.run(Lane.LOOKUP, lambda database, _: identify.warm_up(database), failed=lambda _: None)
            self.run(
                Lane.UPGRADE, lambda database, _: ingest.outdated_tracks(database), self._upgrade, failed=self.said.emit
            )
            then()

        if self._opening:
            self._opening.cancel()
        opening: Task = self.runner.start(
            Lane.EDIT,
            work,
            adopt,
            progress=lambda share: self.working.emit("Converting the library for this version", share, opening),
            failed=failed,
            ended=lambda: self.finished.emit(opening),
        )
        self._opening = opening

    def run(
        self,
        lane: Lane,
        work: Callable[[Database, Task], Any],
        done: Callable[[Any], None] | None = None,
        *,
        undo: str = "",
        ended: Callable[[], None] = lambda: None,
        **calls: Any,
    ) -> Task | None:
        """Start work on the open library, if there is one. With `undo`, what it changes can be undone by that name."""
        if not (database := self.database):
            return None
        changes = maintenance.Changes()

        def watched(task: Task) -> Any:
            with database.watched_by(changes.noting) if undo else contextlib.nullcontext():
                return work(database, task)

        def end() -> None:
            if changes and database is self.database:
                self.undo.push(
                    Step(undo, partial(self.take_back, undo, partial(maintenance.take_back, changes=changes)))
                )
            ended()

        return self.runner.start(lane, watched, done, ended=end, **calls)

    def change(
        self, work: Callable[[Database], Any], done: Callable[[Any], None] | None = None, undo: str = ""
    ) -> None:
        """Make a quick change."""
        self.run(Lane.EDIT, lambda database, _: work(database), done, undo=undo, ended=self.refresh)

    def take_back(self, name: str, work: Callable[[Database], Any]) -> None:
        def tell(_: object) -> None:
            self.said.emit(f"Undone: {name.lower()}.")
            self.undone.emit()

        self.change(work, tell)

    def job(
        self,
        title: str,
        work: Callable[[Database, Progress], Any],
        done: Callable[[Any], None] | None = None,
        lane: Lane = Lane.BULK,
        ended: Callable[[], None] = lambda: None,
        undo: str = "",
    ) -> None:
        """Start long work that shows in the status bar, with its progress and Cancel. `ended` follows in any case."""

        def end() -> None:
            self.finished.emit(task)
            ended()
            self.refresh()

        task: Task | None = self.run(
            lane,
            lambda database, task: work(database, steady(task.progress)),
            done,
            progress=lambda share: self.working.emit(title, share, task),
            undo=undo,
            ended=end,
        )
        if task:
            self.working.emit(title, -1, task)

    def refresh(self) -> None:
        def look(database: Database, _: Task) -> tuple[tracks.Stamps, tuple[int, float] | None]:
            stamps = tracks.stamps(database)
            return stamps, tracks.totals(database) if stamps.tracks != self._stamps.tracks else None

        def compare(result: tuple[tracks.Stamps, tuple[int, float] | None]) -> None:
            before = self._stamps
            self._stamps = result[0]
            self.track_count, self.duration_s = result[1] or (self.track_count, self.duration_s)
            if before.tracks != self._stamps.tracks:
                self.tracks_changed.emit()
            if before[:2] != self._stamps[:2]:
                self.history_changed.emit()
            if (before.tracks, before.log) != (self._stamps.tracks, self._stamps.log):
                self.log_changed.emit()

        self._polling = self.database is not None
        self.run(Lane.VIEW, look, compare, failed=self.said.emit, ended=lambda: setattr(self, "_polling", False))

    def close(self) -> None:
        self._timer.stop()
        self.runner.cancel_all()
        self.closing.emit()
        self._decoders.close()
        self.runner.close()
        self.closed.emit()
        if self.database:
            self.database.close()

    def _upgrade(self, due: ingest.Review) -> None:
        """Fingerprint outdated tracks again.

        One worker, on a lane of its own, leaves room for whatever the user does meanwhile.
        """
        if due.items:
            self.job(
                f"Updating {text.count(len(due.items), 'track')} for better recognition",
                lambda database, progress: ingest.upgrade(database, due, progress, jobs=1),
                lane=Lane.UPGRADE,
            )
