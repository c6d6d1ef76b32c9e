"""The four pages of the import wizard. They only show things; the wizard runs the import."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QWizardPage

from fingerprint_app import text
from fingerprint_app.api.importing import FileKind, FileState, Item, Review
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.figures import Figures
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, button, column, label, row
from fingerprint_app.records import ImportResult

_OPTION = re.compile("; --tag-encoding [^;]*")  # The window has a button for it.
_COUNTED = (FileState.NEW, FileState.CHANGED, FileState.MOVED, FileState.UNCHANGED, FileState.UNSUPPORTED)


class WizardPage(QWizardPage):
    """A page of the wizard."""

    def __init__(self, step: int, heading: str, words: str) -> None:
        super().__init__()
        self._complete = False
        self.heading = label(heading, "page")
        self.words = label(words, "muted", wrap=True)
        self._top = column(row(self.heading, STRETCH, label(f"Step {step} of 4", "muted")), self.words, spacing=2)

    def arrange(self, *body: widgets.Part) -> None:
        self.setLayout(column(self._top, *body, spacing=12, margin=8))

    def set_complete(self, complete: bool) -> None:
        self._complete = complete
        self.completeChanged.emit()

    def isComplete(self) -> bool:
        return self._complete


class ChoosePage(WizardPage):
    """Collects the files and folders."""

    def __init__(self) -> None:
        super().__init__(1, "Choose your music", "Add folders, files or playlists, or drop them on this window.")
        self.paths: list[Path] = []
        self.table = Table("Chosen folders and files", [Column("Folders and files", str)], many=True)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._remove = button("Remove", lambda: self._show(self._unselected()))
        add_files = button(
            "Add files…", lambda: self.add(file_dialogs.ask_files(self, "Add files", file_dialogs.MUSIC))
        )
        self.watch = QCheckBox("Keep watching these folders")
        actions = row(button("Add a folder…", self._ask_folder), add_files, self._remove, STRETCH, self.watch)
        self.encoding = QComboBox()
        self.encoding.setAccessibleName("Code page of old tags")
        self.encoding.addItem("As before", None)
        self.encoding.addItem("As they declare", "")
        for name, language in text.CODE_PAGES.items():
            self.encoding.addItem(f"{language} ({name})", name)
        hint = label("Choose another if names come out garbled.", "muted")
        self.arrange((self.table, 1), actions, row(label("Read old tags"), self.encoding, hint, STRETCH))
        self._show([])

    def offer(self, folders: list[Path], encoding: str) -> None:
        """Propose to read these folders again in another code page."""
        if self.encoding.findData(encoding) < 0:
            self.encoding.addItem(encoding, encoding)
        self.encoding.setCurrentIndex(self.encoding.findData(encoding))
        self.watch.setChecked(False)
        self._show(folders)

    def add(self, paths: Sequence[Path]) -> None:
        self._show(list(dict.fromkeys([*self.paths, *paths])))

    def _unselected(self) -> list[Path]:
        chosen = set(self.table.selected())
        return [path for path in self.paths if path not in chosen]

    def _ask_folder(self) -> None:
        if folder := file_dialogs.ask_folder(self, "Add a folder"):
            self.add([folder])

    def _show(self, paths: list[Path]) -> None:
        self.paths = paths
        self.table.fill(paths)
        self._remove.setEnabled(bool(paths))
        self.set_complete(bool(paths))


class ReviewPage(WizardPage):
    """Shows what the import will do."""

    def __init__(self) -> None:
        super().__init__(2, "Review what was found", "")
        self.figures = Figures([state.title() for state in _COUNTED])
        self.unwanted: set[Path] = set()  # Files and folders.
        self._review = Review([])
        self.table = Table(
            "Files found",
            [Column("File", lambda item: Path(*item.found.path.parts[-2:])), Column("State", self._state, 260)],
            many=True,
        )
        self._choices = (
            button("Leave out", lambda: self._leave_out(lambda path: path), tip="Do not import the selected files"),
            button("Leave out the folder", lambda: self._leave_out(lambda path: path.parent)),
            button("Put back", self._put_back),
        )
        self.table.selectionModel().selectionChanged.connect(self._offer)
        self._offer()
        self.table.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.bring_back = QCheckBox()
        self.bring_back.hide()
        self.setCommitPage(True)
        self.arrange(self.figures, (self.table, 1), row(*self._choices, STRETCH, self.bring_back))

    def _state(self, item: Item) -> str:
        return "Left out" if item.left_out_as(self.unwanted) else _state(item)

    def _leave_out(self, whole: Callable[[Path], Path]) -> None:
        self.unwanted |= {whole(item.found.path) for item in self.table.selected()}
        self._count()

    def _put_back(self) -> None:
        self.unwanted -= {item.left_out_as(self.unwanted) for item in self.table.selected()}
        self._count()

    def _count(self) -> None:
        counts = Counter(item.shown_state for item in self._review.items if not item.left_out_as(self.unwanted))
        self.figures.show_values({state.title(): f"{counts[state]:,}" for state in _COUNTED})
        self.table.viewport().update()

    def _offer(self) -> None:
        for choice in self._choices:
            choice.setEnabled(self.table.selectionModel().hasSelection())

    def show_searching(self, seen: int) -> None:
        self.words.setText(f"Looking… {text.count(seen, 'file')} so far.")
        self.set_complete(False)

    def show_review(self, review: Review, growth_bytes: float) -> None:
        counts = review.counts
        self._review = review
        self._count()
        self.table.fill(review.items)
        if removed := counts[FileState.REMOVED]:
            self.bring_back.setText(f"Bring back the {text.count(removed, 'file')} that you left out")
        self.bring_back.setVisible(bool(removed) or self.bring_back.isChecked())
        work = any(item.found.kind is not FileKind.OTHER for item in review.items)
        growth = f"The library will grow by about {text.size(growth_bytes)}. " if counts[FileState.NEW] else ""
        self.words.setText(f"{growth}Unchanged files are passed over." if work else "There is no audio here.")
        self.set_complete(work)


class ProgressPage(WizardPage):
    """Shows how far the import is."""

    def __init__(self) -> None:
        super().__init__(3, "Importing", "You can identify clips meanwhile. Cancel keeps what is done.")
        self.bar = widgets.progress_bar("Import progress")
        self.count = label(role="large")
        self.left = label(role="muted")
        self.file = widgets.Line("muted", Qt.TextElideMode.ElideLeft)
        self.setCommitPage(True)
        self.arrange(STRETCH, row(self.count, STRETCH, self.left), self.bar, self.file, STRETCH)


class SummaryPage(WizardPage):
    """Shows what the import did."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(4, "", "")
        self.figures = Figures(["Added", "Updated", "Moved", "Unchanged", "Skipped"])
        reason = Column(
            "What happened",
            lambda r: f"Skipped: {r.error}" if r.error else f"Imported, but {_OPTION.sub('', r.warning)}",
        )
        self.table = Table("Files with problems", [Column("File", lambda r: r.path.name, 220), reason])
        self._all_well = Notice(theme, "check", "No file was skipped", "Nothing that was read was damaged.")
        self._stopped = Notice(
            theme, "stop", "Some files are still waiting", "Resume goes on where the import stopped."
        )
        self.resume = button("Resume", role="primary")
        self.reread = button("")
        self.offer: tuple[list[Path], str] = ([], "")  # Folders, and the code page that their tags seem to be in.
        self.name = button("", tip="They have no tags. See what a pattern reads in their files' names.")
        actions = row(self.resume, self.reread, self.name, STRETCH)
        self.arrange(self.figures, (self.table, 1), (self._all_well, 1), (self._stopped, 1), actions)
        self.set_complete(True)

    def show_results(
        self, heading: str, words: str, counts: Counter[str], problems: list[ImportResult], is_stopped: bool
    ) -> None:
        self.heading.setText(heading)
        self.words.setText(words)
        self.figures.show_values({name: f"{counts[name.lower()]:,}" for name in self.figures.values})
        self.table.fill(problems)
        self.table.setVisible(bool(problems))
        self._all_well.setVisible(not problems and not is_stopped)
        self._stopped.setVisible(not problems and is_stopped)
        self.resume.setVisible(is_stopped)
        self.name.hide()
        offered = Counter(result.tag_encoding for result in problems if result.tag_encoding)
        for encoding, _ in offered.most_common(1):
            folders = (result.path.parent for result in problems if result.tag_encoding == encoding)
            self.offer = list(dict.fromkeys(folders)), encoding
            self.reread.setText(f"Read their tags as {text.CODE_PAGES.get(encoding, encoding)}…")
        self.reread.setVisible(bool(offered))


def _state(item: Item) -> str:
    if item.state is FileState.REMOVED:
        return "Removed or left out by you"
    if item.shown_state is not item.state:
        return f"Refused before: {item.note}" if item.was_refused else "Unknown, will be tried"
    songs = f", {text.count(len(item.songs), 'song')}" if item.songs else ""
    return item.found.error or ("Not audio" if item.state is FileState.UNSUPPORTED else item.state.title() + songs)
