"""Lists what two files share, with no library."""

import contextlib
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fingerprint_app import text
from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing.analysis import analyse
from fingerprint_app.library.plays import grouping
from fingerprint_app.library.scan import offsets
from fingerprint_app.library.searching import following
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.records import Grade, Identification, Match, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

Span = tuple[float, float]

_MOST = 0.8
_AS_GOOD = 0.93  # Of the best similarity. A passage that is only played again, not copied, has less.
_NOTICED_S = 1.0


def compare(
    first: Path,
    second: Path,
    *,
    progress: Progress = no_progress,
    hear: Callable[[np.ndarray], None] = lambda _: None,
) -> Identification:
    """List each place where one file occurs in the other. `second` stands as the track, and `hear` gets `first`.

    A scan explains each moment of its recording once, so each file is scanned for the other.
    """
    track, library, forward = _scan(first, second, part_of(progress, 0, 0.5), hear)

    turned = []
    with contextlib.suppress(AudioError):  # The first file may be too short or too plain to stand as a track.
        backward = _scan(second, first, part_of(progress, 0.5, 1), lambda _: None)[2]
        turned = [_turned(piece, track, first, library) for piece in backward.matches]
    pieces = _distinct(list(forward.matches), turned, forward.duration_s)
    return replace(forward, matches=tuple(grouping.numbered(offsets.make_exact(pieces, first, progress))))


def differences(result: Identification, first: str) -> list[str]:
    """Say in words how the first file differs from the second."""
    pieces = result.matches
    second = result.matches[0].title
    lines = [
        f"{_times(gap)} of {second} is missing from {first}."
        for gap in _gaps(map(_in_track, pieces), pieces[0].duration_s)
    ]
    lines += [
        f"{_times(gap)} of {first} is not in {second}." for gap in _gaps(map(_in_clip, pieces), result.duration_s)
    ]
    for side, name, other in ((_in_track, second, first), (_in_clip, first, second)):
        left = sorted(map(side, pieces), key=lambda span: span[1] - span[0])
        while left:
            span = left[0]
            count = sum(_share(left[0], other_span) >= _MOST for other_span in left)
            left = [other_span for other_span in left[1:] if _share(other_span, span) < _MOST]
            if count > 1:
                lines.append(f"{_times(span)} of {name} occurs {count} times in {other}.")
    longest = max(pieces, key=lambda piece: piece.clip_end_s - piece.clip_start_s)
    if change := text.change(longest.tempo, longest.pitch):
        lines.append(f"Against {second}, {first} is changed: {change}.")
    if not lines and len(pieces) > 1:
        lines.append("The two files hold the same audio, with small cuts or in another order.")
    return lines or ["The two files hold the same audio throughout."]


def _scan(
    recording: Path, stored: Path, progress: Progress, hear: Callable[[np.ndarray], None]
) -> tuple[Track, Path, Identification]:
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder) / "compare.db", create=True) as scratch:
        outcome = analyse(stored, scratch.bank, progress)
        if isinstance(outcome, AudioError):
            raise AudioError(f"{stored}: {outcome}")
        with scratch.write() as connection:
            tracks.add(connection, outcome[0].file, outcome[0].fingerprint)
            (track,) = tracks.every(connection)
        try:
            return track, scratch.path, following.scan_source([scratch], recording, progress=progress, hear=hear)
        except AudioError as error:
            raise AudioError(f"{recording}: {error}") from None


def _turned(piece: Match, track: Track, recording: Path, library: Path) -> Match:
    return replace(
        piece,
        **vars(track),
        clip_start_s=piece.track_start_s,
        clip_end_s=piece.track_end_s,
        track_start_s=piece.clip_start_s,
        track_end_s=piece.clip_end_s,
        tempo=round(1 / piece.tempo, 4),
        pitch=round(1 / piece.pitch, 4),
        recording=recording,
        library=library,
    )


def _distinct(forward: list[Match], turned: list[Match], first_s: float) -> list[Match]:
    """Drop pieces that were found both ways, and those where a file only resembles another part of itself."""
    kept: list[Match] = []

    def adds_to(piece: Match, better: Match) -> bool:
        in_clip, in_track = (_share(side(piece), side(better)) > 0.5 for side in (_in_clip, _in_track))
        if in_clip == in_track:
            return not in_clip
        side, length_s = (_in_clip, first_s) if in_clip else (_in_track, piece.duration_s)
        as_good = piece.similarity >= _AS_GOOD * better.similarity
        recurs = (in_track and piece in forward) or _share(side(better), side(piece)) >= _MOST
        return _share((0, length_s), side(piece)) >= _MOST or (as_good and recurs)

    for piece in sorted(
        forward + turned,
        key=lambda m: -(m.similarity**2) * (m.clip_end_s - m.clip_start_s) * (1.1 if m in forward else 1),
    ):
        if all(adds_to(piece, better) for better in kept):
            is_weaker = any(_is_weaker_repeat(piece, better) for better in kept)
            kept.append(
                replace(piece, grade=Grade.RELATED, confidence=min(piece.confidence, 0.5)) if is_weaker else piece
            )
    return kept


def _is_weaker_repeat(piece: Match, better: Match) -> bool:
    """Whether the passage is only played again here, and copied from where the better piece is."""
    is_same_passage = any(_share(side(piece), side(better)) > 0.5 for side in (_in_clip, _in_track))
    return is_same_passage and piece.similarity < _AS_GOOD * better.similarity


def _in_clip(piece: Match) -> Span:
    return piece.clip_start_s, piece.clip_end_s


def _in_track(piece: Match) -> Span:
    return piece.track_start_s, piece.track_end_s


def _share(span: Span, other: Span) -> float:
    """Return how much of a span lies in another."""
    return (min(span[1], other[1]) - max(span[0], other[0])) / max(span[1] - span[0], 1e-3)


def _gaps(spans: Iterable[Span], length_s: float) -> list[Span]:
    gaps = []
    reached_s = 0.0
    for start_s, end_s in [*sorted(spans), (length_s, length_s)]:
        if start_s - reached_s >= _NOTICED_S:
            gaps.append((reached_s, start_s))
        reached_s = max(reached_s, end_s)
    return gaps


def _times(span: Span) -> str:
    return f"{text.clock(span[0])} to {text.clock(span[1])}"
