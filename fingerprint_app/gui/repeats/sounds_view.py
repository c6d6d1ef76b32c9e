"""The sounds by airtime, the occurrences of the chosen one, and the picture of where they fall."""

from collections import Counter

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QFrame, QScrollArea, QSplitter, QWidget

from fingerprint_app import text, wording
from fingerprint_app.api.repeats import Listing
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.repeats.overview import RecordingsOverview
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Occurrence, Repeat


class SoundsView(QWidget):
    """The tables of sounds and occurrences, above the recordings."""

    chosen = Signal()

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._names: dict[int, str] = {}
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
            Column("Recording", lambda one: one.recording.name),
            Column("At", lambda one: text.clock(one.start_s), 70, right=True),
            Column("Note", lambda one: one.mark or ("in a copy" if one.in_a_copy else ""), 96),
        ]
        self.occurrences = Table("Occurrences", columns)
        self.overview = RecordingsOverview(theme)
        self.player = Player(self, session, theme)
        self._arrange()
        self.sounds.selectionModel().selectionChanged.connect(self._follow)
        self.player.button.clicked.connect(self.toggle)
        self.overview.clicked.connect(self._play)
        for table in (self.sounds, self.occurrences):
            widgets.add_actions(table, ("Play or stop", "Space", self.toggle))
            table.doubleClicked.connect(lambda: self._play_chosen())

    def show_sounds(self, found: Listing, sounds: list[Repeat]) -> None:
        row = max(self.sounds.currentIndex().row(), 0)
        self._names = {sound.sound: sound.name for sound in found.sounds + found.dismissed}
        self.overview.show_sounds(found.recordings, sounds)
        self.sounds.fill(
            sounds, key=lambda sound: (sound.occurrences[0].recording_id, round(sound.occurrences[0].start_s))
        )
        if sounds and not self.sounds.selected():
            self.sounds.selectRow(min(row, len(sounds) - 1))
        self._follow()

    def toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        else:
            self._play_chosen()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _arrange(self) -> None:
        scroller = QScrollArea(widgetResizable=True)
        scroller.setAccessibleName("The recordings")
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(widgets.box(widgets.column(self.overview, widgets.STRETCH)))
        scroller.setStyleSheet("QScrollArea, QScrollArea > QWidget > QWidget { background: transparent }")
        hint = widgets.label("Click an occurrence to hear it.", "muted")
        heading = widgets.row(widgets.label("In the recordings", "heading"), widgets.STRETCH, hint, self.player.button)
        parts = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        parts.setAccessibleName("Sounds and recordings")
        parts.addWidget(widgets.box(widgets.row((self.sounds, 5), (self.occurrences, 3), spacing=10)))
        parts.addWidget(widgets.card(heading, (scroller, 1)))
        parts.setSizes([500, 400])
        self.setLayout(widgets.column((parts, 1)))

    def _note(self, sound: Repeat) -> str:
        marks = [
            f"{count} {mark}"
            for mark, count in Counter(occurrence.mark for occurrence in sound.occurrences).items()
            if mark
        ]
        related = f"related to {', '.join(self._names[n] for n in sound.related)}" if sound.related else ""
        return ", ".join(filter(None, [related, *marks]))

    def _follow(self) -> None:
        chosen = self.sounds.selected()
        self.player.stop()
        self.overview.choose(chosen)
        self.occurrences.fill(chosen[0].occurrences if len(chosen) == 1 else [])
        if len(chosen) == 1:
            self.occurrences.selectRow(chosen[0].occurrences.index(chosen[0].cleanest))
        self.player.button.setEnabled(len(chosen) == 1)
        self.chosen.emit()

    def _play(self, sound: Repeat, occurrence: Occurrence) -> None:
        self.sounds.selectRow(self.sounds.rows.items.index(sound))
        self.occurrences.selectRow(sound.occurrences.index(occurrence))
        self._play_chosen()

    def _play_chosen(self) -> None:
        for one in self.occurrences.selected():
            self.player.play(one.recording, one.start_s, one.end_s)


def _fate(sound: Repeat) -> str:
    return {"advert": "Cut: advert", "keep": "Kept: marked", None: "Kept: no mark"}[sound.marked]
