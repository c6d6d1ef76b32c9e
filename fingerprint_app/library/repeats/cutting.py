"""Writes copies of recordings without what is skipped. No original is touched, and no file is written over."""

import filecmp
import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app import publishing, spans
from fingerprint_app.audio import player_clock
from fingerprint_app.errors import AudioError, Cancelled, FingerprintAppError
from fingerprint_app.library.files import moving
from fingerprint_app.library.repeats import skipping
from fingerprint_app.records import Repeat, Track
from fingerprint_app.workers.progress import Progress, part_of

NO_COPY = "no copy was written"
_AT_AN_END_S = 0.5  # A stretch that comes this near to the start or the end reaches it.


@dataclass(frozen=True)
class CutCopy:
    """A copy that was written, and how much shorter it is."""

    path: Path
    removed_s: float


def require_apart(folder: Path, originals: Sequence[Path]) -> None:
    if folder.resolve() in {path.parent.resolve() for path in originals}:
        raise FingerprintAppError(f"{folder} holds the originals; choose another folder for the copies")


def cut_all(
    sounds: Sequence[Repeat],
    recordings: Sequence[Track],
    folder: Path,
    problem: Callable[[Path, str], None],
    progress: Progress,
) -> list[CutCopy]:
    """Copy each recording under its own name. Those that share a name go into folders named as their own are."""
    require_apart(folder, [recording.path for recording in recordings])
    names = Counter(recording.path.name.casefold() for recording in recordings)
    copies = []
    for number, recording in enumerate(recordings):
        path = recording.path
        target = folder / path.name if names[path.name.casefold()] == 1 else folder / path.parent.name / path.name
        share = part_of(progress, number / len(recordings), (number + 1) / len(recordings))
        try:
            copies.append(_cut(recording, skipping.skipped_stretches(sounds, recording), target, share))
        except Cancelled:
            raise
        except Exception as error:  # One file never ends a batch.
            problem(path, f"{NO_COPY}: {publishing.cause(error)}")
    return copies


def _cut(recording: Track, skipped: list[spans.Span], target: Path, progress: Progress) -> CutCopy:
    from fingerprint_app.audio.cutting import copying  # Late, since PyAV takes long to load.

    if recording.path.stat().st_size != recording.size_bytes:
        raise AudioError("it has changed since it was searched")
    clock = player_clock.read(recording.path)
    cuts = [
        (
            clock.time(0 if start_s < _AT_AN_END_S else start_s),
            clock.time(recording.duration_s + 1 if end_s > recording.duration_s - _AT_AN_END_S else end_s),
        )
        for start_s, end_s in skipped
    ]
    if spans.length_s(cuts) > recording.duration_s - _AT_AN_END_S:
        raise AudioError("nothing of it would be left")
    target.parent.mkdir(parents=True, exist_ok=True)
    with moving.successor(target, mode=0o666) as draft:
        if cuts:
            copying.write_without(recording.path, draft, cuts, progress)
        else:
            shutil.copyfile(recording.path, draft)
        for path in publishing.numbered_names(target):
            if not path.exists():
                moving.move(draft, path)
                break
            if filecmp.cmp(draft, path, shallow=False):  # An earlier run has written it.
                break
    return CutCopy(path, spans.length_s(skipped))
