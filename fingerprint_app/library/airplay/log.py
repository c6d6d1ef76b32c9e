"""The log's part of the Python API. docs/python.md describes it."""

import os
from pathlib import Path

from fingerprint_app.library.airplay import amending, coverage, known_sources, reading, reports, track_list
from fingerprint_app.library.airplay.clock import Time
from fingerprint_app.library.airplay.reading import Filter
from fingerprint_app.records import Coverage, Gap, KnownSource, Play, PlayedTrack, Recording
from fingerprint_app.storage.database import Database

_EVERYTHING = Filter()


class Log:
    """A library's saved plays, from `Library.log`."""

    def __init__(self, _database: Database, _wanted: Filter = _EVERYTHING) -> None:
        self._database, self._wanted = _database, _wanted

    def where(
        self,
        *,
        since: Time | None = None,
        until: Time | None = None,
        source: str | None = None,
        track: int | str | None = None,
    ) -> "Log":
        """Return a view whose plays, totals, gaps and exports are only these. `track` is an id, or words of a name."""
        return Log(self._database, Filter(since, until, source, track))

    def plays(self) -> list[Play]:
        return list(reading.log(self._database, self._wanted))

    def totals(self) -> list[PlayedTrack]:
        return reading.totals(self._database, self._wanted)

    def gaps(self) -> list[Gap]:
        return coverage.gaps(self._database, self._wanted)

    def coverage(self) -> list[Coverage]:
        """Return, for each source, how much of the period was recorded."""
        return coverage.of_sources(self._database, self._wanted)

    def undated(self) -> int:
        """Count the plays that are left out of the period because they have no time."""
        return reading.undated(self._database, self._wanted)

    def export(self, file: str | os.PathLike[str], *, totals: bool = False) -> None:
        reports.export(self._database, self._wanted, Path(file), totals=totals)

    def recordings(self) -> list[Recording]:
        return reading.every_recording(self._database)

    def track_list(self, recording_id: int) -> list[str]:
        scan = reading.scan(self._database, recording_id)
        return track_list.lines(track_list.entries(scan.pieces, scan.recording.duration_s, scan.edits))

    def set_start(self, recording_id: int, start: Time) -> None:
        amending.set_start(self._database, recording_id, start)

    def sources(self) -> list[KnownSource]:
        return known_sources.every(self._database)

    def set_source(self, name: str, *, zone: str | None = None, date_order: str | None = None) -> None:
        """Say how a source's files are dated, the saved ones too. "" clears a setting."""
        known_sources.set_dating(self._database, name, zone, date_order)

    def forget_source(self, name: str) -> None:
        known_sources.forget(self._database, name)

    def delete_recording(self, recording_id: int) -> None:
        amending.delete_recording(self._database, recording_id)

    def add_play(self, recording_id: int, start_s: float, end_s: float, title: str, artist: str = "") -> int:
        return amending.name(self._database, recording_id, start_s, end_s, title, artist)

    def correct_play(self, play: int, title: str, artist: str = "") -> None:
        amending.correct(self._database, play, title, artist)

    def retime_play(self, play: int, start: float | Time | None = None, end: float | Time | None = None) -> None:
        """Each is a second of its recording, or a clock time."""
        amending.retime(self._database, play, start, end)

    def delete_play(self, play: int) -> None:
        amending.delete(self._database, play)

    def restore_play(self, play: int) -> None:
        amending.restore(self._database, play)
