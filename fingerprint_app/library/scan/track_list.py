"""A recording as a list to hand in: its plays, and the stretches that nothing explains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fingerprint_app import text
from fingerprint_app.library.scan import plays
from fingerprint_app.records import Match

UNKNOWN = "Unknown"
_SHORTEST_UNKNOWN_S = 5.0


@dataclass(frozen=True)
class TrackListEntry:
    """One line of a track list. An unknown stretch has no pieces. `edit` is named, corrected, deleted or empty."""

    start_s: float
    end_s: float
    pieces: Sequence[Match] = ()
    edit: str = ""

    @property
    def is_heard(self) -> bool:
        return bool(self.pieces) and self.edit != "deleted"


def track_list_entries(
    pieces: Sequence[Match], duration_s: float, edits: Mapping[int | None, str]
) -> list[TrackListEntry]:
    found = [
        TrackListEntry(play[0].clip_start_s, play[-1].clip_end_s, play, edits.get(play[0].play, ""))
        for play in plays.group_plays(pieces)
    ]
    reached_s = 0.0
    for entry in [*(entry for entry in found if entry.is_heard), TrackListEntry(duration_s, duration_s)]:
        if entry.start_s - reached_s >= _SHORTEST_UNKNOWN_S:
            found.append(TrackListEntry(reached_s, entry.start_s))
        reached_s = max(reached_s, entry.end_s)
    return sorted(found, key=lambda entry: (entry.start_s, entry.is_heard))


def track_list_lines(listed: Sequence[TrackListEntry]) -> list[str]:
    """Return plain lines, as in "0:00 Artist - Title"."""

    def name(entry: TrackListEntry) -> str:
        return " - ".join(filter(None, [entry.pieces[0].artist, entry.pieces[0].title])) if entry.pieces else UNKNOWN

    return [f"{text.clock(entry.start_s)} {text.one_line(name(entry))}" for entry in listed if entry.edit != "deleted"]
