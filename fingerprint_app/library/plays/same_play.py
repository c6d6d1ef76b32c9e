"""Whether two things that were heard are one play. A scan, a monitor and the log all decide it here.

`apart_s` is how much earlier the first piece's recording began than the second's.
"""

from fingerprint_app.records import Match
from fingerprint_app.spans import Span

_BEGINNING_S = 1.0
_CUT_GAP_S = 3.0  # Across a gap this short, a track may jump anywhere.
LONGEST_BREAK_S = 30.0
_SLACK_S = 1.0
CLOCK_ERROR_S = 2.0  # Between two recordings whose starts come from their names.
_FILLED_SHARE = 0.8


def goes_on(before: Match, piece: Match, apart_s: float = 0.0) -> bool:
    """Whether a piece belongs to the play of the one before it, across a cut, a loop or a break."""
    gap_s = apart_s + piece.clip_start_s - before.clip_end_s
    skipped_s = piece.track_start_s - before.track_end_s
    lead_in_s = min(max(gap_s, 0), _CUT_GAP_S)  # A track may begin with silence, which is not heard.
    if gap_s < -_CUT_GAP_S or (
        skipped_s < 0 and piece.track_start_s < min(_BEGINNING_S + lead_in_s, before.track_end_s / 2)
    ):
        return False
    # After a longer break, it must go on from where it stopped or has meanwhile got to.
    heard_s = before.clip_end_s - before.clip_start_s + piece.clip_end_s - piece.clip_start_s
    resumes = gap_s <= min(heard_s, LONGEST_BREAK_S) and -_SLACK_S <= skipped_s <= gap_s * piece.tempo + _SLACK_S
    # Or else, as an airing of its own, it would have begun during the last. Music that loops can put it off its line.
    is_during = piece.track_start_s > gap_s * piece.tempo + _SLACK_S
    overlaps = is_during and max(gap_s, abs(skipped_s - gap_s * piece.tempo)) <= LONGEST_BREAK_S
    return gap_s <= _CUT_GAP_S or resumes or overlaps


def is_in_step(before: Match, piece: Match, apart_s: float = 0.0) -> bool:
    """Whether one uncut airing at one speed has both pieces."""
    due_s = before.track_start_s + (apart_s + piece.clip_start_s - before.clip_start_s) * before.tempo
    lengths_s = [match.duration_s for match in (before, piece) if match.duration_s]
    return abs(due_s - piece.track_start_s) < min([CLOCK_ERROR_S, *(length_s / 3 for length_s in lengths_s)])


def is_heard_again(old: Span, new: Span, *, is_same_track: bool) -> bool:
    """Whether a second hearing of a recording has found an old play. As another track, it must nearly fill its time."""
    shared_s = min(old[1], new[1]) - max(old[0], new[0])
    if is_same_track:
        return shared_s > min(old[1] - old[0], new[1] - new[0]) / 2
    return shared_s > _FILLED_SHARE * (old[1] - old[0])
