"""`Library`: the one way in, for programs and for the command."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from fingerprint_app import api, locations, text
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, Time, collected, ignore, several, targets
from fingerprint_app.library.maintenance import undoing
from fingerprint_app.progress import Progress, no_progress, part_of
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
    TrackChange,
)
from fingerprint_app.storage.catalog import history as history_rows
from fingerprint_app.storage.catalog import tracks as track_rows
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.db.reversal import Changes
from fingerprint_app.workers.pool import decoding_in_workers

__all__ = ["Changes", "Library", "Stamps", "decoding_in_workers"]

_log = logging.getLogger(__name__)


class Stamps(NamedTuple):
    """A value for each part of a library, which changes whenever that part does."""

    tracks: object = None
    history: object = None
    log: object = None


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
        names = dict.fromkeys(locations.absolute(Path(name).expanduser()) for name in (own, *several(shards)))
        self._databases: list[Database] = []
        with ExitStack() as opened:
            for name in names:
                is_own = not self._databases
                database = Database(name, create=create and is_own, read_only=read_only, progress=progress)
                self._databases.append(opened.enter_context(database))
                if database.old_file:
                    _log.info(_converted(database.old_file))
            opened.pop_all()
        self._database = self._databases[0]

    @property
    def path(self) -> Path:
        return self._database.path

    @property
    def read_only(self) -> bool:
        return self._database.read_only

    @property
    def conversion(self) -> str | None:
        """Says where the old library is, if opening has just converted it."""
        return _converted(self._database.old_file) if self._database.old_file else None

    @property
    def log(self) -> api.log.Log:
        return api.log.Log(self._database)

    @property
    def files(self) -> api.files.Files:
        return api.files.Files(self._database)

    @property
    def clips(self) -> api.identify.Clips:
        return api.identify.Clips(self._databases)

    @property
    def importer(self) -> api.importing.Importer:
        return api.importing.Importer(self._database)

    @property
    def catalogue(self) -> api.tracks.Tracks:
        return api.tracks.Tracks(self._database)

    @property
    def copies(self) -> api.duplicates.Copies:
        return api.duplicates.Copies(self._database)

    @property
    def history(self) -> api.history.History:
        return api.history.History(self._database)

    @property
    def stations(self) -> api.stations.Stations:
        return api.stations.Stations(self._database)

    def uploads(self) -> api.uploads.Uploads:
        """Return decoders for other people's files. They have to be closed."""
        return api.uploads.Uploads(self._databases)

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

        wanted = api.importing.BringBack.ALL if bring_back else api.importing.BringBack.NAMED
        review = self.importer.review(paths, wanted, tag_encoding, settled_only=settled_only)
        self.importer.run(review, collect, progress, jobs=jobs, scheduler=scheduler)
        if removed := review.counts[api.importing.FileState.REMOVED]:
            _log.info("%s that you removed stayed out. --bring-back adds them again.", text.count(removed, "file"))
        return results

    def import_stretch(
        self, file: PathLike, start_s: float, end_s: float | None = None, *, title: str = "", artist: str = ""
    ) -> ImportResult:
        """Add a stretch of a file as a track."""
        return self.importer.add_stretch(file, start_s, end_s, title, artist)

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

        self.importer.watch(folders, tell, should_stop, jobs, scheduler)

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
        return self.clips.one(clip, rate_hz, history=history, explain=explain, thorough=thorough)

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
        exports = api.identify.require_exports(export, clips if isinstance(clips, list | tuple) else [clips])
        named = [clips] if isinstance(clips, str | os.PathLike) else clips
        answers = []
        with closing(
            self.clips.many(
                named,
                history=history,
                explain=explain,
                thorough=thorough,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
        ) as found:
            for answer in found:
                answers.append(answer)
                on_result(answer)
        for path in exports:
            api.identify.export_answers((answer for answer in answers if not only or answer.outcome in only), path)
        return answers

    def accept(self, result: Identification, track: Track | None = None, *, history: bool = True) -> Identification:
        """Take a track as the answer, or else a miss's `nearest`. Its grade is `accepted`: your word, and not ours."""
        return self.clips.accept(result, track, history=history)

    def listen(self, device: str = "", *, seconds: float = 20.0, history: bool = True) -> Answer:
        """Identify what an input hears. `device` is one of `devices()`, or a part of its name."""
        return self.clips.listen(device, seconds=seconds, history=history)[1]

    def keep_listening(self, source: PathLike | BinaryIO = "") -> api.stations.NowPlaying:
        """Follow an input, or any source of `monitor`. The result says what is `playing`, until it is closed."""
        return self.stations.keep_listening(source)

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
        options = api.scan.Options(exact, quick, start, save or resume, resume, jobs, scheduler)
        scans = api.scan.run(self._databases, recording, rate_hz, options, export, progress)
        return api.scan.pieces_of(scans, on_result, on_problem)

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
        sources = source if isinstance(source, list | tuple) else [source]
        jobs = self.stations.jobs(sources, [name] if isinstance(name, str) else name or [], start, keep, keep_days)
        for job in jobs if remember else ():
            self.stations.remember(job)
        if keep:
            _log.info("The sound is kept in %s for %s.", keep, text.count(keep_days, "day"))
        self.stations.follow(jobs, on_piece, should_stop)

    def tracks(self, words: str = "") -> list[Track]:
        """Return the tracks that have all these words in some field or in their path."""
        return self.catalogue.with_words(words)

    def edit(
        self,
        id_or_path: int | PathLike | Iterable[int | PathLike],
        values: Mapping[str, object] | None = None,
        *,
        from_name: str | None = None,
        write: bool = False,
        apply: bool = False,
        on_missing: Callable[[int | PathLike], None] | None = None,
        on_result: Callable[[TrackChange], None] = ignore,
        progress: Progress = no_progress,
    ) -> list[TrackChange]:
        """Give tracks new names: `values` by field, or what the pattern `from_name` reads in their files' names.

        It is a preview unless `apply` is set. `write` tags their files too, which `files.undo_tag` takes back.
        """
        track_ids = self.catalogue.ids_of(_names(id_or_path), on_missing)
        planned = self.catalogue.preview_edit(track_ids, values or {}, from_name, write=write, progress=progress)
        return collected(self.catalogue.apply_edit(planned, progress) if apply else planned, on_result)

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
        return self.catalogue.remove(_names(id_or_path), on_missing, progress)

    def relocate(self, old: PathLike, new: PathLike) -> Relocation:
        """Tell the library that a folder has moved."""
        return self.catalogue.relocate(Path(old), Path(new))

    def top(
        self, *, days: int | None = None, limit: int = 20, plays: bool = False, simulate: int = 0
    ) -> list[CountedTrack]:
        """Return the most-queried tracks of the last `days` days, or of all time. With `plays`, the most played.

        `simulate` ranks so many made-up queries instead, and leaves the real counts alone.
        """
        if simulate:
            simulation = self.history.simulation()
            simulation.ask(simulate)
            return simulation.ranking(limit).tracks
        return self.history.ranking(days=days, limit=limit, of_plays=plays).tracks

    def duplicates(self, *, export: Paths | None = None, progress: Progress = no_progress) -> list[DuplicateGroup]:
        """Return the groups of copies of one recording. An export has the relations too."""
        exports = targets(export)
        found = self.copies.find(progress, related=bool(exports), exports=exports)
        if found.relations:
            _log.info("--related shows %s of excerpts or other versions.", text.count(len(found.relations), "pair"))
        return found.groups

    def relations(self, *, progress: Progress = no_progress) -> list[Relation]:
        """Return the tracks that lie within others, and the versions of one piece."""
        return self.copies.find(progress, related=True).relations

    def plan(
        self, *, recall: float | None = None, tracks: int | None = None, k: int | None = None, tables: int | None = None
    ) -> IndexPlan:
        """Suggest K and L, or with `k` or `tables` say what those would give."""
        return api.planning.plan_index(self.stats(), recall, tracks, k, tables)

    def rebuild(self, *, k: int | None = None, tables: int | None = None, progress: Progress = no_progress) -> None:
        """Update the tracks of format 1 from their files, and write the index anew, with another K or L if given."""
        outdated = self.importer.outdated()
        share = 0.9 if outdated.items else 0
        self.importer.upgrade(outdated, part_of(progress, 0, share))
        api.maintenance.rebuild(self._database, k, tables, part_of(progress, share, 1))

    def stats(self) -> Stats:
        return api.maintenance.stats(self._database)

    def check(self, *, repair: bool = False, progress: Progress = no_progress) -> CheckResult:
        """Verify the library. `repair` rebuilds whatever is wrong from the fingerprints."""
        return api.maintenance.check(self._database, repair=repair, progress=progress)

    def merge(self, other: PathLike | Library, *, progress: Progress = no_progress) -> MergeResult:
        """Add another library's tracks, history and log. Doing it twice adds nothing twice."""
        if isinstance(other, Library):
            return api.maintenance.merge(self._database, other._database, progress)
        with Library(other, read_only=True) as source:
            return self.merge(source, progress=progress)

    def backup(self, target: PathLike) -> None:
        """Copy the library to a new file, even while it is in use."""
        self._database.backup(Path(target).absolute())

    def bucket_sizes(self) -> np.ndarray:
        return api.maintenance.bucket_sizes(self._database)

    def totals(self) -> tuple[int, float]:
        """Return the number of tracks and their length in seconds."""
        with self._database.read() as connection:
            return track_rows.totals(connection)

    def stamps(self) -> Stamps:
        self._database.catch_up()
        with self._database.read() as connection:
            return Stamps(
                settings.get(connection, "generation"), history_rows.stamp(connection), settings.get(connection, "log")
            )

    def noting(self, changes: Changes) -> AbstractContextManager[None]:
        """Meanwhile, note what this thread changes in the library, so that it can be taken back."""
        return self._database.watched_by(changes.noting)

    def take_back(self, changes: Changes) -> None:
        undoing.take_back(self._database, changes)

    def close(self) -> None:
        for database in self._databases:
            database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _names(id_or_path: int | PathLike | Iterable[int | PathLike]) -> list[int | PathLike]:
    return [id_or_path] if isinstance(id_or_path, int | str | os.PathLike) else list(id_or_path)


def _converted(old_file: Path) -> str:
    return f"The library was converted. You can delete the old one, {old_file}, once all is well."
