"""Writes copies of recordings without their marked adverts. Each is checked before it is cut, and after."""

import functools
import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app import publishing, spans, text
from fingerprint_app.audio import player_clock
from fingerprint_app.errors import AudioError, Cancelled, FingerprintAppError
from fingerprint_app.fingerprint import one_bit
from fingerprint_app.fingerprint.one_bit import BLOCK_S, RATE_HZ
from fingerprint_app.library.repeats import finding
from fingerprint_app.library.repeats.listing import Listing
from fingerprint_app.matching.repeats import waveforms
from fingerprint_app.progress import Progress, part_of
from fingerprint_app.records import Track
from fingerprint_app.storage.catalog import repeats
from fingerprint_app.storage.db.database import Database

_AT_AN_END_S = 0.5  # A stretch that comes this near to the start or the end reaches it.
_JOIN_S = 0.25  # Beside a join, sound fades, and a cut falls on a packet's edge.
_CHECKED_BLOCKS = 8  # Each run of so many must agree.


@dataclass(frozen=True)
class CutCopy:
    """A copy that was written, by how much it is shorter, and how much of the adverts it still holds."""

    path: Path
    removed_s: float
    left_s: float

    def in_words(self) -> str:
        words = f"{text.span(self.removed_s)} shorter" if self.removed_s >= 0.5 else "whole"
        left = f"; {text.span(self.left_s)} of the adverts stay, since it can be cut only at key frames"
        return words + left if self.left_s >= 1 else words


def require_apart(folder: Path, originals: Sequence[Path]) -> None:
    if folder.resolve() in {path.parent.resolve() for path in originals}:
        raise FingerprintAppError(f"{folder} holds the originals; choose another folder for the copies")


def cut_all(
    store: Database,
    found: Listing,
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
            copies.append(_cut(store, recording, found.skipped(recording), target, share))
        except Cancelled:
            raise
        except Exception as error:  # One file never ends a batch.
            problem(path, f"no copy was written: {publishing.cause(error)}")
    return copies


def _cut(store: Database, recording: Track, skipped: list[spans.Span], target: Path, progress: Progress) -> CutCopy:
    from fingerprint_app.audio.cutting import copying  # Late, since PyAV takes long to load.

    original = finding.read_waveform(recording.path, part_of(progress, 0, 0.35))
    _require_as_searched(store, recording, original, skipped)
    length_s = _length_s(original)
    planned = [
        (0 if start_s < _AT_AN_END_S else start_s, length_s + 1 if end_s > length_s - _AT_AN_END_S else end_s)
        for start_s, end_s in skipped
    ]
    if spans.length_s(spans.without([(0, length_s)], planned)) < _AT_AN_END_S:
        raise AudioError("nothing of it would be left")
    target.parent.mkdir(parents=True, exist_ok=True)
    with publishing.draft_for(target) as draft:
        if not planned:
            shutil.copyfile(recording.path, draft)
            return CutCopy(publishing.add(draft, target), 0, 0)
        clock = player_clock.read(recording.path)
        cuts = [(clock.time(start_s), clock.time(end_s)) for start_s, end_s in planned]
        made = copying.write_without(recording.path, draft, cuts, part_of(progress, 0.35, 0.65))
        kept = spans.without([(0, length_s)], [(clock.sample_time(a_s), clock.sample_time(b_s)) for a_s, b_s in made])
        copy = finding.read_waveform(draft, part_of(progress, 0.65, 1))
        _require_as_planned(original, copy, kept)
        left_s = spans.length_s(kept) - spans.length_s(spans.without(kept, planned))
        return CutCopy(publishing.add(draft, target), length_s - _length_s(copy), left_s)


def _require_as_searched(store: Database, recording: Track, now: bytes, skipped: list[spans.Span]) -> None:
    """Raise unless the file still has, at each place that is to go, the sound that was found there."""
    with store.read() as connection:
        searched = functools.partial(repeats.waveform, connection, recording.track_id)
        if not all(_holds(searched, span, functools.partial(one_bit.unpacked, now), 0) for span in skipped):
            raise AudioError("its sound is not the one that was searched; search it again")


def _require_as_planned(original: bytes, copy: bytes, kept: list[spans.Span]) -> None:
    """Raise unless the copy is the kept stretches of the original, one after the other, and nothing else."""
    if abs(_length_s(copy) - spans.length_s(kept)) > _JOIN_S * (len(kept) + 1):
        lengths = (text.clock(seconds, tenths=True) for seconds in (_length_s(copy), spans.length_s(kept)))
        raise AudioError("its copy came out {} long, and not {}".format(*lengths))
    ours, theirs = (functools.partial(one_bit.unpacked, bits) for bits in (original, copy))
    for number, (start_s, end_s) in enumerate(kept):
        if not _holds(ours, (start_s + _JOIN_S, end_s - _JOIN_S), theirs, spans.length_s(kept[:number]) - start_s):
            raise AudioError(f"its copy came out with other sound than it has from {text.clock(start_s)} on")


def _holds(ours: one_bit.Read, span: spans.Span, theirs: one_bit.Read, later_s: float) -> bool:
    """Whether the other waveform has all of a stretch of ours, so much later."""
    if (blocks := int((span[1] - span[0]) / BLOCK_S)) <= 0:
        return True
    alike = waveforms.correlations(ours, theirs, round(span[0] * RATE_HZ), round(later_s * RATE_HZ), blocks)
    return all(
        alike[at : at + _CHECKED_BLOCKS].mean() > waveforms.SAME_WAVEFORM
        for at in range(0, max(blocks - _CHECKED_BLOCKS // 2, 1), _CHECKED_BLOCKS)
    )


def _length_s(bits: bytes) -> float:
    return 8 * len(bits) / RATE_HZ
