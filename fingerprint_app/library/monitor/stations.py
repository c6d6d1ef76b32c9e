"""Follows several sources at once, each on its own threads, so that one which hangs holds up no other."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.log import clock, known_sources
from fingerprint_app.library.monitor import monitoring, sources
from fingerprint_app.library.monitor.keeping import Retention
from fingerprint_app.library.monitor.monitoring import MonitorCallbacks, MonitorJob
from fingerprint_app.records import KnownSource
from fingerprint_app.storage.db.database import Database

_log = logging.getLogger(__name__)
_TICK_S = 0.1
_RETRY_S = 30.0


class NeedsSecretError(FingerprintAppError):
    """A remembered station's address has to be given again."""


class StationThread:
    """Monitors one station on a thread. A patient job is started again after any failure."""

    def __init__(self, database: Database, job: MonitorJob, calls: MonitorCallbacks) -> None:
        self.job = job
        self._stop = threading.Event()
        self.error: Exception | None = None
        calls = replace(calls, should_stop=self._stop.is_set)
        self._thread = threading.Thread(target=self._run, args=[database, calls], name="monitor")
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stop.set()

    def join(self) -> None:
        self._thread.join()

    def _run(self, database: Database, calls: MonitorCallbacks) -> None:
        status = self.job.status
        while not status.is_over:
            try:
                monitoring.follow_source(database, self.job, calls)
                self.error = None
                status.problem = ""
                status.is_over = True
            except Exception as error:
                self.error, status.problem = error, str(error).removeprefix(f"{self.job.source.name}: ")
                if not isinstance(error, FingerprintAppError):
                    _log.exception("The monitor of %s failed.", self.job.source.name)
                status.is_over = not self.job.is_patient or self._stop.wait(_RETRY_S)


def follow_all(database: Database, jobs: Sequence[MonitorJob], calls: MonitorCallbacks) -> list[Exception]:
    """Run until all have ended or `should_stop`, and return why those that failed did. One is followed right here."""
    if len(jobs) == 1 and not jobs[0].is_patient:
        monitoring.follow_source(database, jobs[0], calls)
        return []
    lock = threading.Lock()
    running = list[StationThread]()

    def one_at_a_time(call: Callable[[Any], None]) -> Callable[[Any], None]:
        def locked(value: object) -> None:
            with lock:
                call(value)

        return locked

    shared = MonitorCallbacks(one_at_a_time(calls.piece), one_at_a_time(calls.say))
    try:
        running.extend(StationThread(database, job, shared) for job in jobs)
        waiting = list(running)
        while waiting and not calls.should_stop():
            time.sleep(_TICK_S)
            for ended in [follower for follower in waiting if not follower.is_running]:
                waiting.remove(ended)
                if ended.error:
                    shared.say(f"error: {ended.error}")
    finally:
        for follower in running:
            follower.stop()
        for follower in running:
            follower.join()
    return [follower.error for follower in running if follower.error]


def jobs_for(
    database: Database,
    wanted: Sequence[sources.Wanted],
    *,
    names: Sequence[str] = (),
    start: clock.Start | None = None,
    keep: Retention | None = None,
) -> list[MonitorJob]:
    """Take sources or the names of remembered stations. With none, take those stations that are on."""
    known = {station.name: station for station in known_sources.known_stations(database)}
    jobs = list[MonitorJob]()
    if not (wanted := wanted or [name for name, station in known.items() if station.is_on]):
        raise FingerprintAppError("name a source, since no station is remembered")
    if len(names) > len(wanted) or not all(name.strip() for name in names) or len(set(names)) < len(names):
        raise FingerprintAppError("give each source at most one name, and none the same")
    for number, one in enumerate(wanted):
        if isinstance(one, str) and one in known:
            try:
                job = resumed(database, known[one])
            except FingerprintAppError as error:
                if not jobs and number == len(wanted) - 1:
                    raise
                _log.warning("error: %s", error)
                continue
        else:
            job = MonitorJob(sources.choose(one))
        if any(other.source.address == job.source.address for other in jobs):
            raise FingerprintAppError(f"{job.source.name} is named twice, and its plays would count twice")
        source = replace(job.source, name=names[number].strip(), stream=None) if number < len(names) else job.source
        if not source.stream and any(other.source.name == source.name for other in jobs):
            raise FingerprintAppError(f"two sources are called {source.name}; give each a name of its own")
        jobs.append(replace(job, source=source, start=start, keep=keep or job.keep))
    return [named(database, job) for job in jobs]


def named(database: Database, job: MonitorJob) -> MonitorJob:
    """Give a stream that has no name of its own its host's, with a number if another has that."""
    if not job.source.stream:
        return job
    name = known_sources.claim_name(database, job.source.stream)
    return replace(job, source=replace(job.source, name=name, stream=None))


def resumed(database: Database, station: KnownSource) -> MonitorJob:
    if not (address := known_sources.address_of(database, station)):
        raise NeedsSecretError(
            f"{station.name}: its address is not on this computer, or the keyring is locked; give it again"
        )
    return job_at(station.name, address, station.keep_folder, station.keep_days)


def job_at(name: str, address: str, keep_folder: Path | None, keep_days: int) -> MonitorJob:
    source = sources.choose(address)
    keep = Retention(keep_folder, keep_days) if keep_folder else None
    return MonitorJob(
        replace(source, name=name.strip(), stream=None) if name.strip() else source, keep=keep, is_patient=True
    )


def remember(database: Database, job: MonitorJob) -> None:
    if not job.source.address:
        raise FingerprintAppError("standard input cannot be remembered")
    folder, days = (job.keep.folder, job.keep.days) if job.keep else (None, 0)
    known_sources.remember_address(database, job.source.name, job.source.address, folder, days)
