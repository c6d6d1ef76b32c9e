"""Lays a recording's plays out on the timeline: its waveform, and below it a lane for each that is heard at once."""

from collections.abc import Sequence

from fingerprint_app.api.log import Scan
from fingerprint_app.api.scan import UNKNOWN, TrackListEntry
from fingerprint_app.gui.parts.theme import OUTSIDE_THE_SERIES, SERIES
from fingerprint_app.gui.parts.timeline_picture import Look, Region, Row

_ABUTTING_S = 0.5


def key_of(entry: TrackListEntry) -> object:
    return entry.pieces[0].play if entry.pieces else (UNKNOWN, entry.start_s)


def laid_out(scan: Scan, entries: Sequence[TrackListEntry], colours: dict[str, str]) -> tuple[list[Row], list[Region]]:
    """Return the rows and the regions. A track keeps its colour, and a new one is added to `colours`."""
    ends_s: list[float] = []
    regions = []
    for entry in (entry for entry in entries if entry.edit != "deleted"):
        lane = next((n for n, end_s in enumerate(ends_s) if end_s <= entry.start_s + _ABUTTING_S), len(ends_s))
        ends_s[lane : lane + 1] = [entry.end_s]
        is_named = bool(entry.pieces) and entry.pieces[0].name != UNKNOWN
        name = entry.pieces[0].name if is_named else UNKNOWN
        regions.append(
            Region(
                key_of(entry),
                lane + 1,
                entry.start_s,
                entry.end_s,
                entry.pieces[0].title if is_named else UNKNOWN,
                colours.setdefault(name, SERIES[len(colours) % len(SERIES)]) if is_named else OUTSIDE_THE_SERIES,
                Look.SOLID if is_named else Look.OUTLINED,
                has_edges=True,
                notches=[piece.clip_start_s for piece in entry.pieces[1:]],
            )
        )
    waveform = Row(height=52, waveform=scan.waveform, duration_s=scan.recording.duration_s, can_be_drawn_on=True)
    return [waveform, *[Row(can_be_drawn_on=True)] * max(len(ends_s), 1)], regions
