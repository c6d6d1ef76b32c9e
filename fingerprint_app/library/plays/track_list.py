"""A recording as a list to hand in: its plays, and the stretches that nothing explains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fingerprint_app import text
from fingerprint_app.library.plays import grouping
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

    @property
    def is_hidden(self) -> bool:
        """Whether it is an unknown stretch that was deleted."""
        return self.edit == "deleted" and not self.pieces[0].duration_s and self.pieces[0].title == UNKNOWN


def track_list_entries(
    pieces: Sequence[Match], duration_s: float, edits: Mapping[int | None, str]
) -> list[TrackListEntry]:
    found = [
        TrackListEntry(play[0].clip_start_s, play[-1].clip_end_s, play, edits.get(play[0].play, ""))
        for play in grouping.group_plays(pieces)
    ]
    reached_s = 0.0
    for entry in [
        *(entry for entry in found if entry.is_heard or entry.is_hidden),
        TrackListEntry(duration_s, duration_s),
    ]:
        if entry.start_s - reached_s >= _SHORTEST_UNKNOWN_S:
            found.append(TrackListEntry(reached_s, entry.start_s))
        reached_s = max(reached_s, entry.end_s)
    return sorted(found, key=lambda entry: (entry.start_s, entry.is_heard))


def track_list_lines(listed: Sequence[TrackListEntry], apart_s: int = 1) -> list[str]:
    """Return plain lines, as in "0:00 Artist - Title". Plays that begin less than `apart_s` apart share a line."""
    moments: list[tuple[int, list[str]]] = []
    for entry in (entry for entry in listed if entry.edit != "deleted"):
        name = " - ".join(filter(None, [entry.pieces[0].artist, entry.pieces[0].title])) if entry.pieces else UNKNOWN
        second = round(text.seconds(text.clock(entry.start_s)))
        if not moments or second - moments[-1][0] >= apart_s:
            moments.append((second, []))
        moments[-1][1].append(text.one_line(name))
    return [f"{text.clock(second)} {' w/ '.join(dict.fromkeys(names))}" for second, names in moments]
