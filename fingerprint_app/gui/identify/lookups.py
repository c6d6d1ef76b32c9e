"""One clip and what is known of it. The functions here run off the window's thread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from fingerprint_app.gui.state.tasks import Task
from fingerprint_app.library import history, tracks
from fingerprint_app.library.identify import (
    LONGEST_CLIP_S,
    BatchFile,
    Explanation,
    TooLongError,
    accept_nearest,
    explain,
    find_clips,
    for_matching,
    look_up,
)
from fingerprint_app.library.maintenance import Database
from fingerprint_app.locations import is_missing
from fingerprint_app.records import Grade, Identification, Match

RECORDING_S = 600.0  # A file this long is a recording to scan, not a clip.
_COVER_PIXELS = 336


@dataclass(eq=False)
class Lookup:
    """One clip and its answer.

    `source` is a file, or what was heard, at the devices' rate. `part` is a stretch that was dragged over.
    """

    name: str
    source: Path | np.ndarray
    result: Identification | None = None
    error: str | None = None
    duration_s: float = 0.0
    part: tuple[float, float] | None = None

    def for_matching(self) -> Path | np.ndarray:
        return self.source if isinstance(self.source, Path) else for_matching(self.source)


@dataclass(frozen=True)
class Details:
    explanation: Explanation
    cover: QImage | None
    missing: bool


def expand(paths: Sequence[Path], database: Database, task: Task) -> tuple[list[BatchFile], bool]:
    """Return the files, and whether they are several that are all long enough to be recordings."""
    found = find_clips(database, paths, task.progress)
    return found, len(found) > 1 and all(tracks.stated_length_s(clip.path) > RECORDING_S for clip in found)


def identify(lookup: Lookup, database: Database, task: Task, *, alone: bool) -> Identification:
    """Look a clip up and count it. One that came `alone` may turn out to be a recording."""

    stretch: dict[str, Any] = dict(zip(("start_s", "end_s"), lookup.part or (), strict=False))
    result = look_up(
        [database],
        lookup.for_matching(),
        longest_s=RECORDING_S if alone else math.inf,
        progress=task.progress,
        **stretch,
    )
    if alone and result.duration_s > LONGEST_CLIP_S and _is_medley(result):
        raise TooLongError
    return history.record([database], str(lookup.source) if isinstance(lookup.source, Path) else lookup.name, result)


def again(entry: history.HistoryEntry, database: Database, task: Task) -> Lookup | None:
    """Look up a clip of the history as the library is now, if its file is there. The user's word on it stands."""
    if not Path(entry.clip).is_absolute() or is_missing(entry.clip):
        return None
    result = look_up([database], path := Path(entry.clip), progress=task.progress)
    if entry.grade == Grade.ACCEPTED and result.nearest and result.nearest.track_id == entry.track_id:
        result = accept_nearest(result)
    return Lookup(path.name, path, replace(result, history_id=entry.uid.hex()), duration_s=result.duration_s)


def details(lookup: Lookup, match: Match | None, database: Database) -> Details:
    explanation = explain(database, lookup.for_matching(), lookup.duration_s, match)
    image = QImage.fromData((tracks.cover(match) if match else None) or b"")
    fill = Qt.AspectRatioMode.KeepAspectRatioByExpanding
    smooth = Qt.TransformationMode.SmoothTransformation
    cover = None if image.isNull() else image.scaled(_COVER_PIXELS, _COVER_PIXELS, fill, smooth)
    return Details(explanation, cover, missing=bool(match and is_missing(match.path)))


def _is_medley(result: Identification) -> bool:
    middles = [(match.clip_start_s + match.clip_end_s) / 2 for match in result.matches]
    return bool(result.best) and any(
        not result.matches[0].clip_start_s < m < result.matches[0].clip_end_s for m in middles
    )
