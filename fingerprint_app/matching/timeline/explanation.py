"""Chooses the pieces of trails that best explain a recording.

The best path gives one track at a time. Trails that rest on the same sound as a chosen piece are then ruled out
there, and the path is found again for what else is heard, as in a blend.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.matching.fit.verification import strongest_stretch
from fingerprint_app.matching.search import BEGINNING_FRAMES
from fingerprint_app.matching.timeline.path import best_path
from fingerprint_app.matching.timeline.trails import CHANCE_GAIN, Trail
from fingerprint_app.matching.verdict.ranking import ALIKE_SHARE
from fingerprint_app.storage.index import Index

SHORTEST_PIECE_STEPS = 5  # What a sound of half a second is sure to fill.
_MOST_AT_ONCE = 3  # Two decks and a jingle.
_EDGE_BARS = 1.8  # Times a trail's bar, which the steps at a piece's edge have to reach.
_EDGE_STEPS = 64  # 4 s: no more is trimmed for that.
_FULL_SIMILARITY = 0.87  # A track that is this similar is all of the sound.
_DROP_OUT_DB = 18.0  # Below a trail's usual level. No fade or compressor goes so far at once.
SAME_TRACK_SHARE = 0.95  # A repeat within a track that has this share of the best line's similarity is as good.
COPY_SHARE = 0.75  # And so is another track, which may be a poorer copy.
_MUDDLED_GAINS = (0.35, 0.7)
_RULED_OUT = -1e4
_BEYOND_CHANCE = 0.7  # A sum of similarities over the root of their number: five standard deviations of coin tosses.
_BEYOND_OTHER_MUSIC = 1.4  # The same for a piece of which the verdict saw nothing. Other music often reaches 0.7.
_COMPARED_STEPS = 150
_TIE_BREAK = 1e-3  # Too little to pay for another piece in the length of any track.


@dataclass(frozen=True, eq=False)
class Claim:
    """A span of the recording's steps, and the tracked line that is heard in it."""

    trail: Trail
    span: slice

    @property
    def steps(self) -> np.ndarray:
        return self.trail.over(self.span)


def explain(indexes: Sequence[Index], trails: list[Trail], settled: list[Claim]) -> list[Claim]:
    """Return the claims to add to those that are settled."""
    whole = slice(min(trail.first for trail in trails), max(trail.end for trail in trails))
    gains = np.stack([_gains(trail, whole) for trail in trails], axis=1)
    # Trails are followed in strides, and one that has merely got further must not win by that.
    gains = gains[: min((trail.end for trail in trails if trail.is_alive), default=whole.stop) - whole.start]
    # Of passages that are the same, the track's beginning is the likeliest to be played.
    places = np.stack(
        [trail.over(slice(whole.start, whole.start + len(gains)))["track_frame"] for trail in trails], axis=1
    )
    beginnings = ((places > 0) & (places < BEGINNING_FRAMES) & (gains > 0)) * (4 / BEGINNING_FRAMES)
    heard = np.zeros(gains.shape, bool)

    is_full = np.zeros((len(gains), 1), bool)  # Where one track explains all the sound, no other begins.

    def rule_out(claim: Claim) -> None:
        clean = np.flatnonzero(_smoothed(claim.steps["similarity"]) > _FULL_SIMILARITY) + claim.span.start - whole.start
        is_full[clean[(clean >= 0) & (clean < len(gains))]] = True
        for number, trail in enumerate(trails):
            if is_rival(indexes, claim, trail):
                gains[max(claim.span.start - whole.start, 0) : max(claim.span.stop - whole.start, 0), number] = (
                    _RULED_OUT
                )

    for claim in settled:
        rule_out(claim)
    for _ in range(_MOST_AT_ONCE):
        path = best_path(np.where(is_full, np.minimum(gains, -0.05), _evened(gains, trails) + beginnings), CHANCE_GAIN)
        chosen = [(number, span) for number in range(len(trails)) for span in _runs(path == number)]
        for number, span in chosen:
            rule_out(Claim(trails[number], _moved(span, whole.start)))
        for number, span in chosen:  # A track goes on under a louder one, and that costs no new piece.
            start = span.start - _reach(gains[: span.start, number][::-1])
            grown = slice(start, span.stop + _reach(gains[span.stop :, number]))
            heard[grown, number] = True
            for part in (slice(grown.start, span.start), slice(span.stop, grown.stop)):
                rule_out(Claim(trails[number], _moved(part, whole.start)))
        if not chosen:
            break
    claims = (Claim(trail, _moved(span, whole.start)) for n, trail in enumerate(trails) for span in _runs(heard[:, n]))
    return [claim for claim in map(_trimmed, claims) if _is_vouched_for(claim)]


def is_rival(indexes: Sequence[Index], claim: Claim, other: Trail) -> bool:
    """Whether another trail agrees with the recording under a claim only because its track resembles the claim's."""
    shared = slice(max(claim.span.start, other.first), min(claim.span.stop, other.end))
    if shared.stop <= shared.start or other.line.track == claim.trail.line.track:
        return shared.stop > shared.start
    theirs = other.over(shared)["similarity"]
    best = strongest_stretch(theirs - 2 * other.bar)
    middle = max(best.start, (best.start + best.stop - _COMPARED_STEPS) // 2)
    part = slice(middle, min(middle + _COMPARED_STEPS, best.stop))
    if part.stop - part.start < 3:
        return False
    a, b = (trail.signs(indexes[trail.line.shard], _moved(part, shared.start), other) for trail in (claim.trail, other))
    likeness = float((a * b).sum() / (np.abs(a * b).sum() + 1))
    return likeness > max(ALIKE_SHARE * float(theirs[part].mean()), 2.5 / np.sqrt(a.size / 4))


def is_tie(claim: Claim, rival: Trail) -> bool:
    """Whether the rival lacks no passage that the claim has."""
    lack = COPY_SHARE * _smoothed(claim.steps["similarity"]) - _smoothed(rival.over(claim.span)["similarity"]) - 0.02
    return bool(lack[strongest_stretch(lack)].sum() < CHANCE_GAIN)


def _gains(trail: Trail, whole: slice) -> np.ndarray:
    """Return what each step speaks for the trail."""
    steps, gains = trail.steps, np.full(whole.stop - whole.start, _RULED_OUT, np.float32)
    similarity = _smoothed(steps["similarity"])
    # Only something louder can bury a track. Where the recording is far too quiet for it, it has dropped out.
    usual_db = np.median(trail.over(trail.verdict.steps)["level_db"])
    dropped = (steps["level_db"] < usual_db - _DROP_OUT_DB) & (similarity < 2 * trail.bar)
    # A silent stretch of a track is neither heard nor missed, but must not be free, or a piece would never end.
    gains[_moved(slice(trail.first, trail.end), -whole.start)] = np.where(
        steps["audible"], similarity - trail.bar - dropped, -0.005
    )
    # A track that only the waveform could tell from the noise must still pay for its piece.
    judged = gains[_moved(trail.verdict.steps, -whole.start)]
    if trail.verdict.burst and len(judged) and judged.min() > _RULED_OUT:
        judged += max(2 * CHANCE_GAIN - float(judged.sum()), 0) / len(judged)
    return gains


def _evened(gains: np.ndarray, trails: list[Trail]) -> np.ndarray:
    """Count gains that are nearly the best as the best. Copies and repeats differ that much by their codecs alone."""
    evened, best = gains.copy(), gains.max(axis=1, keepdims=True)
    for track in {trail.line.track for trail in trails}:
        lines = [number for number, trail in enumerate(trails) if trail.line.track == track]
        own, own_best = gains[:, lines], gains[:, lines].max(axis=1, keepdims=True)
        # Under another track, or in noise, two repeats differ by more than they do alone.
        shares = np.interp(own_best, _MUDDLED_GAINS, (COPY_SHARE, SAME_TRACK_SHARE))
        lifted = np.minimum(np.minimum(own / shares, own_best) / own_best.clip(1e-6), 1)
        evened[:, lines] = np.where(own > 0, lifted * np.minimum(own_best / COPY_SHARE, best), own)
    return evened + _TIE_BREAK * gains


def _trimmed(claim: Claim) -> Claim:
    """Trim a segment's faint edges. It takes more to say that a track has begun than that it goes on."""
    gains = claim.steps["similarity"] - _EDGE_BARS * claim.trail.bar
    most = min(len(gains) // 2, _EDGE_STEPS)
    start, end = claim.span.start + _reach(-gains[:most]), claim.span.stop - _reach(-gains[::-1][:most])
    return Claim(claim.trail, slice(start, end))


def _is_vouched_for(claim: Claim) -> bool:
    """Whether a segment is to be believed.

    Away from where the verdict saw it, a trail may have run on into something that merely resembles it.
    """
    judged, similarity = claim.trail.verdict.steps, claim.steps["similarity"]
    seen = min(judged.stop, claim.span.stop) - max(judged.start, claim.span.start)
    if len(similarity) < SHORTEST_PIECE_STEPS:
        return False
    usual = float(claim.trail.over(judged)["similarity"].mean())
    is_clear = float(similarity.sum()) / np.sqrt(len(similarity)) > (
        _BEYOND_CHANCE if seen > 0 else _BEYOND_OTHER_MUSIC
    )
    return seen >= (judged.stop - judged.start) / 2 or (is_clear and float(similarity.mean()) >= 0.6 * usual)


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
