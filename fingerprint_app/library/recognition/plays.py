"""Groups a recording's pieces into plays: airings of a track, which may have been cut or looped."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fingerprint_app import text
from fingerprint_app.records import Match

_BEGINNING_S = 1.0
_CUT_GAP_S = 3.0  # Across a gap this short, a track may jump anywhere.
_LONGEST_BREAK_S = 30.0
_SLACK_S = 1.0


def numbered(pieces: Iterable[Match]) -> list[Match]:
    """Return the pieces in time order, each with the number of its play, from 1."""
    result: list[Match] = []
    latest: dict[object, Match] = {}
    count = 0
    for piece in sorted(pieces, key=lambda piece: piece.clip_start_s):
        before = latest.get((piece.library, piece.track_id))
        goes_on = before is not None and _goes_on(before, piece)
        count += not goes_on
        result.append(replace(piece, play=before.play if before and goes_on else count))
        latest[piece.library, piece.track_id] = result[-1]
    return result


def grouped(pieces: Sequence[Match]) -> list[list[Match]]:
    """Return the pieces of each play."""
    plays: dict[int | None, list[Match]] = {}
    for piece in pieces:
        plays.setdefault(piece.play, []).append(piece)
    return list(plays.values())


def joint(before: Match, piece: Match) -> str:
    """Say what happened between two pieces of a play."""
    gap_s, skipped_s = piece.clip_start_s - before.clip_end_s, piece.track_start_s - before.track_end_s
    if gap_s >= _SLACK_S / 2:
        return f"After a break of {_length(gap_s)}"
    jump_s = skipped_s - gap_s * piece.tempo
    return f"After a cut of {_length(jump_s)}" if jump_s > 0 else f"Back by {_length(-jump_s)}"


def _length(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 10 else text.span(seconds)


def _goes_on(before: Match, piece: Match) -> bool:
    gap_s, skipped_s = piece.clip_start_s - before.clip_end_s, piece.track_start_s - before.track_end_s
    if gap_s < -_CUT_GAP_S or (skipped_s < 0 and piece.track_start_s < min(_BEGINNING_S, before.track_end_s / 2)):
        return False
    # After a longer break, it must go on from where it stopped or has meanwhile got to.
    heard_s = before.clip_end_s - before.clip_start_s + piece.clip_end_s - piece.clip_start_s
    resumes = gap_s <= min(heard_s, _LONGEST_BREAK_S) and -_SLACK_S <= skipped_s <= gap_s * piece.tempo + _SLACK_S
    return gap_s <= _CUT_GAP_S or resumes
