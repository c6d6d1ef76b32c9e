"""The sounds by airtime, the occurrences of the chosen one, and the timeline of where they fall."""

from collections import Counter

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QSplitter, QWidget

from fingerprint_app import text, wording
from fingerprint_app.api.repeats import Listing, Store
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.timeline import Timeline
from fingerprint_app.gui.parts.timeline_picture import Region, Row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Occurrence, Repeat, Track

_ROW_PIXELS = 34


def rows_for(store: Store, found: Listing) -> list[Row]:
    """Return a row for each recording. It reads the store, so it runs off the window's thread."""
    return [
        Row(
            recording.path.stem,
            _ROW_PIXELS,
            store.outline(recording),
            recording.duration_s,
            found.skipped(recording),
            can_be_drawn_on=True,
        )
        for recording in in_order(found)
    ]


def in_order(found: Listing) -> list[Track]:
    return sorted(found.recordings, key=lambda recording: text.natural(str(recording.path)))


class SoundsView(QWidget):
    """The tables of sounds and occurrences, above the recordings."""

    chosen = Signal()

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._names: dict[int, str] = {}
        self.recordings: list[Track] = []
        self._rows: list[Row] = []
        columns = [
            Column("Sound", lambda sound: sound.name),
            Column("Length", lambda sound: text.span(sound.duration_s), 80, right=True),
            Column("Times", lambda sound: f"{wording.times_heard(sound):,}", 64, right=True),
            Column("Airtime", lambda sound: text.clock(sound.airtime_s), 76, right=True),
            Column("When cutting", _fate, 116),
            Column("Note", self._note, 130),
        ]
        self.sounds = Table("Sounds", columns, many=True)
        columns = [
            Column("Recording", lambda heard: heard.recording.name),
            Column("At", lambda heard: text.clock(heard.start_s), 70, right=True),
            Column("Note", lambda heard: heard.mark or ("in a copy" if heard.in_a_copy else ""), 96),
        ]
        self.occurrences = Table("Occurrences", columns)
        self.timeline = Timeline(theme, "Where the sounds fall in each recording")
        self.player = Player(self, session, theme)
        self._arrange()
        self.sounds.selectionModel().selectionChanged.connect(self._follow)
        self.player.button.clicked.connect(self.toggle)
        self.occurrences.selectionModel().selectionChanged.connect(self._point)
        self.player.moved.connect(self.timeline.move_cursor)
        self.timeline.region_chosen.connect(self._take)
        self.timeline.play_wanted.connect(lambda: self.player.stop() if self.player.is_playing else self._play_on())
        self.timeline.cursor_placed.connect(lambda: self._play_on() if self.player.is_playing else None)
        theme.changed.connect(self._draw)
        for table in (self.sounds, self.occurrences):
            widgets.add_actions(table, ("Play or stop", "Space", self.toggle))
            table.doubleClicked.connect(lambda: self._play_chosen())

    def show_sounds(self, found: Listing, rows: list[Row], sounds: list[Repeat]) -> None:
        row = max(self.sounds.currentIndex().row(), 0)
        self._names = {sound.sound: sound.name for sound in found.sounds + found.dismissed}
        is_new = self.recordings != in_order(found)
        self.recordings = in_order(found)
        self._rows = rows
        self.sounds.fill(
            sounds, key=lambda sound: (sound.occurrences[0].recording_id, round(sound.occurrences[0].start_s))
        )
        if sounds and not self.sounds.selected():
            self.sounds.selectRow(min(row, len(sounds) - 1))
        self._draw(is_new=is_new)
        self._follow()

    def occurrence_of(self, region: Region) -> tuple[Repeat, Occurrence]:
        return next(
            (sound, occurrence)
            for sound in self.sounds.rows.items
            for occurrence in sound.occurrences
            if (sound.sound, occurrence) == region.key
        )

    def toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        else:
            self._play_chosen()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _arrange(self) -> None:
        hint = widgets.Line("muted")
        hint.show_text("Hatched parts are cut. Drag across an advert that was heard only once, or drag an edge.")
        heading = widgets.row(self.player.button, (hint, 1), spacing=12)
        parts = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        parts.setAccessibleName("Sounds and recordings")
        parts.addWidget(widgets.box(widgets.row((self.sounds, 2), (self.occurrences, 1), spacing=10)))
        parts.addWidget(widgets.card(heading, (self.timeline, 1)))
        parts.setSizes([400, 500])
        self.setLayout(widgets.column((parts, 1)))

    def _note(self, sound: Repeat) -> str:
        marks = [
            f"{count} {mark}"
            for mark, count in Counter(occurrence.mark for occurrence in sound.occurrences).items()
            if mark
        ]
        related = f"related to {', '.join(self._names[n] for n in sound.related)}" if sound.related else ""
        return ", ".join(filter(None, ["drawn by you" if sound.is_drawn else "", related, *marks]))

    def _follow(self) -> None:
        chosen = self.sounds.selected()
        self.player.stop()
        self._draw()
        self.occurrences.fill(chosen[0].occurrences if len(chosen) == 1 else [])
        if len(chosen) == 1:
            self.occurrences.selectRow(chosen[0].occurrences.index(chosen[0].cleanest))
        self.player.button.setEnabled(len(chosen) == 1)
        self.chosen.emit()

    def _draw(self, *, is_new: bool = False) -> None:
        colours = self._theme.colours
        chosen = {sound.sound for sound in self.sounds.selected()}
        row_of = {recording.track_id: number for number, recording in enumerate(self.recordings)}
        regions = [
            Region(
                (sound.sound, occurrence),
                row_of[occurrence.recording_id],
                occurrence.start_s,
                occurrence.end_s,
                sound.name,
                colours.accent if sound.sound in chosen else colours.muted,
                has_edges=not sound.is_copy,
            )
            for sound in self.sounds.rows.items
            for occurrence in sound.occurrences
            if occurrence.recording_id in row_of and (sound.sound in chosen or not sound.is_copy)
        ]
        longest_s = max((row.duration_s for row in self._rows), default=1)
        self.timeline.show_rows(self._rows, regions, longest_s, is_new=is_new)

    def _point(self) -> None:
        for sound, occurrence in zip(self.sounds.selected(), self.occurrences.selected(), strict=False):
            self.timeline.choose((sound.sound, occurrence))

    def _take(self, region: Region) -> None:
        sound, occurrence = self.occurrence_of(region)
        self.sounds.setCurrentIndex(self.sounds.rows.index(self.sounds.rows.items.index(sound), 0))
        self.occurrences.selectRow(sound.occurrences.index(occurrence))

    def _play_on(self) -> None:
        recording = self.recordings[self.timeline.picture.row]
        self.player.play(recording.path, self.timeline.cursor_s, recording.duration_s)

    def _play_chosen(self) -> None:
        for occurrence in self.occurrences.selected():
            self.player.play(occurrence.recording, occurrence.start_s, occurrence.end_s)


def _fate(sound: Repeat) -> str:
    return {"advert": "Cut: advert", "keep": "Kept: marked", None: "Kept: no mark"}[sound.marked]
