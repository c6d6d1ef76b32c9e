"""One scanned recording: its timeline, its rows, and what can be done to them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget

from fingerprint_app import text, wording
from fingerprint_app.api import log
from fingerprint_app.api.log import Scan
from fingerprint_app.api.scan import UNKNOWN, TrackListEntry, track_list_entries, track_list_lines
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.timeline import HINT, Timeline
from fingerprint_app.gui.parts.timeline_picture import Region
from fingerprint_app.gui.scan import amendments, lanes
from fingerprint_app.gui.scan.comparison import Comparison
from fingerprint_app.gui.scan.plays_tree import PlaysTree
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Match


class RecordingView(QWidget):
    """The waveform, the track list and its buttons."""

    search_wanted = Signal()
    save_wanted = Signal()
    amended = Signal(object, str)

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session = session
        self.scan: Scan | None = None
        self.entries: list[TrackListEntry] = []
        self.timeline = Timeline(theme, "Timeline of the recording")
        self.timeline.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.colours: dict[str, str] = {}
        self.player = Player(self, session, theme)
        self.tree = PlaysTree()
        self.comparison = Comparison(theme)
        self._summary = widgets.Line("muted")
        self.start = widgets.Line("muted")
        self.warning = widgets.Line("warn")
        self._set_start = widgets.button(
            "Set the start…", lambda: self._amend(lambda *at: amendments.set_start(*at[:3]))
        )
        self._name = widgets.button("Name…", self._ask_name, tip="Name the row, or correct its name or its times (F2)")
        teach = partial(amendments.teach, search_again=self.search_wanted.emit)
        self._teach = widgets.button(
            "Add as a track…", partial(self._amend, teach), tip="Recognise this stretch from now on"
        )
        self._split = widgets.button("Split", self.timeline.split_at_cursor, tip="Split the row at the cursor (S)")
        self._delete = widgets.button("Delete", self._delete_row)
        self._restore = widgets.button("As it was found", self._restore_row)
        self._log = widgets.button(
            "Add to the log", self.save_wanted.emit, tip="Once it is in the log, its plays count"
        )
        self._is_editable = False
        self._tools = widgets.box(
            widgets.row(
                self._name,
                self._split,
                self._delete,
                self._teach,
                self._restore,
                (self.start, 1),
                self._set_start,
                self._log,
            )
        )
        head = widgets.row(
            self.player.button, (self._summary, 1), widgets.button("Copy the track list", self.copy), spacing=12
        )
        self.setLayout(
            widgets.column(
                widgets.card(head, self.warning, self.timeline),
                self.comparison,
                (self.tree, 1),
                self._tools,
                spacing=10,
            )
        )
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(self.timeline.move_cursor)
        self.timeline.play_wanted.connect(self._toggle)
        self.timeline.cursor_placed.connect(self._go_to)
        self.timeline.region_chosen.connect(lambda region: self.tree.select(self._entry(region)))
        self.timeline.drawn.connect(lambda _, *span: amendments.name(self, TrackListEntry(*span), self.amended.emit))
        self.timeline.changed.connect(self._move_edges)
        self.timeline.split.connect(self._split_row)
        self.timeline.deleted.connect(lambda _: self._delete_row())
        self.tree.chosen.connect(self._play_from)
        self.tree.currentItemChanged.connect(self._follow)
        naming = ("Name it…", "F2", self._name.click)
        widgets.add_actions(self.timeline, naming)
        widgets.add_actions(
            self.tree, ("Play or stop", "Space", self._toggle), naming, ("Delete it", "Del", self._delete.click)
        )

    @property
    def heard(self) -> list[Match]:
        return [piece for entry in self.entries if entry.is_heard for piece in entry.pieces]

    def show_scan(self, scan: Scan, at_s: float | None = None) -> None:
        """Show a scan. With no moment to go to, the zoom and the selection stay."""
        selected = self.tree.current
        row = self.tree.currentIndex().row()
        self.scan = scan
        recording = scan.recording
        self.entries = track_list_entries(scan.pieces, recording.duration_s, scan.edits)
        if at_s is not None:
            self.colours = {}
        rows, regions = lanes.laid_out(scan, self.entries, self.colours)
        self.timeline.show_rows(rows, regions, recording.duration_s, is_new=at_s is not None)
        self.timeline.move_cursor(self.timeline.cursor_s if at_s is None else at_s)
        self.tree.fill(self.entries, self.colours)
        if selected and at_s is None:
            self.tree.select_like(selected, row)
        else:
            self.tree.select_at(self.timeline.cursor_s)
        names = [entry.pieces[0].name for entry in self.entries if entry.is_heard and entry.pieces[0].name != UNKNOWN]
        counts = f"{text.count(len(names), 'play')} of {text.count(len(set(names)), 'track')}"
        self._summary.show_text(f"{counts} in {text.clock(recording.duration_s)}. {HINT}")
        known = f"Starts at {text.moment(recording.start)}, {wording.START_ORIGINS.get(recording.start_from or '')}."
        undated = "Its start is not known, so its plays have no clock time."
        self.start.show_text((known if recording.start else undated) if scan.is_logged else "")
        self._is_editable = bool(
            recording.recording_id and self._session.library and not self._session.library.read_only
        )
        self._tools.setVisible(self._is_editable)
        self._set_start.setVisible(scan.is_logged)
        self._log.setVisible(not scan.is_logged)
        self.timeline.is_editable = self._is_editable
        self._offer()

    def warn(self, words: str | None) -> None:
        self.warning.show_text(widgets.sentence(words) if words else "")
        self.warning.setVisible(bool(words))

    def copy(self) -> None:
        QApplication.clipboard().setText("\n".join(track_list_lines(self.entries)))
        self._session.said.emit("Copied the track list.")

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _follow(self) -> None:
        self.timeline.choose((entry := self.tree.current) and lanes.key_of(entry))
        self._offer()

    def _offer(self) -> None:
        entry = self.tree.current
        self._split.setEnabled(self.timeline.can_split())
        self._name.setEnabled(self._is_editable and entry is not None)
        self._teach.setEnabled(
            bool(entry and self.scan and self.scan.recording.path and (not entry.pieces or entry.edit))
        )
        self._delete.setEnabled(self._is_editable and bool(entry and entry.edit != "deleted"))
        self._restore.setVisible(bool(entry and entry.edit))

    def _amend(self, ask: Callable[..., None]) -> None:
        if self.scan:
            ask(self, self._session, self.scan.recording, self.tree.current)

    def _ask_name(self) -> None:
        if entry := self.tree.current:
            amendments.name(self, entry, self.amended.emit)

    def _delete_row(self) -> None:
        if (entry := self.tree.current) and entry.pieces:
            self.amended.emit(log.Amendment(entry.pieces[0].play, delete=True), "Deleting the Play")
        elif entry:
            self.amended.emit(log.Amendment(None, None, entry.start_s, entry.end_s, delete=True), "Deleting the Row")

    def _entry(self, region: Region) -> TrackListEntry:
        return next(entry for entry in self.entries if lanes.key_of(entry) == region.key)

    def _move_edges(self, region: Region, start_s: float, end_s: float) -> None:
        entry = self._entry(region)
        play = entry.pieces[0].play if entry.pieces else None
        self.amended.emit(log.Amendment(play, None, round(start_s, 3), round(end_s, 3)), "Moving the Edge")

    def _split_row(self, region: Region, at_s: float) -> None:
        entry = self._entry(region)
        whole = (
            log.Amendment(entry.pieces[0].play)
            if entry.pieces
            else log.Amendment(None, None, entry.start_s, entry.end_s)
        )
        self.amended.emit(replace(whole, split_s=round(at_s, 3)), "Splitting the Row")

    def _restore_row(self) -> None:
        if entry := self.tree.current:
            self.amended.emit(log.Amendment(entry.pieces[0].play, restore=True), "Restoring the Play")

    def _go_to(self, seconds: float) -> None:
        if not self.timeline.chosen:
            self.tree.select_at(seconds)
        self._offer()
        if self.player.is_playing:
            self._play_from(seconds)

    def _play_from(self, seconds: float) -> None:
        self.timeline.move_cursor(seconds)
        if self.scan and self.scan.recording.path:
            self.player.play(self.scan.recording.path, seconds, self.scan.recording.duration_s)

    def _toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
            self._offer()
        else:
            self._play_from(self.timeline.cursor_s)
