"""The import wizard: choose, review, import, summary. It is not modal, so look-ups go on beside it."""

import itertools
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QDragEnterEvent, QDragLeaveEvent, QDropEvent
from PySide6.QtWidgets import QWidget, QWizard

from fingerprint_app import text
from fingerprint_app.api import importing
from fingerprint_app.api.library import Library
from fingerprint_app.gui.files.names import FromNameDialog
from fingerprint_app.gui.importing.wizard_pages import ChoosePage, ProgressPage, ReviewPage, SummaryPage
from fingerprint_app.gui.maintenance import upkeep
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.glow import Glow
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import ImportResult

_SETTLING_S = 3.0  # Of fingerprinting. An estimate of the time left from less would be wild.
_STOPPED = ("Import stopped", "What was finished is kept.")


class ImportWizard(QWizard):
    """Runs an import through its four pages."""

    clips_dropped = Signal(object)

    def __init__(self, parent: QWidget, session: Session, theme: Theme) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import music")
        self.setAcceptDrops(True)
        self._session = session
        self._task: Task | None = None
        self._review = importing.Review([])
        self._counts: Counter[str] = Counter()
        self._problems: list[ImportResult] = []
        self._added: list[int] = []
        self._untitled: tuple[list[int], str] = ([], "")  # Added tracks with no tags, and the pattern that most fit.
        self._library: Library | None = None
        self.is_rescan = self._is_resuming = False
        self._glow = Glow(self, theme)
        self._outcome = _STOPPED
        self._files = self._files_done = 0
        self._latest: Path | None = None  # The file that was fingerprinted last.
        self._first_result: tuple[float, float] | None = None  # When the first was, and the share done then.
        self.choose = ChoosePage()
        self.review = ReviewPage()
        self.progress = ProgressPage()
        self.summary = SummaryPage(theme)
        for page in (self.choose, self.review, self.progress, self.summary):
            self.addPage(page)
        self.setWizardStyle(QWizard.WizardStyle.ClassicStyle)
        options = QWizard.WizardOption
        self.setOptions(
            options.NoBackButtonOnStartPage | options.NoBackButtonOnLastPage | options.NoCancelButtonOnLastPage
        )
        buttons = QWizard.WizardButton
        for which, words in (
            (buttons.BackButton, "&Back"),
            (buttons.NextButton, "&Next"),
            (buttons.CommitButton, "&Import"),
        ):
            self.setButtonText(which, words)
        widgets.fit(self, 740, 520)
        self.currentIdChanged.connect(self._turned)
        self.review.bring_back.toggled.connect(self._turned)
        self.summary.resume.clicked.connect(self.resume)
        self.summary.reread.clicked.connect(self.reread)
        self.summary.name.clicked.connect(lambda: FromNameDialog(self, session, *self._untitled).open())
        session.opened.connect(self._close_unless_importing)

    def add_paths(self, paths: Sequence[Path]) -> None:
        if self.currentPage() is self.choose:
            self.choose.add(paths)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if self.currentPage() in (self.choose, self.summary) and file_dialogs.dropped(event.mimeData()):
            file_dialogs.accept_as_copy(event)
            self._glow.light("Drop to add" if self.currentPage() is self.choose else "Drop to identify")

    def dragLeaveEvent(self, _: QDragLeaveEvent) -> None:
        self._glow.hide()

    def dropEvent(self, event: QDropEvent) -> None:
        self._glow.hide()
        file_dialogs.accept_as_copy(event)
        paths = file_dialogs.dropped(event.mimeData())
        if self.currentPage() is self.summary:  # It has just asked for a clip.
            self.accept()
            self.clips_dropped.emit(paths)
        else:
            self.add_paths(paths)

    def reject(self) -> None:
        """Close the wizard, or stop the import and go on to its summary."""
        if self._task:
            self._task.cancel()
        if self.currentPage() is self.progress:
            self.progress.left.setText("Stopping…")
        else:
            super().reject()

    def _close_unless_importing(self) -> None:
        if self.currentPage() is not self.progress:
            self.reject()

    def resume(self) -> None:
        """Go through the review again, which passes over what is done."""
        self._is_resuming = True
        self._start_over()
        self.next()

    def reread(self) -> None:
        """Go back to the first page, with the folders whose tags seem to be in another code page."""
        self._start_over()
        self.choose.offer(*self.summary.offer)

    def _start_over(self) -> None:
        self._counts = Counter()
        self._problems = []
        self._outcome = _STOPPED
        self.restart()

    def _turned(self) -> None:
        if self._task:
            self._task.cancel()
        if self.currentPage() is self.review:
            self._start_review()
        elif self.currentPage() is self.progress:
            self._start_import()

    def _start_review(self) -> None:
        def work(library: Library, progress: Report) -> tuple[importing.Review, float]:
            seen = itertools.count(1)
            found = library.importer.review(paths, wanted, encoding, progress=lambda _: progress(next(seen)))
            return found, importing.estimated_bytes(found)

        def show(answer: tuple[importing.Review, float]) -> None:
            self._review = answer[0]
            self.review.show_review(*answer)
            if self._is_resuming and self.review.isComplete():
                self.next()
            self._is_resuming = False

        paths = self.choose.paths
        encoding = self.choose.encoding.currentData()
        usual = importing.BringBack.NONE if self.is_rescan else importing.BringBack.NAMED
        wanted = importing.BringBack.ALL if self.review.bring_back.isChecked() else usual
        self.review.table.fill([])
        self.review.show_searching(0)
        self._task = self._session.run(Lane.BULK, work, show, progress=self.review.show_searching)

    def _start_import(self) -> None:
        found = self._review
        unwanted = set(self.review.unwanted)
        is_watched = self.choose.watch.isChecked()
        memory = self._session.memory
        job = "rescan" if self.is_rescan else "import"
        jobs = self._session.jobs
        memory.put(job, self.choose.paths)
        self._added = []
        self._library = self._session.library
        self._files = sum(not item.left_out_as(unwanted) for item in found.to_import)
        self._files_done = 0
        self._latest = None
        self._first_result = None

        def work(library: Library, progress: Report) -> None:
            def tally(results: list[ImportResult]) -> None:
                self._files_done += 1
                for result in results:  # Tallied here, so that 100,000 unchanged files do not flood the window.
                    self._counts[result.status] += 1
                    if result.status == "added" and result.track_id:
                        self._added.append(result.track_id)
                    if result.error or result.warning:
                        self._problems.append(result)
                    if result.status in ("added", "updated"):
                        self._latest = result.path

            if is_watched:
                library.importer.set_watched(found.folders, add=True)
            library.importer.run(library.importer.leave_out(found, unwanted), tally, progress, jobs=jobs)

        def conclude(heading: str, words: str) -> None:
            self._outcome = (heading, words)

        def finish(_: None) -> None:
            memory.put(job, None)
            conclude("Import finished", "Drop a clip on the window to identify it.")

        self.progress.left.setText("")
        self.progress.count.setText("Starting…")
        self._task = self._session.run(
            Lane.BULK,
            work,
            finish,
            progress=self._advance,
            failed=lambda why: conclude(_STOPPED[0], widgets.sentence(why)),
            ended=self._end,
        )

    def _advance(self, share: float) -> None:
        left = "Finishing the index" if share >= 1 else self._time_left(share)
        self.progress.count.setText(f"{self._files_done:,} of {text.count(self._files, 'file')}")
        self.progress.left.setText(left)
        widgets.set_share(self.progress.bar, share)
        if self._latest:
            self.progress.file.show_text(self._latest)
        self._session.working.emit(f"Importing {self.progress.count.text()}. {left}", share, self._task)

    def _time_left(self, share: float) -> str:
        """Estimate it from the pace since the first track, which leaves out the start of the workers."""
        if not self._latest:
            return ""
        self._first_result = self._first_result or (time.monotonic(), share)
        spent_s = time.monotonic() - self._first_result[0]
        gained = share - self._first_result[1]
        if spent_s < _SETTLING_S or gained <= 0:
            return ""
        return f"About {text.span(max(spent_s * (1 - share) / gained, 1))} left"

    def _end(self) -> None:
        self._session.refresh()
        if self._added and self._library is self._session.library:
            self._session.undo.push(upkeep.import_step(self.parentWidget() or self, self._session, self._added))
        self.summary.show_results(*self._outcome, self._counts, self._problems, self._outcome[0] == _STOPPED[0])
        self.next()
        if self._library is self._session.library:
            added = self._added
            self._session.run(Lane.TABLE, lambda library, _: library.catalogue.nameable(added), self._offer_names)

    def _offer_names(self, untitled: tuple[list[int], str]) -> None:
        self._untitled = track_ids, pattern = untitled
        self.summary.name.setText(f"Name {text.count(len(track_ids), 'track')} as {pattern}…")
        self.summary.name.setVisible(bool(track_ids))
