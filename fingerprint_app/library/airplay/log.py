"""The log's part of the Python API. docs/python.md describes it."""

import os
from pathlib import Path

from fingerprint_app.library.airplay import amending, reading, reports, track_list
from fingerprint_app.library.airplay.clock import Time
from fingerprint_app.library.airplay.reading import Filter
from fingerprint_app.records import Gap, Play, PlayedTrack, Recording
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
        return reading.gaps(self._database, self._wanted)

    def export(self, file: str | os.PathLike[str], *, totals: bool = False) -> None:
        reports.export(self._database, self._wanted, Path(file), totals=totals)

    def recordings(self) -> list[Recording]:
        return reading.every_recording(self._database)

    def track_list(self, recording_id: int) -> list[str]:
        scan = reading.scan(self._database, recording_id)
        return track_list.lines(track_list.entries(scan.pieces, scan.recording.duration_s, scan.edits))

    def set_start(self, recording_id: int, start: Time) -> None:
        amending.set_start(self._database, recording_id, start)

    def delete_recording(self, recording_id: int) -> None:
        amending.delete_recording(self._database, recording_id)

    def add_play(self, recording_id: int, start_s: float, end_s: float, title: str, artist: str = "") -> int:
        return amending.name(self._database, recording_id, start_s, end_s, title, artist)

    def correct_play(self, play: int, title: str, artist: str = "") -> None:
        amending.correct(self._database, play, title, artist)

    def delete_play(self, play: int) -> None:
        amending.delete(self._database, play)

    def restore_play(self, play: int) -> None:
        amending.restore(self._database, play)
