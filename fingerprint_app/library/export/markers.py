"""Marks stretches of one recording for players and editors: labels, chapters and skip lists."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app import spans, text

_SHORTEST_CHAPTER_S = 1.0
_COMMERCIAL_BREAK = 3  # Kodi skips it once, and lets the listener go back into it.


@dataclass(frozen=True, order=True)
class Marker:
    """A titled stretch of a recording."""

    start_s: float
    end_s: float
    title: str


def audacity_labels(markers: Sequence[Marker], _recording: Path, _duration_s: float) -> str:
    return "".join(f"{m.start_s:.6f}\t{m.end_s:.6f}\t{text.one_line(m.title)}\n" for m in markers)


def kodi_skip_list(markers: Sequence[Marker], _recording: Path, _duration_s: float) -> str:
    return "".join(f"{start_s:.3f}\t{end_s:.3f}\t{_COMMERCIAL_BREAK}\n" for start_s, end_s in _breaks(markers))


def podcast_chapters(markers: Sequence[Marker], recording: Path, duration_s: float) -> str:
    chapters = _chapters(markers, recording.stem, duration_s)
    listed = [{"startTime": m.start_s, "endTime": m.end_s, "title": text.one_line(m.title)} for m in chapters]
    return json.dumps({"version": "1.2.0", "chapters": listed}, indent=2) + "\n"


def ffmpeg_chapters(markers: Sequence[Marker], recording: Path, duration_s: float) -> str:
    lines = [";FFMETADATA1"]
    for chapter in _chapters(markers, recording.stem, duration_s):
        lines += ["[CHAPTER]", "TIMEBASE=1/1000", f"START={chapter.start_s * 1000:.0f}"]
        lines += [f"END={chapter.end_s * 1000:.0f}", f"title={_escaped(chapter.title)}"]
    return "\n".join(lines) + "\n"


def _breaks(markers: Sequence[Marker]) -> list[tuple[float, float]]:
    """Join markers that overlap or nearly touch. Kodi drops an entry that overlaps another."""
    return spans.joined(((marker.start_s, marker.end_s) for marker in markers), _SHORTEST_CHAPTER_S)


def _chapters(markers: Sequence[Marker], rest: str, duration_s: float) -> list[Marker]:
    """Turn markers into chapters.

    Chapters do not overlap, and leave no hole, so that "next chapter" leads past an advert to what follows it.
    """
    edges = sorted(
        {0.0, duration_s, *(s for marker in markers for s in (marker.start_s, marker.end_s) if s < duration_s)}
    )
    kept = [0.0]
    for edge_s in edges[1:-1]:
        if min(edge_s - kept[-1], duration_s - edge_s) >= _SHORTEST_CHAPTER_S / 2:
            kept.append(edge_s)
    chapters: list[tuple[Marker | None, float, float]] = []
    for start_s, end_s in zip(kept, [*kept[1:], duration_s], strict=True):
        latest = max((m for m in markers if m.start_s <= (start_s + end_s) / 2 < m.end_s), default=None)
        goes_on = chapters and (latest is chapters[-1][0] or (not latest and end_s - start_s < _SHORTEST_CHAPTER_S))
        if goes_on:
            chapters[-1] = (*chapters[-1][:2], end_s)
        else:
            chapters.append((latest, start_s, end_s))
    return [Marker(round(start_s, 3), round(end_s, 3), m.title if m else rest) for m, start_s, end_s in chapters]


def _escaped(title: str) -> str:
    """Escape a title for FFmpeg's metadata format.

    Older FFmpegs take any backslash at the end of a line, even an escaped one, to join the next line on.
    """
    return re.sub(r"([=;#\\])", r"\\\1", text.one_line(title)) + (" " if title.endswith("\\") else "")


def mpv_edit_list(markers: Sequence[Marker], recording: Path, duration_s: float) -> str:
    """List what is left between the markers. The name's length in bytes lets it hold any sign."""
    name = f"%{len(os.fsencode(recording))}%{recording}"
    left = spans.without([(0, duration_s)], _breaks(markers))
    return "# mpv EDL v0\n" + "".join(
        f"{name},{start_s:.3f},{end_s - start_s:.3f}\n" for start_s, end_s in left if end_s - start_s > 0.1
    )
