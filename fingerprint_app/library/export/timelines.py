"""The formats in which a scan or a list of repeats can be exported. A new one is a function and a row of FORMATS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.export import markers
from fingerprint_app.library.export.markers import Marker
from fingerprint_app.library.export.saving import DETAILS, save, table, to_json
from fingerprint_app.library.scan import plays
from fingerprint_app.records import Match

_COLUMNS = "clip_start_s clip_end_s title artist album track_start_s track_end_s tempo pitch grade".split()
_COLUMNS += ["confidence", "path", "play", "recording", "heard_at", *DETAILS]
_CUE_FRAMES_A_SECOND = 75


@dataclass(frozen=True)
class Timeline:
    """A scan that is about to be written to `target`."""

    pieces: Sequence[Match]
    recording: Path
    duration_s: float
    target: Path


@dataclass(frozen=True)
class Format:
    """One kind of file. It is written from a scan's pieces, or else from markers, which repeats have too."""

    suffix: str
    name: str
    from_pieces: Callable[[Timeline], str] | None = None
    from_markers: Callable[[Sequence[Marker], Path, float], str] | None = None
    holds_several: bool = False  # Recordings.


def format_of(path: Path) -> Format:
    """Return the format that a file's name asks for."""
    name = path.name.lower().replace(".ffmetadata", ".ffmeta")
    for one in sorted(FORMATS, key=lambda one: -len(one.suffix)):
        if name.endswith(one.suffix):
            return one
    raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(one.suffix for one in FORMATS)}")


def save_timeline(path: Path, chosen: Format, pieces: Sequence[Match], recording: Path, duration_s: float) -> None:
    duration_s = max([duration_s, *(piece.clip_end_s for piece in pieces)])
    if chosen.from_pieces:
        save(path, chosen.from_pieces(Timeline(pieces, recording, duration_s, path)))
    elif chosen.from_markers:
        save(path, chosen.from_markers(_markers(pieces, with_pieces=False), recording, duration_s))


def _csv(timeline: Timeline) -> str:
    return table(_COLUMNS, timeline.pieces)


def _json(timeline: Timeline) -> str:
    return to_json(timeline.pieces, indent=2) + "\n"


def _labels(timeline: Timeline) -> str:
    return markers.audacity_labels(_markers(timeline.pieces, with_pieces=True), timeline.recording, timeline.duration_s)


def _markers(matches: Sequence[Match], *, with_pieces: bool) -> list[Marker]:
    """Return a marker for each play, and `with_pieces` for each of its pieces too."""
    found = []
    for pieces in plays.group_plays(matches):
        found.append(Marker(pieces[0].clip_start_s, pieces[-1].clip_end_s, name := pieces[0].name))
        for number, piece in enumerate(pieces if with_pieces and len(pieces) > 1 else [], 1):
            part = f"{name} (piece {number} of {len(pieces)}, from {text.clock(piece.track_start_s)})"
            found.append(Marker(piece.clip_start_s, piece.clip_end_s, part))
    return found


def _cue(timeline: Timeline) -> str:
    def quoted(value: object) -> str:
        return '"' + text.one_line(value).replace('"', "'") + '"'  # The format has no way to escape a quote.

    recording = timeline.recording
    kind = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}.get(recording.suffix.lower(), "WAVE")
    lines = [f"TITLE {quoted(recording.stem)}", f"FILE {quoted(recording.name)} {kind}"]
    for number, (match, *_) in enumerate(plays.group_plays(timeline.pieces), 1):
        seconds, frames = divmod(round(match.clip_start_s * _CUE_FRAMES_A_SECOND), _CUE_FRAMES_A_SECOND)
        lines += [f"  TRACK {number:02} AUDIO", f"    TITLE {quoted(match.title)}"]
        if match.artist:
            lines.append(f"    PERFORMER {quoted(match.artist)}")
        if match.isrc:
            lines.append(f"    ISRC {match.isrc}")
        lines.append(f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}")
    return "\r\n".join(lines) + "\r\n"


FORMATS = (
    Format(".csv", "CSV", _csv, holds_several=True),
    Format(".json", "JSON", _json, holds_several=True),
    Format(".cue", "CUE sheet", _cue),
    Format(".txt", "Audacity labels", _labels, markers.audacity_labels),
    Format(".chapters.json", "Podcast chapters", from_markers=markers.podcast_chapters),
    Format(".ffmeta", "FFmpeg chapters", from_markers=markers.ffmpeg_chapters),
    Format(".edl", "Kodi skip list", from_markers=markers.kodi_skip_list),
)
