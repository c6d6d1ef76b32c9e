"""`Library`: the one way in, for programs and for the command."""

import io
import itertools
import logging
import os
from collections.abc import Callable, Collection, Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from fingerprint_app import locations, text
from fingerprint_app.api import scanning
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, Time, ignore, several, targets
from fingerprint_app.api.files import Files
from fingerprint_app.api.log import Log
from fingerprint_app.errors import AudioError, LibraryError
from fingerprint_app.library import airplay, duplicates, identify, ingest, maintenance, monitor, tracks
from fingerprint_app.library import export as formats
from fingerprint_app.library import history as counting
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
    Relocation,
    ScanResult,
    Stats,
    Track,
)
from fingerprint_app.workers.progress import Progress, no_progress, part_of, steady

_log = logging.getLogger(__name__)


class Library:
    """A library file, made if it is missing and `create` is set. Any number of threads and processes can use it.

    `identify` and `scan` also search the `shards`, as if all were one library. Wherever a method takes `progress`, it
    gets the share that is done, and can raise to stop the work. Here it follows the conversion of an older library.
    """

    def __init__(
        self,
        path: PathLike | None = None,
        *,
        read_only: bool = False,
        create: bool = True,
        shards: Paths = (),
        progress: Progress = no_progress,
    ) -> None:
        own = locations.default_library() if path is None else path
        names = dict.fromkeys(locations.absolute(Path(one).expanduser()) for one in (own, *several(shards)))
        self._databases: list[maintenance.Database] = []
        with ExitStack() as opened:
            for name in names:
                is_own = not self._databases
                database = maintenance.Database(name, create=create and is_own, read_only=read_only, progress=progress)
                self._databases.append(opened.enter_context(database))
                if words := maintenance.about_old_file(database):
                    _log.info(words)
            opened.pop_all()
        self._database = self._databases[0]

    @property
    def path(self) -> Path:
        return self._database.path

    @property
    def log(self) -> Log:
        return Log(self._database)

    @property
    def files(self) -> Files:
        return Files(self._database)

    def import_paths(
        self,
        paths: Paths,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_result: Callable[[ImportResult], None] | None = None,
        bring_back: bool = False,
        tag_encoding: str | None = None,
        settled_only: bool = False,
        progress: Progress = no_progress,
    ) -> list[ImportResult]:
        """Add files, folders and playlists. If `on_result` raises, the import stops and keeps what is done.

        A track that was removed stays out unless it is named as it was then, or `bring_back` is set. `settled_only`
        leaves out the files that are still being written, for `watch` to take later. `tag_encoding` is the code page of
        those files' old tags, also if they were imported before. It is remembered, and "" forgets it.
        """
        results = []

        def collect(some: list[ImportResult]) -> None:
            for result in some:
                results.append(result)
                (on_result or ignore)(result)

        wanted = ingest.BringBack.ALL if bring_back else ingest.BringBack.NAMED
        review = ingest.review_paths(self._database, several(paths), wanted=wanted, tag_encoding=tag_encoding)
        if settled_only:
            review = ingest.at_rest(review)
        ingest.run_import(self._database, review, progress, on_file=collect, jobs=jobs, scheduler=scheduler)
        if removed := review.counts[ingest.FileState.REMOVED]:
            _log.info("%s that you removed stayed out. --bring-back adds them again.", text.count(removed, "file"))
        return results

    def import_stretch(
        self, file: PathLike, start_s: float, end_s: float | None = None, *, title: str = "", artist: str = ""
    ) -> ImportResult:
        """Add a stretch of a file as a track."""
        return ingest.add_stretch(self._database, file, start_s, end_s, title=title, artist=artist)

    def watch(
        self,
        folders: Paths,
        *,
        on_result: Callable[[ImportResult], None] = ignore,
        should_stop: Callable[[], bool] = lambda: False,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        """Import what is in the folders and what comes into them, until `should_stop`."""

        def tell(some: list[ImportResult]) -> None:
            for result in some:
                on_result(result)

        ingest.watch(self._database, several(folders), tell, should_stop, jobs=jobs, scheduler=scheduler)

    def identify(
        self,
        clip: PathLike | np.ndarray | bytes | BinaryIO,
        *,
        rate_hz: int | None = None,
        history: bool = True,
        explain: bool = False,
        thorough: bool = False,
    ) -> Answer:
        """Look up a file, its bytes, an open binary file, or samples shaped (n,) or (n, channels) at `rate_hz`.

        `explain` adds an `explanation` of how the answer was reached, and never changes it. A `thorough` search goes
        on for some seconds before it gives up.
        """
        source: Path | np.ndarray | BinaryIO
        if isinstance(clip, np.ndarray):
            source = identify.as_samples(clip, rate_hz)
            name = Path("samples")
        elif isinstance(clip, bytes | bytearray | memoryview):
            source = io.BytesIO(clip)
            name = Path("-")
        elif isinstance(clip, str | os.PathLike):
            source = name = locations.absolute(clip)
        else:
            source = clip
            name = Path("-")
        result = identify.look_up_one(self._databases, source, explain=explain, thorough=thorough)
        if history:
            result = counting.record(self._databases, str(name), result)
        return identify.answer_for(name, result)

    def identify_all(
        self,
        clips: PathLike | Iterable[PathLike | BinaryIO],
        *,
        history: bool = True,
        export: Paths | None = None,
        only: Collection[str] = (),
        explain: bool = False,
        thorough: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_result: Callable[[Answer], None] = ignore,
        progress: Progress = no_progress,
    ) -> list[Answer]:
        """Look up files, folders and open files, on every core. A file that cannot be read gets an answer that says so.

        `only` names the outcomes to export. With a `scheduler`, each shard is searched on a worker of that cluster.
        """
        exports = targets(export, clips if isinstance(clips, list | tuple) else [clips])
        for path in exports:
            formats.require_rows_suffix(path)

        def each() -> Generator[Answer, None, None]:
            named = [clips] if isinstance(clips, str | os.PathLike) else clips
            for is_path, some in itertools.groupby(named, lambda clip: isinstance(clip, str | os.PathLike)):
                if is_path:
                    files = identify.find_clips(self._database, some)  # type: ignore[arg-type]
                    yield from identify.look_up_all(
                        self._databases,
                        files,
                        history=history,
                        explain=explain,
                        thorough=thorough,
                        jobs=jobs,
                        scheduler=scheduler,
                        progress=progress,
                    )
                    continue
                for stream in some:
                    try:
                        yield self.identify(stream, history=history, explain=explain, thorough=thorough)
                    except AudioError as error:
                        yield identify.answer_for(Path("-"), error)

        answers = []
        with closing(each()) as found:
            for answer in found:
                answers.append(answer)
                on_result(answer)
        for path in exports:
            identify.export_answers((answer for answer in answers if not only or answer.outcome in only), path)
        return answers

    def accept(self, result: Identification, *, history: bool = True) -> Identification:
        """Take a miss's `nearest` track as the answer. Its grade is `accepted`: your word, and not ours."""
        return counting.accept(self._database, result) if history else identify.accept_nearest(result)

    def listen(self, device: str = "", *, seconds: float = 20.0, history: bool = True) -> Answer:
        """Identify what an input hears. `device` is one of `devices()`, or a part of its name."""
        chosen = identify.input_named(device)
        _log.info("Listening to %s…", chosen.label)
        _, result = identify.listen(self._database, chosen, lambda *_: True, seconds)
        if history:
            result = counting.record([self._database], identify.LISTEN_NAME, result)
        return identify.answer_for(Path(chosen.label), result)

    def scan(
        self,
        recording: Paths | np.ndarray | BinaryIO,
        *,
        rate_hz: int | None = None,
        exact: bool = False,
        quick: bool = False,
        start: Time | None = None,
        save: bool = False,
        resume: bool = False,
        export: Paths | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_problem: OnProblem | None = None,
        on_result: Callable[[ScanResult], None] = ignore,
        progress: Progress = no_progress,
    ) -> list[Match]:
        """List the pieces of recordings, in order. `on_result` gets each recording's as soon as it is done.

        `exact` reads the tracks' files too, for offsets to 2 ms. `quick` leaves out the costly stages, which find
        tracks in noise. `resume` saves, and leaves out the recordings that are saved already.
        A bad file stops nothing. It goes to `on_problem`, as do warnings, or else raises once the rest are done.
        """
        began = None if start is None else airplay.start_at(start)
        options = scanning.Options(exact, quick, began, save or resume, resume, jobs, scheduler)
        scans = scanning.run(self._databases, recording, rate_hz, options, export, progress)
        return scanning.pieces_of(scans, on_result, on_problem)

    def monitor(
        self,
        source: PathLike | BinaryIO | list[PathLike | BinaryIO],
        *,
        start: Time | None = None,
        on_piece: Callable[[Match], None] = ignore,
        should_stop: Callable[[], bool] = lambda: False,
        name: str | list[str] | None = None,
        keep: PathLike | None = None,
        keep_days: int = 30,
        remember: bool = False,
    ) -> None:
        """Follow inputs, http(s) streams, stations or a pipe into the log, until they end or `should_stop`.

        An empty list stands for the remembered stations. One that fails stops no other, and raises once all are done.
        """
        jobs = monitor.jobs_for(
            self._database,
            source if isinstance(source, list | tuple) else [source],
            names=[name] if isinstance(name, str) else name or [],
            start=None if start is None else airplay.start_at(start),
            keep=monitor.Retention(Path(keep), keep_days) if keep else None,
        )
        for job in jobs if remember else ():
            monitor.remember(self._database, job)
        if keep:
            _log.info("The sound is kept in %s for %s.", keep, text.count(keep_days, "day"))
        callbacks = monitor.MonitorCallbacks(on_piece, _log.info, should_stop)
        for error in monitor.follow_all(self._database, jobs, callbacks):
            raise error

    def tracks(self) -> list[Track]:
        return tracks.every_track(self._database)

    def remove(
        self,
        id_or_path: int | PathLike | Iterable[int | PathLike],
        *,
        on_missing: Callable[[int | PathLike], None] | None = None,
        progress: Progress = no_progress,
    ) -> list[Track]:
        """Remove tracks, or every track under a folder. The audio files stay.

        A name that the library does not have goes to `on_missing`, or else raises before anything is removed.
        """
        names = [id_or_path] if isinstance(id_or_path, int | str | os.PathLike) else list(id_or_path)
        track_ids = []
        for name in names:
            if found := tracks.find_tracks(self._database, name):
                track_ids += found
            elif on_missing:
                on_missing(name)
            else:
                raise LibraryError(f"the library has no track {name}")
        return tracks.remove(self._database, track_ids, progress, named=names)

    def relocate(self, old: PathLike, new: PathLike) -> Relocation:
        """Tell the library that a folder has moved."""
        relocated, left = tracks.relocate(self._database, Path(old), Path(new))
        return Relocation(relocated=relocated, left=left)

    def top(
        self, *, days: int | None = None, limit: int = 20, plays: bool = False, simulate: int = 0
    ) -> list[CountedTrack]:
        """Return the most-queried tracks of the last `days` days, or of all time. With `plays`, the most played.

        `simulate` ranks so many made-up queries instead, and leaves the real counts alone.
        """
        if simulate:
            return counting.simulated_ranking(self._database, simulate, limit).tracks
        return counting.ranking(self._database, days=days, limit=limit, of_plays=plays).tracks

    def duplicates(self, *, export: Paths | None = None, progress: Progress = no_progress) -> list[DuplicateGroup]:
        """Return the groups of copies of one recording. An export has the relations too."""
        for path in targets(export):
            formats.require_rows_suffix(path)
        found = duplicates.find(self._database, steady(progress), related=bool(targets(export)))
        for path in targets(export):
            duplicates.export_findings(found, path)
        if found.relations:
            _log.info("--related shows %s of excerpts or other versions.", text.count(len(found.relations), "pair"))
        return found.groups

    def relations(self, *, progress: Progress = no_progress) -> list[Relation]:
        """Return the tracks that lie within others, and the versions of one piece."""
        return duplicates.find(self._database, steady(progress), related=True).relations

    def plan(
        self, *, recall: float | None = None, tracks: int | None = None, k: int | None = None, tables: int | None = None
    ) -> IndexPlan:
        """Suggest K and L, or with `k` or `tables` say what those would give."""
        return maintenance.plan_index(self.stats(), recall, tracks, k, tables)

    def rebuild(self, *, k: int | None = None, tables: int | None = None, progress: Progress = no_progress) -> None:
        """Update the tracks of format 1 from their files, and write the index anew, with another K or L if given."""
        outdated = ingest.outdated_tracks(self._database)
        share = 0.9 if outdated.items else 0
        ingest.upgrade(self._database, outdated, part_of(progress, 0, share))
        maintenance.rebuild(self._database, k, tables, part_of(progress, share, 1))

    def stats(self) -> Stats:
        return maintenance.stats(self._database)

    def check(self, *, repair: bool = False, progress: Progress = no_progress) -> CheckResult:
        """Verify the library. `repair` rebuilds whatever is wrong from the fingerprints."""
        return replace(maintenance.check(self._database, repair=repair, progress=progress), library=self.path)

    def merge(self, other: "PathLike | Library", *, progress: Progress = no_progress) -> MergeResult:
        """Add another library's tracks, history and log. Doing it twice adds nothing twice."""
        if isinstance(other, Library):
            return maintenance.merge(self._database, other._database, progress)
        with Library(other, read_only=True) as source:
            return self.merge(source, progress=progress)

    def backup(self, target: PathLike) -> None:
        """Copy the library to a new file, even while it is in use."""
        self._database.backup(Path(target).absolute())

    def close(self) -> None:
        for database in self._databases:
            database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
