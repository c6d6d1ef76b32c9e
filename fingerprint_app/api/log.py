"""`Library.log`: reads and corrects the airplay log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from fingerprint_app import api, locations
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, Time, ignore, targets
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.log import amending, bookings, coverage, known_sources, proof, reading, reports, saving
from fingerprint_app.library.log.amending import Amendment
from fingerprint_app.library.log.bookings import TOLERANCE_S, Check, export_bookings
from fingerprint_app.library.log.clock import start_at, zone_named
from fingerprint_app.library.log.reading import Filter, Scan
from fingerprint_app.library.log.schedule.moments import DATE_ORDERS
from fingerprint_app.library.log.schedule.rows import Layout, Preview, UnclearScheduleError
from fingerprint_app.library.plays import track_list
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import (
    Booking,
    Coverage,
    Gap,
    KnownSource,
    Match,
    Play,
    PlayedTrack,
    Recording,
    ScanResult,
    ScheduleReading,
)
from fingerprint_app.storage.db.database import Database

__all__ = [
    "DATE_ORDERS",
    "TOLERANCE_S",
    "Amendment",
    "Check",
    "Filter",
    "Layout",
    "Log",
    "Overview",
    "Preview",
    "Scan",
    "UnclearScheduleError",
    "export_bookings",
    "start_at",
    "zone_named",
]


@dataclass(frozen=True)
class Overview:
    """The log as one page shows it. `hours` count the plays by the hour. `recorded` are the hours with sound."""

    totals: list[PlayedTrack]
    plays: list[Play]
    recordings: list[Recording]
    gaps: list[Gap]
    hours: dict[datetime, int]
    recorded: set[datetime]
    summary: str
    sources: list[KnownSource]


class Log:
    """A library's saved plays, from `Library.log`."""

    def __init__(self, _database: Database, _wanted: Filter | None = None) -> None:
        self._database = _database
        self._wanted = _wanted or Filter()

    def where(
        self,
        *,
        since: Time | None = None,
        until: Time | None = None,
        source: str | None = None,
        track: int | str | None = None,
    ) -> Log:
        """Return a view whose plays, totals, gaps and exports are only these. `track` is an id, or words of a name.

        Raises for a source or a track that neither the log nor the library has had.
        """
        wanted = Filter(since, until, source, track)
        reading.require_known(self._database, wanted)
        return Log(self._database, wanted)

    def narrowed(self, wanted: Filter) -> Log:
        """Return a view as `where` does, whether or not the log has had its source and its track."""
        return Log(self._database, wanted)

    def overview(self, most_plays: int) -> Overview:
        totals = self.totals(zeros=True)
        covered = self.coverage()
        try:
            reading.require_known(self._database, self._wanted)
            summary = reports.log_summary(totals, covered, self.undated())
        except LibraryError as error:
            summary = str(error)
        return Overview(
            totals,
            list(reading.logged_plays(self._database, self._wanted, latest=most_plays)),
            self.recordings(),
            sorted((gap for source in covered for gap in source.missing), key=lambda gap: gap.start),
            reading.by_hour(self._database, self._wanted),
            coverage.covered_clock_hours(covered),
            summary,
            self.sources(),
        )

    def plays(self) -> list[Play]:
        return list(reading.logged_plays(self._database, self._wanted))

    def totals(self, *, zeros: bool = False) -> list[PlayedTrack]:
        """Return the most played first. `zeros` adds the spots that were not played."""
        return reading.totals(self._database, self._wanted, zeros=zeros)

    def bookings(
        self,
        schedule: PathLike,
        *,
        tolerance_s: float = 300.0,
        date_order: str | None = None,
        columns: Mapping[str, str] | None = None,
        export: Paths | None = None,
        on_read: Callable[[ScheduleReading], None] = ignore,
    ) -> list[Booking]:
        """Check a CSV or XLSX schedule against the log. `on_read` gets what was read of it.

        A booking at a time may air `tolerance_s` before or after it. `columns` says what headings mean. It is
        remembered for schedules with the same headings, as is the `date_order`.
        """
        exports = targets(export, [schedule])
        check = self.check(Path(schedule), tolerance_s, Layout(columns or {}, date_order or ""))
        on_read(check.reading)
        for path in exports:
            export_bookings(check, path)
        return check.bookings

    def check(self, schedule: Path, tolerance_s: float, layout: Layout | None) -> Check:
        return bookings.check_bookings(self._database, self._wanted, schedule, tolerance_s=tolerance_s, layout=layout)

    def proof(self, folder: PathLike, *, progress: Progress = no_progress) -> Path:
        """Write a page with the sound of each play into a new or empty folder, and return the page."""
        return proof.write_proof(self._database, self._wanted, Path(folder), progress)

    def gaps(self) -> list[Gap]:
        return coverage.gaps(self._database, self._wanted)

    def coverage(self) -> list[Coverage]:
        """Return, for each source, how much of the period was recorded."""
        return coverage.of_sources(self._database, self._wanted)

    def undated(self) -> int:
        """Count the plays that are left out of the period because they have no time."""
        return reading.count_left_out(self._database, self._wanted)

    def count_undated(self) -> int:
        """Count the plays that have no time."""
        return reading.count_undated(self._database, self._wanted)

    def export(self, file: PathLike, *, totals: bool = False, zeros: bool = False) -> None:
        reports.export_log(self._database, self._wanted, Path(file), totals=totals, zeros=zeros)

    def recordings(self) -> list[Recording]:
        return reading.every_recording(self._database)

    def track_list(self, recording_id: int) -> list[str]:
        """Return a recording's plays as plain lines, such as "0:00 Artist - Title"."""
        saved = self.timeline(recording_id)
        return track_list.track_list_lines(
            track_list.track_list_entries(saved.pieces, saved.recording.duration_s, saved.edits)
        )

    def timeline(self, recording_id: int) -> Scan:
        return reading.saved_scan(self._database, recording_id)

    def latest_scans(self, limit: int) -> list[Recording]:
        return reading.latest_scans(self._database, limit)

    def scan_apart(self, recording: Path, progress: Progress) -> tuple[Scan, str | None]:
        """Scan a recording, which stays out of the log unless it is in it. Return it, and a warning or a hint.

        It can be edited like any other, except in a library that is read-only.
        """
        return api.scan.apart(self._database, locations.absolute(recording), progress)

    def take_in(self, recording_id: int) -> int:
        """Put a recording that was scanned apart into the log, with its edits. Return the id that it has there."""
        return saving.take_into_log(self._database, recording_id)

    def saved_files(self) -> list[Path]:
        """Return the recordings that can be scanned again."""
        return saving.saved_files(self._database)

    def rescan(
        self,
        *,
        on_problem: OnProblem | None = None,
        on_result: Callable[[ScanResult], None] = ignore,
        progress: Progress = no_progress,
    ) -> list[Match]:
        """Scan the saved recordings again, as after adding a track. Edits by hand stay."""
        scans = api.scan.of_files([self._database], self.saved_files(), api.scan.Options(save=True), progress)
        return api.scan.pieces_of(scans, on_result, on_problem)

    def set_start(self, recording_id: int, start: Time) -> None:
        amending.set_start(self._database, recording_id, start)

    def sources(self) -> list[KnownSource]:
        return known_sources.every_source(self._database)

    def stations(self) -> list[KnownSource]:
        return known_sources.known_stations(self._database)

    def set_source(self, name: str, *, zone: str | None = None, date_order: str | None = None) -> int:
        """Say how a source's files are dated. "" clears a setting. Return how many saved ones get another start."""
        return known_sources.set_dating(self._database, name, zone, date_order)

    def forget_source(self, name: str) -> None:
        known_sources.forget_source(self._database, name)

    def delete_recording(self, recording_id: int) -> None:
        amending.delete_recording(self._database, recording_id)

    def amend(self, edit: Amendment) -> int:
        """Make all of an edit or none of it, and return the number of its play."""
        return amending.amend(self._database, edit)

    def add_play(self, recording_id: int, start_s: float, end_s: float, title: str, artist: str = "") -> int:
        return self.amend(Amendment(None, (title, artist), start_s, end_s, recording_id=recording_id))

    def correct_play(self, play: int, title: str, artist: str = "") -> None:
        self.amend(Amendment(play, (title, artist)))

    def retime_play(self, play: int, start: float | Time | None = None, end: float | Time | None = None) -> None:
        """Each is a second of its recording, or a clock time."""
        self.amend(Amendment(play, None, start, end))

    def delete_play(self, play: int) -> None:
        self.amend(Amendment(play, delete=True))

    def restore_play(self, play: int) -> None:
        self.amend(Amendment(play, restore=True))
