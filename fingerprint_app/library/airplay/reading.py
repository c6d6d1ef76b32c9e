"""Reads the log: its plays, their totals, its recordings and its gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone

from fingerprint_app.library import catalogue
from fingerprint_app.library.airplay import amending, clock, rows
from fingerprint_app.library.recognition.outline import Waveform
from fingerprint_app.records import Gap, Match, Play, PlayedTrack, Recording
from fingerprint_app.storage import plays, recordings
from fingerprint_app.storage.database import Connection, Database

_ROWS_A_READ = 2_000  # So that a long listing never keeps a monitor from writing.


@dataclass(frozen=True)
class Filter:
    """`track` is an id, or words that its title and artist hold. A play with no clock time is in no period."""

    since: clock.Time | None = None
    until: clock.Time | None = None
    source: str | None = None
    track: int | str | None = None


@dataclass(frozen=True)
class Scan:
    """One recording as it was scanned and edited. `edits` has the mark of each edited play, deleted ones among them."""

    recording: Recording
    pieces: list[Match]
    edits: dict[int | None, str]
    waveform: Waveform


def log(database: Database, wanted: Filter, *, latest: int | None = None) -> Iterator[Play]:
    """Yield the plays, oldest first, or else the `latest` so many, newest first."""
    with database.read() as connection:
        choice, names, tails = _choice(connection, wanted), plays.names(connection), plays.continuations(connection)
        ids = plays.chosen(connection, choice) if latest is None else plays.latest(connection, choice, latest)
        known = {row.id: row for row in recordings.every(connection)}
    for at in range(0, len(ids), _ROWS_A_READ):
        with database.read() as connection:
            heads = plays.with_ids(connection, ids[at : at + _ROWS_A_READ])
        for head in (head for head in heads if head.name_id in names):
            parts, recording = [head], known[head.recording_id]
            while tail := tails.get(parts[-1].id):
                parts.append(tail)
            pieces = [
                piece for part in parts for piece in rows.pieces(part, names[head.name_id][1], recording, database.path)
            ]
            yield Play(
                **vars(replace(pieces[0], clip_end_s=parts[-1].end_s, heard_at=_iso(head))),
                heard_s=round(sum(part.heard_s for part in parts), 3),
                pieces=len(pieces),
                recording_id=recording.id,
                source=recording.source,
                edit=head.edit or None,
            )


def totals(database: Database, wanted: Filter) -> list[PlayedTrack]:
    """Return the most played first."""
    with database.read() as connection:
        names, sums = plays.names(connection), plays.totals(connection, _choice(connection, wanted))
    found = [
        PlayedTrack(**vars(names[key][1]), plays=count, heard_s=round(seconds, 3))
        for key, (count, seconds) in sums.items()
    ]
    return sorted(found, key=lambda track: (-track.plays, -track.heard_s))


def by_hour(database: Database, wanted: Filter) -> dict[datetime, int]:
    with database.read() as connection:
        counts = plays.by_hour(connection, _choice(connection, wanted))
    return {datetime(1970, 1, 1) + timedelta(hours=hour): count for hour, count in counts.items()}


def gaps(database: Database, wanted: Filter) -> list[Gap]:
    """Return the times in the period at which a live source was not heard."""
    since, until = clock.bound(wanted.since, is_end=False), clock.bound(wanted.until, is_end=True)
    with database.read() as connection:
        known, every = {row.id: row for row in recordings.every(connection)}, recordings.gaps(connection)
    found = []
    for recording_id, start_s, end_s, reason in every:
        source, start = known[recording_id].source, rows.start_of(known[recording_id])
        is_within = (since or 0) < (start.at or 0) + end_s and (until is None or (start.at or 0) + start_s < until)
        if is_within and wanted.source in (None, source):
            found.append(Gap(source=source, start=start.iso(start_s) or "", end=start.iso(end_s) or "", reason=reason))
    return found


def every_recording(database: Database) -> list[Recording]:
    with database.read() as connection:
        return [record(row) for row in recordings.every(connection)]


def scan(database: Database, recording_id: int) -> Scan:
    with database.read() as connection:
        row, names = amending.require_recording(connection, recording_id), plays.names(connection)
        found, outline = plays.of_recording(connection, recording_id), recordings.outline(connection, recording_id)
    pieces = [piece for play in found for piece in rows.pieces(play, names[play.name_id][1], row, database.path)]
    edits: dict[int | None, str] = {play.id: play.edit for play in found if play.edit}
    return Scan(record(row), sorted(pieces, key=lambda piece: piece.clip_start_s), edits, Waveform.unpacked(outline))


def record(row: recordings.Row) -> Recording:
    start = rows.start_of(row)
    return Recording(
        recording_id=row.id,
        path=row.path,
        source=row.source,
        duration_s=round(row.duration_s, 3),
        start=start.iso(),
        start_from=start.origin or None,
    )


def _choice(connection: Connection, wanted: Filter) -> plays.Choice:
    recording_ids = name_ids = None
    if wanted.source is not None:
        recording_ids = [row.id for row in recordings.every(connection) if row.source == wanted.source]
    if isinstance(wanted.track, int):
        name_ids = [key for key, (_, track) in plays.names(connection).items() if track.track_id == wanted.track]
    elif words := catalogue.fold(wanted.track or "").split():
        folded = {key: catalogue.fold(track.name) for key, (_, track) in plays.names(connection).items()}
        name_ids = [key for key, name in folded.items() if all(word in name for word in words)]
    since, until = clock.bound(wanted.since, is_end=False), clock.bound(wanted.until, is_end=True)
    return plays.Choice(since, until, recording_ids, name_ids)


def _iso(row: plays.Row) -> str | None:
    """By the clock where it was heard, wherever the log is read."""
    if row.at is None:
        return None
    moment = datetime.fromtimestamp(row.at, UTC).astimezone(timezone(timedelta(seconds=row.utc_offset_s)))
    return moment.isoformat(timespec="milliseconds")
