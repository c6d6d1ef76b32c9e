"""Shows what is about to happen to the user's files, before anything does."""

from collections.abc import Callable, Iterable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from fingerprint_app import text
from fingerprint_app.api.library import Library
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.progress import Progress
from fingerprint_app.records import FileChange

_MOST_PROBLEMS = 8


class Preview(QDialog):
    """A dialog that lists changes to files.

    `verb` has a {} for the number of files. Accepting the dialog means going ahead with its `changes`.
    """

    def __init__(
        self,
        parent: QWidget,
        title: str,
        verb: str,
        columns: Sequence[Column],
        *above: widgets.Part,
        noun: str = "file",
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        widgets.fit(self, 920, 560)
        self._verb = verb
        self._noun = noun
        self.changes: Sequence[FileChange] = []
        self.table = Table("Preview", columns)
        self.words = widgets.Line("muted")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.go = widgets.button("", self.accept, "primary")
        foot = widgets.row((self.words, 1), widgets.button("Cancel", self.reject), self.go)
        self.setLayout(
            widgets.column(widgets.label(title, "page"), *above, (self.table, 1), foot, spacing=10, margin=18)
        )
        self.show_changes([])

    def show_changes(self, changes: Sequence[FileChange], problem: str = "", rows: Sequence[object] = ()) -> None:
        """Fill the table. The table has a row for each change, unless other `rows` are given."""
        self.changes = changes
        planned = sum(change.status == "planned" for change in changes)
        self.table.fill(rows or sorted(changes, key=lambda change: change.status != "planned"))
        self.go.setText(self._verb.format(text.count(planned, self._noun)))
        self.go.setEnabled(planned > 0)
        staying = (
            f"{text.count(len(changes) - planned, self._noun)} will be left alone." if len(changes) > planned else ""
        )
        self.words.show_text(problem or staying)
        widgets.set_role(self.words, "warn" if problem else "muted")


def carry_out(
    parent: QWidget,
    session: Session,
    title: str,
    work: Callable[[Library, Progress], Iterable[FileChange]],
    said: str,
    undo: Step | None = None,
) -> None:
    """Change files in the background, and report, also after Cancel. `said` has a {} for the number that were."""
    changes: list[FileChange] = []

    def report() -> None:
        session.files_changed.emit([change for change in changes if change.status == "done"])
        if undo and any(change.status == "done" for change in changes):
            session.undo.push(undo)
        words = said.format(text.count(sum(change.status == "done" for change in changes), "file"))
        session.said.emit(words)
        if left := [
            text.one_line(f"{c.path.name}: {c.reason}")
            for c in changes
            if c.status == "skipped" or (c.status == "done" and c.reason)
        ]:
            more = [f"… and {len(left) - _MOST_PROBLEMS:,} more."] if len(left) > _MOST_PROBLEMS else []
            widgets.message(
                parent, title, "\n".join([f"{words} Not all could be done:", "", *left[:_MOST_PROBLEMS], *more])
            )

    session.run(Lane.BULK, lambda library, progress: changes.extend(work(library, progress)), title=title, ended=report)
