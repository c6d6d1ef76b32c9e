"""Writes results for other programs. Users' text stays text in each format."""

import csv
import dataclasses
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fingerprint_app import text
from fingerprint_app.audio import decode, sniff
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import markers
from fingerprint_app.library.collection import moving
from fingerprint_app.library.markers import Marker
from fingerprint_app.library.recognition import plays
from fingerprint_app.library.suffixes import AUDIO_SUFFIXES, VIDEO_SUFFIXES
from fingerprint_app.records import Match
from fingerprint_app.storage.history import Entry

_TIMELINES = {
    "csv": (".csv", "CSV"),
    "json": (".json", "JSON"),
    "cue": (".cue", "CUE sheet"),
    "audacity": (".txt", "Audacity labels"),
    "chapters": (".chapters.json", "Podcast chapters"),
    "ffmetadata": (".ffmeta", "FFmpeg chapters"),
    "edl": (".edl", "Kodi skip list"),
}
TIMELINE_SUFFIXES = {kind: suffix for kind, (suffix, _) in _TIMELINES.items()}
TIMELINE_WORDS = {kind: words for kind, (_, words) in _TIMELINES.items()}
DETAILS = ["track_number", "disc_number", "album_artist", "year", "isrc"]
_TIMELINE_COLUMNS = "clip_start_s clip_end_s title artist album track_start_s track_end_s tempo pitch grade".split()
_TIMELINE_COLUMNS += ["confidence", "path", "play", "recording", "heard_at", *DETAILS]
_HISTORY_COLUMNS = ["at", "clip", "title", "artist", "grade", "position_s"]
_FORMULA_STARTS = ("=", "+", "-", "@")
_CUE_FRAMES_A_SECOND = 75


def to_json(value: Any, **options: Any) -> str:
    """Serialise records. The output is ASCII, so it survives any terminal and any file name."""

    def plain(item: Any) -> Any:
        if isinstance(item, Path):  # Under an ASCII locale, the bytes of a UTF-8 name are each a surrogate.
            return text.spelled(item)
        return dataclasses.asdict(item) if dataclasses.is_dataclass(item) else str(item)  # type: ignore[arg-type]

    return json.dumps(value, default=plain, **options)


def timeline(matches: Sequence[Match], recording: Path, kind: str, duration_s: float = 0.0) -> str:
    if kind == "csv":
        return table(_TIMELINE_COLUMNS, matches)
    if kind == "json":
        return to_json(matches, indent=2) + "\n"
    if kind == "cue":
        return _cue(matches, recording)
    duration_s = max([duration_s, *(match.clip_end_s for match in matches)])
    return markers.written(kind, _markers(matches, with_pieces=kind == "audacity"), recording, duration_s)


def timeline_kind(path: Path) -> str:
    name = path.name.lower().replace(".ffmetadata", ".ffmeta")
    for kind, suffix in sorted(TIMELINE_SUFFIXES.items(), key=lambda pair: -len(pair[1])):
        if name.endswith(suffix):
            return kind
    raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(TIMELINE_SUFFIXES.values())}")


def history_csv(entries: Iterable[Entry]) -> str:
    return table(_HISTORY_COLUMNS, entries)


def save(path: Path, content: str) -> None:
    """Write an export, but never over audio or a library. If that fails, the old one stays."""
    if path.suffix.lower() in {*AUDIO_SUFFIXES, *VIDEO_SUFFIXES, ".db"} or _is_precious(path):
        raise FingerprintAppError(f"{path} is audio or a library, and will not be overwritten")
    try:
        moving.put(path, content.encode())
    except OSError as error:
        raise FingerprintAppError(f"{path} cannot be written: {error.strerror}") from None


def require_rows_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".json"):
        raise FingerprintAppError(f"{path}: the name must end in .csv or .json")


def save_rows(path: Path, columns: Sequence[str], rows: Iterable[object]) -> None:
    require_rows_suffix(path)
    if path.suffix.lower() == ".csv":
        save(path, table(columns, rows))
    else:
        save(path, to_json([{name: getattr(row, name) for name in columns} for row in rows], indent=2) + "\n")


def _is_precious(path: Path) -> bool:
    head = decode.peek(path)
    return sniff.is_audio(head) or head.startswith(b"SQLite format")


def table(columns: Sequence[str], records: Iterable[object]) -> str:
    """Return records as CSV.

    Excel needs the byte-order mark to read UTF-8, and would run a cell that starts like a formula.
    """

    def cell(value: object) -> object:
        if not isinstance(value, str | Path):
            return value
        line = text.one_line(value)
        return f"'{line}" if line.lstrip().startswith(_FORMULA_STARTS) else line

    out = io.StringIO()
    out.write("\ufeff" + ",".join(columns) + "\r\n")
    # Quoted, so that where Excel splits at semicolons, none inside a title can start a cell.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([cell(getattr(record, column)) for column in columns] for record in records)
    return out.getvalue()


def _markers(matches: Sequence[Match], *, with_pieces: bool) -> list[Marker]:
    """Return a marker for each play, and `with_pieces` for each of its pieces too."""
    found = []
    for pieces in plays.grouped(matches):
        found.append(Marker(pieces[0].clip_start_s, pieces[-1].clip_end_s, name := pieces[0].name))
        for number, piece in enumerate(pieces if with_pieces and len(pieces) > 1 else [], 1):
            part = f"{name} (piece {number} of {len(pieces)}, from {text.clock(piece.track_start_s)})"
            found.append(Marker(piece.clip_start_s, piece.clip_end_s, part))
    return found


def _cue(matches: Sequence[Match], recording: Path) -> str:
    def quoted(value: object) -> str:
        return '"' + text.one_line(value).replace('"', "'") + '"'  # The format has no way to escape a quote.

    kind = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}.get(recording.suffix.lower(), "WAVE")
    lines = [f"TITLE {quoted(recording.stem)}", f"FILE {quoted(recording.name)} {kind}"]
    for number, (match, *_) in enumerate(plays.grouped(matches), 1):
        seconds, frames = divmod(round(match.clip_start_s * _CUE_FRAMES_A_SECOND), _CUE_FRAMES_A_SECOND)
        lines += [f"  TRACK {number:02} AUDIO", f"    TITLE {quoted(match.title)}"]
        if match.artist:
            lines.append(f"    PERFORMER {quoted(match.artist)}")
        if match.isrc:
            lines.append(f"    ISRC {match.isrc}")
        lines.append(f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}")
    return "\r\n".join(lines) + "\r\n"
