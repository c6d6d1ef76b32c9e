"""The schedule that was checked, with what became of each booking."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from fingerprint_app import text, wording
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.library import airplay
from fingerprint_app.library.maintenance import Database
from fingerprint_app.records import Booking, BookingStatus

_KINDS = "Schedules (*.csv *.tsv *.txt *.xlsx *.xls *.ods)"
_INVITATION = "Open a schedule, as CSV or XLSX, with a station, a date, a time or a span, and a spot in each row."
_TOLERANCES_MINUTES = (1, 2, 5, 10, 15, 30)


class BookingsView(QWidget):
    """The table of bookings, which follows the log and its filters."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._schedule: Path | None = None
        self._date_order: str | None = None
        self._wanted = airplay.Filter()
        self.bookings: list[Booking] = []
        self.summary = widgets.label(_INVITATION, wrap=True)
        self.tolerance = QComboBox()
        self.tolerance.setAccessibleName("Tolerance around a booked time")
        for minutes in _TOLERANCES_MINUTES:
            self.tolerance.addItem(f"Within {minutes} min", 60 * minutes)
        self.tolerance.setCurrentIndex(self.tolerance.findData(int(airplay.TOLERANCE_S)))
        self.only_faults = QCheckBox("Hide what aired")
        self._export = widgets.button("Export the check…", self._ask_export)
        self._export.setEnabled(False)
        columns = [
            Column("Booked", wording.booked_time, 226),
            Column("Spot", lambda one: one.title),
            Column("Source", lambda one: one.source, 110),
            Column("Status", lambda one: one.status.replace("_", " ").capitalize(), 110),
            Column("Heard", lambda one: text.moment(one.heard_at)[5:], 130),
            Column("Remarks", lambda one: one.remarks),
        ]
        self.table = Table("Bookings", columns)
        choose = widgets.button("Open a schedule…", self._ask, "primary")
        head = widgets.row((self.summary, 1), self.only_faults, self.tolerance, self._export, choose)
        self.setLayout(widgets.column(head, (self.table, 1)))
        self.tolerance.activated.connect(lambda: self.check(self._wanted))
        self.only_faults.toggled.connect(self._fill)
        session.opened.connect(partial(self.open_schedule, None))

    def open_schedule(self, path: Path | None) -> None:
        self._schedule = path
        self._date_order = None
        self._say(_INVITATION)
        self.check(self._wanted)

    def check(self, wanted: airplay.Filter) -> None:
        def work(database: Database, _: Task) -> list[Booking] | str:
            assert schedule
            try:
                return airplay.check_bookings(
                    database, wanted, schedule, tolerance_s=tolerance_s, date_order=date_order
                )
            except airplay.AmbiguousDateError as error:
                return str(error)

        self._wanted = wanted
        tolerance_s = self.tolerance.currentData()
        date_order = self._date_order
        if schedule := self._schedule:
            self._session.run(Lane.TABLE, work, self._show, failed=lambda why: self._say(widgets.sentence(why)))

    def _show(self, found: list[Booking] | str) -> None:
        if isinstance(found, str):
            self._say(widgets.sentence(found))
            self._ask_date_order(found)
            return
        self.bookings = found
        self.summary.setText(wording.booking_counts(found))
        self._fill()

    def _say(self, words: str) -> None:
        self.bookings = []
        self.summary.setText(text.one_line(words))
        self._fill()

    def _fill(self) -> None:
        hidden = BookingStatus.AIRED if self.only_faults.isChecked() else None
        self.table.fill([one for one in self.bookings if one.status is not hidden])
        self._export.setEnabled(bool(self.bookings))

    def _ask(self) -> None:
        if path := file_dialogs.ask_file(self, "Open a schedule", _KINDS):
            self.open_schedule(path)

    def _ask_date_order(self, why: str) -> None:
        def act() -> None:
            self._schedule = schedule
            self._date_order = order.currentData()
            self.check(self._wanted)

        schedule = self._schedule
        self._schedule = None  # So that a change of the log does not ask again.
        order = QComboBox()
        order.addItem("Day, month, year", "dmy")
        order.addItem("Month, day, year", "mdy")
        Form(self, "How are its dates meant?", widgets.sentence(why), {"Order": order}, "Check", act).open()

    def _ask_export(self) -> None:
        found = self.bookings
        if path := file_dialogs.ask_new_file(self, "Export the check", "bookings.csv"):
            self._session.job(
                "Exporting",
                lambda *_: airplay.export_bookings(found, path),
                lambda _: self._session.said.emit(f"Saved {path}"),
            )
