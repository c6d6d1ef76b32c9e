"""The dated list of look-ups, each of which can be opened again."""

from pathlib import PurePath

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from fingerprint_app import text
from fingerprint_app.api import history
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane


class Entries(QWidget):
    """The table of past look-ups, and its buttons."""

    entry_wanted = Signal(object)
    search_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.table = Table(
            "History",
            [
                Column("When", lambda entry: entry.at[:16].replace("T", " "), 130),
                Column("Clip", lambda entry: PurePath(entry.clip).name, 120),
                Column("Answer", lambda e: " – ".join(filter(None, [e.artist, e.title])) if e.grade else "No match"),
                Column("At", lambda entry: text.clock(entry.position_s) if entry.grade else "", 70, right=True),
                Column("Grade", lambda entry: entry.grade.title(), 84),
            ],
            many=True,
        )
        self.keep = QCheckBox("Keep a history")
        self.keep.setToolTip("While this is off, look-ups are neither listed nor counted.")
        self.keep.clicked.connect(self._keep)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.setAccessibleName("Search the history")
        self.search.setAcceptDrops(False)
        self.search.setMaximumWidth(170)
        self.search.textChanged.connect(self.search_changed)
        self._count = widgets.Line("muted")
        self.open = widgets.button("Open", self._open, "primary", "Show this look-up again (Enter)")
        self.delete = widgets.button("Delete", self._delete, tip="Take these out of the history and the counts")
        self.export = widgets.button("Export…", self._export)
        self.clear = widgets.button("Clear…", self._clear)
        heading = widgets.row(widgets.label("Latest", "heading"), (self._count, 1), self.search)
        buttons = widgets.row(self.keep, widgets.STRETCH, self.clear, self.export, self.delete, self.open)
        self.setLayout(widgets.column(heading, (self.table, 1), buttons, spacing=6))
        self.table.selectionModel().selectionChanged.connect(self._offer)
        self.table.doubleClicked.connect(self._open)
        widgets.add_actions(self.table, ("Open", "Return", self._open), ("Delete", "Del", self._delete))

    def show_history(self, latest: history.Latest) -> None:
        entries = latest.entries
        total = latest.total
        self.table.fill(entries, key=lambda entry: entry.uid)
        self.keep.setChecked(latest.is_on)
        counted = text.count(total, "look-up")
        self._count.show_text(counted if total == len(entries) else f"{len(entries):,} of {counted}")
        self._offer()
        for action in (self.export, self.clear):
            action.setEnabled(bool(total))

    def _offer(self) -> None:
        for action in (self.open, self.delete):
            action.setEnabled(bool(self.table.selected()))

    def _open(self) -> None:
        for entry in self.table.selected()[:1]:
            self.entry_wanted.emit(entry)

    def _keep(self, is_on: bool) -> None:
        name = f"Turning the History {'On' if is_on else 'Off'}"
        self.session.run(Lane.EDIT, lambda library, _: library.history.switch(is_on=is_on), undo=name)

    def _delete(self) -> None:
        uids = [entry.uid for entry in self.table.selected()]
        self.session.run(Lane.EDIT, lambda library, _: library.history.delete(uids), undo="Deleting from the History")

    def _clear(self) -> None:
        words = "Clear the whole history? The counts go with it."
        widgets.confirm(
            self,
            words,
            "Clear",
            lambda: self.session.run(
                Lane.EDIT, lambda library, _: library.history.clear(), undo="Clearing the History"
            ),
        )

    def _export(self) -> None:
        if path := file_dialogs.ask_new_file(self, "Export the history", "history.csv"):
            self.session.save(path, lambda library: library.history.export(path))
