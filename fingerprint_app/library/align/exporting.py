"""Writes placements for other programs. A new format is a function and a row of FORMATS."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.align import final_cut, placing
from fingerprint_app.library.export import saving
from fingerprint_app.records import PlacedPiece, Placement

_COLUMNS = "path status group device file_start_s file_end_s start_s drift_ppm error_s inverted reason".split()
_BETWEEN_GROUPS_S = 10.0
_REAPER_SOURCES = {".wav": "WAVE", ".aif": "WAVE", ".aiff": "WAVE", ".w64": "WAVE", ".mp3": "MP3", ".flac": "FLAC"}
_REAPER_SOURCES |= {".ogg": "VORBIS", ".opus": "OPUS", ".wv": "WAVPACK"}  # It reads all else as VIDEO.

Rows = list[list[tuple[Placement, PlacedPiece]]]


def writer_for(path: Path) -> Callable[[Sequence[Placement]], str]:
    if path.suffix.lower() not in FORMATS:
        raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[path.suffix.lower()][1]


def export_placements(placements: Sequence[Placement], path: Path) -> None:
    saving.save(path, writer_for(path)(placements))


def _csv(placements: Sequence[Placement]) -> str:
    blank = {"file_start_s": None, "file_end_s": None}
    rows = (
        SimpleNamespace(**vars(placement) | facts)
        for placement in placements
        for facts in [*map(vars, placement.pieces)] or [blank]
    )
    return saving.table(_COLUMNS, rows)


def _json(placements: Sequence[Placement]) -> str:
    return saving.to_json(placements, indent=2) + "\n"


def _rows(placements: Sequence[Placement]) -> Rows:
    """Return each device's pieces on one timeline from zero, on which the groups follow each other."""
    rows: dict[tuple[int, int | None], list[tuple[Placement, PlacedPiece]]] = {}
    reached_s = 0.0
    for group in sorted({placement.group for placement in placements if placement.group}):
        members = sorted(
            (placement for placement in placements if placement.group == group),
            key=lambda placement: (placement.device, placement.start_s),
        )
        shift_s = reached_s - min(placement.start_s or 0 for placement in members)
        for placed in members:
            rows.setdefault((group, placed.device), []).extend(
                (placed, replace(piece, start_s=piece.start_s + shift_s)) for piece in placed.pieces
            )
        reached_s = max(map(placing.end_s, members)) + shift_s + _BETWEEN_GROUPS_S
    return list(rows.values())


def _reaper(placements: Sequence[Placement]) -> str:
    """An item's play rate takes its drift out, and a negative volume turns it the right way up."""

    def quoted(words: object) -> str:
        line = text.one_line(words)
        quote = next((sign for sign in "\"'`" if sign not in line), None)
        return f"{quote}{line}{quote}" if quote else f"`{line.replace('`', chr(39))}`"

    def quoted_path(path: Path) -> str:
        quote = next((sign for sign in "\"'`" if sign not in str(path)), "`")
        return f"{quote}{saving.path_as_text(path, 'a Reaper project', quote)}{quote}"

    lines = ['<REAPER_PROJECT 0.1 "6.0" 0']
    for row in _rows(placements):
        lines += ["  <TRACK", f"    NAME {quoted(row[0][0].path.stem)}"]
        for placement, piece in row:
            lines += [
                "    <ITEM",
                f"      POSITION {piece.start_s:.6f}",
                f"      LENGTH {piece.on_the_clock(piece.file_end_s) - piece.start_s:.6f}",
                f"      NAME {quoted(placement.path.name)}",
                f"      VOLPAN 1 0 {-1 if placement.inverted else 1} -1",
                f"      SOFFS {piece.file_start_s:.6f}",
                f"      PLAYRATE {1 / (1 + piece.drift_ppm / 1e6):.12f} 0 0 -1",
                f"      <SOURCE {_REAPER_SOURCES.get(placement.path.suffix.lower(), 'VIDEO')}",
                f"        FILE {quoted_path(placement.path)}",
                "      >",
                "    >",
            ]
        lines.append("  >")
    return "\n".join([*lines, ">"]) + "\n"


def _final_cut(placements: Sequence[Placement]) -> str:
    return final_cut.timeline(_rows(placements))


FORMATS = {
    ".csv": ("CSV", _csv),
    ".json": ("JSON", _json),
    ".rpp": ("Reaper project", _reaper),
    ".xml": ("Timeline for Resolve and Premiere", _final_cut),
}
