"""Keeps a live source's sound in a file for each hour, and deletes those files, and no others, when they are old."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fingerprint_app import publishing
from fingerprint_app.audio.mp3_encoder import Mp3File
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.files import naming
from fingerprint_app.library.log import rows
from fingerprint_app.library.log.known_sources import KEEP_DAYS
from fingerprint_app.locations import absolute
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import recordings, runs

_LONGEST_PAUSE_S, _SLACK_S = 60.0, 0.25  # A shorter gap is kept as silence. Drift is made up for in such steps.
_RETRY_S = 60.0


@dataclass(frozen=True)
class Retention:
    """Where a station's sound is kept, and for how long."""

    folder: Path
    days: int = KEEP_DAYS

    def require_usable(self) -> None:
        if self.days < 1:
            raise FingerprintAppError("the sound is kept for one day or more")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FingerprintAppError(f"the sound cannot be kept in {self.folder}: {publishing.cause(error)}") from None


class SoundArchive:
    """Writes a station's sound to files. A full or missing disk costs only the sound: `tell` gets the cause, and ""
    later.
    """

    def __init__(self, database: Database, keep: Retention, tell: Callable[[str], None]) -> None:
        self._database = database
        self._keep = keep
        self._tell = tell
        self._recorder: Mp3File | None = None
        self._file: runs.KeptFile | None = None
        self._hour_ends_s = self._failed = 0.0

    def add(self, recording: recordings.RecordingRow, samples: np.ndarray, position_s: float) -> None:
        if time.time() - self._failed < _RETRY_S:
            return
        try:
            self._add(recording, samples, position_s)
        except OSError as error:
            self._failed = time.time()
            self.close()
            self._tell(f"the sound is not being kept: {publishing.cause(error)}")

    def save(self) -> None:
        if self._file:
            with self._database.write() as connection:
                runs.put_kept(connection, self._file._replace(ended_at=time.time()))

    def close(self) -> None:
        if self._recorder:
            with contextlib.suppress(OSError):
                self._recorder.close()
            self._recorder = None
            self.save()
        self._file = None

    def _add(self, recording: recordings.RecordingRow, samples: np.ndarray, position_s: float) -> None:
        while len(samples):
            file = self._file
            if not file or file.recording_id != recording.id or position_s - file.end_s > _LONGEST_PAUSE_S:
                file = self._open(recording, position_s)
            elif max(position_s, file.end_s) >= self._hour_ends_s - 1 / p.RATE_HZ:
                file = self._open(recording, max(position_s, file.end_s))
            behind = round((position_s - file.end_s) * p.RATE_HZ) if abs(position_s - file.end_s) > _SLACK_S else 0
            samples = np.pad(samples[max(-behind, 0) :], (max(behind, 0), 0))
            part, samples = np.split(samples, [max(round((self._hour_ends_s - file.end_s) * p.RATE_HZ), 1)])
            assert self._recorder
            self._recorder.add(part)
            self._file = file._replace(end_s=(position_s := file.end_s + len(part) / p.RATE_HZ))

    def _open(self, recording: recordings.RecordingRow, position_s: float) -> runs.KeptFile:
        self.close()
        self._expire(recording.source)
        moment = rows.start_of(recording).moment(position_s + 0.001)
        assert moment
        (folder := absolute(self._keep.folder) / naming.valid(recording.source)).mkdir(parents=True, exist_ok=True)
        names = publishing.numbered_names(folder / f"{moment:%Y-%m-%d_%H-%M-%S%z}.mp3")
        self._recorder = Mp3File(path := next(name for name in names if not name.exists()), p.RATE_HZ)
        self._hour_ends_s = position_s + 3600.001 - (60 * moment.minute + moment.second + moment.microsecond / 1e6)
        self._file = runs.KeptFile(path, recording.id, recording.source, position_s, position_s, 0, self._keep.days)
        self.save()
        self._tell("")
        return self._file

    def _expire(self, source: str) -> None:
        """Delete the files whose term is over. Each has the term that it was recorded under, and stays if none is
        known.
        """
        with self._database.read() as connection:
            files = runs.kept_of(connection, source)
        for file in files:
            if file.keep_days is None or time.time() < file.ended_at + 86_400 * file.keep_days:
                continue
            with contextlib.suppress(OSError):
                file.path.unlink(missing_ok=file.path.parent.is_dir())
                with self._database.write() as connection:
                    runs.drop_kept(connection, file.path)
