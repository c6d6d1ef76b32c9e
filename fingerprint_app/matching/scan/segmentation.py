"""Chooses the pieces of tracked lines that best explain a recording.

The best path gives one track at a time. Tracked lines that rest on the same sound as a chosen piece are then ruled out
there, and the path is found again for what else is heard, as in a blend.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.matching.scan.path import best_path
from fingerprint_app.matching.scan.tracking import CHANCE_GAIN, TrackedLine
from fingerprint_app.matching.score.ranking import ALIKE_SHARE
from fingerprint_app.matching.search import BEGINNING_FRAMES
from fingerprint_app.matching.verify.verification import strongest_stretch
from fingerprint_app.storage.index.lsh_table import Index

SHORTEST_PIECE_STEPS = 5  # What a sound of half a second is sure to fill.
_MOST_AT_ONCE = 3  # Two decks and a jingle.
_EDGE_BARS = 1.8  # Times a tracked line's bar, which the steps at a piece's edge have to reach.
_EDGE_STEPS = 64  # 4 s: no more is trimmed for that.
_FULL_SIMILARITY = 0.87  # A track that is this similar is all of the sound.
_DROP_OUT_DB = 18.0  # Below a tracked line's usual level. No fade or compressor goes so far at once.
SAME_TRACK_SHARE = 0.95  # A repeat within a track that has this share of the best line's similarity is as good.
COPY_SHARE = 0.75  # And so is another track, which may be a poorer copy.
_MUDDLED_GAINS = (0.35, 0.7)
_RULED_OUT = -1e4
_BEYOND_CHANCE = 0.7  # A sum of similarities over the root of their number: five standard deviations of coin tosses.
_BEYOND_OTHER_MUSIC = 1.4  # The same for a piece of which the scorer saw nothing. Other music often reaches 0.7.
_COMPARED_STEPS = 150
_TIE_BREAK = 1e-3  # Too little to pay for another piece in the length of any track.


@dataclass(frozen=True, eq=False)
class Segment:
    """A span of the recording's steps, and the tracked line that is heard in it."""

    tracked: TrackedLine
    span: slice

    @property
    def steps(self) -> np.ndarray:
        return self.tracked.over(self.span)


def choose_segments(
    indexes: Sequence[Index], tracked_lines: list[TrackedLine], settled: list[Segment]
) -> list[Segment]:
    """Return the segments to add to those that are settled."""
    whole = slice(min(tracked.first for tracked in tracked_lines), max(tracked.end for tracked in tracked_lines))
    gains = np.stack([_gains(tracked, whole) for tracked in tracked_lines], axis=1)
    # Tracked lines are followed in strides, and one that has merely got further must not win by that.
    gains = gains[
        : min((tracked.end for tracked in tracked_lines if tracked.is_alive), default=whole.stop) - whole.start
    ]
    # Of passages that are the same, the track's beginning is the likeliest to be played.
    places = np.stack(
        [tracked.over(slice(whole.start, whole.start + len(gains)))["track_frame"] for tracked in tracked_lines], axis=1
    )
    beginnings = ((places > 0) & (places < BEGINNING_FRAMES) & (gains > 0)) * (4 / BEGINNING_FRAMES)
    heard = np.zeros(gains.shape, bool)

    is_full = np.zeros((len(gains), 1), bool)  # Where one track explains all the sound, no other begins.

    def rule_out(segment: Segment) -> None:
        clean = (
            np.flatnonzero(_smoothed(segment.steps["similarity"]) > _FULL_SIMILARITY) + segment.span.start - whole.start
        )
        is_full[clean[(clean >= 0) & (clean < len(gains))]] = True
        for number, tracked in enumerate(tracked_lines):
            if is_rival(indexes, segment, tracked):
                gains[max(segment.span.start - whole.start, 0) : max(segment.span.stop - whole.start, 0), number] = (
                    _RULED_OUT
                )

    for segment in settled:
        rule_out(segment)
    for _ in range(_MOST_AT_ONCE):
        path = best_path(
            np.where(is_full, np.minimum(gains, -0.05), _evened(gains, tracked_lines) + beginnings), CHANCE_GAIN
        )
        chosen = [(number, span) for number in range(len(tracked_lines)) for span in _runs(path == number)]
        for number, span in chosen:
            rule_out(Segment(tracked_lines[number], _moved(span, whole.start)))
        for number, span in chosen:  # A track goes on under a louder one, and that costs no new piece.
            start = span.start - _reach(gains[: span.start, number][::-1])
            grown = slice(start, span.stop + _reach(gains[span.stop :, number]))
            heard[grown, number] = True
            for part in (slice(grown.start, span.start), slice(span.stop, grown.stop)):
                rule_out(Segment(tracked_lines[number], _moved(part, whole.start)))
        if not chosen:
            break
    segments = (
        Segment(tracked, _moved(span, whole.start))
        for n, tracked in enumerate(tracked_lines)
        for span in _runs(heard[:, n])
    )
    return [believed for segment in segments if (believed := _believed(segment))]


def is_rival(indexes: Sequence[Index], segment: Segment, other: TrackedLine) -> bool:
    """Whether another tracked line agrees with the recording under a segment only because its track resembles the
    segment's.
    """
    shared = slice(max(segment.span.start, other.first), min(segment.span.stop, other.end))
    if shared.stop <= shared.start or other.line.track == segment.tracked.line.track:
        return shared.stop > shared.start
    theirs = other.over(shared)["similarity"]
    best = strongest_stretch(theirs - 2 * other.bar)
    middle = max(best.start, (best.start + best.stop - _COMPARED_STEPS) // 2)
    part = slice(middle, min(middle + _COMPARED_STEPS, best.stop))
    if part.stop - part.start < 3:
        return False
    a, b = (
        tracked.signs(indexes[tracked.line.shard], _moved(part, shared.start), other)
        for tracked in (segment.tracked, other)
    )
    likeness = float((a * b).sum() / (np.abs(a * b).sum() + 1))
    return likeness > max(ALIKE_SHARE * float(theirs[part].mean()), 2.5 / np.sqrt(a.size / 4))


def is_tie(segment: Segment, rival: TrackedLine) -> bool:
    """Whether the rival lacks no passage that the segment has."""
    lack = (
        COPY_SHARE * _smoothed(segment.steps["similarity"]) - _smoothed(rival.over(segment.span)["similarity"]) - 0.02
    )
    return bool(lack[strongest_stretch(lack)].sum() < CHANCE_GAIN)


def _gains(tracked: TrackedLine, whole: slice) -> np.ndarray:
    """Return what each step speaks for the tracked line."""
    steps = tracked.steps
    gains = np.full(whole.stop - whole.start, _RULED_OUT, np.float32)
    similarity = _smoothed(steps["similarity"])
    # Only something louder can bury a track. Where the recording is far too quiet for it, it has dropped out.
    usual_db = np.median(tracked.over(tracked.line_score.steps)["level_db"])
    dropped = (steps["level_db"] < usual_db - _DROP_OUT_DB) & (similarity < 2 * tracked.bar)
    # A silent stretch of a track is neither heard nor missed, but must not be free, or a piece would never end.
    gains[_moved(slice(tracked.first, tracked.end), -whole.start)] = np.where(
        steps["audible"], similarity - tracked.bar - dropped, -0.005
    )
    # A track that only the waveform could tell from the noise must still pay for its piece.
    scored = gains[_moved(tracked.line_score.steps, -whole.start)]
    if tracked.line_score.burst and len(scored) and scored.min() > _RULED_OUT:
        scored += max(2 * CHANCE_GAIN - float(scored.sum()), 0) / len(scored)
    return gains


def _evened(gains: np.ndarray, tracked_lines: list[TrackedLine]) -> np.ndarray:
    """Count gains that are nearly the best as the best. Copies and repeats differ that much by their codecs alone."""
    evened = gains.copy()
    best = gains.max(axis=1, keepdims=True)
    for track in {tracked.line.track for tracked in tracked_lines}:
        lines = [number for number, tracked in enumerate(tracked_lines) if tracked.line.track == track]
        own = gains[:, lines]
        own_best = gains[:, lines].max(axis=1, keepdims=True)
        # Under another track, or in noise, two repeats differ by more than they do alone.
        shares = np.interp(own_best, _MUDDLED_GAINS, (COPY_SHARE, SAME_TRACK_SHARE))
        lifted = np.minimum(np.minimum(own / shares, own_best) / own_best.clip(1e-6), 1)
        evened[:, lines] = np.where(own > 0, lifted * np.minimum(own_best / COPY_SHARE, best), own)
    return evened + _TIE_BREAK * gains


def _believed(segment: Segment) -> Segment | None:
    """Return a segment without its faint edges, or whole if only the waveform speaks for it."""
    if _is_vouched_for(trimmed := _trimmed(segment)):
        return trimmed
    return segment if segment.tracked.line_score.is_confirmed and _is_vouched_for(segment) else None


def _trimmed(segment: Segment) -> Segment:
    """Trim a segment's faint edges. It takes more to say that a track has begun than that it goes on."""
    gains = segment.steps["similarity"] - _EDGE_BARS * segment.tracked.bar
    most = min(len(gains) // 2, _EDGE_STEPS)
    start, end = segment.span.start + _reach(-gains[:most]), segment.span.stop - _reach(-gains[::-1][:most])
    return Segment(segment.tracked, slice(start, end))


def _is_vouched_for(segment: Segment) -> bool:
    """Whether a segment is to be believed.

    Away from where the scorer saw it, a tracked line may have run on into something that merely resembles it.
    """
    scored = segment.tracked.line_score.steps
    similarity = segment.steps["similarity"]
    seen = min(scored.stop, segment.span.stop) - max(scored.start, segment.span.start)
    if len(similarity) < SHORTEST_PIECE_STEPS:
        return False
    usual = float(segment.tracked.over(scored)["similarity"].mean())
    is_clear = float(similarity.sum()) / np.sqrt(len(similarity)) > (
        _BEYOND_CHANCE if seen > 0 else _BEYOND_OTHER_MUSIC
    )
    return seen >= (scored.stop - scored.start) / 2 or (is_clear and float(similarity.mean()) >= 0.6 * usual)


def _reach(gains: np.ndarray) -> int:
    """Return how many of the first gains make the largest sum."""
    return int(np.argmax(np.concatenate([[0], np.cumsum(gains, dtype=np.float64)])))


def _runs(mask: np.ndarray) -> list[slice]:
    return [
        slice(*edges) for edges in np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    ]


def _moved(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)


def _smoothed(similarities: np.ndarray) -> np.ndarray:
    return np.convolve(similarities, [0.25, 0.5, 0.25])[1:-1] if len(similarities) else similarities
