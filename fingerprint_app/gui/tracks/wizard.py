"""The import wizard: choose, review, import, summary. It is not modal, so look-ups go on beside it."""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QWidget, QWizard

from fingerprint_app import text
from fingerprint_app.gui.parts import files, widgets
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane, Task
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.tracks.wizard_pages import ChoosePage, ProgressPage, ReviewPage, SummaryPage
from fingerprint_app.library.importing import pipeline, review
from fingerprint_app.library.opening import Database
from fingerprint_app.records import ImportResult

_SETTLING_S = 3.0  # Before this, starting the workers would make any estimate wild.


class ImportWizard(QWizard):
    def __init__(self, parent: QWidget, session: Session, theme: Theme) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import music")
        self.setAcceptDrops(True)
        self._session = session
        self._task: Task | None = None
        self._review = review.Review([])
        self._counts: Counter[str] = Counter()
        self._problems: list[ImportResult] = []
        self._began = 0.0
        self._outcome = ("Import cancelled", "What was finished is kept. Import the same folders to carry on.")
        self.choose, self.review, self.progress, self.summary = (
            ChoosePage(),
            ReviewPage(),
            ProgressPage(),
            SummaryPage(theme),
        )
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
        self.resize(740, 520)
        self.currentIdChanged.connect(self._turned)
        session.opened.connect(self._close_unless_importing)

    def add_paths(self, paths: Sequence[Path]) -> None:
        if self.currentPage() is self.choose:
            self.choose.add(paths)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if self.currentPage() is self.choose and files.dropped(event.mimeData()):
            files.accept_as_copy(event)

    def dropEvent(self, event: QDropEvent) -> None:
        files.accept_as_copy(event)
        self.add_paths(files.dropped(event.mimeData()))

    def reject(self) -> None:
        """Cancel during an import stops it, and then the summary says what was done."""
        if self._task:
            self._task.cancel()
        if self.currentPage() is self.progress:
            self.progress.left.setText("Stopping…")
        else:
            super().reject()

    def _close_unless_importing(self) -> None:
        if self.currentPage() is not self.progress:
            self.reject()

    def _turned(self) -> None:
        if self._task:
            self._task.cancel()
        if self.currentPage() is self.review:
            self._start_review()
        elif self.currentPage() is self.progress:
            self._start_import()

    def _start_review(self) -> None:
        def work(database: Database, task: Task) -> tuple[review.Review, float]:
            found = review.review(database, paths, task.progress)
            return found, review.estimated_bytes(found)

        def show(answer: tuple[review.Review, float]) -> None:
            self._review = answer[0]
            self.review.show_review(*answer)

        paths = self.choose.paths
        self.review.table.fill([])
        self.review.show_searching(0)
        self._task = self._session.run(Lane.BULK, work, show, progress=self.review.show_searching)

    def _start_import(self) -> None:
        found = self._review

        def work(database: Database, task: Task) -> None:
            def report(step: pipeline.ImportProgress) -> None:
                if result := step.result:  # Tallied here, so that 100,000 unchanged files do not flood the window.
                    self._counts[result.status] += 1
                    if result.error or result.warning:
                        self._problems.append(result)
                task.progress(step, always=bool(result and result.status in ("added", "updated")))

            pipeline.run_import(database, found, report)

        def conclude(heading: str, words: str) -> None:
            self._outcome = (heading, words)

        self._began = time.monotonic()
        self.progress.count.setText("Starting…")
        self._task = self._session.run(
            Lane.BULK,
            work,
            lambda _: conclude("Import finished", "Drop a clip on the window to identify it."),
            progress=self._advance,
            failed=lambda why: conclude("Import stopped", widgets.sentence(why)),
            ended=self._end,
        )

    def _advance(self, step: pipeline.ImportProgress) -> None:
        spent_s = time.monotonic() - self._began
        left = ""
        if step.indexing:
            left = "Finishing the index"
        elif spent_s > _SETTLING_S and step.files_done >= 2 and step.share > 0:
            left = f"About {text.span(max(spent_s * (1 - step.share) / step.share, 1))} left"
        self.progress.count.setText(f"{step.files_done:,} of {text.count(step.files, 'file')}")
        self.progress.left.setText(left)
        widgets.set_share(self.progress.bar, step.share)
        if step.result:
            self.progress.file.show_text(step.result.path)
        self._session.working.emit(f"Importing {self.progress.count.text()}. {left}", step.share, self._task)

    def _end(self) -> None:
        self._session.finished.emit(self._task)
        self._session.refresh()
        self.summary.show_results(*self._outcome, self._counts, self._problems)
        self.next()
