"""Fingerprints recordings into a store, and links each to those before it. A stop loses only the files in hand."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fingerprint_app import text
from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import stream
from fingerprint_app.fingerprint.one_bit import OneBitWaveform
from fingerprint_app.library import parallel
from fingerprint_app.library.importing.review import is_unchanged
from fingerprint_app.library.log import clock, saving
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.library.repeats import stores
from fingerprint_app.locations import is_missing
from fingerprint_app.matching.repeats import links
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.storage.catalog import fingerprints, repeats, tracks
from fingerprint_app.storage.catalog.tracks import TrackFile
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction, segments
from fingerprint_app.workers.pool import cores

_FINGERPRINTING_SHARE = 0.25  # Of the time.
_WAVE_HOURS_A_JOB = 3  # Linked side by side. What they repeat leaves the index only after that.
_CLUSTER_JOBS = 16


@dataclass(frozen=True)
class SearchOptions:
    """How a search for repeats is run.

    `problem` gets each file that is passed over or damaged, and why. If `progress` raises, all stops.
    """

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = no_progress
    problem: Callable[[Path, str], None] = lambda *_: None

    def spread(
        self, store: Database, job: parallel.Job[Any, Any], items: Sequence[Any], progress: Progress
    ) -> Generator[Any, None, None]:
        return parallel.spread([store], job, items, self.jobs or cores(), progress, self.scheduler)


@dataclass(frozen=True)
class _Fingerprinted:
    """A fingerprinted recording."""

    file: TrackFile
    sound: stream.Fingerprint
    sample_hash: bytes
    outline: bytes
    waveform: bytes
    warning: str | None


def add_recordings(store: Database, paths: Sequence[Path], work: SearchOptions, *, only: bool = False) -> None:
    """Add recordings, and finish those that wait. With `only`, the store's others are no longer shown.

    A recording that is shown, and whose file has been written over, is searched again.
    """
    with stores.searching(store.path, work.progress):
        with store.read() as connection:
            shown = repeats.shown(connection)
            every = tracks.every_stored(connection)
            lacking = {stored.track_id for stored in every} - repeats.with_waveforms(connection)
        changed = (
            stored.file.path for stored in every if stored.track_id in shown and not (only or is_unchanged(stored.file))
        )
        _add_waveforms(
            store, [stored for stored in every if stored.track_id in lacking and is_unchanged(stored.file)], work
        )
        _add(store, list(dict.fromkeys([*paths, *(path for path in changed if not is_missing(path))])), work, only=only)


def _add_waveforms(store: Database, due: list[tracks.Stored], work: SearchOptions) -> None:
    """Give the recordings of a store of format 4 their waveforms."""
    paths = [stored.file.path for stored in due]
    with closing(work.spread(store, _waveform, paths, lambda _: work.progress(0))) as results:
        for recording, bits in zip(due, results, strict=True):
            if not isinstance(bits, AudioError):
                with store.write() as connection:
                    repeats.put_waveform(connection, recording.track_id, bits)


def _add(store: Database, paths: Sequence[Path], work: SearchOptions, *, only: bool) -> None:
    with store.write() as connection:
        every = tracks.every_stored(connection)
        wanted = set(paths)
        current = {
            stored.file.path: stored.track_id
            for stored in every
            if stored.file.path in wanted and is_unchanged(stored.file)
        }
        repeats.show(connection, [stored.track_id for stored in every if only or stored.file.path in wanted], False)
        repeats.show(connection, current.values(), True)
    new = [path for path in paths if path not in current]
    share = _FINGERPRINTING_SHARE if new else 0
    with closing(work.spread(store, _fingerprint, new, lambda done: work.progress(share * done))) as results:
        for path, heard in zip(new, results, strict=True):
            if problem := str(heard) if isinstance(heard, AudioError) else heard.warning:
                work.problem(path, problem)
            if isinstance(heard, _Fingerprinted):
                with store.write() as connection:
                    track_id = tracks.add_unindexed(connection, heard.file, heard.sound)
                    repeats.add(connection, track_id, heard.sample_hash, heard.outline)
                    repeats.put_waveform(connection, track_id, heard.waveform)
    with store.read() as connection:
        due = [tracks.with_id(connection, track_id)[0] for track_id in repeats.unlinked(connection)]
    done = 0
    jobs = _CLUSTER_JOBS if work.scheduler else work.jobs or cores()
    for wave in _waves(due, jobs):

        def progress(part: float, before: int = done, count: int = len(wave)) -> None:
            work.progress(share + (1 - share) * (before + part * count) / len(due))

        _link_all(store, wave, work, progress)
        done += len(wave)


def _waves(due: list[tracks.Stored], jobs: int) -> Iterator[list[tracks.Stored]]:
    wave: list[tracks.Stored] = []
    for recording in due:
        wave.append(recording)
        hours = sum(stored.file.duration_s for stored in wave) / 3600
        if recording is due[-1] or (len(wave) % jobs == 0 and hours >= 0.99 * _WAVE_HOURS_A_JOB * jobs):
            yield wave
            wave = []


def _link_all(store: Database, wave: list[tracks.Stored], work: SearchOptions, progress: Progress) -> None:
    with store.write() as connection:
        windows = {stored.track_id: fingerprints.windows(connection, stored.track_id) for stored in wave}
        segments.add_tracks(connection, windows)
    items = [(stored.track_id, stored.file.path) for stored in wave]
    with closing(work.spread(store, _link, items, progress)) as results:
        for (track_id, path), found in zip(items, results, strict=True):
            if isinstance(found, AudioError):
                work.problem(path, str(found))
            with store.write() as connection:
                if isinstance(found, AudioError):
                    repeats.forget_unlinked(connection, track_id)
                else:
                    repeats.put_links(connection, track_id, map(astuple, found))
                    windows[track_id] = links.still_new(windows[track_id], found)
    with store.write() as connection:
        segments.add_tracks(connection, windows)
    compaction.tidy(store, growth=1)


def _blocks(path: Path, report: Report, progress: Progress) -> Iterator[np.ndarray]:
    for block in decode.stream(path, p.RATE_HZ, report):
        progress(min(report.decoded_s / report.expected_s, 1) if report.expected_s else 0)
        yield block


def read_waveform(path: Path, progress: Progress) -> bytes:
    """Return a file's one-bit waveform."""
    waveform = OneBitWaveform()
    for block in _blocks(path, Report(), progress):
        waveform.add(block)
    return waveform.packed()


def _waveform(_databases: Sequence[Database], path: Path, progress: Progress) -> bytes:
    return read_waveform(path, progress)


def _fingerprint(databases: Sequence[Database], path: Path, progress: Progress) -> _Fingerprinted:
    report = Report()
    outline = WaveformOutline()
    waveform = OneBitWaveform()

    def blocks() -> Iterator[np.ndarray]:
        for block in _blocks(path, report, progress):
            outline.add(block)
            waveform.add(block)
            yield block

    try:
        facts = saving.describe(path, clock.Start())
    except OSError as error:
        raise decode.unreadable(error) from None
    sound = links.without_tones(stream.fingerprint(blocks(), databases[0].bank))
    file = TrackFile(
        path, text.one_line(path.stem), "", "", report.decoded_s, report.codec, facts.size_bytes, facts.mtime_ns, b""
    )
    return _Fingerprinted(file, sound, facts.sample_hash, outline.packed(), waveform.packed(), report.warning)


def _link(databases: Sequence[Database], item: tuple[int, Path], progress: Progress) -> list[links.Link]:
    track_id, path = item
    with databases[0].read() as connection:
        (stored,) = tracks.with_id(connection, track_id)
    # A recorder may have written more since, which the next run takes as a new recording.
    blocks = decode.cut(_blocks(path, Report(), progress), p.RATE_HZ, 0, stored.file.duration_s)
    return list(links.find(databases[0], track_id, blocks))
