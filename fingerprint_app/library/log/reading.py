"""Reads the log: its plays, their totals and its recordings."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from fingerprint_app import text
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.log import amending, clock, recovery, rows
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.records import Match, Play, PlayedTrack, Recording, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import plays, recordings, runs, sources

_LONGEST_SPOT_S = 120.0
_ROWS_A_READ = 2_000  # So that a long listing never keeps a monitor from writing.


@dataclass(frozen=True)
class Filter:
    """Which plays are wanted.

    `track` is an id, or words that its title and artist hold. A play with no clock time is in no period.
    """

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
    waveform: WaveformOutline
    is_logged: bool = False
    has_file: bool = True  # As it was when scanned.


def logged_plays(database: Database, wanted: Filter, *, latest: int | None = None) -> Iterator[Play]:
    """Yield the plays, oldest first, or else the `latest` so many, newest first."""
    recovery.recover(database)
    with database.read() as connection:
        choice = query(connection, wanted)
        names = counted_for(connection)
        tails = plays.continuations(connection)
        ids = plays.chosen(connection, choice) if latest is None else plays.latest(connection, choice, latest)
        known = {row.id: row for row in recordings.every(connection)}
    for at in range(0, len(ids), _ROWS_A_READ):
        with database.read() as connection:
            heads = plays.with_ids(connection, ids[at : at + _ROWS_A_READ])
            live = (head for head in heads if not known[head.recording_id].path)
            proofs = {head.id: runs.kept_around(connection, head.recording_id, head.start_s) for head in live}
        for head in (head for head in heads if head.name_id in names):
            parts = [head]
            recording = known[head.recording_id]
            while tail := tails.get(parts[-1].id):
                parts.append(tail)
            pieces = [
                piece for part in parts for piece in rows.pieces(part, names[head.name_id], recording, database.path)
            ]
            kept = proofs.get(head.id)
            whole: dict[str, Any] = {
                "clip_end_s": parts[-1].end_s,
                "heard_at": heard_at(head),
                "source": recording.source,
            }
            whole |= {"ambiguous": bool(head.ambiguous), "differing": rows.unpacked(head.differing)}
            yield Play(
                **vars(replace(pieces[0], **whole)),
                heard_s=round(sum(part.heard_s for part in parts), 3),
                pieces=len(pieces),
                recording_id=recording.id,
                edit=head.edit or None,
                aired=head.aired or None,
                aired_share=head.aired_share,
                lost=rows.unpacked(head.lost),
                proof=kept and kept.path,
                proof_start_s=kept and round(max(head.start_s - kept.start_s, 0), 3),
            )


def totals(database: Database, wanted: Filter, *, zeros: bool = False) -> list[PlayedTrack]:
    """Return the most played first. `zeros` adds the tracks that might have been played, and were not."""
    recovery.recover(database)
    with database.read() as connection:
        names = counted_for(connection)
        sums = plays.totals(connection, query(connection, wanted))
    parts: dict[Track, list[plays.Sums]] = defaultdict(list)
    for key, some in sums.items():
        parts[names[key]].append(some)
    whole = {track: plays.Sums(*(round(sum(n), 3) for n in zip(*some, strict=True))) for track, some in parts.items()}
    found = [PlayedTrack(**vars(track), **total._asdict()) for track, total in whole.items()]
    if zeros:
        played = {track.name for track in found}
        unplayed = {track.name: track for track in _expected(database, wanted) if track.name not in played}
        found += [PlayedTrack(**vars(track), plays=0, heard_s=0) for _, track in sorted(unplayed.items())]
    return sorted(found, key=lambda track: (-track.plays, -track.heard_s))


def by_hour(database: Database, wanted: Filter) -> dict[datetime, int]:
    with database.read() as connection:
        counts = plays.by_hour(connection, query(connection, wanted))
    return {datetime(1970, 1, 1) + timedelta(hours=hour): count for hour, count in counts.items()}


def count_undated(database: Database, wanted: Filter) -> int:
    """Count the plays that would be wanted but for having no time."""
    with database.read() as connection:
        return plays.count_undated(connection, query(connection, wanted))


def count_left_out(database: Database, wanted: Filter) -> int:
    """Count the plays that are left out of a period because they have no time."""
    return count_undated(database, wanted) if wanted.since or wanted.until else 0


def every_recording(database: Database) -> list[Recording]:
    with database.read() as connection:
        return [record(row) for row in recordings.every(connection)]


def saved_scan(database: Database, recording_id: int) -> Scan:
    with database.read() as connection:
        row = amending.require_recording(connection, recording_id)
        names = plays.names(connection)
        found = plays.of_recording(connection, recording_id)
        outline = recordings.outline(connection, recording_id)
    pieces = [piece for play in found for piece in rows.pieces(play, names[play.name_id][1], row, database.path)]
    edits: dict[int | None, str] = {play.id: play.edit for play in found if play.edit}
    return Scan(
        record(row),
        sorted(pieces, key=lambda piece: piece.clip_start_s),
        edits,
        WaveformOutline.unpacked(outline),
        bool(row.is_logged),
        row.is_unchanged,
    )


def latest_scans(database: Database, limit: int) -> list[Recording]:
    """Return the files that were scanned or edited last: all that are outside the log, and so many that are in it."""
    with database.read() as connection:
        logged = sorted((row for row in recordings.every(connection) if row.path), key=lambda row: -row.saved_at)
        found = recordings.unlogged(connection) + logged[:limit]
    return [record(row) for row in sorted(found, key=lambda row: -row.saved_at)]


def record(row: recordings.RecordingRow) -> Recording:
    start = rows.start_of(row)
    return Recording(
        recording_id=row.id,
        path=row.path,
        source=row.source,
        duration_s=round(row.duration_s, 3),
        start=start.iso(),
        start_from=start.origin or None,
    )


def counted_for(connection: Connection) -> dict[int, Track]:
    """Return the track that each of the log's names counts for.

    A name that no track has counts for a track of that name, however spelled, or else for its first spelling.
    """
    names = {key: track for key, (_, track) in sorted(plays.logged_names(connection).items())}
    firsts: dict[str, Track] = {}
    for track in sorted(names.values(), key=lambda track: (not track.track_id, not track.duration_s)):
        firsts.setdefault(text.folded(track.name), track)
    return {key: track if track.track_id else firsts[text.folded(track.name)] for key, track in names.items()}


def query(connection: Connection, wanted: Filter) -> plays.PlayQuery:
    recording_ids = name_ids = None
    if wanted.source is not None:
        recording_ids = [row.id for row in recordings.every(connection) if row.source == wanted.source]
    if isinstance(wanted.track, int) or (wanted.track or "").strip():
        name_ids = [key for key, track in counted_for(connection).items() if is_wanted(track, wanted)]
    since, until = clock.bound(wanted.since, is_end=False), clock.bound(wanted.until, is_end=True)
    return plays.PlayQuery(since, until, recording_ids, name_ids)


def heard_at(row: plays.PlayRow) -> str | None:
    """Return a play's time by the clock where it was heard, wherever the log is read."""
    if row.at is None:
        return None
    moment = datetime.fromtimestamp(row.at, UTC).astimezone(timezone(timedelta(seconds=row.utc_offset_s)))
    return moment.isoformat(timespec="milliseconds")


def require_known(database: Database, wanted: Filter) -> None:
    """Raise for a source or a track that neither the log nor the library has had. Its zero would mean nothing."""
    with database.read() as connection:
        if wanted.source is not None and wanted.source not in (known := source_names(connection)):
            raise LibraryError(f"the log has no source “{wanted.source}”{nearest(wanted.source, known)}")
        if not wanted.track or query(connection, Filter(track=wanted.track)).name_ids:
            return
        every = [*counted_for(connection).values(), *tracks.every(connection)]
    if not any(is_wanted(track, wanted) for track in every):
        names = {name for track in every for name in (track.title, track.name)}
        raise LibraryError(
            f"neither the log nor the library has a track “{wanted.track}”{nearest(str(wanted.track), names)}"
        )


def source_names(connection: Connection) -> set[str]:
    return {row.source for row in recordings.every(connection)} | {row.name for row in sources.every(connection)}


def nearest(name: str, names: Iterable[str]) -> str:
    """Return the end of a sentence that offers the most alike of the names."""
    spellings = {text.folded(one): one for one in sorted(names)}
    found = difflib.get_close_matches(text.folded(name), spellings, n=1, cutoff=0)
    return f"; the nearest is “{spellings[found[0]]}”" if found else ""


def _expected(database: Database, wanted: Filter) -> list[Track]:
    """Return the tracks that are asked for, or else the library's spots and all that the log has had."""
    with database.read() as connection:
        logged = [track for track in counted_for(connection).values() if track.duration_s]
        stored = [track for track in tracks.every(connection) if wanted.track or track.duration_s <= _LONGEST_SPOT_S]
    return [track for track in logged + stored if is_wanted(track, wanted)]


def is_wanted(track: Track, wanted: Filter) -> bool:
    if isinstance(wanted.track, int):
        return track.track_id == wanted.track
    name = text.searchable(track.name)
    return all(word in name for word in text.searchable(wanted.track or "").split())
