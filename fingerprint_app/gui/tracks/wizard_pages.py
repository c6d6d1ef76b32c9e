"""The four pages of the import wizard. They only show things; the wizard runs the import."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWizardPage

from fingerprint_app import text
from fingerprint_app.gui.parts import files, widgets
from fingerprint_app.gui.parts.figures import Figures
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, button, column, label, row
from fingerprint_app.library.importing.discovery import Kind
from fingerprint_app.library.importing.review import Item, Review, State
from fingerprint_app.records import ImportResult


class Page(QWizardPage):
    def __init__(self, step: int, heading: str, words: str) -> None:
        super().__init__()
        self._complete = False
        self.heading, self.words = label(heading, "page"), label(words, "muted", wrap=True)
        self._top = column(row(self.heading, STRETCH, label(f"Step {step} of 4", "muted")), self.words, spacing=2)

    def arrange(self, *body: widgets.Part) -> None:
        self.setLayout(column(self._top, *body, spacing=12, margin=8))

    def set_complete(self, complete: bool) -> None:
        self._complete = complete
        self.completeChanged.emit()

    def isComplete(self) -> bool:
        return self._complete


class ChoosePage(Page):
    def __init__(self) -> None:
        super().__init__(1, "Choose your music", "Add folders, files or M3U playlists, or drop them on this window.")
        self.paths: list[Path] = []
        self.table = Table("Chosen folders and files", [Column("Folders and files", str)], many=True)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._remove = button("Remove", lambda: self._show(self._unselected()))
        add_files = button("Add files…", lambda: self.add(files.ask_files(self, "Add files", files.MUSIC)))
        self.arrange((self.table, 1), row(button("Add a folder…", self._ask_folder), add_files, STRETCH, self._remove))
        self._show([])

    def add(self, paths: Sequence[Path]) -> None:
        self._show(list(dict.fromkeys([*self.paths, *paths])))

    def _unselected(self) -> list[Path]:
        chosen = set(self.table.selected())
        return [path for path in self.paths if path not in chosen]

    def _ask_folder(self) -> None:
        if folder := files.ask_folder(self, "Add a folder"):
            self.add([folder])

    def _show(self, paths: list[Path]) -> None:
        self.paths = paths
        self.table.fill(paths)
        self._remove.setEnabled(bool(paths))
        self.set_complete(bool(paths))


class ReviewPage(Page):
    def __init__(self) -> None:
        super().__init__(2, "Review what was found", "")
        self.figures = Figures(
            [state.title() for state in (State.NEW, State.CHANGED, State.MOVED, State.UNCHANGED, State.UNSUPPORTED)]
        )
        self.table = Table(
            "Files found",
            [Column("File", lambda item: Path(*item.found.path.parts[-2:])), Column("State", _state, 170)],
        )
        self.table.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setCommitPage(True)
        self.arrange(self.figures, (self.table, 1))

    def show_searching(self, seen: int) -> None:
        self.words.setText(f"Looking… {text.count(seen, 'file')} so far.")
        self.set_complete(False)

    def show_review(self, review: Review, growth_bytes: float) -> None:
        counts = review.counts
        self.figures.show_values({state.title(): f"{counts[state]:,}" for state in State})
        self.table.fill(review.items)
        work = any(item.found.kind is not Kind.OTHER for item in review.items)
        growth = f"The library will grow by about {text.size(growth_bytes)}. " if counts[State.NEW] else ""
        self.words.setText(f"{growth}Unchanged files are passed over." if work else "There is no audio here.")
        self.set_complete(work)


class ProgressPage(Page):
    def __init__(self) -> None:
        super().__init__(3, "Importing", "You can identify clips meanwhile. Cancel keeps what is done.")
        self.bar, self.count, self.left = (
            widgets.progress_bar("Import progress"),
            label(role="large"),
            label(role="muted"),
        )
        self.file = widgets.Line("muted", Qt.TextElideMode.ElideLeft)
        self.setCommitPage(True)
        self.arrange(STRETCH, row(self.count, STRETCH, self.left), self.bar, self.file, STRETCH)


class SummaryPage(Page):
    def __init__(self, theme: Theme) -> None:
        super().__init__(4, "", "")
        self.figures = Figures(["Added", "Updated", "Moved", "Unchanged", "Skipped"])
        reason = Column("What happened", lambda r: f"Skipped: {r.error}" if r.error else f"Imported, but {r.warning}")
        self.table = Table("Files with problems", [Column("File", lambda r: r.path.name, 220), reason])
        self._all_well = Notice(theme, "check", "No file was skipped", "Nothing that was read was damaged.")
        self.arrange(self.figures, (self.table, 1), (self._all_well, 1))
        self.set_complete(True)

    def show_results(self, heading: str, words: str, counts: Counter[str], problems: list[ImportResult]) -> None:
        self.heading.setText(heading)
        self.words.setText(words)
        self.figures.show_values({name: f"{counts[name.lower()]:,}" for name in self.figures.values})
        self.table.fill(problems)
        self.table.setVisible(bool(problems))
        self._all_well.setVisible(not problems)


def _state(item: Item) -> str:
    if item.found.kind is Kind.UNKNOWN and not item.track_id:
        return "Unknown, will be tried"
    return item.found.error or ("Not audio" if item.state is State.UNSUPPORTED else item.state.title())
