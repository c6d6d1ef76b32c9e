"""Previews the tags that the matches would give, and writes them or takes that back."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QWidget

from fingerprint_app.api.library import Library
from fingerprint_app.api.tracks import checked
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.gui.files.tag_table import FieldRow, TagPreview, rows_for
from fingerprint_app.gui.parts import preview, widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.progress import Progress
from fingerprint_app.records import Answer, TagChange

_REPLACEABLE = {
    "Title": ("title",),
    "Artist": ("artist",),
    "Album, numbers and year": ("album", "album_artist", "track_number", "disc_number", "year"),
    "ISRC": ("isrc",),
    "Genre": ("genre",),
    "Cover": ("cover",),
}
_ABOUT = "The sound and all other tags stay exactly as they are. Double-click a value under After to type another."

_STEP = "Tagging…"


class TagDialog(TagPreview):
    """The preview of a tagging, with the choice of fields to replace.

    The files are clips, or else they `are_own` tracks of the library, which get all the names that it has.
    """

    def __init__(self, parent: QWidget, session: Session, answers: Sequence[Answer], *, are_own: bool = False) -> None:
        boxes = {name: QCheckBox(name) for name in _REPLACEABLE}
        unsure = QCheckBox("Also the unsure matches")
        for box in boxes.values():
            box.setChecked(are_own)
        choices = widgets.box(
            widgets.column(
                widgets.row(
                    widgets.label("Fill empty fields, and replace:"), *boxes.values(), widgets.STRETCH, spacing=14
                ),
                unsure,
            )
        )
        title = "Write the library's names into the files" if are_own else "Tag from the match"
        super().__init__(parent, title, "Tag {}", widgets.label(_ABOUT, "muted", wrap=True), choices, edit=self._type)
        choices.setVisible(not are_own)
        self._typed: dict[Path, dict[str, str]] = {}
        self.replacing = boxes
        self.unsure = unsure
        self._session = session
        self._answers = answers
        self._task: Task | None = None
        self._planned: list[TagChange] = []
        for box in (*boxes.values(), unsure):
            box.toggled.connect(self._plan)
        self.accepted.connect(self._tag)
        self.finished.connect(lambda: self._task.cancel() if self._task else None)
        self._plan()

    def _plan(self) -> None:
        answers = self._answers
        unsure = self.unsure.isChecked()
        typed = dict(self._typed)
        fields = [field for name, box in self.replacing.items() if box.isChecked() for field in _REPLACEABLE[name]]

        def work(library: Library, progress: Report) -> tuple[list[TagChange], list[FieldRow]]:
            changes = library.files.tag(answers, replace=fields, unsure=unsure, typed=typed, progress=progress)
            return changes, rows_for(changes, library.files.covers, lambda _: progress(1))

        self.go.setEnabled(False)
        if self._task:
            self._task.cancel()
        self._task = self._session.run(
            Lane.TABLE,
            work,
            self._show,
            progress=lambda share: self.words.show_text(f"Reading the files' tags… {share:.0%}"),
            failed=lambda why: self.show_changes([], widgets.sentence(why)),
        )

    def _type(self, row: FieldRow, words: str) -> None:
        assert row.place
        path, field = row.place
        try:
            self._typed[path] = self._typed.get(path, {}) | checked({field: words})
        except FingerprintAppError as error:
            self.words.show_text(widgets.sentence(str(error)))
            widgets.set_role(self.words, "warn")
        else:
            self._plan()

    def _show(self, found: tuple[list[TagChange], list[FieldRow]]) -> None:
        self._planned = [change for change in found[0] if change.status == "planned"]
        self.show_rows(found)

    def _tag(self) -> None:
        planned = self._planned
        preview.carry_out(
            self.parentWidget() or self,
            self._session,
            "Tagging",
            lambda library, progress: library.files.apply_tags(planned, progress),
            "Tagged {}. Undo takes that back, even after a restart.",
            step(self.parentWidget() or self, self._session),
        )


def step(parent: QWidget, session: Session) -> Step:
    return Step(_STEP, partial(undo, parent, session), asks=True)


def undo(parent: QWidget, session: Session) -> None:
    def work(library: Library, progress: Report) -> tuple[list[TagChange], list[FieldRow]]:
        changes = library.files.preview_undo_tag()
        return changes, rows_for(changes, partial(library.files.covers, of_undo=True), progress)

    def ask(found: tuple[list[TagChange], list[FieldRow]]) -> None:
        if not found[0]:
            session.undo.drop(_STEP)
            session.said.emit("There is no tagging to undo.")
            return
        dialog = TagPreview(parent, "Undo the last tagging", "Give {} the old tags")
        dialog.show_rows(found)
        said = "Gave {} the old tags back."
        dialog.accepted.connect(lambda: preview.carry_out(parent, session, "Undoing", _undo, said))
        dialog.accepted.connect(lambda: session.undo.drop(_STEP))
        dialog.open()

    session.run(Lane.EDIT, work, ask)


def _undo(library: Library, progress: Progress) -> Iterable[TagChange]:
    return library.files.apply_undo_tag(progress)
