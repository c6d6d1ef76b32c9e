"""The formats in which a scan or a list of repeats can be exported. A new one is a function and a row of FORMATS."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fingerprint_app import publishing, text
from fingerprint_app.audio import player_clock
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.export import markers
from fingerprint_app.library.export.markers import Marker
from fingerprint_app.library.export.saving import DETAILS, path_as_text, save, table, to_json
from fingerprint_app.library.plays import grouping
from fingerprint_app.library.plays.track_list import TrackListEntry, track_list_lines
from fingerprint_app.records import Match

_COLUMNS = "clip_start_s clip_end_s title artist album track_start_s track_end_s tempo pitch grade".split()
_COLUMNS += ["confidence", "path", "play", "recording", "heard_at", *DETAILS, "ambiguous", "differing"]
_MOST_CUE_TRACKS = 99
_CUE_FRAMES_A_SECOND = 75
_SHORTEST_CHAPTER_S = 10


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
    skips: bool = False  # A player leaves its markers out.
    most_plays: int = 0  # More go on in further files.


def format_of(path: Path) -> Format:
    """Return the format that a file's name asks for."""
    name = path.name.lower().replace(".ffmetadata", ".ffmeta").replace(".m3u8", ".m3u")
    for export_format in sorted(FORMATS, key=lambda one: -len(one.suffix)):
        if name.endswith(export_format.suffix):
            return export_format
    raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(one.suffix for one in FORMATS)}")


def save_timeline(path: Path, chosen: Format, pieces: Sequence[Match], recording: Path, duration_s: float) -> None:
    duration_s = max([duration_s, *(piece.clip_end_s for piece in pieces)])
    if chosen.from_pieces:
        every = grouping.group_plays(pieces)
        step = chosen.most_plays if 0 < chosen.most_plays < len(every) else 0
        parts = (
            [[piece for play in every[at : at + step] for piece in play] for at in range(0, len(every), step)]
            if step
            else [pieces]
        )
        for part, target in zip(parts, publishing.numbered_names(path), strict=False):
            save(target, chosen.from_pieces(Timeline(part, recording, duration_s, target)))
    elif chosen.from_markers:
        save_markers(path, chosen, _markers(pieces, with_pieces=False), recording, duration_s)


def save_markers(path: Path, chosen: Format, marked: Sequence[Marker], recording: Path, duration_s: float) -> None:
    """Write markers with their times as a player counts them."""
    assert chosen.from_markers
    clock = player_clock.read(recording)
    moved = [Marker(clock.time(marker.start_s), clock.time(marker.end_s), marker.title) for marker in marked]
    save(path, chosen.from_markers(moved, _from(path, recording), clock.time(duration_s)))


def _from(export: Path, file: Path) -> Path:
    """Return the way to a file from an export's folder, where players begin to look."""
    try:
        return Path(os.path.relpath(file.absolute(), export.absolute().parent))
    except ValueError:  # On another drive.
        return file.absolute()


def _csv(timeline: Timeline) -> str:
    return table(_COLUMNS, timeline.pieces)


def _json(timeline: Timeline) -> str:
    return to_json(timeline.pieces, indent=2) + "\n"


def _labels(timeline: Timeline) -> str:
    return markers.audacity_labels(_markers(timeline.pieces, with_pieces=True), timeline.recording, timeline.duration_s)


def _markers(matches: Sequence[Match], *, with_pieces: bool) -> list[Marker]:
    """Return a marker for each play, and `with_pieces` for each of its pieces too."""
    found = []
    for pieces in grouping.group_plays(matches):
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
    file = path_as_text(_from(timeline.target, recording), "a CUE sheet", '"')
    lines = [f"TITLE {quoted(recording.stem)}", f'FILE "{file}" {kind}']
    reached = -1
    for number, (match, *_) in enumerate(grouping.group_plays(timeline.pieces), 1):
        reached = max(round(match.clip_start_s * _CUE_FRAMES_A_SECOND), reached + 1)  # No two tracks start together.
        seconds, frames = divmod(reached, _CUE_FRAMES_A_SECOND)
        lines += [f"  TRACK {number:02} AUDIO", f"    TITLE {quoted(match.title)}"]
        if match.artist:
            lines.append(f"    PERFORMER {quoted(match.artist)}")
        if match.isrc:
            lines.append(f"    ISRC {match.isrc}")
        if number == 1 and reached:  # A file's first index must be at its start.
            lines.append("    INDEX 00 00:00:00")
        lines.append(f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}")
    return "\r\n".join(lines) + "\r\n"


def _youtube(timeline: Timeline) -> str:
    """YouTube needs a chapter at 0:00, and ignores them all if one is shorter than 10 s. It refuses < and >."""
    entries = [
        TrackListEntry(play[0].clip_start_s, play[-1].clip_end_s, play)
        for play in grouping.group_plays(timeline.pieces)
    ]
    if not entries or entries[0].start_s >= _SHORTEST_CHAPTER_S:
        entries.insert(0, TrackListEntry(0, 0))
    entries[0] = replace(entries[0], start_s=0)
    last_s = timeline.duration_s - _SHORTEST_CHAPTER_S
    lines = track_list_lines(
        [replace(entry, start_s=max(min(entry.start_s, last_s), 0)) for entry in entries], _SHORTEST_CHAPTER_S
    )
    return "".join(f"{line}\n" for line in lines).replace("<", "‹").replace(">", "›")


def _mixcloud(timeline: Timeline) -> str:
    """Mixcloud takes one track a line, and needs an artist for each."""
    lines = (
        f"{text.clock(first.clip_start_s)} {text.one_line(first.artist or 'Unknown')} - {text.one_line(first.title)}\n"
        for first, *_ in grouping.group_plays(timeline.pieces)
    )
    return "".join(lines)


def _m3u(timeline: Timeline) -> str:
    """List the tracks' own files, in the order in which they were played."""
    lines = ["#EXTM3U"]
    for first, *_ in grouping.group_plays(timeline.pieces):
        name = text.one_line(" - ".join(filter(None, [first.artist, first.title])))
        if first.path.name:
            lines += [f"#EXTINF:{first.duration_s:.0f},{name}", path_as_text(first.path, "a playlist")]
        else:
            lines.append(f"# {name}")
    return "\n".join(lines) + "\n"


FORMATS = (
    Format(".csv", "CSV", _csv, holds_several=True),
    Format(".json", "JSON", _json, holds_several=True),
    Format(".cue", "CUE sheet", _cue, most_plays=_MOST_CUE_TRACKS),
    Format(".txt", "Audacity labels", _labels, markers.audacity_labels),
    Format(".chapters.json", "Podcast chapters", from_markers=markers.podcast_chapters),
    Format(".ffmeta", "FFmpeg chapters", from_markers=markers.ffmpeg_chapters),
    Format(".edl", "Kodi skip list", from_markers=markers.kodi_skip_list, skips=True),
    Format(".mpv.edl", "mpv edit list", from_markers=markers.mpv_edit_list, skips=True),
    Format(".youtube.txt", "YouTube chapters", _youtube),
    Format(".mixcloud.txt", "Mixcloud track list", _mixcloud),
    Format(".m3u", "M3U playlist", _m3u),
)
