"""The schedule that was checked, with what became of each booking."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from fingerprint_app import publishing, text, wording
from fingerprint_app.api import log
from fingerprint_app.api.library import Library
from fingerprint_app.gui.log.columns_dialog import ColumnsDialog
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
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
        self._check: log.Check | None = None
        self._is_asking = False
        self._wanted = log.Filter()
        self.bookings: list[Booking] = []
        self.summary = widgets.label(_INVITATION, wrap=True)
        self.tolerance = QComboBox()
        self.tolerance.setAccessibleName("Tolerance around a booked time")
        for minutes in _TOLERANCES_MINUTES:
            self.tolerance.addItem(f"Within {minutes} min", 60 * minutes)
        self.tolerance.setCurrentIndex(self.tolerance.findData(int(log.TOLERANCE_S)))
        self.only_faults = QCheckBox("Hide what aired")
        self._export = widgets.button("Export the check…", self._ask_export)
        self._export.setEnabled(False)
        self._columns = widgets.button("Columns…", self._ask_columns, tip="See and change how the schedule is read")
        self._columns.setEnabled(False)
        self._preview: log.Preview | None = None
        self.reading = widgets.label(role="muted", wrap=True)
        self.reading.hide()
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
        head = widgets.row(self.only_faults, self.tolerance, widgets.STRETCH, self._columns, self._export, choose)
        self.setLayout(widgets.column(head, self.reading, self.summary, (self.table, 1)))
        self.tolerance.activated.connect(lambda: self.check(self._wanted))
        self.only_faults.toggled.connect(self._fill)
        session.opened.connect(partial(self.open_schedule, None))

    def open_schedule(self, path: Path | None) -> None:
        self._schedule = path
        self._preview = None
        self._is_asking = True
        self._say(_INVITATION)
        self.check(self._wanted)

    def check(self, wanted: log.Filter, layout: log.Layout | None = None) -> None:
        def work(library: Library, _: Report) -> log.Check | log.UnclearScheduleError:
            assert schedule
            try:
                return library.log.narrowed(wanted).check(schedule, tolerance_s, layout)
            except log.UnclearScheduleError as error:
                return error

        self._wanted = wanted
        self._is_asking |= layout is not None
        tolerance_s = self.tolerance.currentData()
        if schedule := self._schedule:
            self._session.run(Lane.TABLE, work, self._show, failed=lambda why: self._say(widgets.sentence(why)))

    def _show(self, found: log.Check | log.UnclearScheduleError) -> None:
        self._preview = found.preview
        if isinstance(found, log.UnclearScheduleError):
            question = found.question.removeprefix(str(self._schedule)).lstrip(":, ")
            self._say(widgets.sentence(question))
            if self._is_asking:  # A change of the log does not ask again.
                self._ask_columns(question)
        else:
            self._check = found
            self.bookings = found.bookings
            self.reading.setText(text.one_line(" ".join(wording.schedule_reading(found.reading))))
            self.summary.setText(wording.booking_counts(found.bookings))
            self._fill()
        self._is_asking = False

    def _say(self, words: str) -> None:
        self._check = None
        self.bookings = []
        self.summary.setText(text.one_line(words))
        self._fill()

    def _fill(self) -> None:
        hidden = BookingStatus.AIRED if self.only_faults.isChecked() else None
        self.table.fill([booking for booking in self.bookings if booking.status is not hidden])
        self._export.setEnabled(bool(self.bookings))
        self._columns.setEnabled(self._preview is not None)
        self.reading.setVisible(self._check is not None)

    def _ask(self) -> None:
        if path := file_dialogs.ask_file(self, "Open a schedule", _KINDS):
            self.open_schedule(path)

    def _ask_columns(self, question: str = "") -> None:
        if self._preview:
            ColumnsDialog(self, self._preview, question, lambda layout: self.check(self._wanted, layout)).open()

    def _ask_export(self) -> None:
        def write(_: Library) -> None:
            assert check and path and schedule
            publishing.require_free(path, [schedule])
            log.export_bookings(check, path)

        check, schedule = self._check, self._schedule
        if path := file_dialogs.ask_new_file(self, "Export the check", "bookings.csv", [".csv", ".html", ".json"]):
            self._session.save(path, write)
