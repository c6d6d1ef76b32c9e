"""Asks where a folder has moved to."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.widgets import STRETCH, button, label, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.records import Relocation


class RelocationDialog(QDialog):
    """Asks for a folder's old and new paths."""

    def __init__(self, parent: QWidget, session: Session, guess: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Relocate a moved folder")
        self.setMinimumWidth(560)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._session = session
        self.old = QLineEdit(guess)
        self.old.setAccessibleName("Where the folder was")
        self.new = QLineEdit()
        self.new.setAccessibleName("Where it is now")
        self.go = button("Relocate", self._relocate, "primary")
        self.go.setDefault(True)
        self.go.setEnabled(False)
        for field in (self.old, self.new):
            field.textChanged.connect(lambda: self.go.setEnabled(bool(self.old.text() and self.new.text())))
        self.setLayout(
            widgets.column(
                label("The tracks keep their fingerprints, names and counts.", "muted"),
                label("Where the folder was", "heading"),
                self.old,
                label("Where it is now", "heading"),
                row((self.new, 1), button("Choose…", self._choose)),
                row(STRETCH, button("Cancel", self.reject), self.go),
                margin=18,
            )
        )
        self.new.setFocus()

    def _choose(self) -> None:
        if folder := file_dialogs.ask_folder(self, "Where the folder is now"):
            self.new.setText(str(folder))

    def _relocate(self) -> None:
        session = self._session
        old = Path(self.old.text()).expanduser()
        new = Path(self.new.text()).expanduser()

        def done(counts: Relocation) -> None:
            left = f" {counts.left:,} were not found there." if counts.left else ""
            session.said.emit(f"Relocated {text.count(counts.relocated, 'track')}.{left}")

        session.run(Lane.EDIT, lambda library, _: library.relocate(old, new), done, undo="Relocating")
        self.accept()
