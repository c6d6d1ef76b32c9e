"""Reads stretches of the tracks' own files for the waveform check. No file can hold a look-up up for long."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.catalog.tracks import TrackFile
from fingerprint_app.storage.db.database import Database

PATIENCE_S = 1.5  # A drive that sleeps takes longer, and is woken for the next look-up.
_MOST_WAITING = 8
_REST_S = 20.0  # After a wait, in a scan.
_SLOW = "is slow to come"
_CHANGED = "has changed since it was imported"
_waiting: dict[Path, threading.Thread] = {}  # By folder: reads that were given up, and have not ended.

Read = tuple[np.ndarray | None, str]  # The samples, and what is wrong with their file.


class TrackFiles:
    """Reads the tracks' files for one look-up or one scan, and gives up on those that are slow."""

    def __init__(self, databases: Sequence[Database]) -> None:
        self._databases = databases
        self._resting_until = 0.0
        self._excuses: dict[tuple[int, int], str] = {}

    def reader(self, track: tuple[int, int], start: int, count: int) -> Callable[[], np.ndarray | None]:
        with self._databases[track[0]].read() as connection:
            stored = tracks.with_id(connection, track[1])

        def read() -> np.ndarray | None:
            if not stored:
                return None
            file = stored[0].file
            samples, excuse = self._patiently(file, start, count)
            self._excuses[track] = excuse and f"the file {file.path.name} {excuse}"
            return samples

        return read

    def is_unchanged(self, track: tuple[int, int]) -> bool:
        return not self._excuses.get(track)

    def warning(self, findings: Iterable[ScoredFit]) -> str | None:
        """Say for which of these the waveform was wanted, and could not be had."""
        unsure = dict.fromkeys(finding.alignment.track for finding in findings if finding.log_odds < grades.SURE_ODDS)
        excuses = [excuse for track in unsure if (excuse := self._excuses.get(track))]
        more = f" (and {len(excuses) - 1} more could not be used)" if len(excuses) > 1 else ""
        return f"{excuses[0]}{more}, so the fingerprints decided alone" if excuses else None

    def _patiently(self, file: TrackFile, start: int, count: int) -> Read:
        for folder in [folder for folder, thread in list(_waiting.items()) if not thread.is_alive()]:
            _waiting.pop(folder, None)
        if time.monotonic() < self._resting_until or file.path.parent in _waiting or len(_waiting) >= _MOST_WAITING:
            return None, _SLOW
        done: list[Read] = []
        thread = threading.Thread(target=lambda: done.append(_read(file, start, count)), name="original", daemon=True)
        thread.start()
        thread.join(PATIENCE_S)
        if not done:
            _waiting[file.path.parent] = thread
            self._resting_until = time.monotonic() + _REST_S
        return done[0] if done else (None, _SLOW)


def _read(file: TrackFile, start: int, count: int) -> Read:
    first, end = max(start, 0), min(start + count, round(file.duration_s * p.RATE_HZ))
    start_s = (file.file_start_s or 0) + first / p.RATE_HZ
    try:
        status = file.path.stat()
        end_s = start_s + max(end - first, 0) / p.RATE_HZ
        samples = decode.load(file.path, p.RATE_HZ, start_s=start_s, end_s=end_s, exact=False)
    except FileNotFoundError:
        return None, "is missing"
    except (AudioError, OSError, ValueError):
        return None, "cannot be read"
    is_same = (status.st_size, status.st_mtime_ns) == (file.size_bytes, file.mtime_ns)
    return np.pad(samples, (first - start, count))[:count], "" if is_same else _CHANGED
