"""Keeps scans that are not in the log: the last one, to show it again, and each that has been edited, for good."""

import contextlib
import hashlib
import json
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from fingerprint_app import locations, publishing, spans
from fingerprint_app.errors import FingerprintAppError, LibraryError
from fingerprint_app.library.airplay import amending, clock, reading, rows, saving
from fingerprint_app.library.airplay.amending import Amendment
from fingerprint_app.library.scan.outline import WaveformOutline
from fingerprint_app.library.scan.plays import group_plays
from fingerprint_app.library.scan.queueing import Scanned
from fingerprint_app.library.scan.track_list import UNKNOWN
from fingerprint_app.records import Grade, Match, Track
from fingerprint_app.storage.airplay import plays, recordings
from fingerprint_app.storage.db.database import Database


def keep_draft(library: Path, scanned: Scanned) -> None:
    """Keep a scan as the library's last. If the one before it has edits, it is kept too, under its sound."""
    if (last := _read(_last_file(library))) and last.outline != scanned.outline:
        if last.amendments:
            publishing.save_own(_edited_file(library, last), _last_file(library).read_bytes())
        else:  # They may have been undone.
            _edited_file(library, last).unlink(missing_ok=True)
    facts = asdict(scanned) | {"outline": scanned.outline.hex(), "file": _stamp(scanned.path)}
    try:
        publishing.save_own(_last_file(library), json.dumps(facts, default=os.fspath).encode())
    except FingerprintAppError:
        if scanned.amendments:  # Without any, the loss is only that of a scan.
            raise


def last_draft(library: Path) -> Scanned | None:
    """Return it, unless it is damaged or the recording has changed."""
    return _read(_last_file(library), if_unchanged=True)


def with_earlier_edits(library: Path, scanned: Scanned) -> Scanned:
    """Return a new scan with the edits of an earlier one of the same sound. An edited play does not give way."""
    drafts = map(_read, (_last_file(library), _edited_file(library, scanned)))
    if not (old := next((one for one in drafts if one and one.outline == scanned.outline), None)) or not old.amendments:
        return scanned
    old_plays = {play[0].play: play for play in group_plays(old.pieces)}
    edited = [play for number, play in old_plays.items() if any(edit.play == number for edit in old.amendments)]
    taken = [(play[0].clip_start_s, play[-1].clip_end_s) for play in edited]
    taken += [(edit.start_s or 0, edit.end_s or 0) for edit in old.amendments if edit.play is None and not edit.delete]

    def is_new(play: list[Match]) -> bool:
        span = play[0].clip_start_s, play[-1].clip_end_s
        was_there = any(
            (other[0].path, other[0].clip_start_s) == (play[0].path, span[0]) and other not in edited
            for other in old_plays.values()
        )
        return was_there or spans.length_s(spans.without([span], taken)) > (span[1] - span[0]) / 2

    kept = sorted([*edited, *filter(is_new, group_plays(scanned.pieces))], key=lambda play: play[0].clip_start_s)
    numbers = {play[0].play: number for number, play in enumerate(kept, 1) if play in edited}
    added = len(kept) - len(old_plays)  # Plays that were added by hand are numbered after those that were found.
    pieces = [
        replace(piece, play=number, recording=scanned.path) for number, play in enumerate(kept, 1) for piece in play
    ]
    edits = [
        replace(edit, play=numbers.get(edit.play, edit.play + added)) if edit.play else edit for edit in old.amendments
    ]
    return replace(scanned, pieces=sorted(pieces, key=lambda piece: piece.clip_start_s), amendments=edits)


def _read(file: Path, *, if_unchanged: bool = False) -> Scanned | None:
    with contextlib.suppress(OSError, ValueError, TypeError, LookupError):
        facts = json.loads(file.read_bytes())
        if facts.pop("file") == _stamp(path := Path(facts["path"])) or not if_unchanged:
            own: dict[str, Any] = {
                "path": path,
                "start": clock.Start(**facts["start"]),
                "outline": bytes.fromhex(facts["outline"]),
            }
            for piece in facts["pieces"]:
                piece |= {name: Path(piece[name]) for name in ("path", "library", "recording") if piece[name]}
                piece["grade"] = Grade(piece["grade"])
                piece["differing"] = spans.rounded(piece.get("differing", ()))
            own["amendments"] = [Amendment(**one) for one in facts.get("amendments", [])]
            return Scanned(**facts | own | {"pieces": [Match(**piece) for piece in facts["pieces"]]})
    return None


def as_scan(database: Database, scanned: Scanned) -> reading.Scan:
    """Return the log's view of a recording, or one like it if it was not saved."""
    if scanned.saved_id:
        return reading.saved_scan(database, scanned.saved_id)
    start = scanned.start
    row = recordings.RecordingRow(
        0, b"", scanned.path, "", scanned.duration_s, start.at, start.utc_offset_s, start.origin, 0
    )
    pieces, edits = _amended(scanned, row)
    return reading.Scan(reading.record(row), pieces, edits, WaveformOutline.unpacked(scanned.outline))


def save_later(database: Database, scanned: Scanned) -> int:
    """Put a scan and its edits into the log after all, and return its recording's id."""
    row = saving.describe(scanned.path, scanned.start, scanned.duration_s)
    with database.write() as connection:
        recording_id = saving.save(database, row, scanned.pieces, scanned.outline).id
        saved = {(one.start_s, one.found_id): one.id for one in plays.of_recording(connection, recording_id)}
        ids = {
            first.play: saved.get((first.clip_start_s, saving.name_of(connection, database, first)))
            for first, *_ in group_plays(scanned.pieces)
        }
        for edit in scanned.amendments:
            if edit.play is None:
                ids[len(ids) + 1] = amending.amend(database, recording_id, edit)
            elif play := ids[edit.play]:
                amending.amend(database, recording_id, replace(edit, play=play))
    return recording_id


def _amended(scanned: Scanned, recording: recordings.RecordingRow) -> tuple[list[Match], dict[int | None, str]]:
    """Return the pieces as the log would have them after the edits, and the mark of each edited play."""
    found = {play[0].play or 0: play for play in group_plays(scanned.pieces)}
    now = dict(found)
    marks: dict[int | None, str] = {}
    for edit in scanned.amendments:
        number = edit.play or len(now) + 1
        if edit.play is not None and (edit.delete or edit.restore):
            now[number] = found.get(number, [])
            marks[number] = plays.DELETED if edit.delete else ""
            continue
        track: Track = now[number][0] if edit.play else replace(rows.ANY_TRACK, title=UNKNOWN)
        if edit.names:
            track = replace(rows.ANY_TRACK, title=edit.names[0].strip(), artist=edit.names[1].strip())
        row = rows.new(0, 0, now[number]) if edit.play else rows.by_hand(0, 0, edit.start_s or 0, edit.end_s or 0)
        start_s = row.start_s if edit.start_s is None else edit.start_s
        end_s = min(row.end_s if edit.end_s is None else edit.end_s, scanned.duration_s)
        if not 0 <= start_s < end_s:
            raise LibraryError("the stretch must lie in the recording, and end after it starts")
        row = replace(row, id=number, start_s=start_s, end_s=end_s, heard_s=end_s - start_s)
        now[number] = rows.pieces(
            row, Track(**{one.name: getattr(track, one.name) for one in fields(Track)}), recording
        )
        marks[number] = plays.DELETED if edit.delete else "corrected" if number in found else "named"
    pieces = sorted((piece for play in now.values() for piece in play), key=lambda piece: piece.clip_start_s)
    return pieces, {number: mark for number, mark in marks.items() if mark}


def _last_file(library: Path) -> Path:
    return locations.home() / "timelines" / f"{locations.key_of(library)}.json"


def _edited_file(library: Path, scanned: Scanned) -> Path:
    """A recording is known by its outline, so that its edits follow it when it is moved or tagged."""
    return _last_file(library).with_stem(
        f"{locations.key_of(library)}-{hashlib.sha256(scanned.outline).hexdigest()[:16]}"
    )


def _stamp(recording: Path) -> list[int]:
    try:
        return [(status := recording.stat()).st_size, status.st_mtime_ns]
    except OSError:
        return []
