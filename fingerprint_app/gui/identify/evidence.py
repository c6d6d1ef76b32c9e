"""The evidence for a match, with the controls to hear it."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame

from fingerprint_app.gui.identify.evidence_plots import EvidencePlots
from fingerprint_app.gui.identify.lookups import Lookup
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.library.identify import Explanation, clip_time, track_time

CLIP = 0
TRACK = 1


class EvidenceCard(QFrame):
    part_chosen = Signal(object)  # A stretch of the clip to identify, or None for all of it.

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self.setAccessibleName("EvidenceCard")
        self.setProperty("role", "card")
        self._lookup: Lookup | None = None
        self.cursor_s = self._home_s = 0.0
        self.plots = EvidencePlots(theme)
        self.player = Player(self, session, theme)
        self.side = widgets.Choice("What to play", ["Clip", "Track"])
        self._hint = widgets.Line("muted")
        self.whole = widgets.button("Whole clip", lambda: self.part_chosen.emit(None))
        self.maths = widgets.button("Show the maths", tip="Jaccard, MinHash, parity and LSH for one window")
        self.maths.setCheckable(True)
        controls = widgets.row(self.player.button, self.side, (self._hint, 1), self.whole, self.maths, spacing=10)
        self.setLayout(widgets.column(controls, (self.plots, 1), margin=12))
        self.player.button.clicked.connect(self.toggle)
        self.player.moved.connect(self._follow)
        self.side.chosen.connect(self._resume)
        self.maths.toggled.connect(self.plots.show_maths)
        self.plots.clicked.connect(self._place_cursor)
        self.plots.selected.connect(lambda start_s, end_s: self.part_chosen.emit((start_s, end_s)))
        QShortcut(QKeySequence(Qt.Key.Key_T), self, self._switch)

    def show_explanation(self, lookup: Lookup, explanation: Explanation) -> None:
        self.player.stop()
        self._lookup = lookup
        match = explanation.match
        self.plots.show_explanation(explanation, lookup.part)
        if not match:
            self.side.choose(CLIP)
        self.side.setVisible(match is not None)
        self.maths.setVisible(match is not None)
        self.whole.setVisible(lookup.part is not None)
        part = "Identified from {:.1f} s to {:.1f} s.".format(*lookup.part) if lookup.part else ""
        self._hint.show_text(part or "Drag across the clip to identify only that part.")
        self._place_cursor(match.clip_start_s if match else explanation.start_s)

    def toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        elif shown := self.plots.explanation:
            self._play(self.cursor_s if self.cursor_s < shown.end_s - 0.3 else self._home_s)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _play(self, clip_s: float) -> None:
        match = self.plots.explanation.match if self.plots.explanation else None
        if match and self.side.current == TRACK:
            self.player.play(match.path, track_time(match, clip_s), match.duration_s, match.file_start_s)
        elif self._lookup:
            self.player.play(self._lookup.source, clip_s, self._lookup.duration_s)

    def _switch(self) -> None:
        if self.side.isVisible():
            self.side.choose(1 - self.side.current)

    def _resume(self) -> None:
        if self.player.is_playing:
            self._play(self.cursor_s)

    def _follow(self, seconds: float) -> None:
        match = self.plots.explanation.match if self.plots.explanation else None
        self.cursor_s = clip_time(match, seconds) if match and self.side.current == TRACK else seconds
        self.plots.move_cursor(self.cursor_s)

    def _place_cursor(self, clip_s: float) -> None:
        self.cursor_s = self._home_s = clip_s
        self.plots.move_cursor(clip_s)
        self._resume()
