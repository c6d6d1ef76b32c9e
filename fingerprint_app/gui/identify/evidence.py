"""The evidence for an answer, with the controls to hear it."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame

from fingerprint_app.api.evidence import Details, clip_time, track_time
from fingerprint_app.api.identify import Lookup
from fingerprint_app.gui.identify.pictures import Pictures
from fingerprint_app.gui.identify.verdict import Verdict
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import column, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Match

CLIP = 0
TRACK = 1


class EvidenceCard(QFrame):
    """Draws what the search recorded, for one candidate at a time."""

    part_chosen = Signal(object)  # A stretch of the clip to identify, or None for all of it.
    method_wanted = Signal()

    def __init__(self, session: Session, theme: Theme, pictures: Pictures) -> None:
        super().__init__()
        self.setAccessibleName("Evidence")
        self.setProperty("role", "card")
        self._lookup: Lookup | None = None
        self.details: Details | None = None
        self.cursor_s = self._home_s = 0.0
        self.pictures = pictures
        self.verdict = Verdict(theme)
        self.player = Player(self, session, theme)
        self.side = widgets.Choice("What to play", ["Clip", "Track"])
        self._hint = widgets.Line("muted")
        self.whole = widgets.button("Whole clip", lambda: self.part_chosen.emit(None))
        self.method = widgets.button("How it works", self.method_wanted.emit, tip="Follow this clip step by step")
        controls = row(self.player.button, self.side, (self._hint, 1), self.whole, self.method, spacing=10)
        self.setLayout(row((column(controls, (self.pictures, 1)), 1), self.verdict, spacing=18, margin=12))
        self.player.button.clicked.connect(self.toggle)
        self.player.moved.connect(self._follow)
        self.side.chosen.connect(self._resume)
        self.pictures.clicked.connect(self._place_cursor)
        self.pictures.selected.connect(lambda start_s, end_s: self.part_chosen.emit((start_s, end_s)))
        theme.changed.connect(self._draw)
        QShortcut(QKeySequence(Qt.Key.Key_T), self, self._switch)

    @property
    def _match(self) -> Match | None:
        return self.details.contender.match if self.details and self.details.contender else None

    def show_details(self, lookup: Lookup, details: Details) -> None:
        self.player.stop()
        self._lookup = lookup
        self.details = details
        self._draw()
        match = self._match
        if not match:
            self.side.choose(CLIP)
        for part in (self.side, self.method, self.verdict):
            part.setVisible(match is not None)
        self.whole.setVisible(lookup.part is not None)
        part_words = "Identified from {:.1f} s to {:.1f} s.".format(*lookup.part) if lookup.part else ""
        self._hint.show_text(part_words or "Drag across the clip to identify only that part.")
        self._place_cursor(max(match.clip_start_s if match else 0, details.evidence.start_s))

    def toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        elif self.details:
            self._play(self.cursor_s if self.cursor_s < self.details.evidence.end_s - 0.3 else self._home_s)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _draw(self) -> None:
        if self.details and self._lookup:
            evidence, contender = self.details.evidence, self.details.contender
            self.pictures.draw(evidence, contender, self.details.pictures, self._lookup.part)
            if contender:
                self.verdict.show_contender(evidence, contender)

    def _play(self, clip_s: float) -> None:
        if (match := self._match) and self.side.current == TRACK:
            self.player.play(match.path, track_time(match, clip_s), match.duration_s, match.file_start_s)
        elif self._lookup and (sound := self._lookup.sound) is not None:
            self.player.play(sound, clip_s, self._lookup.duration_s)

    def _switch(self) -> None:
        if self.side.isVisible():
            self.side.choose(1 - self.side.current)

    def _resume(self) -> None:
        if self.player.is_playing:
            self._play(self.cursor_s)

    def _follow(self, seconds: float) -> None:
        match = self._match
        self.cursor_s = clip_time(match, seconds) if match and self.side.current == TRACK else seconds
        self.pictures.move_cursor(self.cursor_s)

    def _place_cursor(self, clip_s: float) -> None:
        self.cursor_s = self._home_s = clip_s
        self.pictures.move_cursor(clip_s)
        self._resume()
