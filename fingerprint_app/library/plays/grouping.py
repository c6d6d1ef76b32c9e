"""Groups a recording's pieces into plays: airings of a track, which may have been cut or looped."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fingerprint_app import text
from fingerprint_app.library.plays.same_play import goes_on
from fingerprint_app.records import Match

_SHORTEST_BREAK_S = 0.5


class Numbering:
    """Numbers plays from 1, given pieces in time order, through one recording or several."""

    def __init__(self) -> None:
        self._latest: dict[object, tuple[Match, float]] = {}
        self._count = 0
        self._start = 0.0

    def begin(self, start: float | None) -> None:
        """Go on to a recording that starts at this time. If that is not known, no play runs on into it."""
        self._latest = {} if start is None else {key: pair for key, pair in self._latest.items() if pair[1] < start}
        self._start = -math.inf if start is None else start

    def add(self, piece: Match) -> Match:
        before, start = self._latest.get((piece.library, piece.track_id), (None, 0.0))
        if before and goes_on(before, piece, 0 if start == self._start else self._start - start):
            piece = replace(piece, play=before.play)
        else:
            self._count += 1
            piece = replace(piece, play=self._count)
        self._latest[piece.library, piece.track_id] = piece, self._start
        return piece


def numbered(pieces: Iterable[Match]) -> list[Match]:
    """Return the pieces of one recording in time order, each with the number of its play."""
    return list(map(Numbering().add, sorted(pieces, key=lambda piece: piece.clip_start_s)))


def group_plays(pieces: Sequence[Match]) -> list[list[Match]]:
    """Return the pieces of each play."""
    plays: dict[int | None, list[Match]] = {}
    for piece in pieces:
        plays.setdefault(piece.play, []).append(piece)
    return list(plays.values())


def describe_cut(before: Match, piece: Match) -> str:
    """Say what happened between two pieces of a play."""
    gap_s = piece.clip_start_s - before.clip_end_s
    skipped_s = piece.track_start_s - before.track_end_s
    if gap_s >= _SHORTEST_BREAK_S:
        return f"After a break of {_length(gap_s)}"
    jump_s = skipped_s - gap_s * piece.tempo
    return f"After a cut of {_length(jump_s)}" if jump_s > 0 else f"Back by {_length(-jump_s)}"


def _length(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 10 else text.span(seconds)
