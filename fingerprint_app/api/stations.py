"""`Library.stations`: follows live sources into the log."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO, Self

from fingerprint_app.api.arguments import PathLike, Time
from fingerprint_app.library.log import clock, known_sources, reading
from fingerprint_app.library.log.known_sources import KEEP_DAYS
from fingerprint_app.library.monitor import stations
from fingerprint_app.library.monitor.keeping import Retention
from fingerprint_app.library.monitor.monitoring import MonitorCallbacks, MonitorJob
from fingerprint_app.library.monitor.stations import StationThread, job_at
from fingerprint_app.records import KnownSource, Match, Play, Playing
from fingerprint_app.storage.db.database import Database

__all__ = ["KEEP_DAYS", "MonitorJob", "NowPlaying", "StationThread", "Stations", "job_at"]

_EARLY = timedelta(seconds=2)  # The log keeps whole seconds.
_LISTED_PLAYS = 500
_log = logging.getLogger(__name__)


class NowPlaying:
    """Follows a source on a thread until it is closed, and says what is playing. The plays go into the log."""

    def __init__(self, database: Database, job: MonitorJob) -> None:
        self.source = job.source.name
        self.status = job.status
        self._database = database
        self._wanted = reading.Filter(since=datetime.now().astimezone() - _EARLY, source=self.source)
        self._thread = StationThread(database, job, MonitorCallbacks())

    @property
    def playing(self) -> Playing | None:
        return self.status.playing

    @property
    def is_running(self) -> bool:
        return self._thread.is_running

    def plays(self) -> list[Play]:
        """Return the latest plays since the start. Each comes some seconds after its end."""
        return list(reading.logged_plays(self._database, self._wanted, latest=_LISTED_PLAYS))

    def stop(self) -> None:
        """Stop listening, without waiting for the last play to be saved."""
        self._thread.stop()

    def close(self) -> None:
        self._thread.stop()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Stations:
    """The live sources of one library."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def jobs(
        self,
        sources: Sequence[PathLike | BinaryIO],
        names: Sequence[str],
        start: Time | None,
        keep: PathLike | None,
        keep_days: int,
    ) -> list[MonitorJob]:
        """Take sources or the names of remembered stations. With none, take the stations that are on."""
        began = None if start is None else clock.start_at(start)
        retention = Retention(Path(keep), keep_days) if keep else None
        return stations.jobs_for(self._database, sources, names=names, start=began, keep=retention)

    def remember(self, job: MonitorJob) -> tuple[MonitorJob, KnownSource]:
        """Make a source a station. Return the job with the station's name, and the station."""
        job = stations.named(self._database, job)
        stations.remember(self._database, job)
        return job, next(
            source for source in known_sources.known_stations(self._database) if source.name == job.source.name.strip()
        )

    def address_of(self, station: KnownSource) -> str | None:
        """Return a station's whole address, or None if it has to be asked for."""
        return known_sources.address_of(self._database, station)

    def switch(self, name: str, *, is_on: bool) -> None:
        known_sources.switch_station(self._database, name, is_on=is_on)

    def start(self, job: MonitorJob) -> StationThread:
        return StationThread(self._database, job, MonitorCallbacks())

    def keep_listening(self, source: PathLike | BinaryIO) -> NowPlaying:
        """Follow an input, a stream or a pipe for someone who watches. With no name, take the default input."""
        self._database.require_writable()
        (job,) = stations.jobs_for(self._database, [source])
        return NowPlaying(self._database, replace(job, keep=None, is_prompt=True))

    def follow(
        self, jobs: Sequence[MonitorJob], on_piece: Callable[[Match], None], should_stop: Callable[[], bool]
    ) -> None:
        """Run until all have ended or `should_stop`. One that fails stops no other, and raises at the end."""
        if errors := stations.follow_all(self._database, jobs, MonitorCallbacks(on_piece, _log.info, should_stop)):
            raise errors[0]
