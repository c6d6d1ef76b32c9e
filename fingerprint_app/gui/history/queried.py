"""Puts the ranking and the sketch together, and keeps them live."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QColor, QHideEvent
from PySide6.QtWidgets import QLabel, QStackedWidget

from fingerprint_app.gui.history.counters import Counters
from fingerprint_app.gui.history.ranking_chart import BARS, RankingChart
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.plots import faded, swatches
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.library import history
from fingerprint_app.library.maintenance import Database

_PERIODS = {"Today": 1, "7 days": 7, "30 days": 30, "All time": None}

_SIMULATED = 2
_STREAM_MS = 200
_QUERIES_A_TICK = 20


class QueriedPage(Page):
    title = "Most queried"
    icon = "bars"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self.ranking: history.Ranking | None = None
        self.period = widgets.Choice("Period", list(_PERIODS), current=len(_PERIODS) - 1)
        self.chart = RankingChart(theme)
        self.counters = Counters(theme)
        self.counted = widgets.Choice("What to count", ["Look-ups", "Plays in the log", "Simulated"])
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        self._heading = widgets.label("Look-ups", "heading")
        ranked = widgets.card(self._heading, (self.chart, 1), self._legend)
        words = "Every match counts here, from the window, the command line and Python."
        self._pages = QStackedWidget()
        self._pages.addWidget(Notice(theme, "bars", "No matches in this period", words))
        self._pages.addWidget(widgets.box(widgets.row((ranked, 3), (self.counters, 2), spacing=10)))
        self._simulation: history.Simulation | None = None
        self._stream = QTimer(self, interval=_STREAM_MS)
        self._stream.timeout.connect(self._ask_more)
        self.pause = widgets.button("Pause", lambda: self._stream_on(not self._stream.isActive()))
        self._controls = widgets.box(widgets.row(self.pause, widgets.button("Start again", self._switch)))
        self._controls.hide()
        self.arrange([self.counted, widgets.STRETCH, self.period, self._controls], (self._pages, 1))
        self.period.chosen.connect(self.invalidate)
        self.counted.chosen.connect(self._switch)
        session.opened.connect(lambda: self.counted.choose(0))
        session.log_changed.connect(lambda: self.invalidate() if self.counted.current else None)
        self.chart.chosen.connect(self._show_chosen)
        self.counters.resized.connect(self._resize)
        session.history_changed.connect(self.invalidate)
        theme.changed.connect(self._show_chosen)

    def hideEvent(self, _: QHideEvent) -> None:
        self._stream_on(False)

    def load(self) -> None:
        if self.counted.current == _SIMULATED:
            self.loaded()
            return
        days = list(_PERIODS.values())[self.period.current]
        of_plays = bool(self.counted.current)
        self._heading.setText("Plays" if of_plays else "Look-ups")

        def work(database: Database, _: Task) -> history.Ranking:
            return history.ranking(database, days=days, limit=BARS, of_plays=of_plays)

        self.session.run(Lane.VIEW, work, self._show, ended=self.loaded)

    def _switch(self) -> None:
        def adopt(simulation: history.Simulation) -> None:
            if self.counted.current == _SIMULATED:
                self._simulation = simulation
                self._stream_on(True)
                self._ask_more()

        is_simulated = self.counted.current == _SIMULATED
        self._simulation = None
        self._stream_on(False)
        self._controls.setVisible(is_simulated)
        self.period.setVisible(not is_simulated)
        if is_simulated:
            self.session.run(Lane.VIEW, lambda database, _: history.Simulation(database), adopt)
        else:
            self.invalidate()

    def _stream_on(self, on: bool) -> None:
        (self._stream.start if on else self._stream.stop)()
        self.pause.setText("Pause" if on else "Go on")

    def _ask_more(self, queries: int = _QUERIES_A_TICK) -> None:
        if self._simulation:
            self._simulation.ask(queries)
            self._rank(ranking := self._simulation.ranking(BARS))
            self._heading.setText(f"{ranking.sketch.total:,} made-up look-ups. Your own counts are left alone.")

    def _resize(self, epsilon: float, delta: float) -> None:
        if self._simulation:
            self._simulation.resize(epsilon, delta)
            self._ask_more(0)
        else:
            self.session.change(lambda database: history.resize(database, epsilon, delta), undo="Resizing the Sketch")

    def _show(self, ranking: history.Ranking) -> None:
        if self.counted.current != _SIMULATED:
            self._rank(ranking)

    def _rank(self, ranking: history.Ranking) -> None:
        self.ranking = ranking
        self._pages.setCurrentIndex(1 if ranking.tracks else 0)
        self.chart.show_tracks(ranking.tracks)

    def _show_chosen(self) -> None:
        if self.ranking:
            colours = self.theme.colours
            sketch = self.ranking.sketch
            self.counters.show_sketch(self.ranking, self.chart.current)
            other = faded(colours.muted, 0.5).name(QColor.NameFormat.HexArgb)
            kinds = swatches((colours.accent, "heavy hitter"), (other, "other"), (colours.track, "from collisions"))
            self._legend.setText(f"{kinds} &nbsp; |–| true count + εN, εN = {sketch.error_bound:.3g}")
