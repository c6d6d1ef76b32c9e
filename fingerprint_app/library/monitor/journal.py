"""Writes a live source's recording. It always ends where the search has got to, so a kill leaves a gap and no hole."""

import secrets
import time
from dataclasses import replace
from datetime import UTC, datetime

from fingerprint_app.errors import LibraryError
from fingerprint_app.library.log import airings, clock, joining, recovery, rows, saving
from fingerprint_app.library.monitor.timing import Placed, Timing
from fingerprint_app.records import Match
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import plays, recordings, runs

_SAVE_EVERY_S = 1.0  # Of the clock, for sound that comes faster than it.
_SHORTEST_GAP_S = 0.05


class RunJournal:
    """Writes one run of a monitor to the log.

    A run that begins soon after the last one goes on with its recording, so that a play across the two is one.
    """

    def __init__(self, database: Database, source: str, start: clock.Start | None, *, can_resume: bool) -> None:
        self.recording: recordings.RecordingRow | None = None
        self.timing = Timing()
        self.trouble = ""
        self._database = database
        self._source = source
        self._start = start
        self._can_resume = can_resume
        self._owner = recovery.new_owner()
        self._saved = 0.0
        self._run = runs.Run(0, self._owner)
        recovery.recover(database)
        with database.read() as connection:
            last, run = self._last(connection)
        if last and run and run.bearings and not start and time.time() - last.saved_at < joining.LONGEST_GAP_S:
            self.recording = last
            self.timing = Timing(run.bearings)
            self.trouble = run.trouble
            self._run = run._replace(owner=self._owner)
            self._save()

    def begin(self, first: Placed) -> None:
        """Note a break in the sound, and what was missed in it."""
        with self._database.write() as connection:
            if self.recording and first.is_anew:
                runs.put(connection, runs.Run(self.recording.id, "", first.reason or ""))
                self.recording = None
            if not self.recording:
                self._last(connection)
                self.recording = self._new()
            recording = self._current(connection)
            recordings.drop_gaps(connection, recording.id, recording.duration_s - _SHORTEST_GAP_S)
            if first.position_s > recording.duration_s + _SHORTEST_GAP_S:
                gap = round(recording.duration_s, 3), round(first.position_s, 3)
                recordings.put_gap(connection, recording.id, *gap, self.trouble or first.reason or "")
            self.trouble = ""
            if first.position_s > recording.duration_s:
                self._run = self._run._replace(bearings=self.timing.bearings(first.position_s))
            self._save(first.position_s)

    def add(self, piece: Match) -> Match:
        with self._database.write() as connection:
            recording = self._current(connection)
            name_id = saving.name_of(connection, self._database, piece)
            play = joining.add(connection, recording, name_id, piece)
        return replace(piece, play=play, source=self._source, heard_at=rows.start_of(recording).iso(piece.clip_start_s))

    def is_due(self) -> bool:
        return time.monotonic() - self._saved > _SAVE_EVERY_S

    def advance(self, searched_s: float, unsettled: list[Match]) -> None:
        with self._database.write() as connection:
            recording = self._current(connection)
            named = [(saving.name_of(connection, self._database, piece), piece) for piece in unsettled]
            bearings = self.timing.bearings(searched_s) if searched_s > recording.duration_s else self._run.bearings
            self._run = self._run._replace(open_pieces=recovery.packed(named), bearings=bearings)
            self._save(searched_s)
            airings.mark(connection, plays.around(connection, recording.id, recording.duration_s - 60, searched_s))
        self._saved = time.monotonic()

    def miss(self, reason: str) -> None:
        """Note that the source is not being heard, so that the log shows a gap."""
        self.trouble = self.trouble or reason
        if self.recording:
            self._save()

    def close(self, *, is_at_its_end: bool) -> None:
        """End the run. If the library cannot be written, its next reader finds the run dead."""
        recovery.retire(self._owner)
        if self.recording:
            with self._database.write() as connection:
                recording = self._current(connection)
                if self.trouble and self._can_resume and self.trouble != recovery.KILLED:
                    gap = round(recording.duration_s, 3), round(self.timing.now_s(time.time()), 3)
                    recordings.put_gap(connection, recording.id, *gap, self.trouble)
                    self.trouble = ""
                can_join = self._can_resume and not is_at_its_end
                self._run = self._run._replace(owner="", bearings=self._run.bearings if can_join else b"")
                self._save()

    def abandon(self) -> None:
        recovery.retire(self._owner)

    def _last(self, connection: Connection) -> tuple[recordings.RecordingRow | None, runs.Run | None]:
        last = recordings.latest_live(connection, self._source) if self._can_resume else None
        run = runs.get(connection, last.id) if last else None
        if last and run and run.owner != self._owner and recovery.is_alive(run, last):
            raise LibraryError(f"{self._source} is being followed already, and its plays would count twice")
        return last, run

    def _new(self) -> recordings.RecordingRow:
        origin = clock.STREAM if self.timing.is_stated else clock.LIVE
        start = self._start or clock.start_at(datetime.fromtimestamp(self.timing.origin, UTC).astimezone(), origin)
        self._start = None
        self._run = runs.Run(0, self._owner)
        facts = (start.at, start.utc_offset_s, start.origin, time.time())
        return recordings.RecordingRow(0, secrets.token_bytes(16), None, self._source, 0, *facts)

    def _current(self, connection: Connection) -> recordings.RecordingRow:
        """Return the recording's row, which the user may have corrected. What they have deleted becomes a gap."""
        assert self.recording
        if not (row := recordings.get(connection, self.recording.id)):
            row = recordings.put(connection, self.recording)
            if row.duration_s:
                recordings.put_gap(connection, row.id, 0, row.duration_s, "it was deleted from the log")
        self.recording = row
        return row

    def _save(self, until_s: float = 0.0) -> None:
        with self._database.write() as connection:
            row = self._current(connection)
            row = replace(row, duration_s=max(row.duration_s, until_s), saved_at=time.time())
            self.recording = recordings.put(connection, row)
            runs.put(connection, self._run._replace(recording_id=row.id, trouble=self.trouble))
