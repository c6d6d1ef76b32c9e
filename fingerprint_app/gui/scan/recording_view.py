"""One scanned recording: its strip, its rows, and what can be done to them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QWidget

from fingerprint_app import text, wording
from fingerprint_app.api import log
from fingerprint_app.api.log import Scan
from fingerprint_app.api.scan import TrackListEntry, track_list_entries, track_list_lines
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.scan import amendments
from fingerprint_app.gui.scan.comparison import Comparison
from fingerprint_app.gui.scan.plays_tree import PlaysTree
from fingerprint_app.gui.scan.strip import Strip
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
        self.strip = Strip(theme)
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
        self._delete = widgets.button("Delete", self._delete_row)
        self._restore = widgets.button("As it was found", self._restore_row)
        self._is_editable = False
        self._tools = widgets.box(
            widgets.row(
                self._name,
                self._teach,
                self._delete,
                self._restore,
                (self.start, 100),
                widgets.STRETCH,
                self._set_start,
            )
        )
        words = widgets.label("This scan is not in the log. Once it is, its plays count.", "muted", wrap=True)
        self._unsaved = widgets.box(
            widgets.row((words, 1), widgets.button("Add to the log", self.save_wanted.emit, "primary"))
        )
        head = widgets.row(
            self.player.button, (self._summary, 1), widgets.button("Copy the track list", self.copy), spacing=12
        )
        self.setLayout(
            widgets.column(
                widgets.card(head, self.warning, self.strip),
                self.comparison,
                (self.tree, 1),
                self._tools,
                self._unsaved,
                spacing=10,
            )
        )
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(self.strip.playhead.setValue)
        self.strip.clicked.connect(self._play_from)
        self.tree.chosen.connect(self._play_from)
        self.tree.currentItemChanged.connect(self._offer)
        for key, run in (
            (Qt.Key.Key_Space, self._toggle),
            (Qt.Key.Key_F2, self._name.click),
            (Qt.Key.Key_Delete, self._delete.click),
        ):
            QShortcut(QKeySequence(key), self.tree, run, context=Qt.ShortcutContext.WidgetShortcut)

    @property
    def heard(self) -> list[Match]:
        return [piece for entry in self.entries if entry.is_heard for piece in entry.pieces]

    def show_scan(self, scan: Scan, at_s: float | None = None) -> None:
        """Show a scan. With no moment to go to, the zoom and the selection stay."""
        selected = self.tree.current
        row = self.tree.currentIndex().row()
        span = self.strip.viewRange()[0]
        self.scan = scan
        recording = scan.recording
        self.entries = track_list_entries(scan.pieces, recording.duration_s, scan.edits)
        playhead_s = self.strip.playhead.value() if at_s is None else at_s
        self.strip.show_matches(self.heard, recording.duration_s, scan.waveform)
        self.strip.playhead.setValue(playhead_s)
        if at_s is None:
            self.strip.setXRange(*span, padding=0)
        self.tree.fill(self.entries, self.strip.colours)
        if selected and at_s is None:
            self.tree.select_like(selected, row)
        else:
            self.tree.select_at(playhead_s)
        plays = text.count(len(self.strip.lanes), "play")
        tracks = text.count(len(self.strip.colours), "track")
        self._summary.show_text(
            f"{plays} of {tracks} in {text.clock(recording.duration_s)}. Click to play from there, scroll to zoom."
        )
        known = f"Starts at {text.moment(recording.start)}, {wording.START_ORIGINS.get(recording.start_from or '')}."
        self.start.show_text(known if recording.start else "Its start is not known, so its plays have no clock time.")
        self._is_editable = bool(
            recording.recording_id and self._session.library and not self._session.library.read_only
        )
        self._tools.setVisible(self._is_editable)
        self._set_start.setVisible(scan.is_logged)
        self.start.setVisible(scan.is_logged)
        self._unsaved.setVisible(self._is_editable and not scan.is_logged)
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

    def _offer(self) -> None:
        entry = self.tree.current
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

    def _restore_row(self) -> None:
        if entry := self.tree.current:
            self.amended.emit(log.Amendment(entry.pieces[0].play, restore=True), "Restoring the Play")

    def _play_from(self, seconds: float) -> None:
        self.strip.playhead.setValue(seconds)
        self.tree.select_at(seconds)
        if self.scan and self.scan.recording.path:
            self.player.play(self.scan.recording.path, seconds, self.scan.recording.duration_s)

    def _toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        else:
            self._play_from(self.strip.playhead.value())
