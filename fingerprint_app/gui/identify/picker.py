"""The dialog in which the user finds a track of the library."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from fingerprint_app import text
from fingerprint_app.api.tracks import Catalogue
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.records import Track


class TrackPicker(QDialog):
    """A search over the tracks. `take` gets the one that is chosen."""

    def __init__(self, parent: QWidget, session: Session, take: Callable[[Track], object]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Pick its track")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        widgets.fit(self, 720, 460)
        self._session = session
        self._catalogue: Catalogue | None = None
        self._task: Task | None = None
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.setAccessibleName("Search the library")
        columns = [
            Column("Title", lambda row: row.title),
            Column("Artist", lambda row: row.artist),
            Column("Album", lambda row: row.album, 160),
            Column("Length", lambda row: text.clock(row.duration_s), 72, right=True),
        ]
        self.table = Table("Tracks to pick from", columns)
        self.go = widgets.button("That's it", self.accept, "primary")
        self.go.setDefault(True)
        self.go.setEnabled(False)
        foot = widgets.row(widgets.STRETCH, widgets.button("Cancel", self.reject), self.go)
        heading = widgets.label("Which track is it?", "page")
        self.setLayout(widgets.column(heading, self.search, (self.table, 1), foot, spacing=10, margin=18))
        self.search.textChanged.connect(self._filter)
        self.table.selectionModel().selectionChanged.connect(lambda: self.go.setEnabled(bool(self.table.selected())))
        self.table.doubleClicked.connect(self.accept)
        self.accepted.connect(lambda: take(self.table.selected()[0].track))
        self.finished.connect(lambda: self._task.cancel() if self._task else None)
        self._task = session.run(Lane.TABLE, lambda library, _: library.catalogue.rows(None), self._adopt)

    def _adopt(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._filter()

    def _filter(self) -> None:
        def show(rows: list[object]) -> None:
            self.table.fill(rows)
            self.table.selectRow(0)
            self.go.setEnabled(bool(rows))

        if catalogue := self._catalogue:
            if self._task:
                self._task.cancel()
            words = self.search.text()
            self._task = self._session.run(
                Lane.TABLE, lambda *_: catalogue.view(words, "title", descending=False), show
            )
