"""Asks for a pattern, previews the new names, and renames or takes that back."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from fingerprint_app.api.library import Library
from fingerprint_app.gui.parts import file_dialogs, preview, widgets
from fingerprint_app.gui.parts.table import Column
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.progress import Progress
from fingerprint_app.records import Answer, FileChange

_PATTERNS = ("{artist} - {title}", "{title}", "{album_artist}/{album}/{track} {title}", "{artist} - {title} ({name})")

_STEP = "Renaming…"


class RenameDialog(preview.Preview):
    """The preview of a rename, with its pattern. The files are clips, or else they `are_own` tracks of the library."""

    def __init__(self, parent: QWidget, session: Session, answers: Sequence[Answer], *, are_own: bool = False) -> None:
        pattern = QComboBox(editable=True)
        unsure = QCheckBox("Also the unsure matches")
        where = widgets.Line("muted")
        choose = widgets.button("Move into a folder…")
        about = widgets.label(
            "Use {artist}, {title}, {album}, {album_artist}, {genre}, {track}, {disc}, {year} and {name}, the file's "
            "own. A slash makes a folder. Lyrics and sheets go along. Double-click a new name to type another.",
            "muted",
            wrap=True,
        )
        new = Column("New name", self._new_name, edit=self._type, can_edit=self._can_type, typed=self._relative)
        columns = [Column("File", lambda change: change.path.name), new]
        above = (about, widgets.row((pattern, 1), unsure, spacing=14), widgets.row(choose, (where, 1)))
        super().__init__(
            parent, "Rename the files" if are_own else "Rename from the match", "Rename {}", columns, *above
        )
        unsure.setVisible(not are_own)
        self._typed: dict[Path, str] = {}
        self._sounds = {answer.clip.name for answer in answers}
        self.pattern = pattern
        self.unsure = unsure
        self._where = where
        self._session = session
        self._answers = answers
        self._into: Path | None = None
        self._task: Task | None = None
        pattern.setAccessibleName("Pattern")
        pattern.addItems(_PATTERNS)
        pattern.editTextChanged.connect(self._plan)
        unsure.toggled.connect(self._plan)
        choose.clicked.connect(self._choose)
        self.accepted.connect(self._rename)
        self.finished.connect(lambda: self._task.cancel() if self._task else None)
        self._plan()

    def _choose(self) -> None:
        self._into = file_dialogs.ask_folder(self, "Move the files into")
        self._plan()

    def _plan(self) -> None:
        answers = self._answers
        words = self.pattern.currentText()
        into = self._into
        typed = dict(self._typed)
        unsure = self.unsure.isChecked()
        self._where.show_text(into or "Each file stays in its folder.")
        self.go.setEnabled(False)
        if self._task:
            self._task.cancel()
        self._task = self._session.run(
            Lane.TABLE,
            lambda library, _: library.files.rename(answers, words, into=into, unsure=unsure, typed=typed),
            self.show_changes,
            failed=lambda why: self.show_changes([], widgets.sentence(why)),
        )

    def _new_name(self, change: FileChange) -> object:
        if not change.new_path or change.status != "planned":
            return f"Stays: {change.reason or 'it has that name already'}"
        return self._relative(change)

    def _relative(self, change: FileChange) -> Path:
        root = self._into or change.path.parent
        new = change.new_path or change.path
        return new.relative_to(root) if new.is_relative_to(root) else new

    def _can_type(self, change: FileChange) -> bool:
        return change.new_path is not None and change.path.name in self._sounds

    def _type(self, change: FileChange, words: str) -> None:
        """An empty name brings the pattern's back."""
        self._typed[change.path] = words.strip()
        self._plan()

    def _rename(self) -> None:
        planned = [change for change in self.changes if change.status == "planned"]
        preview.carry_out(
            self.parentWidget() or self,
            self._session,
            "Renaming",
            lambda library, progress: library.files.apply_rename(planned, progress),
            "Renamed {}. Undo takes that back, even after a restart.",
            step(self.parentWidget() or self, self._session),
        )


def step(parent: QWidget, session: Session) -> Step:
    return Step(_STEP, partial(undo, parent, session), asks=True)


def finish(parent: QWidget, session: Session) -> None:
    preview.carry_out(
        parent,
        session,
        "Renaming",
        lambda library, progress: library.files.resume_rename(progress),
        "Renamed {}.",
        step(parent, session),
    )


def undo(parent: QWidget, session: Session) -> None:
    def ask(changes: list[FileChange]) -> None:
        if not changes:
            session.undo.drop(_STEP)
            session.said.emit("There is no rename to undo.")
            return
        columns = [Column("File", lambda change: change.path), Column("Old name", lambda change: change.new_path)]
        dialog = preview.Preview(parent, "Undo the last rename", "Rename {} back", columns)
        dialog.show_changes(changes)
        said = "Gave {} the old name back."
        dialog.accepted.connect(lambda: preview.carry_out(parent, session, "Undoing", _undo, said))
        dialog.accepted.connect(lambda: session.undo.drop(_STEP))
        dialog.open()

    session.run(Lane.EDIT, lambda library, _: library.files.preview_undo_rename(), ask)


def _undo(library: Library, progress: Progress) -> Iterable[FileChange]:
    return library.files.apply_undo_rename(progress)
