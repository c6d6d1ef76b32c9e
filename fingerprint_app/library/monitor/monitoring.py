"""Follows one live source, and saves each piece to the log as soon as it has ended."""

import bisect
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from fingerprint_app import text
from fingerprint_app.audio.live import decoding
from fingerprint_app.audio.live.addresses import RefusalError
from fingerprint_app.audio.live.feed import Feed
from fingerprint_app.errors import AudioError, FingerprintAppError, NotAudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.log import clock, coverage, known_sources, rows
from fingerprint_app.library.monitor.journal import RunJournal
from fingerprint_app.library.monitor.keeping import Retention, SoundArchive
from fingerprint_app.library.monitor.sources import Source
from fingerprint_app.library.monitor.status import Status
from fingerprint_app.library.monitor.timing import Item, Placed
from fingerprint_app.library.searching.following import Sounding, follow
from fingerprint_app.records import Match
from fingerprint_app.storage.db.database import Database

BACK_OFF_S = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_FIRST_TRIES = 3  # A source that has never been heard is more likely mistyped than down.
_STEADY_S = 5.0  # After a connection that brought this much, the back-off starts again.
_BEHIND_S = 6.0  # Sound that has waited longer for its turn is searched with less effort.
_TICK_S = 0.1
_NOTED_DRIFT_S = 0.02


@dataclass(frozen=True)
class MonitorCallbacks:
    """A monitor's callbacks. `say` gets news of the connection, and of what is playing."""

    piece: Callable[[Match], None] = lambda _: None
    say: Callable[[str], None] = lambda _: None
    should_stop: Callable[[], bool] = lambda: False


@dataclass(frozen=True)
class MonitorJob:
    """A source to monitor, with its options.

    One that `is_patient` keeps trying a source that has not answered yet. One that `is_prompt` names a track sooner,
    for someone who watches.
    """

    source: Source
    start: clock.Start | None = None
    keep: Retention | None = None
    is_patient: bool = False
    is_prompt: bool = False
    status: Status = field(default_factory=Status)


def follow_source(database: Database, job: MonitorJob, calls: MonitorCallbacks) -> None:
    """Run until the source ends or `should_stop`, and then save what is still open."""
    database.require_writable()
    if job.keep:
        job.keep.require_usable()
    _Monitor(database, job, calls).run()


class _Monitor:
    """Connects to one source again and again, and scans what it sends."""

    def __init__(self, database: Database, job: MonitorJob, calls: MonitorCallbacks) -> None:
        self._database = database
        self._job = job
        self._calls = calls
        self._name = job.source.name
        self._journal = RunJournal(database, self._name, job.start, can_resume=job.source.address is not None)
        self._keeper = job.keep and SoundArchive(database, job.keep, self._warn)
        self._has_heard = False

    def run(self) -> None:
        try:
            failure = self._keep_trying()
            self._journal.close(is_at_its_end=not (failure or self._calls.should_stop()))
        finally:
            self._journal.abandon()
            if self._keeper:
                self._keeper.close()
            if not self._journal.recording:
                known_sources.release_name(self._database, self._name)
        if failure:
            raise AudioError(f"{self._name}: {failure}")

    def _keep_trying(self) -> FingerprintAppError | None:
        failures = 0
        job = self._job
        while not self._calls.should_stop():
            before_s = self._journal.timing.end_s
            failure = self._connect()
            if failure is None or job.source.address is None:
                return failure
            failures = 1 if self._journal.timing.end_s - before_s > _STEADY_S else failures + 1
            is_hopeless = isinstance(failure, RefusalError | NotAudioError) and not self._journal.recording
            if not (self._has_heard or job.is_patient) and (is_hopeless or failures >= _FIRST_TRIES):
                return failure
            job.status.problem = str(failure)
            self._journal.miss(str(failure))
            wait_s = BACK_OFF_S[min(failures, len(BACK_OFF_S)) - 1]
            self._calls.say(f"{self._name}: {failure}. Trying again in {text.span(wait_s)}.")
            until = time.monotonic() + wait_s
            while time.monotonic() < until and not self._calls.should_stop():
                time.sleep(_TICK_S)
        return None

    def _connect(self) -> FingerprintAppError | None:
        with (
            closing(Feed(self._job.source.connect, self._calls.should_stop)) as feed,
            closing(decoding.sounds(feed, p.RATE_HZ)) as sounds,
        ):
            placed = self._journal.timing.placed(self._announced(sounds), coverage.NOT_RUNNING)
            first = next(placed, None)
            while first:
                first = self._scan(first, placed)
        return feed.failure

    def _announced(self, sounds: Iterator[Item]) -> Iterator[Item]:
        is_first = True
        for item in sounds:
            if isinstance(item, decoding.LiveSound) and len(item.samples):
                self._job.status.hear(item.samples)
                if is_first:
                    self._calls.say(f"Listening to {self._name}.")
                self._has_heard = True
                is_first = False
            yield item

    def _scan(self, first: Placed, rest: Iterator[Placed]) -> Placed | None:
        """Search one unbroken stretch, and return the first sound after it."""
        journal = self._journal
        following = list[Placed]()
        heard_s = 0.0
        waited_s = 0.0
        began = 0.0  # By the computer's clock, as the latest sound has it.
        shifts = [(0.0, first.position_s)]  # From each of the scan's seconds on, what to add for a position.

        def blocks() -> Iterator[np.ndarray]:
            nonlocal heard_s, waited_s, began
            placed: Placed | None = first
            while placed and (placed is first or not placed.reason):
                if abs(placed.position_s - heard_s - shifts[-1][1]) > _NOTED_DRIFT_S:
                    shifts.append((heard_s, placed.position_s - heard_s))
                if self._keeper and journal.recording:
                    self._keeper.add(journal.recording, placed.samples, placed.position_s)
                heard_s += len(placed.samples) / p.RATE_HZ
                waited_s = time.time() - placed.arrived if placed.arrived else 0
                began = time.time() - waited_s - heard_s
                yield placed.samples
                placed = next(rest, None)
            following.extend(filter(None, [placed]))

        def shift_s(at_s: float) -> float:
            return shifts[max(bisect.bisect(shifts, (at_s, np.inf)) - 1, 0)][1]

        def moved(piece: Match) -> Match:
            return rows.shifted(piece, shift_s(piece.clip_start_s))

        def so_far(searched_s: float, unsettled: list[Match], *, is_last: bool = False) -> None:
            if is_last or journal.is_due():
                journal.advance(searched_s + shift_s(searched_s), list(map(moved, unsettled)))
                if self._keeper:
                    self._keeper.save()

        def play(sounding: Sounding | None) -> None:
            self._play(sounding, began)

        def is_behind() -> bool:
            return waited_s > _BEHIND_S

        journal.begin(first)
        for piece in follow(self._database, blocks(), 0, play, so_far, is_behind, is_prompt=self._job.is_prompt):
            self._calls.piece(journal.add(moved(piece)))
        so_far(heard_s, [], is_last=True)
        play(None)
        return following[0] if following else None

    def _play(self, sounding: Sounding | None, began: float) -> None:
        before = self._job.status.playing
        self._job.status.sound(sounding, began)
        if sounding and not (before and before.track.track_id == sounding.track.track_id):
            where = f" ({self._name})" if self._job.source.address is not None else ""
            self._calls.say(f"Now playing: {sounding.track.name}{where}")

    def _warn(self, words: str) -> None:
        if words and words != self._job.status.warning:
            self._calls.say(f"warning: {self._name}: {words}")
        self._job.status.warning = words
