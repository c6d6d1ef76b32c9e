"""`Library.log`: reads and corrects the airplay log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from fingerprint_app.api import scanning
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, Time, ignore, targets
from fingerprint_app.library import airplay, maintenance, scan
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
from fingerprint_app.workers.progress import Progress, no_progress


class Log:
    """A library's saved plays, from `Library.log`."""

    def __init__(self, _database: maintenance.Database, _wanted: airplay.Filter | None = None) -> None:
        self._database = _database
        self._wanted = _wanted or airplay.Filter()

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
        wanted = airplay.Filter(since, until, source, track)
        airplay.require_known(self._database, wanted)
        return Log(self._database, wanted)

    def plays(self) -> list[Play]:
        return list(airplay.logged_plays(self._database, self._wanted))

    def totals(self, *, zeros: bool = False) -> list[PlayedTrack]:
        """Return the most played first. `zeros` adds the spots that were not played."""
        return airplay.totals(self._database, self._wanted, zeros=zeros)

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
        layout = airplay.Layout(columns or {}, date_order or "")
        check = airplay.check_bookings(
            self._database, self._wanted, Path(schedule), tolerance_s=tolerance_s, layout=layout
        )
        on_read(check.reading)
        for path in exports:
            airplay.export_bookings(check, path)
        return check.bookings

    def proof(self, folder: PathLike, *, progress: Progress = no_progress) -> Path:
        """Write a page with the sound of each play into a new or empty folder, and return the page."""
        return airplay.write_proof(self._database, self._wanted, Path(folder), progress)

    def gaps(self) -> list[Gap]:
        return airplay.gaps(self._database, self._wanted)

    def coverage(self) -> list[Coverage]:
        """Return, for each source, how much of the period was recorded."""
        return airplay.recorded_hours(self._database, self._wanted)

    def undated(self) -> int:
        """Count the plays that are left out of the period because they have no time."""
        return airplay.count_undated(self._database, self._wanted)

    def export(self, file: PathLike, *, totals: bool = False, zeros: bool = False) -> None:
        airplay.export_log(self._database, self._wanted, Path(file), totals=totals, zeros=zeros)

    def recordings(self) -> list[Recording]:
        return airplay.every_recording(self._database)

    def track_list(self, recording_id: int) -> list[str]:
        """Return a recording's plays as plain lines, such as "0:00 Artist - Title"."""
        saved = airplay.saved_scan(self._database, recording_id)
        return scan.track_list_lines(scan.track_list_entries(saved.pieces, saved.recording.duration_s, saved.edits))

    def rescan(
        self,
        *,
        on_problem: OnProblem | None = None,
        on_result: Callable[[ScanResult], None] = ignore,
        progress: Progress = no_progress,
    ) -> list[Match]:
        """Scan the saved recordings again, as after adding a track. Edits by hand stay."""
        paths = scan.saved_files(self._database)
        scans = scanning.of_files([self._database], paths, scanning.Options(save=True), progress)
        return scanning.pieces_of(scans, on_result, on_problem)

    def set_start(self, recording_id: int, start: Time) -> None:
        airplay.set_start(self._database, recording_id, start)

    def sources(self) -> list[KnownSource]:
        return airplay.every_source(self._database)

    def set_source(self, name: str, *, zone: str | None = None, date_order: str | None = None) -> int:
        """Say how a source's files are dated. "" clears a setting. Return how many saved ones get another start."""
        return airplay.set_dating(self._database, name, zone, date_order)

    def forget_source(self, name: str) -> None:
        airplay.forget_source(self._database, name)

    def delete_recording(self, recording_id: int) -> None:
        airplay.delete_recording(self._database, recording_id)

    def add_play(self, recording_id: int, start_s: float, end_s: float, title: str, artist: str = "") -> int:
        return airplay.add_play(self._database, recording_id, start_s, end_s, title, artist)

    def correct_play(
        self,
        play: int,
        title: str,
        artist: str = "",
        *,
        start: float | Time | None = None,
        end: float | Time | None = None,
    ) -> None:
        """Give a play another name, and other times if they are given: all of it, or else nothing."""
        times = None if start is None and end is None else (start, end)
        airplay.correct_play(self._database, play, (title, artist), times)

    def retime_play(self, play: int, start: float | Time | None = None, end: float | Time | None = None) -> None:
        """Each is a second of its recording, or a clock time."""
        airplay.retime_play(self._database, play, start, end)

    def delete_play(self, play: int) -> None:
        airplay.delete_play(self._database, play)

    def restore_play(self, play: int) -> None:
        airplay.restore_play(self._database, play)
