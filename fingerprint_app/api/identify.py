"""Looks clips up: one, many, or what an input hears."""

import io
import itertools
import logging
import math
import os
from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fingerprint_app import locations
from fingerprint_app.api.arguments import PathLike, Paths, targets
from fingerprint_app.audio import devices as sound_devices
from fingerprint_app.errors import AudioError
from fingerprint_app.library.export import saving
from fingerprint_app.library.history import counting
from fingerprint_app.library.identify import batch, listening, lookup, nearest
from fingerprint_app.library.identify.answering import Lookup, look_up_one
from fingerprint_app.library.identify.batch import BatchFile, answer_for, export_answers
from fingerprint_app.library.identify.listening import LISTEN_NAME, LONGEST_LISTEN_S
from fingerprint_app.library.identify.lookup import LONGEST_CLIP_S
from fingerprint_app.library.identify.nearest import named
from fingerprint_app.library.searching.sources import Source, TooLongError, as_samples
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Answer, Device, Grade, Identification, Miss, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.catalog.history import HistoryEntry
from fingerprint_app.storage.db.database import Database

__all__ = [
    "LONGEST_CLIP_S",
    "LONGEST_LISTEN_S",
    "BatchFile",
    "Clips",
    "Lookup",
    "TooLongError",
    "answer_for",
    "devices",
    "export_answers",
    "inputs",
    "named",
]

_RECORDING_S = 600.0  # A file this long is a recording to scan, not a clip.
_log = logging.getLogger(__name__)
Clip = PathLike | np.ndarray | bytes | BinaryIO


class Clips:
    """`Library.clips`: looks clips up in a library and its shards."""

    def __init__(self, databases: Sequence[Database]) -> None:
        self._databases = databases

    def one(self, clip: Clip, rate_hz: int | None, *, history: bool, explain: bool, thorough: bool) -> Answer:
        source, name = _source(clip, rate_hz)
        result = look_up_one(self._databases, source, explain=explain, thorough=thorough)
        return answer_for(name, counting.record(self._databases, str(name), result) if history else result)

    def many(
        self,
        clips: Iterable[PathLike | BatchFile | BinaryIO],
        *,
        history: bool = True,
        explain: bool = False,
        thorough: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress = no_progress,
    ) -> Generator[Answer, None, None]:
        """Answer for each file, each file in a folder and each stream, in order."""
        for are_files, some in itertools.groupby(clips, lambda clip: isinstance(clip, str | os.PathLike | BatchFile)):
            if are_files:
                files = batch.find_clips(self._databases[0], some)  # type: ignore[arg-type]
                yield from batch.look_up_all(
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
                    yield self.one(stream, None, history=history, explain=explain, thorough=thorough)  # type: ignore[arg-type]
                except AudioError as error:
                    yield answer_for(Path("-"), error)

    def find(self, paths: Sequence[Path], progress: Progress) -> tuple[list[BatchFile], bool]:
        """Return the files, and whether they are several that are all long enough to be recordings."""
        from fingerprint_app.audio.tags.reading import stated_length_s  # Late, so that a command starts sooner.

        found = batch.find_clips(self._databases[0], paths, progress)
        return found, len(found) > 1 and all(stated_length_s(clip.path) > _RECORDING_S for clip in found)

    def lookup(self, path: Path) -> Lookup:
        """Return a file's look-up, which keeps its evidence. Nothing is searched yet."""
        return Lookup(self._databases, path, path.name)

    def answer(self, clip: Lookup, progress: Progress, *, may_be_recording: bool) -> Identification:
        """Look a clip up and count it. One that `may_be_recording` raises TooLongError if it is one."""
        result = clip.search(progress, longest_s=_RECORDING_S if may_be_recording else math.inf)
        if may_be_recording and result.duration_s > LONGEST_CLIP_S and _is_medley(result):
            raise TooLongError
        return clip.count(result)

    def late_answer(self, missed: Lookup, progress: Progress, *, thorough: bool) -> Lookup:
        """Search again for a clip that was not found, without counting it again."""
        assert missed.result
        clip = replace(missed)
        result = replace(clip.search(progress, thorough=thorough), history_id=missed.result.history_id)
        return replace(clip, result=result)

    def again(self, entry: HistoryEntry, progress: Progress) -> Lookup | None:
        """Look up a clip of the history as the library is now, if its file is there. The user's word on it stands."""
        if not Path(entry.clip).is_absolute() or locations.is_missing(entry.clip):
            return None
        clip = self.lookup(Path(entry.clip))
        result = clip.search(progress, thorough=entry.grade not in ("", Grade.ACCEPTED))
        if entry.grade == Grade.ACCEPTED and result.nearest and result.nearest.track_id == entry.track_id:
            result = nearest.accept_nearest(result)
        elif entry.grade == Grade.ACCEPTED and not result.matches:
            with self._databases[0].read() as connection:
                track = tracks.get(connection, entry.track_id or 0)
            word = {"title": entry.title, "artist": entry.artist}
            track = track or nearest.named(Path(entry.clip), result.duration_s, word)
            result = nearest.accept_track(result, track, self._databases[0].path)
        return replace(clip, result=replace(result, history_id=entry.uid.hex()), duration_s=result.duration_s)

    def accept(self, result: Identification, track: Track | None, *, history: bool) -> Identification:
        library = self._databases[0].path
        accepted = nearest.accept_track(result, track, library) if track else nearest.accept_nearest(result)
        return counting.correct(self._databases[0], accepted) if history else accepted

    def own_answers(self, track_ids: Iterable[int]) -> list[Answer]:
        """Return an answer for each track's file which says that it is that track, to tag or rename it by.

        A recording that a track was only cut out of gets none.
        """
        database = self._databases[0]
        with database.read() as connection:
            whole = [n for n in track_ids for stored in tracks.with_id(connection, n) if not stored.file.is_excerpt]
            found = [track for n in whole if (track := tracks.get(connection, n))]
        nothing = Identification(matches=(), duration_s=0, elapsed_ms=0)
        return [
            answer_for(
                track.path, nearest.accept_track(replace(nothing, duration_s=track.duration_s), track, database.path)
            )
            for track in found
        ]

    def listen(
        self,
        device: str,
        go_on: Callable[[float, float], bool] = lambda *_: True,
        *,
        seconds: float = LONGEST_LISTEN_S,
        history: bool = True,
    ) -> tuple[Lookup, Answer]:
        """Identify what an input hears. `go_on` gets the seconds so far and the level, and returns False to end it."""
        chosen = sound_devices.input_named(device)
        _log.info("Listening to %s…", chosen.label)
        heard, result = listening.listen(self._databases[0], chosen, go_on, seconds)
        clip = Lookup(
            self._databases[:1], listening.for_matching(heard), LISTEN_NAME, heard=heard, doubt=listening.LISTEN_DOUBT
        )
        result = clip.count(result) if history else result
        return replace(clip, result=result, duration_s=result.duration_s), answer_for(Path(chosen.label), result)

    def warm_up(self) -> None:
        """Load the compiled kernels now, so that the first clip is answered as quickly as the rest."""
        lookup.warm_up(self._databases[0])


def require_exports(export: Paths | None, clips: Collection[object]) -> list[Path]:
    """Return the files to export answers to. Raise now if any cannot be written."""
    paths = targets(export, clips)
    for path in paths:
        saving.require_rows_suffix(path)
    return paths


def is_worth_waiting_for(result: Identification) -> bool:
    """Whether a thorough search may yet find a clip."""
    return not result.matches and result.miss is not Miss.EMPTY_LIBRARY and result.duration_s <= LONGEST_CLIP_S


def inputs() -> list[Device]:
    """Return the inputs that can be listened to, the default first."""
    return [Device(name=device.label, is_system_audio=device.is_system_audio) for device in sound_devices.inputs()]


def devices() -> list[str]:
    """Return the names of the inputs, the default first."""
    return [device.name for device in inputs()]


def _source(clip: Clip, rate_hz: int | None) -> tuple[Source, Path]:
    """Return what to decode, and the name that it goes by."""
    if isinstance(clip, np.ndarray):
        return as_samples(clip, rate_hz), Path("samples")
    if isinstance(clip, bytes | bytearray | memoryview):
        return io.BytesIO(clip), Path("-")
    if isinstance(clip, str | os.PathLike):
        return locations.absolute(clip), locations.absolute(clip)
    return clip, Path("-")


def _is_medley(result: Identification) -> bool:
    middles = [(match.clip_start_s + match.clip_end_s) / 2 for match in result.matches]
    return any(not result.matches[0].clip_start_s < middle < result.matches[0].clip_end_s for middle in middles)
