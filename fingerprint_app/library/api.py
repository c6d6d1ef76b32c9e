"""The Python API. docs/python.md describes it."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

import numpy as np

from fingerprint_app.audio import limits
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.errors import AudioError, LibraryError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library import catalogue, copies, counting, editing, locations, merging, upkeep
from fingerprint_app.library.importing import pipeline, review
from fingerprint_app.library.recognition import comparing, identifying, offsets
from fingerprint_app.records import (
    CheckResult,
    CountedTrack,
    DuplicateGroup,
    Identification,
    ImportResult,
    Match,
    MergeResult,
    Stats,
    Track,
)
from fingerprint_app.storage.database import Database

PathLike = str | os.PathLike[str]


class Library:
    """A library file, created if it is missing. Any number of threads and processes can use it at once."""

    def __init__(self, path: PathLike | None = None, *, read_only: bool = False) -> None:
        chosen = locations.default_library() if path is None else path
        self._database = Database(chosen, create=True, read_only=read_only)

    @property
    def path(self) -> Path:
        return self._database.path

    def import_paths(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_result: Callable[[ImportResult], None] | None = None,
    ) -> list[ImportResult]:
        """Add files, folders and playlists. If `on_result` raises, the import stops and keeps what is done."""
        results = []

        def collect(step: pipeline.ImportProgress) -> None:
            if step.result:
                results.append(step.result)
                if on_result:
                    on_result(step.result)

        found = review.review(self._database, [paths] if isinstance(paths, str | os.PathLike) else paths)
        pipeline.run_import(self._database, found, collect, jobs=jobs, scheduler=scheduler)
        return results

    def identify(
        self, clip: PathLike | np.ndarray, *, rate_hz: int | None = None, history: bool = True
    ) -> Identification:
        """Look up a file, or samples shaped (n,) or (n, channels) at `rate_hz`."""
        source = _source(clip, rate_hz)
        result = identifying.identify([self._database], source)
        name = str(source) if isinstance(source, Path) else "samples"
        return counting.record([self._database], name, result) if history else result

    def scan(self, recording: PathLike | np.ndarray, *, rate_hz: int | None = None, exact: bool = False) -> list[Match]:
        """List the pieces of a recording, in time order. `exact` reads the tracks' files too, for offsets to 2 ms."""
        source = _source(recording, rate_hz)
        pieces = identifying.scan([self._database], source).matches
        return offsets.exact(pieces, source) if exact else list(pieces)

    def tracks(self) -> list[Track]:
        return catalogue.every(self._database)

    def remove(self, id_or_path: int | PathLike) -> list[Track]:
        """Remove a track, or every track under a folder. The audio files stay."""
        track_ids = editing.find(self._database, id_or_path)
        if not track_ids:
            raise LibraryError(f"the library has no track {id_or_path}")
        return editing.remove(self._database, track_ids)

    def top(self, *, days: int | None = None, limit: int = 20) -> list[CountedTrack]:
        """Return the most-queried tracks of the last `days` days, or of all time."""
        return counting.ranking(self._database, days=days, limit=limit).tracks

    def duplicates(self) -> list[DuplicateGroup]:
        return copies.find_duplicates(self._database)

    def stats(self) -> Stats:
        return upkeep.stats(self._database)

    def check(self, *, repair: bool = False) -> CheckResult:
        return upkeep.check(self._database, repair=repair)

    def merge(self, other: PathLike) -> MergeResult:
        """Add another library's tracks and history. Doing it twice adds nothing twice."""
        with Database(other, read_only=True) as source:
            return merging.merge(self._database, source)

    def backup(self, target: PathLike) -> None:
        self._database.backup(Path(target).absolute())

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def compare(first: PathLike, second: PathLike) -> list[Match]:
    """List each place where one file occurs in the other, with `first` as the clip and `second` as the track."""
    return list(comparing.compare(locations.absolute(first), locations.absolute(second)).matches)


def _source(clip: PathLike | np.ndarray, rate_hz: int | None) -> Path | np.ndarray:
    if not isinstance(clip, np.ndarray):
        return locations.absolute(clip)
    if rate_hz is None:
        raise AudioError("samples need their rate_hz")
    if clip.ndim not in (1, 2) or 0 in clip.shape[1:] or clip.dtype.kind not in "iuf":
        raise AudioError("samples must be numbers shaped (n,) or (n, channels)")
    limits.check_layout(rate_hz, clip.shape[1] if clip.ndim == 2 else 1)
    return to_mono(clip, rate_hz, p.RATE_HZ)
