"""Puts the look-ups, the ranking and the sketch together, and keeps them live."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QImage
from PySide6.QtWidgets import QLabel

from fingerprint_app.api import history
from fingerprint_app.api.library import Library
from fingerprint_app.gui.history.counters import Counters
from fingerprint_app.gui.history.entries import Entries
from fingerprint_app.gui.history.ranking import SHOWN, RankingTable
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.cover import cover_of
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.plots import swatches
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report

_PERIODS = {"Today": 1, "7 days": 7, "30 days": 30, "All time": None}
LOOKUPS, PLAYS, SIMULATED = range(3)
_ENTRIES_SHOWN = 5_000
_STREAM_MS = 200
_QUERIES_A_TICK = 20
_COVER_PIXELS = 66

Loaded = tuple[history.Latest, history.Ranking, dict[int, QImage | None]]


class HistoryPage(Page):
    """Shows what was looked up, and how often."""

    title = "History"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._own: history.Ranking | None = None
        self.ranking: history.Ranking | None = None  # In the sketch that is being tried.
        self._simulation: history.Simulation | None = None
        self.entries = Entries(session)
        self.table = RankingTable(theme)
        self.counters = Counters(theme)
        self.counted = widgets.Choice("What to count", ["Look-ups", "Plays in the log", "Simulated"])
        self.period = widgets.Choice("Period", list(_PERIODS), current=len(_PERIODS) - 1)
        self._stream = QTimer(self, interval=_STREAM_MS)
        self.pause = widgets.button("Pause", lambda: self._stream_on(not self._stream.isActive()))
        self._controls = widgets.box(row(self.pause, widgets.button("Start again", self._switch)))
        self._controls.hide()
        self._heading = widgets.Line("heading")
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        left = column(row((self._heading, 1), self._legend), (self.table, 1), (self.entries, 1))
        header = [self.counted, STRETCH, self.period, self._controls]
        self.arrange(header, (row((left, 1), (self.counters, 1), spacing=14), 1))
        self._stream.timeout.connect(self._ask_more)
        self.period.chosen.connect(self.invalidate)
        self.entries.search_changed.connect(self.invalidate)
        self.counted.chosen.connect(self._switch)
        self.table.selectionModel().selectionChanged.connect(self._show_chosen)
        self.counters.shape_changed.connect(self._rank)
        self.counters.keep_wanted.connect(self._keep_size)
        session.opened.connect(lambda: self.counted.choose(LOOKUPS))
        session.log_changed.connect(self.invalidate)
        session.history_changed.connect(self.invalidate)
        theme.changed.connect(self._rank)

    def hideEvent(self, _: QHideEvent) -> None:
        self._stream_on(False)

    def load(self) -> None:
        days = list(_PERIODS.values())[self.period.current]
        of_plays = self.counted.current == PLAYS
        known = set(self.table.covers)
        words = self.entries.search.text()

        def work(library: Library, _: Report) -> Loaded:
            ranking = library.history.ranking(days=days, limit=SHOWN, of_plays=of_plays)
            covers = {
                track.track_id: cover_of(track, _COVER_PIXELS)
                for track in ranking.tracks
                if track.track_id not in known
            }
            return library.history.latest(_ENTRIES_SHOWN, words), ranking, covers

        self.session.run(Lane.VIEW, work, self._show, ended=self.loaded)

    def _show(self, loaded: Loaded) -> None:
        latest, ranking, covers = loaded
        self.entries.show_history(latest)
        self.table.covers |= covers
        if self.counted.current != SIMULATED:
            what = "Most played" if self.counted.current == PLAYS else "Most queried"
            self._heading.show_text(what if ranking.tracks else f"{what}: nothing in this period")
            self._own = ranking
            self._rank()

    def _switch(self) -> None:
        def adopt(simulation: history.Simulation) -> None:
            if self.counted.current == SIMULATED:
                self._simulation = simulation
                self._stream_on(True)
                self._ask_more()

        is_simulated = self.counted.current == SIMULATED
        self._simulation = None
        self._stream_on(False)
        self._controls.setVisible(is_simulated)
        self.period.setVisible(not is_simulated)
        if is_simulated:
            self.session.run(Lane.VIEW, lambda library, _: library.history.simulation(), adopt)
        else:
            self.invalidate()

    def _stream_on(self, on: bool) -> None:
        (self._stream.start if on else self._stream.stop)()
        self.pause.setText("Pause" if on else "Go on")

    def _ask_more(self) -> None:
        if self._simulation:
            self._simulation.ask(_QUERIES_A_TICK)
            self._own = self._simulation.ranking(SHOWN)
            self._heading.show_text(f"{self._own.sketch.total:,} made-up look-ups, apart from your own")
            self._rank()

    def _keep_size(self, epsilon: float, delta: float) -> None:
        self.counters.is_trying = False
        self.session.run(
            Lane.EDIT, lambda library, _: library.history.resize(epsilon, delta), undo="Resizing the Sketch"
        )

    def _rank(self) -> None:
        if self._own:
            self.ranking = self.counters.as_tried(self._own)
            self.table.show_ranking(self.ranking)
            colours = self.theme.colours
            self._legend.setText(swatches((colours.accent, "true count"), (colours.differ, "added by collisions")))
            self._show_chosen()

    def _show_chosen(self) -> None:
        if self.ranking:
            noun = "play" if self.counted.current == PLAYS else "look-up"
            self.counters.show_sketch(self.ranking, next(iter(self.table.selected()), None), noun)
            self.counters.keep.setVisible(self.counters.is_trying and self._simulation is None)
