"""The Python API. docs/python.md describes it."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from fingerprint_app import locations
from fingerprint_app.audio import limits
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.errors import AudioError, LibraryError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library import catalogue, counting, editing, merging, planning, simulating, upkeep
from fingerprint_app.library.airplay import clock, known_sources, queueing
from fingerprint_app.library.airplay.clock import Time
from fingerprint_app.library.airplay.log import Log
from fingerprint_app.library.collection import batch
from fingerprint_app.library.collection.copies import findings
from fingerprint_app.library.collection.files import Files
from fingerprint_app.library.importing import pipeline, review, stretches, watching
from fingerprint_app.library.recognition import comparing, identifying, listening, nearest, offsets
from fingerprint_app.records import (
    Answer,
    CheckResult,
    CountedTrack,
    DuplicateGroup,
    Identification,
    ImportResult,
    IndexPlan,
    Match,
    MergeResult,
    Relation,
    Repeat,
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
        bring_back: bool = False,
    ) -> list[ImportResult]:
        """Add files, folders and playlists. If `on_result` raises, the import stops and keeps what is done.

        A track that was removed stays out unless it is named as it was then, or `bring_back` is set.
        """
        results = []

        def collect(some: list[ImportResult]) -> None:
            for result in some:
                results.append(result)
                if on_result:
                    on_result(result)

        wanted = review.Wanted.ALL if bring_back else review.Wanted.NAMED
        found = review.review(self._database, _several(paths), wanted=wanted)
        pipeline.run_import(self._database, found, on_file=collect, jobs=jobs, scheduler=scheduler)
        return results

    def watch(
        self,
        folders: PathLike | Iterable[PathLike],
        *,
        on_result: Callable[[ImportResult], None] = lambda _: None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """Import what is in the folders and what comes into them, until `should_stop`."""

        def tell(some: list[ImportResult]) -> None:
            for result in some:
                on_result(result)

        watching.watch(self._database, _several(folders), tell, should_stop)

    def identify(
        self, clip: PathLike | np.ndarray, *, rate_hz: int | None = None, history: bool = True
    ) -> Identification:
        """Look up a file, or samples shaped (n,) or (n, channels) at `rate_hz`."""
        source = _samples(clip, rate_hz) if isinstance(clip, np.ndarray) else locations.absolute(clip)
        result = identifying.identify([self._database], source)
        name = str(source) if isinstance(source, Path) else "samples"
        return counting.record([self._database], name, result) if history else result

    def accept(self, result: Identification, *, history: bool = True) -> Identification:
        """Take a miss's `nearest` track as the answer. Its grade is `accepted`: your word, and not ours."""
        return counting.accept(self._database, result) if history else nearest.accepted(result)

    def identify_all(
        self, clips: PathLike | Iterable[PathLike], *, history: bool = True, export: PathLike | None = None
    ) -> list[Answer]:
        """Look up files and folders, on every core. A file that cannot be read gets an answer that says so."""
        answers = list(batch.look_up([self._database], batch.files(self._database, _several(clips)), history=history))
        if export:
            batch.export(answers, Path(export))
        return answers

    def import_stretch(
        self, file: PathLike, start_s: float, end_s: float | None = None, *, title: str = "", artist: str = ""
    ) -> ImportResult:
        """Add a stretch of a file as a track."""
        return stretches.add(self._database, file, start_s, end_s, title=title, artist=artist)

    def listen(self, device: str = "", *, seconds: float = listening.LONGEST_S, history: bool = True) -> Identification:
        """Identify what an input hears. `device` is one of `devices()`, or a part of its name."""
        result = listening.listen(self._database, listening.input_named(device), lambda *_: True, seconds)[1]
        return counting.record([self._database], listening.NAME, result) if history else result

    def scan(
        self,
        recording: PathLike | Iterable[PathLike] | np.ndarray,
        *,
        rate_hz: int | None = None,
        exact: bool = False,
        quick: bool = False,
        start: Time | None = None,
        save: bool = False,
        scheduler: str | None = None,
        on_problem: Callable[[Path, str], None] | None = None,
    ) -> list[Match]:
        """List the pieces of recordings, in order. `exact` reads the tracks' files too, for offsets to 2 ms.

        `quick` leaves out the costly stages, which find tracks in noise.
        A bad file stops nothing. It goes to `on_problem`, as do warnings, or else raises once the rest are done.
        """
        began = None if start is None else clock.given(start)
        if isinstance(recording, np.ndarray):
            if save:
                raise LibraryError("only the scan of a file can be saved")
            samples = _samples(recording, rate_hz)
            pieces = queueing.scan_once([self._database], samples, began, quick=quick).pieces
            return offsets.exact(pieces, samples) if exact else list(pieces)
        paths = queueing.find(self._database, _several(recording))
        scans = list(
            queueing.scan_all(
                [self._database], paths, start=began, save=save, exact=exact, quick=quick, scheduler=scheduler
            )
        )
        for scanned in scans:
            if on_problem and (problem := scanned.error or scanned.warning):
                on_problem(scanned.path, problem)
            elif scanned.error:
                raise AudioError(scanned.error if len(scans) == 1 else f"{scanned.path}: {scanned.error}")
        return [piece for scanned in scans for piece in scanned.pieces]

    def monitor(
        self,
        source: PathLike | BinaryIO | list[PathLike],
        *,
        start: Time | None = None,
        on_piece: Callable[[Match], None] = lambda _: None,
        should_stop: Callable[[], bool] = lambda: False,
        name: str | list[str] | None = None,
        keep: PathLike | None = None,
        keep_days: int = known_sources.KEEP_DAYS,
        remember: bool = False,
    ) -> None:
        """Follow inputs, http(s) streams, stations or a pipe into the log, until they end or `should_stop`.

        One that fails stops no other, and raises once all are done.
        """
        from fingerprint_app.library.airplay.live import keeping, monitoring, stations

        jobs = stations.jobs_for(
            self._database,
            source if isinstance(source, list | tuple) else [source],
            names=[name] if isinstance(name, str) else name or [],
            start=None if start is None else clock.given(start),
            keep=keeping.Keep(Path(keep), keep_days) if keep else None,
        )
        for job in jobs if remember else ():
            stations.remember(self._database, job)
        for error in stations.follow_all(self._database, jobs, monitoring.Calls(on_piece, should_stop=should_stop)):
            raise error

    @property
    def log(self) -> Log:
        return Log(self._database)

    @property
    def files(self) -> Files:
        return Files(self._database)

    def tracks(self) -> list[Track]:
        return catalogue.every(self._database)

    def remove(self, id_or_path: int | PathLike) -> list[Track]:
        """Remove a track, or every track under a folder. The audio files stay."""
        track_ids = editing.find(self._database, id_or_path)
        if not track_ids:
            raise LibraryError(f"the library has no track {id_or_path}")
        return editing.remove(self._database, track_ids, named=[id_or_path])

    def top(
        self, *, days: int | None = None, limit: int = 20, plays: bool = False, simulate: int = 0
    ) -> list[CountedTrack]:
        """Return the most-queried tracks of the last `days` days, or of all time. With `plays`, the most played.

        `simulate` ranks so many made-up queries instead, and leaves the real counts alone.
        """
        if simulate:
            return simulating.ranking(self._database, simulate, limit).tracks
        return counting.ranking(self._database, days=days, limit=limit, of_plays=plays).tracks

    def duplicates(self, *, export: PathLike | None = None) -> list[DuplicateGroup]:
        found = findings.find(self._database, related=bool(export))
        if export:
            findings.export(found, Path(export))
        return found.groups

    def relations(self) -> list[Relation]:
        """Return the tracks that lie within others, and the versions of one piece."""
        return findings.find(self._database, related=True).relations

    def plan(
        self, *, recall: float | None = None, tracks: int | None = None, k: int | None = None, tables: int | None = None
    ) -> IndexPlan:
        """Suggest K and L, or with `k` or `tables` say what those would give."""
        return planning.answer(self.stats(), recall, tracks, k, tables)

    def stats(self) -> Stats:
        return upkeep.stats(self._database)

    def check(self, *, repair: bool = False) -> CheckResult:
        return upkeep.check(self._database, repair=repair)

    def merge(self, other: PathLike) -> MergeResult:
        """Add another library's tracks, history and log. Doing it twice adds nothing twice."""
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


def repeats(
    recordings: PathLike | Iterable[PathLike],
    *,
    library: Library | None = None,
    store: PathLike | None = None,
    export: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_problem: Callable[[Path, str], None] | None = None,
) -> list[Repeat]:
    """List the sounds of 2 s or more that are heard more than once, by airtime. A `library` only names them.

    A bad file stops nothing. It goes to `on_problem`, as do warnings, or else raises once the rest are done.
    """
    from fingerprint_app.library.repeats import finding, job

    problems: dict[Path, str] = {}
    found = job.find(
        _several(recordings),
        finding.Work(jobs, scheduler, problem=on_problem or problems.__setitem__),
        library=library._database if library else None,
        store=Path(store) if store else None,
        exports=[Path(export)] if export else [],
    )
    for path in problems.keys() - {recording.path for recording in found.recordings}:
        raise AudioError(f"{path}: {problems[path]}")
    return found.sounds


def devices() -> list[str]:
    """Return the names of the inputs, the default first."""
    return [device.label for device in listening.inputs()]


def _several(paths: PathLike | Iterable[PathLike]) -> Iterable[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _samples(clip: np.ndarray, rate_hz: int | None) -> np.ndarray:
    if rate_hz is None:
        raise AudioError("samples need their rate_hz")
    if clip.ndim not in (1, 2) or 0 in clip.shape[1:] or clip.dtype.kind not in "iuf":
        raise AudioError("samples must be numbers shaped (n,) or (n, channels)")
    limits.check_layout(rate_hz, clip.shape[1] if clip.ndim == 2 else 1)
    return to_mono(clip, rate_hz, p.RATE_HZ)
