"""The open library, as the pages of the window share it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QSettings, QTimer, Signal

from fingerprint_app import locations, text
from fingerprint_app.api.library import Changes, Library, Stamps, decoding_in_workers
from fingerprint_app.gui.state.memory import Memory
from fingerprint_app.gui.state.tasks import Lane, Report, Runner, Task
from fingerprint_app.gui.state.undo import Step, UndoStack

if TYPE_CHECKING:
    from fingerprint_app.api.evidence import Contender, Evidence
    from fingerprint_app.api.importing import Review

_POLL_MS = 1_000


@dataclass(frozen=True)
class LastClip:
    """The clip that How it works follows, and the track that it is compared with."""

    name: str
    evidence: Evidence
    contender: Contender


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
    failed = Signal(str)
    undone = Signal()
    explained = Signal()

    def __init__(self, parent: QObject, settings: QSettings) -> None:
        super().__init__(parent)
        self._settings = settings
        self.memory = Memory(settings, Path())
        self.undo = UndoStack(self)
        self.runner = Runner(self)
        self.runner.failed.connect(self.failed)
        self._decoders = contextlib.ExitStack()
        self._decoders.enter_context(decoding_in_workers())
        self.library: Library | None = None
        self.last_clip: LastClip | None = None
        self.track_count = 0
        self.duration_s = 0.0
        self._stamps = Stamps()
        self._polling = False
        self._opening: Task | None = None
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(lambda: None if self._polling else self.refresh())

    @property
    def jobs(self) -> int | None:
        """How many cores a long job may use. None stands for all."""
        chosen = str(self._settings.value("cores", ""))
        return (int(chosen) or None) if chosen.isdecimal() else None

    @property
    def in_demo(self) -> bool:
        return self.library is not None and self.library.path == locations.absolute(locations.demo_library())

    def on_open(self, call: Callable[[], object]) -> None:
        """Call whenever a library is opened, and now if one is open: a page may be built after that."""
        self.opened.connect(call)
        if self.library:
            call()

    def explain(self, name: str, evidence: Evidence, contender: Contender | None) -> None:
        if contender and contender.proof.pairs:
            self.last_clip = LastClip(name, evidence, contender)
            self.explained.emit()

    def open(
        self,
        path: Path,
        *,
        then: Callable[[], None],
        failed: Callable[[str], None],
        create: bool = True,
        prepare: Callable[[Report], object] | None = None,
    ) -> None:
        """Open or create a library in the background. The one that is open stays so if that fails.

        `prepare` makes it first, as for the demo.
        """

        def work(task: Task) -> tuple[Library, tuple[int, float]]:
            if prepare:
                prepare(task.progress)
            library = Library(path, create=create, progress=task.progress)
            return library, library.totals()

        def adopt(result: tuple[Library, tuple[int, float]]) -> None:
            self.runner.cancel_all()
            self.closing.emit()
            if previous := self.library:
                self.runner.start(Lane.BULK, lambda _: previous.close())
            self.library, (self.track_count, self.duration_s) = result
            self.undo.clear()
            self._stamps, self.memory = Stamps(), Memory(self._settings, self.library.path)
            self.opened.emit()
            if words := self.library.conversion:
                self.said.emit(words)
            self.refresh()
            self._timer.start()
            self.run(Lane.LOOKUP, lambda library, _: library.clips.warm_up(), failed=lambda _: None)
            self.run(
                Lane.BACKGROUND, lambda library, _: library.importer.outdated(), self._upgrade, failed=self.said.emit
            )
            then()

        if self._opening:
            self._opening.cancel()
        title = "Composing the demo" if prepare else "Converting the library for this version"
        opening: Task = self.runner.start(
            Lane.EDIT,
            work,
            adopt,
            progress=lambda share: self.working.emit(title, share, opening),
            failed=failed,
            ended=lambda: self.finished.emit(opening),
        )
        self._opening = opening

    def run(
        self,
        lane: Lane,
        work: Callable[[Library, Report], Any],
        done: Callable[[Any], None] | None = None,
        *,
        title: str = "",
        undo: str = "",
        progress: Callable[..., None] | None = None,
        failed: Callable[[str], None] | None = None,
        ended: Callable[[], None] = lambda: None,
    ) -> Task | None:
        """Start work on the open library, if there is one. This is how every page gets anything done.

        Then `done` gets its result, or `failed` the reason, unless it was cancelled. `ended` follows in any case.
        `progress` gets what it reports. With a `title`, it shows in the status bar, with its share and Cancel. With
        `undo`, what it changes can be undone by that name.
        """
        if not (library := self.library):
            return None
        changes = Changes()

        def noted(task: Task) -> Any:
            with library.noting(changes) if undo else contextlib.nullcontext():
                return work(library, task.progress)

        def advance(share: float) -> None:
            self.working.emit(title, share, task)

        def end() -> None:
            self.finished.emit(task)
            if changes and library is self.library:
                self.undo.push(Step(undo, partial(self.take_back, undo, lambda now, _: now.take_back(changes))))
            ended()
            if title or undo or lane in (Lane.EDIT, Lane.JOB):
                self.refresh()

        task = self.runner.start(
            lane, noted, done, progress=progress or (advance if title else None), failed=failed, ended=end
        )
        if title:
            advance(-1)
        return task

    def save(self, path: Path, write: Callable[[Library], object]) -> None:
        """Write an export, and say so."""
        self.run(Lane.JOB, lambda library, _: write(library), lambda _: self.said.emit(f"Saved {path}"), title="Saving")

    def take_back(self, name: str, work: Callable[[Library, Report], Any]) -> None:
        def tell(_: object) -> None:
            self.said.emit(f"Undone: {text.one_line(name)}.")
            self.undone.emit()

        self.run(Lane.EDIT, work, tell)

    def refresh(self) -> None:
        def look(library: Library, _: Report) -> tuple[Stamps, tuple[int, float] | None]:
            stamps = library.stamps()
            return stamps, library.totals() if stamps.tracks != self._stamps.tracks else None

        def compare(result: tuple[Stamps, tuple[int, float] | None]) -> None:
            before = self._stamps
            self._stamps = result[0]
            self.track_count, self.duration_s = result[1] or (self.track_count, self.duration_s)
            if before.tracks != self._stamps.tracks:
                self.tracks_changed.emit()
            if before[:2] != self._stamps[:2]:
                self.history_changed.emit()
            if (before.tracks, before.log) != (self._stamps.tracks, self._stamps.log):
                self.log_changed.emit()

        self._polling = self.library is not None
        self.run(Lane.VIEW, look, compare, failed=self.said.emit, ended=lambda: setattr(self, "_polling", False))

    def close(self) -> None:
        self._timer.stop()
        self.runner.cancel_all()
        self.closing.emit()
        self._decoders.close()
        self.runner.close()
        self.closed.emit()
        if self.library:
            self.library.close()

    def _upgrade(self, due: Review) -> None:
        """Fingerprint outdated tracks again.

        One worker leaves room for whatever the user does meanwhile.
        """
        if due.items:
            self.run(
                Lane.BACKGROUND,
                lambda library, progress: library.importer.upgrade(due, progress, jobs=1),
                title=f"Updating {text.count(len(due.items), 'track')} for better recognition",
            )
