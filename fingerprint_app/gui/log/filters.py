"""The row that narrows the log down: by dates, source and track."""

from collections.abc import Iterable
from datetime import date, timedelta

from PySide6.QtCore import QDate, Signal
from PySide6.QtWidgets import QComboBox, QDateEdit, QLineEdit, QWidget

from fingerprint_app import text
from fingerprint_app.api.log import Filter
from fingerprint_app.gui.parts import widgets

_PERIODS = {"All time": None, "Today": 1, "Last 7 days": 7, "Last 30 days": 30, "Between dates": None}


class Filters(QWidget):
    """The controls for the period, the source and the track."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.period = QComboBox()
        self.source = QComboBox()
        self.period.addItems(list(_PERIODS))
        self.since, self.until = (QDateEdit(QDate.currentDate().addDays(days)) for days in (-6, 0))
        self.track = QLineEdit(placeholderText="Any track", clearButtonEnabled=True)
        self.track.setAcceptDrops(False)
        self.source.setFixedWidth(200)
        controls = {
            "Period": self.period,
            "From": self.since,
            "To": self.until,
            "Source": self.source,
            "Track": self.track,
        }
        for name, control in controls.items():
            control.setAccessibleName(name)
        for edit in (self.since, self.until):
            edit.setDisplayFormat("yyyy-MM-dd")
            edit.setCalendarPopup(True)
            edit.setDateRange(QDate(1971, 1, 1), QDate(2999, 1, 1))
        self._dates = widgets.box(widgets.row(self.since, widgets.label("to", "muted"), self.until))
        self._dates.hide()
        self.setLayout(widgets.row(self.period, self._dates, self.source, (self.track, 1)))
        self.offer_sources([])
        self.period.currentIndexChanged.connect(lambda number: self._dates.setVisible(number == len(_PERIODS) - 1))
        for signal in (
            self.period.currentIndexChanged,
            self.source.activated,
            self.since.dateChanged,
            self.until.dateChanged,
            self.track.textChanged,
        ):
            signal.connect(self.changed)

    @property
    def wanted(self) -> Filter:
        days = _PERIODS[self.period.currentText()]
        source = self.source.currentData()
        track = self.track.text() or None
        if self._dates.isHidden():
            return Filter(date.today() - timedelta(days - 1) if days else None, None, source, track)
        return Filter(
            *(edit.date().toString("yyyy-MM-dd") for edit in (self.since, self.until)), source=source, track=track
        )  # type: ignore[misc]

    def offer_sources(self, sources: Iterable[str]) -> None:
        names = [None, *sorted(set(sources))]
        chosen = self.source.currentData()
        if names != [self.source.itemData(number) for number in range(self.source.count())]:
            self.source.clear()
            for name in names:
                self.source.addItem("All sources" if name is None else text.one_line(name), name)
            self.source.setCurrentIndex(names.index(chosen) if chosen in names else 0)
