"""Follows a live source, and saves each piece to the log as soon as it has ended."""

import queue
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from fingerprint_app import text
from fingerprint_app.audio.mono import MonoStream
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.airplay import clock, rows, saving
from fingerprint_app.library.airplay.sources import Source
from fingerprint_app.library.recognition import identifying, plays
from fingerprint_app.records import Match, Track
from fingerprint_app.storage import plays as stored_plays
from fingerprint_app.storage import recordings
from fingerprint_app.storage.database import Database

BACK_OFF_S = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_FIRST_TRIES = 3  # A source that has never been heard is more likely mistyped than down.
_STEADY_S = 30.0  # After a connection that held this long, the back-off starts again.
_TICK_S = 0.1
_WAITING_BLOCKS = 256


@dataclass(frozen=True)
class Calls:
    """`playing` gets the track that is heard now, or None, whenever that changes. `say` gets news of the connection."""

    piece: Callable[[Match], None] = lambda _: None
    playing: Callable[[Track | None], None] = lambda _: None
    say: Callable[[str], None] = lambda _: None
    should_stop: Callable[[], bool] = lambda: False


def monitor(database: Database, source: Source, calls: Calls, *, start: clock.Start | None = None) -> None:
    """Run until the source ends or `should_stop`, and then save what is still open."""
    database.require_writable()
    log, failures = _Log(database, source.name, start), 0
    while not calls.should_stop():
        began_s = log.heard_s
        with closing(_Connection(source, calls.should_stop)) as connection:
            if connection.has_sound():
                log.resume()
                calls.say(f"Listening to {source.name}.")
                began_s = log.heard_s
                for piece in identifying.follow(database, log.counted(connection.blocks()), began_s, calls.playing):
                    calls.piece(log.add(piece))
                log.save()
                calls.playing(None)
        if connection.failure is None:
            break
        failures = 1 if log.heard_s - began_s > _STEADY_S else failures + 1
        if not source.can_reconnect or (log.recording is None and failures >= _FIRST_TRIES):
            raise AudioError(f"{source.name}: {connection.failure}")
        log.miss(str(connection.failure))
        wait_s = BACK_OFF_S[min(failures, len(BACK_OFF_S)) - 1]
        calls.say(f"{source.name}: {connection.failure}. Trying again in {text.span(wait_s)}.")
        until = time.monotonic() + wait_s
        while time.monotonic() < until and not calls.should_stop():
            time.sleep(_TICK_S)
    log.close_gap()


class _Connection:
    """Reads on a thread of its own, so that a source which stalls cannot hold up a stop."""

    def __init__(self, source: Source, should_stop: Callable[[], bool]) -> None:
        self.failure: Exception | None = None
        self._should_stop, self._is_closed = should_stop, False
        self._arrived: queue.Queue[np.ndarray | Exception | None] = queue.Queue(_WAITING_BLOCKS)
        self._first: np.ndarray | None = None
        self._thread = threading.Thread(target=self._read, args=[source], name="monitor-source", daemon=True)
        self._thread.start()

    def has_sound(self) -> bool:
        self._first = self._next()
        return self._first is not None

    def blocks(self) -> Iterator[np.ndarray]:
        block = self._first
        while block is not None:
            yield block
            block = self._next()

    def close(self) -> None:
        self._is_closed = True
        self._thread.join(1)

    def _next(self) -> np.ndarray | None:
        while not self._should_stop():
            try:
                item = self._arrived.get(timeout=_TICK_S)
            except queue.Empty:
                continue
            if not isinstance(item, Exception):
                return item
            if not isinstance(item, FingerprintAppError):
                raise item
            self.failure = item
            break
        return None

    def _read(self, source: Source) -> None:
        mono, ending = MonoStream(p.RATE_HZ), None
        try:
            for block, rate_hz in source.connect():
                if self._is_closed:
                    return
                if len(samples := mono.push(block, rate_hz)):
                    self._hand_over(samples)
        except Exception as error:
            ending = error
        self._hand_over(ending)

    def _hand_over(self, item: np.ndarray | Exception | None) -> None:
        while not self._is_closed:
            try:
                return self._arrived.put(item, timeout=_TICK_S)
            except queue.Full:
                continue
        return None


class _Log:
    """One run of the monitor is one recording. Its seconds are those of the sound, and of the clock during a gap."""

    def __init__(self, database: Database, source: str, start: clock.Start | None) -> None:
        self.recording: recordings.Row | None = None
        self.heard_s = 0.0
        self._database, self._source, self._start = database, source, start
        self._open: dict[int, tuple[int, list[Match]]] = {}  # The latest play of each track.
        self._began = 0.0
        self._reason: str | None = None

    def resume(self) -> None:
        if self.recording is None:
            self._began, start = time.time(), self._start or clock.given(datetime.now(UTC).astimezone(), clock.LIVE)
            facts = (start.at, start.utc_offset_s, start.origin, time.time())
            self.recording = recordings.Row(0, secrets.token_bytes(16), None, self._source, 0, *facts)
        self.close_gap()
        self.save()

    def counted(self, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        for block in blocks:
            self.heard_s += len(block) / p.RATE_HZ
            yield block

    def add(self, piece: Match) -> Match:
        with self._database.write() as connection:
            recording, (play, pieces) = self.save(), self._open.get(piece.track_id, (0, []))
            play, pieces = (play, [*pieces, piece]) if pieces and plays.goes_on(pieces[-1], piece) else (0, [piece])
            row = replace(rows.new(recording.id, saving.name_of(connection, self._database, piece), pieces), id=play)
            for edited in (old for old in stored_plays.parts(connection, play) if old.edit):
                row = replace(row, name_id=edited.name_id, edit=edited.edit)
            play = stored_plays.put(connection, saving.timed(row, recording))
        recent_s = piece.clip_end_s - 10 * plays.LONGEST_BREAK_S
        self._open = {key: pair for key, pair in self._open.items() if pair[1][-1].clip_end_s > recent_s}
        self._open[piece.track_id] = play, pieces
        return replace(piece, play=play, heard_at=rows.start_of(recording).iso(piece.clip_start_s))

    def miss(self, reason: str) -> None:
        """Write the gap as far as it goes, so that it is in the log even if the monitor is killed."""
        if self.recording:
            self._reason = self._reason or reason
            with self._database.write() as connection:
                recordings.put_gap(connection, self.save().id, self.heard_s, self._now_s(), self._reason)

    def close_gap(self) -> None:
        if self._reason:
            self.miss(self._reason)
            self.heard_s, self._reason = self._now_s(), None

    def save(self) -> recordings.Row:
        """The user may meanwhile have corrected the start, or deleted the recording."""
        assert self.recording
        with self._database.write() as connection:
            row = recordings.get(connection, self.recording.id) or self.recording
            self.recording = recordings.put(connection, replace(row, duration_s=self.heard_s, saved_at=time.time()))
        return self.recording

    def _now_s(self) -> float:
        """A server sends some seconds ahead, so the sound can be further on than the clock."""
        return max(time.time() - self._began, self.heard_s + _TICK_S)
