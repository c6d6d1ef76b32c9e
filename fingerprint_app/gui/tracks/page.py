"""The table of tracks, and what can be done to them."""

import time
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QIcon, QShowEvent
from PySide6.QtWidgets import QAbstractItemView, QLineEdit, QStackedWidget

from fingerprint_app import text
from fingerprint_app.api.tracks import Catalogue, TrackRow, common_folder
from fingerprint_app.gui.duplicates.view import Duplicates
from fingerprint_app.gui.maintenance import upkeep
from fingerprint_app.gui.parts import file_dialogs, icons, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.gui.tracks.relocation import RelocationDialog

TRACKS, MISSING, DUPLICATES = range(3)
_RETRY_MS = 500
_RECHECK_S = 2.0


class TracksPage(Page):
    """Shows the tracks and their duplicates."""

    title = "Library"
    import_wanted = Signal(object)
    rescan_wanted = Signal(object)
    watch_wanted = Signal()

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._catalogue: Catalogue | None = None
        self.missing: set[bytes] = set()
        self._filtering: Task | None = None
        self._checking: Task | None = None
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.setAccessibleName("Search the library")
        self.search.setAcceptDrops(False)
        self.view = widgets.Choice("What to show", ["Tracks", "Missing", "Duplicates"])
        self.table = Table(
            "Tracks",
            [
                Column(
                    "Title",
                    lambda row: row.title,
                    icon=self._state,
                    edit=lambda row, new: self._rename(row, new, row.artist),
                ),
                Column("Artist", lambda row: row.artist, 160, edit=lambda row, new: self._rename(row, row.title, new)),
                Column("Album", lambda row: row.album, 160),
                Column("Length", lambda row: text.clock(row.duration_s), 76, right=True),
                Column("Format", lambda row: text.codec(row.codec), 80),
                Column("File", lambda row: ("Missing: " if row.raw_path in self.missing else "") + row.file_name, 170),
            ],
            many=True,
        )
        self.duplicates = Duplicates(session, theme)
        self.player = Player(self, session, theme)
        self.player.button.clicked.connect(self._toggle)
        self._recheck = QTimer(self, singleShot=True)
        self._recheck.timeout.connect(lambda: self._find_missing() if self.isVisible() else None)
        self._arrange()
        self._add_actions()
        header = self.table.horizontalHeader()
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._filter)
        self.search.textChanged.connect(self._filter)
        self.view.chosen.connect(self._filter)
        self.view.chosen.connect(self._find_missing)
        session.tracks_changed.connect(self.invalidate)

    def load(self) -> None:
        before = self._catalogue
        self.session.run(Lane.TABLE, lambda library, _: library.catalogue.rows(before), self._adopt, ended=self.loaded)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._find_missing()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def focus_search(self) -> None:
        self.view.choose(TRACKS)
        self.search.setFocus()
        self.search.selectAll()

    def show_duplicates(self) -> None:
        self.view.choose(DUPLICATES)
        self.duplicates.find_groups()

    def rescan(self) -> None:
        def offer(folders: list[Path]) -> None:
            self._find_missing()
            if folders:
                self.rescan_wanted.emit(folders)
            else:
                self.session.said.emit("None of the library's folders can be reached. No track was dropped.")

        self.session.run(Lane.TABLE, lambda library, _: library.catalogue.to_rescan(), offer)

    def relocate(self) -> None:
        lost = [row.raw_path for row in self.table.selected()] or self.missing
        RelocationDialog(self, self.session, common_folder(lost)).open()

    def _arrange(self) -> None:
        self._count = widgets.Line("muted")
        add = widgets.button("Import music…", lambda: self.import_wanted.emit(()), "primary")
        words = "Import folders, files or playlists. Your files are only read, never changed."
        self._empty = Notice(
            self.theme, "note", "No tracks yet", words, widgets.button("Import music…", add.click, "primary")
        )
        self._none = Notice(self.theme, "question", "", "")
        self._pages = QStackedWidget()
        for page in (self._empty, self._none, self.table, self.duplicates):
            self._pages.addWidget(page)
        self.search.setFixedWidth(260)
        rescan = widgets.button("Rescan", self.rescan, tip="Look for new, changed and moved files (F5)")
        relocate = widgets.button("Relocate…", self.relocate, tip="Tell the library that a folder has moved")
        watch = widgets.button(
            "Watch…", self.watch_wanted.emit, tip="Choose folders whose new files are imported by themselves"
        )
        filters = widgets.row(self.view, widgets.STRETCH, self.player.button, self.search, spacing=12)
        self.arrange([(self._count, 1), watch, rescan, relocate, add], filters, (self._pages, 1))

    def _add_actions(self) -> None:
        widgets.add_actions(
            self.table,
            ("Play or stop", "Space", self._toggle),
            ("Edit the title", "", lambda: self._edit(0)),
            ("Edit the artist", "", lambda: self._edit(1)),
            ("Show in folder", "", self._reveal),
            ("Remove from the library…", "Del", self._remove),
        )

    def _adopt(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._filter()
        self._find_missing()

    def _find_missing(self) -> None:
        """Mark the tracks whose files are missing. It is repeated while the page is shown."""
        began = time.monotonic()

        def mark(missing: set[bytes]) -> None:
            self._recheck.start(round(1000 * max(_RECHECK_S, 20 * (time.monotonic() - began))))
            if missing != self.missing:
                self.missing = missing
                self.view.group.button(MISSING).setText(f"Missing ({len(missing):,})" if missing else "Missing")
                self._filter()

        if self._checking:
            self._checking.cancel()
        if catalogue := self._catalogue:
            self._checking = self.session.run(Lane.BACKGROUND, lambda _, progress: catalogue.missing(progress), mark)

    def _filter(self) -> None:
        if self._filtering:
            self._filtering.cancel()
        self.search.setVisible(self.view.current != DUPLICATES)
        self.player.button.setVisible(self.view.current == TRACKS or self.player.is_playing)
        if catalogue := self._catalogue:
            header = self.table.horizontalHeader()
            order = (header.sortIndicatorSection(), header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder)
            words = self.search.text()
            only = self.missing if self.view.current == MISSING else None
            self._filtering = self.session.run(Lane.TABLE, lambda *_: catalogue.view(words, *order, only), self._show)

    def _show(self, rows: Sequence[TrackRow]) -> None:
        if self.table.state() == QAbstractItemView.State.EditingState:  # Filling it would throw the typing away.
            QTimer.singleShot(_RETRY_MS, self, self._filter)
            return
        total = len(self._catalogue.rows) if self._catalogue else 0
        self.table.fill(rows, key=lambda row: row.track_id)
        counted = text.count(total, "track") if len(rows) == total else f"{len(rows):,} of {text.count(total, 'track')}"
        self._count.show_text(counted if total and self.view.current != DUPLICATES else "")
        if self.search.text():
            self._none.say("No track fits", "The search looks at titles, artists, albums and file names.")
        else:
            self._none.say(
                "No file is missing", "A track whose file is gone would be listed here. It could still be matched."
            )
        page = self.duplicates if self.view.current == DUPLICATES else self.table if rows else self._none
        self._pages.setCurrentWidget(page if total else self._empty)

    def _state(self, row: TrackRow) -> QIcon | None:
        return icons.icon("warning", self.theme.colours.warn) if row.raw_path in self.missing else None

    def _toggle(self) -> None:
        rows = self.table.selected() or self.table.rows.items
        if self.player.is_playing:
            self.player.stop()
        elif rows:
            self.player.play(rows[0].path, 0, rows[0].duration_s, rows[0].file_start_s or 0)

    def _edit(self, column: int) -> None:
        if self.table.currentIndex().isValid():
            self.table.edit(self.table.currentIndex().siblingAtColumn(column))

    def _rename(self, row: TrackRow, title: str, artist: str) -> None:
        self.session.run(
            Lane.EDIT, lambda library, _: library.catalogue.rename(row.track_id, title, artist), undo="Editing the Name"
        )

    def _reveal(self) -> None:
        for row in self.table.selected()[:1]:
            file_dialogs.reveal(row.path, self.session.said.emit)

    def _remove(self) -> None:
        upkeep.remove(self, self.session, [row.track_id for row in self.table.selected()])
