"""The table of tracks, and what can be done to them."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QAbstractItemView, QDialog, QLineEdit, QStackedWidget

from fingerprint_app import text
from fingerprint_app.api.library import Library
from fingerprint_app.api.tracks import Catalogue, TrackRow, common_folder, likeliest_pattern, shared_names
from fingerprint_app.gui.duplicates.view import Duplicates
from fingerprint_app.gui.files import names
from fingerprint_app.gui.files.renaming import RenameDialog
from fingerprint_app.gui.files.tagging import TagDialog
from fingerprint_app.gui.maintenance import upkeep
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.gui.tracks.relocation import RelocationDialog
from fingerprint_app.gui.tracks.table import TrackTable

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
        self._filtering: Task | None = None
        self._checking: Task | None = None
        self._sorting: Task | None = None
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.setAccessibleName("Search the library")
        self.search.setAcceptDrops(False)
        self.view = widgets.Choice("What to show", ["Tracks", "Missing", "Duplicates"])
        self.table = TrackTable(session, theme)
        self.table.edited.connect(lambda row, name, new: names.edit(session, [row.track_id], {name: new}))
        self.duplicates = Duplicates(session, theme)
        self.player = Player(self, session, theme)
        self.player.button.clicked.connect(self._toggle)
        self._recheck = QTimer(self, singleShot=True)
        self._recheck.timeout.connect(lambda: self._find_missing() if self.isVisible() else None)
        self._arrange()
        self._add_actions()
        self.table.horizontalHeader().sortIndicatorChanged.connect(self._filter)
        self.table.selectionModel().selectionChanged.connect(self._offer)
        self.search.textChanged.connect(self._filter)
        self.view.chosen.connect(self._filter)
        self.view.chosen.connect(self._find_missing)
        session.tracks_changed.connect(self.invalidate)

    def load(self) -> None:
        before = self._catalogue
        self.session.run(
            Lane.TABLE,
            lambda library, progress: library.catalogue.rows(before, progress),
            self._adopt,
            ended=self.loaded,
        )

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
        lost = [row.raw_path for row in self.table.selected()] or self.table.missing
        RelocationDialog(self, self.session, common_folder(lost)).open()

    def edit(self) -> None:
        def ask(held: dict[str, str | None]) -> None:
            about = "This changes the library. Tag… then writes it into the files."
            title = f"Edit {text.count(len(rows), 'track')}"
            names.ask(self, title, about, held, partial(names.edit, self.session, [row.track_id for row in rows]))

        if rows := self.table.selected():
            self.session.run(Lane.TABLE, lambda *_: shared_names(rows), ask)

    def name_from_files(self) -> None:
        if rows := self.table.selected():
            self.session.run(
                Lane.TABLE,
                lambda *_: likeliest_pattern(row.path for row in rows),
                lambda pattern: names.FromNameDialog(
                    self, self.session, [row.track_id for row in rows], pattern
                ).open(),
            )

    def tag(self) -> None:
        self._for_files(partial(TagDialog, are_own=True))

    def rename(self) -> None:
        self._for_files(partial(RenameDialog, are_own=True))

    def _for_files(self, dialog: Callable[..., QDialog]) -> None:
        if track_ids := [row.track_id for row in self.table.selected()]:
            self.session.run(
                Lane.TABLE,
                lambda library, _: library.clips.own_answers(track_ids),
                lambda answers: dialog(self.window(), self.session, answers).open(),
            )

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
        self.search.setMaximumWidth(320)
        rescan = widgets.button("Rescan", self.rescan, tip="Look for new, changed and moved files (F5)")
        relocate = widgets.button("Relocate…", self.relocate, tip="Tell the library that a folder has moved")
        watch = widgets.button(
            "Watch…", self.watch_wanted.emit, tip="Choose folders whose new files are imported by themselves"
        )
        self._columns = widgets.menu_button("Columns", self.table.columns.menu())
        filters = widgets.row(self.view, widgets.STRETCH, (self.search, 3), self._columns, spacing=12)
        self._for_chosen = (
            widgets.button("Edit…", self.edit, tip="Set fields for all the selected tracks (Ctrl+E)"),
            widgets.button("Names from files…", self.name_from_files, tip="Read names by a pattern"),
            widgets.button("Tag…", self.tag, tip="Write these names into the files' tags"),
            widgets.button("Rename…", self.rename, tip="Name the files after these names"),
        )
        self._chosen = widgets.Line("muted")
        self._tools = widgets.box(widgets.row(self.player.button, (self._chosen, 1), *self._for_chosen))
        self.arrange([(self._count, 1), watch, rescan, relocate, add], filters, (self._pages, 1), self._tools)

    def _add_actions(self) -> None:
        widgets.add_actions(
            self.table,
            ("Play or stop", "Space", self._toggle),
            ("Edit…", "Ctrl+E", self.edit),
            ("Names from files…", "", self.name_from_files),
            ("Tag…", "", self.tag),
            ("Rename…", "", self.rename),
            ("Show in folder", "", self._reveal),
            ("Remove from the library…", "Del", self._remove),
        )

    def _adopt(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._filter()
        self._find_missing()
        if self._sorting:
            self._sorting.cancel()
        fields = self.table.shown_fields

        def sort_ahead(_: Library, progress: Report) -> None:
            for field in fields:
                catalogue.order(field, progress)

        self._sorting = self.session.run(Lane.BACKGROUND, sort_ahead)  # So that a click on a heading is quick.

    def _find_missing(self) -> None:
        """Mark the tracks whose files are missing. It is repeated while the page is shown."""
        began = time.monotonic()

        def mark(missing: set[bytes]) -> None:
            self._recheck.start(round(1000 * max(_RECHECK_S, 20 * (time.monotonic() - began))))
            if missing != self.table.missing:
                self.table.missing = missing
                self.view.group.button(MISSING).setText(f"Missing ({len(missing):,})" if missing else "Missing")
                self._filter()

        if self._checking:
            self._checking.cancel()
        if catalogue := self._catalogue:
            self._checking = self.session.run(Lane.BACKGROUND, lambda _, progress: catalogue.missing(progress), mark)

    def _filter(self) -> None:
        if self._filtering:
            self._filtering.cancel()
        for part in (self.search, self._columns):
            part.setVisible(self.view.current != DUPLICATES)
        if catalogue := self._catalogue:
            header = self.table.horizontalHeader()
            view = partial(
                catalogue.view,
                self.search.text(),
                self.table.fields[header.sortIndicatorSection()],
                descending=header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder,
                only=self.table.missing if self.view.current == MISSING else None,
            )
            self._filtering = self.session.run(Lane.TABLE, lambda *_: view(), self._show)

    def _show(self, rows: Sequence[TrackRow]) -> None:
        if self.table.state() == QAbstractItemView.State.EditingState:  # Filling it would throw the typing away.
            QTimer.singleShot(_RETRY_MS, self, self._filter)
            return
        total = len(self._catalogue.rows) if self._catalogue else 0
        self.table.fill(rows, key=lambda row: row.track_id)
        counted = text.count(total, "track") if len(rows) == total else f"{len(rows):,} of {text.count(total, 'track')}"
        self._count.show_text(counted if total and self.view.current != DUPLICATES else "")
        if self.search.text():
            self._none.say("No track fits", "The search looks at every field, and at the files' names and folders.")
        else:
            self._none.say(
                "No file is missing", "A track whose file is gone would be listed here. It could still be matched."
            )
        page = self.duplicates if self.view.current == DUPLICATES else self.table if rows else self._none
        self._pages.setCurrentWidget(page if total else self._empty)
        self._tools.setVisible(self._pages.currentWidget() is self.table)
        self._offer()

    def _offer(self) -> None:
        selection = self.table.selectionModel().selection()
        count = sum(selection.at(number).height() for number in range(selection.count()))
        self._chosen.show_text(f"{count:,} selected" if count else "Select tracks to edit them. Ctrl+A selects all.")
        for button in self._for_chosen:
            button.setEnabled(count > 0)

    def _toggle(self) -> None:
        rows = self.table.selected() or self.table.rows.items
        if self.player.is_playing:
            self.player.stop()
        elif rows:
            self.player.play(rows[0].path, 0, rows[0].duration_s, rows[0].file_start_s or 0)

    def _reveal(self) -> None:
        for row in self.table.selected()[:1]:
            file_dialogs.reveal(row.path, self.session.said.emit)

    def _remove(self) -> None:
        upkeep.remove(self, self.session, [row.track_id for row in self.table.selected()])
