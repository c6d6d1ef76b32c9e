"""Puts the ranking, the sketch and the history together, and keeps them live."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLabel, QSplitter, QStackedWidget

from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.place import Place
from fingerprint_app.gui.parts.plots import faded, swatches
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane, Task
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.queried.counters import Counters
from fingerprint_app.gui.queried.history import SHOWN, History
from fingerprint_app.gui.queried.ranking_chart import BARS, RankingChart
from fingerprint_app.library import counting
from fingerprint_app.library.opening import Database

_PERIODS = {"Today": 1, "7 days": 7, "30 days": 30, "All time": None}

Snapshot = tuple[counting.Ranking, counting.History]


class QueriedPlace(Place):
    title, icon = "Most queried", "bars"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self.ranking: counting.Ranking | None = None
        self.period = widgets.Choice("Period", list(_PERIODS), current=len(_PERIODS) - 1)
        self.chart, self.counters, self.history = RankingChart(theme), Counters(theme), History(session)
        self.counted = widgets.Choice("What to count", ["Look-ups", "Plays in the log"])
        self._legend, self._heading = QLabel(textFormat=Qt.TextFormat.RichText), widgets.label("Look-ups", "heading")
        ranked = widgets.card(widgets.row(self._heading, widgets.STRETCH, self._legend), (self.chart, 1))
        words = "Every match counts here, from the window, the command line and Python."
        self._pages = QStackedWidget()
        self._pages.addWidget(Notice(theme, "bars", "No matches in this period", words))
        self._pages.addWidget(widgets.box(widgets.row((ranked, 3), (self.counters, 2), spacing=10)))
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=10)
        splitter.setAccessibleName("Ranking and history")
        splitter.addWidget(self._pages)
        splitter.addWidget(self.history)
        splitter.setSizes([380, 260])
        self.arrange([self.counted, widgets.STRETCH, self.period], (splitter, 1))
        self.period.chosen.connect(self.invalidate)
        self.counted.chosen.connect(self.invalidate)
        session.log_changed.connect(lambda: self.invalidate() if self.counted.current else None)
        self.chart.chosen.connect(self._show_chosen)
        self.counters.resized.connect(
            lambda *targets: session.change(lambda database: counting.resize(database, *targets))
        )
        session.history_changed.connect(self.invalidate)
        theme.changed.connect(self._show_chosen)

    def load(self) -> None:
        days = list(_PERIODS.values())[self.period.current]
        of_plays = bool(self.counted.current)
        self._heading.setText("Plays" if of_plays else "Look-ups")

        def work(database: Database, _: Task) -> Snapshot:
            return counting.ranking(database, days=days, limit=BARS, of_plays=of_plays), counting.latest(
                database, SHOWN
            )

        self.session.run(Lane.VIEW, work, self._show, ended=self.loaded)

    def _show(self, snapshot: Snapshot) -> None:
        self.ranking = snapshot[0]
        self._pages.setCurrentIndex(1 if self.ranking.tracks else 0)
        self.chart.show_tracks(self.ranking.tracks)
        self.history.show_entries(snapshot[1])

    def _show_chosen(self) -> None:
        if self.ranking:
            colours, sketch = self.theme.colours, self.ranking.sketch
            self.counters.show_sketch(self.ranking, self.chart.current)
            other = faded(colours.muted, 0.5).name(QColor.NameFormat.HexArgb)
            bound = f"|–| error up to εN = {sketch.error_bound:.3g}"
            self._legend.setText(f"{swatches((colours.accent, 'heavy hitter'), (other, 'other'))} &nbsp; {bound}")
