"""Recordings that are being scanned into the log, with progress, Cancel and Resume."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QFrame

from fingerprint_app import text
from fingerprint_app.api import scan
from fingerprint_app.api.library import Library
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import ScanResult

_MOST_PROBLEMS = 3


class ScanQueue(QFrame):
    """Scans recordings into the log, and shows how far that is."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._session = session
        self._task: Task | None = None
        self.waiting: list[Path] = []
        self._done = 0
        self._problems = list[str]()
        self.words = widgets.Line()
        self.problems = widgets.label(role="warn", wrap=True)
        self._bar = widgets.progress_bar("Progress of the scans")
        self._bar.setFixedWidth(200)
        self._cancel = widgets.button("Cancel", lambda: self._task.cancel() if self._task else None)
        self._resume = widgets.button("Resume", self._start, "primary")
        self._close = widgets.button("Close", self._give_up)
        top = widgets.row((self.words, 1), self._bar, self._cancel, self._resume, self._close)
        self.setLayout(widgets.column(top, self.problems, margin=10, spacing=4))
        session.opened.connect(self._reset)
        self.hide()

    def add(self, paths: Sequence[Path]) -> None:
        self._find(lambda _: scan.find_recordings(paths), "There are no recordings in that folder.")

    def scan_again(self) -> None:
        self._find(lambda library: library.log.saved_files(), "None of the log's recordings can be reached.")

    def _find(self, find: Callable[[Library], list[Path]], if_none: str) -> None:
        def enqueue(found: list[Path]) -> None:
            if not found:
                self._session.said.emit(if_none)
                self._session.memory.put("queue", self.waiting)
                return
            if not self.waiting:
                self._done = 0
                self._problems = []
            self.waiting = list(dict.fromkeys(self.waiting + found))
            self._session.memory.put("queue", self.waiting)
            self._start()

        self._session.run(Lane.BACKGROUND, lambda library, _: find(library), enqueue)

    def _start(self) -> None:
        if self._task or not self.waiting:
            return
        paths = self.waiting.copy()
        before = self._done
        jobs = self._session.jobs

        def work(library: Library, progress: Report) -> None:
            def tell(result: ScanResult) -> None:
                progress(None, result, always=True)

            library.scan(paths, save=True, jobs=jobs, on_result=tell, on_problem=lambda *_: None, progress=progress)

        def advance(share: float | None, scanned: ScanResult | None = None) -> None:
            if share is not None:
                widgets.set_share(self._bar, (before + share * len(paths)) / max(self._done + len(self.waiting), 1))
            if scanned and scanned.recording in self.waiting:
                self.waiting.remove(scanned.recording)
                self._session.memory.put("queue", self.waiting)
                self._done += 1
                self._problems += [
                    f"{scanned.recording.name}: {why}" for why in (scanned.error, scanned.warning) if why
                ]
                self._show()

        def end() -> None:
            is_whole = not set(paths) & set(self.waiting)
            self._task = None
            self._show()
            if is_whole:
                self._start()

        self._task = self._session.run(Lane.JOB, work, progress=advance, undo="Scanning into the Log", ended=end)
        self._show()

    def _show(self) -> None:
        total = self._done + len(self.waiting)
        is_running = self._task is not None
        counted = f"{self._done:,} of {text.count(total, 'recording')}"
        self.words.show_text(
            f"Scanning: {counted} done."
            if is_running
            else f"Stopped after {counted}."
            if self.waiting
            else f"Scanned {text.count(total, 'recording')}."
        )
        more = [f"… and {len(self._problems) - _MOST_PROBLEMS} more."] if len(self._problems) > _MOST_PROBLEMS else []
        self.problems.setText("\n".join([*map(text.one_line, self._problems[:_MOST_PROBLEMS]), *more]))
        self.problems.setToolTip("<br>".join(map(widgets.tooltip, self._problems[:40])))
        shown = {self._bar: is_running, self._cancel: is_running, self._close: not is_running, self: total > 0}
        shown |= {self._resume: bool(self.waiting) and not is_running, self.problems: bool(self._problems)}
        for part, is_shown in shown.items():
            part.setVisible(is_shown)

    def _give_up(self) -> None:
        self._session.memory.put("queue", None)
        self._reset()

    def _reset(self) -> None:
        self.waiting = []
        self._done = 0
        self._problems = []
        self.hide()
