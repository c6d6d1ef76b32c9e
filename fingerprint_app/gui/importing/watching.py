"""Keeps the library up with the watched folders while the window is open, and asks which those are."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from fingerprint_app import text
from fingerprint_app.api.library import Library
from fingerprint_app.gui.parts import forms
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.progress import Progress
from fingerprint_app.records import ImportResult

if TYPE_CHECKING:
    from fingerprint_app.api import importing


class Watching(QObject):
    """Imports what comes into the watched folders."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._parent = parent
        self._session = session
        self._watcher: importing.Watcher | None = None
        self._is_importing = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._look)
        session.opened.connect(self._start_over)
        session.closed.connect(lambda: self._watcher.close() if self._watcher else None)

    def ask(self) -> None:
        def offer(choices: dict[Path, bool]) -> None:
            if not choices:
                self._session.said.emit("Import a folder first.")
                return
            folders = QListWidget()
            for folder, is_watched in choices.items():
                item = QListWidgetItem(text.one_line(folder), folders)
                item.setCheckState(Qt.CheckState.Checked if is_watched else Qt.CheckState.Unchecked)

            def save() -> None:
                chosen = [f for n, f in enumerate(choices) if folders.item(n).checkState() == Qt.CheckState.Checked]
                self._session.run(
                    Lane.EDIT, lambda library, _: library.importer.set_watched(chosen), undo="Choosing Watched Folders"
                )

            about = "While the window is open, new and changed files in the ticked folders are imported by themselves."
            forms.Form(self._parent, "Watched folders", about, {"Folders": folders}, "Save", save).open()

        self._session.run(Lane.TABLE, lambda library, _: library.importer.folders(), offer)

    def _start_over(self) -> None:
        if old := self._watcher:
            self._session.run(Lane.BACKGROUND, lambda *_: old.close())
        self._watcher = None
        self._timer.stop()
        # Not on this thread, since the first one loads all that an import needs.
        self._session.run(Lane.BACKGROUND, lambda library, _: library.importer.watcher(), self._begin)

    def _begin(self, watcher: importing.Watcher) -> None:
        self._watcher = watcher
        self._wait()

    def _wait(self) -> None:
        if self._watcher:
            self._timer.start(round(1000 * self._watcher.pause_s))

    def _look(self) -> None:
        def look(library: Library, progress: Report) -> importing.Review | None:
            return watcher.look(library.importer.watched(), progress) if watcher else None

        watcher = self._watcher
        if self._is_importing or self._session.runner.is_busy(Lane.BULK):  # An import by hand may be on the same files.
            self._wait()
        else:
            self._session.run(Lane.BACKGROUND, look, self._import, failed=self._session.said.emit, ended=self._wait)

    def _import(self, found: importing.Review | None) -> None:
        def work(library: Library, progress: Progress) -> list[ImportResult]:
            assert found
            results: list[ImportResult] = []
            library.importer.run(found, results.extend, progress, jobs=1)
            return results

        def tell(results: list[ImportResult]) -> None:
            counts = Counter(result.status for result in results)
            summary = ", ".join(f"{n:,} {status}" for status, n in counts.items())
            why = next((f" {result.path.name}: {result.error}." for result in results if result.error), "")
            if results:
                self._session.said.emit(f"From the watched folders: {summary}.{why}")

        def end() -> None:
            self._is_importing = False

        if found and found.items:
            self._is_importing = True
            self._session.run(Lane.BACKGROUND, work, tell, title="Importing from the watched folders", ended=end)
