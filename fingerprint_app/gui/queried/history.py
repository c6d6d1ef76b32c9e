"""The dated list of look-ups."""

from pathlib import PurePath

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QCheckBox, QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import files, widgets
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.library import counting, exports
from fingerprint_app.library.opening import Database

SHOWN = 5_000


class History(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.table = Table(
            "History",
            [
                Column("When", lambda entry: entry.at[:16].replace("T", "  "), 140),
                Column("Clip", lambda entry: PurePath(entry.clip).name),
                Column("Answer", lambda e: " – ".join(filter(None, [e.artist, e.title])) if e.grade else "No match"),
                Column("At", lambda entry: text.clock(entry.position_s) if entry.grade else "", 70, right=True),
                Column("Grade", lambda entry: entry.grade.title(), 84),
            ],
            many=True,
        )
        self.keep = QCheckBox("Keep a history")
        self.keep.setToolTip("While this is off, look-ups are neither listed nor counted.")
        self.keep.clicked.connect(lambda on: session.change(lambda database: counting.set_recording(database, on)))
        self._count = widgets.Line("muted")
        self.delete = widgets.button(
            "Delete", self._delete, tip="Take the chosen look-ups out of the history and the counts"
        )
        self.export, self.clear = (widgets.button("Export CSV…", self._export), widgets.button("Clear…", self._clear))
        head = widgets.row(
            widgets.label("History", "heading"), (self._count, 1), self.keep, self.delete, self.export, self.clear
        )
        self.setLayout(widgets.column(head, (self.table, 1)))
        self.table.selectionModel().selectionChanged.connect(
            lambda: self.delete.setEnabled(bool(self.table.selected()))
        )
        QShortcut(QKeySequence(Qt.Key.Key_Delete), self.table, self._delete, context=Qt.ShortcutContext.WidgetShortcut)

    def show_entries(self, history: counting.History) -> None:
        entries, total = history.entries, history.total
        self.table.fill(entries, key=lambda entry: entry.uid)
        self.keep.setChecked(history.is_on)
        counted = text.count(total, "look-up")
        self._count.show_text(counted if total == len(entries) else f"the latest {len(entries):,} of {counted}")
        self.delete.setEnabled(bool(self.table.selected()))
        for action in (self.export, self.clear):
            action.setEnabled(bool(entries))

    def _delete(self) -> None:
        uids = [entry.uid for entry in self.table.selected()]
        self._session.change(lambda database: counting.delete_entries(database, uids))

    def _clear(self) -> None:
        words = "Clear the whole history? The counts go with it."
        widgets.confirm(self, words, "Clear", lambda: self._session.change(counting.clear))

    def _export(self) -> None:
        path = files.ask_new_file(self, "Export the history", "history.csv")
        if not path:
            return

        def work(database: Database) -> None:
            exports.save(path, exports.history_csv(counting.latest(database).entries))

        self._session.change(work, lambda _: self._session.said.emit(f"Saved {path}"))
