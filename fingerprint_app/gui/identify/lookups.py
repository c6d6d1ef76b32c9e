"""One clip and what is known of it. The functions here run off the window's thread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtGui import QImage

from fingerprint_app.gui.parts.cover import cover_of
from fingerprint_app.gui.state.tasks import Task
from fingerprint_app.library import history, identify, tracks
from fingerprint_app.library.maintenance import Database
from fingerprint_app.locations import is_missing
from fingerprint_app.records import Grade, Identification, Match, Miss, Track

RECORDING_S = 600.0  # A file this long is a recording to scan, not a clip.
_COVER_PIXELS = 336


@dataclass(eq=False)
class Lookup:
    """One clip and its answer.

    `source` is a file, or what was heard, at the devices' rate. `part` is a stretch that was dragged over.
    `recorder` has what the search did, if it ran in this process.
    """

    name: str
    source: Path | np.ndarray
    result: Identification | None = None
    error: str | None = None
    duration_s: float = 0.0
    part: tuple[float, float] | None = None
    recorder: identify.Recorder | None = None
    evidence: identify.Evidence | None = None

    def for_matching(self) -> Path | np.ndarray:
        return self.source if isinstance(self.source, Path) else identify.for_matching(self.source)

    def search(
        self, database: Database, task: Task, longest_s: float = math.inf, *, thorough: bool = False
    ) -> Identification:
        """Look the clip up, and keep the record of that."""
        options: dict[str, Any] = dict(zip(("start_s", "end_s"), self.part or (), strict=False))
        options["thorough"] = thorough
        if not isinstance(self.source, Path) and not self.part:
            options["doubt"] = identify.LISTEN_DOUBT
        recorder = identify.Recorder()
        result = identify.look_up(
            [database], self.for_matching(), longest_s=longest_s, progress=task.progress, recorder=recorder, **options
        )
        self.recorder = recorder
        self.evidence = None
        return result


@dataclass(frozen=True)
class Details:
    """What is shown of one candidate, or of the clip alone if there is none."""

    evidence: identify.Evidence
    contender: identify.Contender | None
    pictures: identify.Spectrograms
    cover: QImage | None
    missing: bool


def expand(paths: Sequence[Path], database: Database, task: Task) -> tuple[list[identify.BatchFile], bool]:
    """Return the files, and whether they are several that are all long enough to be recordings."""
    found = identify.find_clips(database, paths, task.progress)
    return found, len(found) > 1 and all(tracks.stated_length_s(clip.path) > RECORDING_S for clip in found)


def answer(lookup: Lookup, database: Database, task: Task, *, alone: bool) -> Identification:
    """Look a clip up and count it. One that came `alone` may turn out to be a recording."""
    result = lookup.search(database, task, RECORDING_S if alone else math.inf)
    if alone and result.duration_s > identify.LONGEST_CLIP_S and _is_medley(result):
        raise identify.TooLongError
    return history.record([database], str(lookup.source) if isinstance(lookup.source, Path) else lookup.name, result)


def is_worth_waiting_for(result: Identification) -> bool:
    return not result.matches and result.miss is not Miss.EMPTY_LIBRARY and result.duration_s <= identify.LONGEST_CLIP_S


def late_answer(missed: Lookup, database: Database, task: Task) -> Lookup | None:
    """Search on for a clip that was not found."""
    assert missed.result
    lookup = replace(missed)
    result = replace(lookup.search(database, task, thorough=True), history_id=missed.result.history_id)
    return replace(lookup, result=result) if result.matches else None


def again(entry: history.HistoryEntry, database: Database, task: Task) -> Lookup | None:
    """Look up a clip of the history as the library is now, if its file is there. The user's word on it stands."""
    if not Path(entry.clip).is_absolute() or is_missing(entry.clip):
        return None
    lookup = Lookup(Path(entry.clip).name, Path(entry.clip))
    result = lookup.search(database, task, thorough=entry.grade not in ("", Grade.ACCEPTED))
    if entry.grade == Grade.ACCEPTED and result.nearest and result.nearest.track_id == entry.track_id:
        result = identify.accept_nearest(result)
    return replace(lookup, result=replace(result, history_id=entry.uid.hex()), duration_s=result.duration_s)


def details(lookup: Lookup, track: Track | None, database: Database, task: Task) -> Details:
    """Gather the evidence for a track, or else for the likeliest. A search that ran elsewhere is run again."""
    result = lookup.result if lookup.result and lookup.recorder else lookup.search(database, task)
    assert lookup.recorder
    is_another_stretch = lookup.recorder.opening is not None and track in result.matches
    if not lookup.evidence or is_another_stretch:
        match = track if isinstance(track, Match) else None
        lookup.evidence = identify.explain([database], lookup.for_matching(), result, lookup.recorder, match)
    contenders = lookup.evidence.contenders
    contender = next((one for one in contenders if not track or one.match.track_id == track.track_id), None)
    pictures = identify.spectrograms(database, lookup.evidence, contender)
    cover = cover_of(track, _COVER_PIXELS) if track else None
    return Details(lookup.evidence, contender, pictures, cover, missing=bool(track and is_missing(track.path)))


def _is_medley(result: Identification) -> bool:
    middles = [(match.clip_start_s + match.clip_end_s) / 2 for match in result.matches]
    return bool(result.best) and any(
        not result.matches[0].clip_start_s < m < result.matches[0].clip_end_s for m in middles
    )
