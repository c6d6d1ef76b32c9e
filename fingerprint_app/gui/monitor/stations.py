"""The stations, each with its true state. Those that are on resume whenever their library is opened."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QScrollArea

from fingerprint_app import text
from fingerprint_app.api import identify
from fingerprint_app.api.library import Library
from fingerprint_app.api.stations import MonitorJob, StationThread, job_at
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.gui.monitor import station_form
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.records import KnownSource

_REFRESH_MS = 200
_ROW_PIXELS = 38
_MOST_ROWS = 4


class StationRow(QFrame):
    """One station: its state, its level and its buttons."""

    def __init__(self, station: KnownSource, owner: "Stations") -> None:
        super().__init__()
        self.station = station
        self.problem = ""
        self.follower: StationThread | None = None
        self.address: str | None = None  # Whole, if it is known.
        self.pill = widgets.label()
        name = widgets.Line("heading")
        self.words = widgets.Line()
        self.level = widgets.progress_bar("Level")
        name.show_text(station.name)
        self.level.setFixedWidth(70)
        self.pill.setFixedSize(92, 22)
        self.pill.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.switch = widgets.button("Stop", partial(owner.toggle, self))
        self.switch.setFixedWidth(64)
        others = (
            widgets.button(words, partial(act, self))
            for words, act in (("Edit…", owner.edit), ("Remove…", owner.remove))
        )
        self.setLayout(widgets.row(self.pill, (name, 2), self.level, (self.words, 5), self.switch, *others, spacing=10))
        self.setFixedHeight(_ROW_PIXELS)
        self.setAccessibleName(text.one_line(station.name))

    @property
    def is_running(self) -> bool:
        return bool(self.follower and self.follower.is_running)

    def refresh(self) -> None:
        status = self.follower.job.status if self.follower else None
        words = status.in_words() if status else widgets.sentence(self.problem or "stopped")
        is_stopped = not self.is_running and words == "Stopped."
        state = "Live" if status and status.is_well else "Off" if is_stopped else "No sound"
        state = "Warning" if status and status.is_arriving and status.warning else state
        if (state, words) != (self.pill.text(), self.words.text()):
            self.pill.setText(state)
            widgets.set_role(self.pill, {"Live": "good-pill", "Off": "muted-pill"}.get(state, "warn-pill"))
            self.words.show_text(words)
        widgets.set_share(self.level, status.level if status else 0)
        self.switch.setText("Stop" if self.is_running else "Start")


class Stations(QScrollArea):
    """The list of stations, which starts and stops their monitors."""

    def __init__(self, session: Session) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName("Stations")
        self.setProperty("role", "card")
        self._session = session
        self._list = widgets.column(spacing=0)
        self._list.setContentsMargins(10, 4, 10, 4)
        self.rows: dict[str, StationRow] = {}
        self.setWidget(body := widgets.box(self._list))
        for part in (body, self.viewport()):
            part.setAutoFillBackground(False)
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        session.closing.connect(self._close)
        self.hide()
        session.on_open(self._load)

    @property
    def running(self) -> list[str]:
        return [name for name, row in self.rows.items() if row.is_running]

    def ask(self, row: StationRow | None = None) -> None:
        def look(library: Library, _: Report) -> tuple[list[str], str | None]:
            address = (row.address or library.stations.address_of(row.station)) if row else None
            return [device.name for device in identify.inputs()], address

        def offer(found: tuple[list[str], str | None]) -> None:
            start = partial(self.start, is_new=row is None)
            station_form.ask(self.window(), found[0], row.station if row else None, found[1], start)

        self._session.run(Lane.STATIONS, look, offer)

    def edit(self, row: StationRow) -> None:
        self.ask(row)

    def start(
        self,
        name: str,
        address: str,
        folder: Path | None = None,
        days: int = 0,
        *,
        is_new: bool = True,
        is_undoing: bool = False,
    ) -> None:
        """Remember a station and follow it. It raises at once if the address or the name cannot be used."""
        job = job_at(name, address, folder, days)
        for other in (row for key, row in self.rows.items() if is_new or key != job.source.name):
            has_its_name = job.source.name == other.station.name and not job.source.stream
            if has_its_name or job.source.address == other.address:
                raise FingerprintAppError(f"that is the station “{other.station.name}” already")

        def work(library: Library, _: Report) -> tuple[MonitorJob, KnownSource]:
            return library.stations.remember(job)

        def begin(result: tuple[MonitorJob, KnownSource]) -> None:
            named, station = result
            (row := self._row(station)).station = station
            if is_new and not is_undoing:
                self._session.undo.push(Step("Adding the Station", partial(self._forget, station.name)))
            self._after_stopping(row, lambda _: None, lambda: self._follow(row, named))

        self._session.run(Lane.STATIONS, work, begin)

    def toggle(self, row: StationRow) -> None:
        if row.is_running:
            self._after_stopping(row, lambda library: library.stations.switch(row.station.name, is_on=False))
        else:
            self._resume(row, if_unknown=lambda: self.ask(row))

    def remove(self, row: StationRow) -> None:
        station = row.station

        def forget(known: str | None) -> None:
            self._forget(station.name)
            if address := row.address or known:
                again = partial(
                    self.start, station.name, address, station.keep_folder, station.keep_days, is_undoing=True
                )
                self._session.undo.push(Step("Removing the Station", again))

        def start() -> None:
            self._session.run(Lane.STATIONS, lambda library, _: library.stations.address_of(station), forget)

        words = f"Stop following “{text.one_line(station.name)}” and forget its address? Its plays stay in the log."
        widgets.confirm(self, words, "Remove", start)

    def _forget(self, name: str) -> None:
        def drop() -> None:
            if gone := self.rows.pop(name, None):
                gone.deleteLater()
            self._refresh()

        if row := self.rows.get(name):
            self._after_stopping(row, lambda library: library.log.forget_source(name), drop)

    def _load(self) -> None:
        def show(known: list[KnownSource]) -> None:
            for row in map(self._row, known):
                if row.station.is_on:
                    self._resume(row, if_unknown=lambda: None)

        self._session.run(Lane.STATIONS, lambda library, _: library.log.stations(), show)

    def _row(self, station: KnownSource) -> StationRow:
        if station.name not in self.rows:
            self.rows[station.name] = StationRow(station, self)
            self._list.addWidget(self.rows[station.name])
            self._timer.start()
            self._refresh()
        return self.rows[station.name]

    def _resume(self, row: StationRow, if_unknown: Callable[[], None]) -> None:
        station = row.station
        given = row.address

        def work(library: Library, _: Report) -> MonitorJob | None:
            library.stations.switch(station.name, is_on=True)
            address = given or library.stations.address_of(station)
            return job_at(station.name, address, station.keep_folder, station.keep_days) if address else None

        def fail(why: str) -> None:
            row.follower = None
            row.problem = why
            self._session.said.emit(f"{station.name} is not being followed. See the Log.")

        def begin(job: MonitorJob | None) -> None:
            if job:
                self._follow(row, job)
            else:
                fail("its address is not on this computer: press Start to give it")
                if_unknown()

        self._session.run(Lane.STATIONS, work, begin, failed=fail)

    def _follow(self, row: StationRow, job: MonitorJob) -> None:
        if (library := self._session.library) and not row.is_running:
            row.address = job.source.address
            row.problem = ""
            row.follower = library.stations.start(job)
            row.refresh()

    def _after_stopping(
        self, row: StationRow, change: Callable[[Library], None], then: Callable[[], None] = lambda: None
    ) -> None:
        if follower := row.follower:
            follower.stop()

        def work(library: Library, _: Report) -> None:
            if follower:
                follower.join()
            change(library)

        self._session.run(Lane.STATIONS, work, lambda _: then(), ended=self._session.refresh)

    def _refresh(self) -> None:
        self.setVisible(bool(self.rows))
        self.setFixedHeight(min(len(self.rows), _MOST_ROWS) * _ROW_PIXELS + 12)
        for row in self.rows.values():
            row.refresh()

    def _close(self) -> None:
        """Stop all monitors. What is still open is saved first, which takes a moment."""
        followers = [row.follower for row in self.rows.values() if row.follower]
        for follower in followers:
            follower.stop()
        for follower in followers:
            follower.join()
        while self.rows:
            self.rows.popitem()[1].deleteLater()
        self._timer.stop()
        self.hide()
