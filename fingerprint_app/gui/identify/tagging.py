"""Previews the tags that the matches would give, and writes them or takes that back."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtWidgets import QCheckBox, QWidget

from fingerprint_app.gui.parts import preview, widgets
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.table import Column
from fingerprint_app.gui.parts.tasks import Lane, Task
from fingerprint_app.gui.parts.undo import Step
from fingerprint_app.library.collection import tagging
from fingerprint_app.records import Answer, TagChange

_REPLACEABLE = {
    "Title": ("title",),
    "Artist": ("artist",),
    "Album, numbers and year": ("album", "album_artist", "track_number", "disc_number", "year"),
    "ISRC": ("isrc",),
    "Cover": (tagging.COVER,),
}
_ABOUT = "Empty fields and a missing cover are filled in. The sound and all other tags stay exactly as they are."

_STEP = "Tagging…"


class TagDialog(preview.Preview):
    def __init__(self, parent: QWidget, session: Session, answers: Sequence[Answer]) -> None:
        boxes, unsure = {name: QCheckBox(name) for name in _REPLACEABLE}, QCheckBox("Also the unsure matches")
        choices = widgets.row(widgets.label("Replace too:"), *boxes.values(), widgets.STRETCH, unsure, spacing=14)
        super().__init__(parent, "Tag from the match", "Tag {}", _columns(), widgets.label(_ABOUT, "muted"), choices)
        self.replacing, self.unsure = boxes, unsure
        self._session, self._answers = session, answers
        self._task: Task | None = None
        self._planned: list[TagChange] = []
        for box in (*boxes.values(), unsure):
            box.toggled.connect(self._plan)
        self.accepted.connect(self._tag)
        self.finished.connect(lambda: self._task.cancel() if self._task else None)
        self._plan()

    def _plan(self) -> None:
        answers, unsure = self._answers, self.unsure.isChecked()
        fields = [field for name, box in self.replacing.items() if box.isChecked() for field in _REPLACEABLE[name]]
        self.go.setEnabled(False)
        if self._task:
            self._task.cancel()
        self._task = self._session.runner.start(
            Lane.TABLE,
            lambda task: tagging.preview(answers, replacing=fields, unsure=unsure, progress=task.progress),
            self._show,
            progress=lambda share: self.words.show_text(f"Reading the files' tags… {share:.0%}"),
            failed=lambda why: self.show_changes([], widgets.sentence(why)),
        )

    def _show(self, changes: list[TagChange]) -> None:
        self._planned = [change for change in changes if change.status == "planned"]
        self.show_changes(changes)

    def _tag(self) -> None:
        planned = self._planned
        preview.carry_out(
            self.parentWidget() or self,
            self._session,
            "Tagging",
            lambda database, progress: tagging.carry_out(database, planned, progress),
            "Tagged {}. Undo takes that back, even after a restart.",
            step(self.parentWidget() or self, self._session),
        )


def step(parent: QWidget, session: Session) -> Step:
    return Step(_STEP, partial(undo, parent, session), asks=True)


def undo(parent: QWidget, session: Session) -> None:
    def ask(changes: list[TagChange]) -> None:
        if not changes:
            session.undo.drop(_STEP)
            session.said.emit("There is no tagging to undo.")
            return
        dialog = preview.Preview(parent, "Undo the last tagging", "Give {} the old tags", _columns())
        dialog.show_changes(changes)
        said = "Gave {} the old tags back."
        dialog.accepted.connect(lambda: preview.carry_out(parent, session, "Undoing", tagging.undo, said))
        dialog.accepted.connect(lambda: session.undo.drop(_STEP))
        dialog.open()

    session.run(Lane.EDIT, lambda database, _: tagging.preview_undo(database), ask)


def _columns() -> list[Column]:
    def outcome(change: TagChange) -> str:
        if change.status == "planned":
            return tagging.in_words(change)
        return f"Stays: {change.reason or 'there is nothing to add'}"

    return [Column("File", lambda change: change.path.name, 240), Column("Gets", outcome)]
