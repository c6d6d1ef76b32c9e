"""The saved plays, their totals and their recordings."""

from functools import partial

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QStackedWidget

from fingerprint_app import text, wording
from fingerprint_app.api import log
from fingerprint_app.gui.log.bookings_view import BookingsView
from fingerprint_app.gui.log.chart import HourChart
from fingerprint_app.gui.log.filters import Filters
from fingerprint_app.gui.log.scan_queue import ScanQueue
from fingerprint_app.gui.monitor import station_form
from fingerprint_app.gui.monitor.stations import Stations
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.records import KnownSource

TOTALS, PLAYS, RECORDINGS, GAPS, BOOKINGS = range(5)
_SHOWN = 2_000
_EXPORTS = {
    "Report to print…": ("airplay.html", False),
    "Plays as CSV…": ("plays.csv", False),
    "Totals as CSV…": ("totals.csv", True),
    "Plays as JSON…": ("plays.json", False),
    "Totals as JSON…": ("totals.json", True),
}


class LogPage(Page):
    """Shows the log, its stations and the scans that feed it."""

    title = "Log"
    recording_wanted = Signal(int, float)

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self.queue = ScanQueue(session)
        self.stations = Stations(session)
        self.filters = Filters()
        self.chart = HourChart(theme)
        self.player = Player(self, session, theme)
        self.view = widgets.Choice("What to show", ["Totals", "Plays", "Recordings", "Gaps", "Bookings"])
        self.bookings = BookingsView(session)
        self.tables = self.totals, self.plays, self.recordings, self.gaps = _tables()
        self._arrange()
        self.view.chosen.connect(self._choose_view)
        self.filters.changed.connect(self.invalidate)
        self.totals.activated.connect(self._narrow)
        self.plays.clicked.connect(lambda _: self._play())
        self.player.button.clicked.connect(lambda: self.player.stop() if self.player.is_playing else self._play())
        for table in (self.plays, self.recordings):
            table.activated.connect(lambda _: self._open())
        for table, key, run in (
            (self.plays, Qt.Key.Key_Space, self.player.button.click),
            (self.recordings, Qt.Key.Key_Delete, self._delete),
        ):
            QShortcut(QKeySequence(key), table, run, context=Qt.ShortcutContext.WidgetShortcut)
        session.log_changed.connect(self.invalidate)
        self._choose_view()

    def load(self) -> None:
        wanted = self.filters.wanted
        self.session.run(
            Lane.TABLE, lambda library, _: library.log.narrowed(wanted).overview(_SHOWN), self._show, ended=self.loaded
        )
        self.bookings.check(wanted)

    def export(self, suggestion: str, totals: bool) -> None:
        wanted = self.filters.wanted
        if path := file_dialogs.ask_new_file(self, "Export the log", suggestion):
            self.session.save(
                path, lambda library: library.log.narrowed(wanted).export(path, totals=totals, zeros=True)
            )

    def write_proof(self) -> None:
        wanted = self.filters.wanted
        if folder := file_dialogs.ask_folder(self, "Choose a new or empty folder for the proof"):
            self.session.run(
                Lane.BULK,
                lambda library, progress: library.log.narrowed(wanted).proof(folder, progress=progress),
                lambda page: self.session.said.emit(f"Saved {page}. Send its whole folder."),
                title="Writing the proof",
            )

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _arrange(self) -> None:
        self._sources: list[KnownSource] = []
        self.summary = widgets.Line()
        self._export = widgets.menu_button("Export")
        menu = self._export.menu()
        menu.addAction("Proof with the sound…", self.write_proof)
        for words, choice in _EXPORTS.items():
            menu.addAction(words, partial(self.export, *choice))
        self._tables = QStackedWidget()
        for table in self.tables:
            self._tables.addWidget(table)
        self._tables.addWidget(self.bookings)
        self._open_button = widgets.button("Open in the timeline", self._open)
        self._for_recordings = [
            widgets.button(
                "Dates…", self._set_dating, tip="Set the time zone and the order of day and month for its source"
            ),
            widgets.button("Scan all again", self.queue.scan_again),
            widgets.button("Delete…", self._delete),
        ]
        tools = widgets.row(self.view, widgets.STRETCH, self.player.button, self._open_button, *self._for_recordings)
        self._chart_card = widgets.box(widgets.column(self.chart, margin=8), "card")
        words = "Drop recordings or a folder here, or monitor a radio stream. Each play is timed and counted."
        self._pages = QStackedWidget()
        self._pages.addWidget(
            Notice(
                self.theme,
                "clock",
                "What was played, and when?",
                words,
                widgets.button("Add recordings…", self._ask, "primary"),
                role="drop",
            )
        )
        self._pages.addWidget(
            widgets.box(widgets.column(self.filters, self.summary, self._chart_card, tools, (self._tables, 1)))
        )
        header = [
            widgets.button("Add recordings…", self._ask),
            widgets.button("Add a station…", self.stations.ask),
            self._export,
        ]
        self.arrange([widgets.STRETCH, *header], self.stations, self.queue, (self._pages, 1))

    def _ask(self) -> None:
        if paths := file_dialogs.ask_files(self, "Add recordings to the log"):
            self.queue.add(paths)

    def _show(self, found: log.Overview) -> None:
        self.filters.offer_sources(recording.source for recording in found.recordings)
        source = self.filters.wanted.source
        self.totals.fill(found.totals, key=lambda track: track.name)
        self.plays.fill(found.plays, key=lambda play: play.play)
        self.recordings.fill(
            [row for row in found.recordings[::-1] if source in (None, row.source)], key=lambda row: row.recording_id
        )
        self.gaps.fill(found.gaps[::-1])
        self.chart.show_counts(found.hours, found.recorded)
        self._chart_card.setVisible(bool(found.hours or found.recorded))
        self.summary.show_text(widgets.sentence(found.summary))
        self._sources = found.sources
        count = sum(track.plays for track in found.totals)
        self.view.group.button(PLAYS).setText(f"Latest {_SHOWN:,} plays" if count > _SHOWN else "Plays")
        self.view.group.button(GAPS).setText(f"Gaps ({len(found.gaps):,})" if found.gaps else "Gaps")
        self._export.setEnabled(bool(found.recordings))
        self._pages.setCurrentIndex(bool(found.recordings))

    def _choose_view(self) -> None:
        view = self.view.current
        self._tables.setCurrentIndex(view)
        self.player.button.setVisible(view == PLAYS)
        self._open_button.setVisible(view in (PLAYS, RECORDINGS))
        for button in self._for_recordings:
            button.setVisible(view == RECORDINGS)

    def _narrow(self, index: QModelIndex) -> None:
        self.filters.track.setText(self.totals.rows.items[index.row()].name)
        self.view.choose(PLAYS)

    def _play(self) -> None:
        for play in self.plays.selected() or self.plays.rows.items[:1]:
            file, start_s = (play.proof, play.proof_start_s or 0) if play.proof else (play.recording, play.clip_start_s)
            if file:
                self.player.play(file, start_s, start_s + max(play.clip_end_s - play.clip_start_s, play.heard_s))
            else:
                self.session.said.emit("Its sound was not kept. Edit the station to keep it from now on.")

    def _set_dating(self) -> None:
        for row in self.recordings.selected() or self.recordings.rows.items[:1]:
            source = next(
                (source for source in self._sources if source.name == row.source), KnownSource(name=row.source)
            )
            station_form.ask_dating(self, self.session, source)

    def _open(self) -> None:
        table = self.tables[self.view.current]
        for row in table.selected() or table.rows.items[:1]:
            self.recording_wanted.emit(row.recording_id, getattr(row, "clip_start_s", 0.0))

    def _delete(self) -> None:
        def delete(number: int) -> None:
            self.session.run(
                Lane.EDIT, lambda library, _: library.log.delete_recording(number), undo="Deleting the Recording"
            )

        for row in self.recordings.selected():
            words = f"Delete “{text.one_line(row.name)}” and its plays from the log? No file is touched."
            widgets.confirm(self, words, "Delete", partial(delete, row.recording_id))


def _tables() -> tuple[Table, Table, Table, Table]:
    name = Column("Track", lambda row: row.name)
    source = Column("Source", lambda row: row.source, 150)
    heard = Column("Heard", lambda row: text.clock(row.heard_s), 90, right=True)
    when = Column("When", wording.play_time, 170)
    grade = Column("Grade", lambda play: "" if play.edit else play.grade.title(), 80)
    aired = Column("Aired", lambda play: (wording.play_remarks(play) or play.aired or "").capitalize())
    short = Column("Of those", lambda track: wording.incomplete_plays([track]), 250)
    start = Column(
        "Starts",
        lambda row: f"{text.moment(row.start)}, {wording.START_ORIGINS[row.start_from]}" if row.start else "Not known",
    )
    length = Column("Length", lambda row: text.clock(row.duration_s), 90, right=True)
    ends = [
        Column("From", lambda gap: text.moment(gap.start), 170),
        Column("To", lambda gap: text.moment(gap.end), 170),
    ]
    return (
        Table("Totals", [name, Column("Plays", lambda track: f"{track.plays:,}", 90, right=True), short, heard]),
        Table("Plays", [when, name, heard, source, aired, grade]),
        Table("Recordings", [Column("Recording", lambda row: row.name), start, length]),
        Table("Gaps", [*ends, source, Column("Why it was not heard", lambda gap: widgets.sentence(gap.reason))]),
    )
