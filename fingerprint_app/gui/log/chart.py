"""Plays by day and hour, as a grid of shaded cells."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

import pyqtgraph as pg

from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme, faded

_MOST_DAYS = 31
_MOST_LABELS = 7


class HourChart(Plot):
    """A grid of days and hours. Of a longer period, it shows the last month."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Plays by day and hour")
        self.counts: Mapping[datetime, int] = {}
        self.getViewBox().invertY()
        self.setToolTip("The darker an hour, the more plays. Grey hours were not recorded.")
        self.getAxis("left").setWidth(84)
        self.getAxis("bottom").setTicks([[(hour, f"{hour:02}:00") for hour in range(0, 24, 3)]])
        theme.changed.connect(self._draw)

    def show_counts(self, counts: Mapping[datetime, int], recorded: Iterable[datetime]) -> None:
        """Show the plays. An hour that was recorded and has none counts 0, and any other is grey."""
        counts = dict.fromkeys(recorded, 0) | dict(counts)
        last = max(counts, default=datetime.min).date()
        self.counts = {hour: count for hour, count in counts.items() if (last - hour.date()).days < _MOST_DAYS}
        self._draw()

    def _draw(self) -> None:
        self.clear()
        if not self.counts:
            return
        first = min(self.counts).date()
        most = max(*self.counts.values(), 1)
        colours = self.theme.colours
        days = [first + timedelta(n) for n in range((max(self.counts).date() - first).days + 1)]
        cells = [
            (hour, row, self.counts.get(datetime(day.year, day.month, day.day, hour)))
            for row, day in enumerate(days)
            for hour in range(24)
        ]
        hours, rows, counts = zip(*cells, strict=True)
        brushes = [
            faded(colours.muted, 0.22)
            if count is None
            else faded(colours.accent, 0.25 + 0.75 * count / most if count else 0.07)
            for count in counts
        ]
        self.addItem(pg.BarGraphItem(x0=hours, width=0.94, y=rows, height=0.88, brushes=brushes, pen=pg.mkPen(None)))
        for hour, row, count in cells if len(days) <= _MOST_LABELS // 2 else ():
            label = pg.TextItem(
                "" if count is None else str(count),
                colours.on_accent if (count or 0) > most / 2 else colours.ink,
                anchor=(0.5, 0.5),
            )
            label.setPos(hour + 0.47, row)
            self.addItem(label)
        labels = [(row, f"{day:%a %d %b}") for row, day in enumerate(days)]
        self.getAxis("left").setTicks([labels[:: -(-len(days) // _MOST_LABELS)]])
        self.setRange(xRange=(-0.6, 24), yRange=(-0.5, len(days) - 0.5), padding=0)
        self.setFixedHeight(min(30 + 26 * len(days), 150))
        self.setAccessibleDescription(f"The busiest hour had {most} plays.")
