"""The log's plays, and the names of what was played, which outlive their tracks."""

import json
import os
import sqlite3
from collections.abc import Collection, Iterator
from dataclasses import astuple, dataclass, fields, replace
from typing import Any, NamedTuple

from fingerprint_app.records import Aired, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db import settings

DELETED = "deleted"
_FACTS = tracks.FACTS
_UNLOGGED = "(SELECT id FROM recordings WHERE NOT is_logged)"
# The names that only recordings outside the log have had.
_UNLOGGED_NAMES = f"""(
    SELECT named.id FROM plays AS own, names AS named
    WHERE own.recording_id IN {_UNLOGGED} AND named.id IN (own.name_id, own.found_id)
    AND named.id NOT IN (SELECT name_id FROM plays WHERE recording_id NOT IN {_UNLOGGED})
)"""


class Sums(NamedTuple):
    """The totals of one name."""

    plays: int
    heard_s: float
    cut_short: int
    partly_recorded: int
    differs: int
    ambiguous: int


@dataclass(frozen=True, slots=True)
class PlayRow:
    """What one recording holds of a play. One that runs on from the recording before has that part's id and time.

    `found_id` is the name that the scan gave, or 0 for a row that was named by hand. `pieces` is JSON, and so
    are `lost` and `differing` unless they are empty.
    """

    id: int
    recording_id: int
    name_id: int
    found_id: int
    start_s: float
    end_s: float
    heard_s: float
    pieces: str
    edit: str = ""
    at: float | None = None
    utc_offset_s: int = 0
    previous_id: int | None = None
    aired: str = ""
    aired_share: float | None = None
    lost: str = ""
    differing: str = ""
    ambiguous: bool = False

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.end_s


@dataclass(frozen=True)
class PlayQuery:
    """Plays that start from `since` and before `until`. None sets no limit."""

    since: float | None = None
    until: float | None = None
    recording_ids: Collection[int] | None = None
    name_ids: Collection[int] | None = None

    @property
    def sql(self) -> tuple[str, list[object]]:
        tests = {"at >= ?": self.since, "at < ?": self.until}
        ids = {"recording_id": self.recording_ids, "name_id": self.name_ids}
        used: dict[str, object] = {test: value for test, value in tests.items() if value is not None}
        used |= {
            f"{name} IN (SELECT value FROM json_each(?))": json.dumps([*some])
            for name, some in ids.items()
            if some is not None
        }
        return " AND ".join([f"edit != '{DELETED}' AND recording_id NOT IN {_UNLOGGED}", *used]), list(used.values())


_COLUMNS = ", ".join(field.name for field in fields(PlayRow))


def put(connection: sqlite3.Connection, row: PlayRow) -> int:
    """Add a row whose id is 0, or replace the one with its id."""
    values = (row.id or None, *astuple(row)[1:])
    settings.touch_log(connection)
    return (
        connection.execute(
            f"INSERT OR REPLACE INTO plays ({_COLUMNS}) VALUES ({', '.join('?' * len(values))})", values
        ).lastrowid
        or 0
    )


def delete(connection: sqlite3.Connection, play_id: int) -> None:
    connection.execute("DELETE FROM plays WHERE id = ?", (play_id,))
    settings.touch_log(connection)


def of_recording(connection: sqlite3.Connection, recording_id: int) -> list[PlayRow]:
    return list(_select(connection, "recording_id = ? ORDER BY start_s, id", recording_id))


def around(connection: sqlite3.Connection, recording_id: int, start_s: float, end_s: float) -> list[PlayRow]:
    return list(
        _select(
            connection, "recording_id = ? AND end_s > ? AND start_s < ? ORDER BY end_s", recording_id, start_s, end_s
        )
    )


def parts(connection: sqlite3.Connection, play_id: int) -> list[PlayRow]:
    """Return the rows of one play, given any of them."""
    found = list(_select(connection, "id = ?", play_id)) if 0 < play_id < 2**63 else []
    while found and (before := list(_select(connection, "id = ?", found[0].previous_id))):
        found = before + found
    while found and (after := list(_select(connection, "previous_id = ?", found[-1].id))):
        found += after
    return found


def continued_in(connection: sqlite3.Connection, recording_id: int) -> set[int]:
    """Return the recordings with a play that runs on from this one, or from a row that is gone."""
    rows = connection.execute(
        "SELECT tail.recording_id FROM plays AS tail LEFT JOIN plays AS head ON head.id = tail.previous_id "
        "WHERE tail.previous_id IS NOT NULL AND coalesce(head.recording_id, ?1) = ?1",
        (recording_id,),
    )
    return {number for (number,) in rows}


def continuations(connection: sqlite3.Connection) -> dict[int | None, PlayRow]:
    """Return the rows that run on from another, by its id."""
    return {row.previous_id: row for row in _select(connection, "previous_id IS NOT NULL")}


def continuation_of(connection: sqlite3.Connection, play_id: int) -> PlayRow | None:
    return next(iter(_select(connection, "previous_id = ?", play_id)), None)


def chosen(connection: sqlite3.Connection, choice: PlayQuery) -> list[int]:
    """Return the ids of the plays' first rows, oldest first and those with no time last."""
    where, values = choice.sql
    query = f"SELECT id FROM plays WHERE {where} AND previous_id IS NULL ORDER BY at NULLS LAST, recording_id, start_s"
    return [number for (number,) in connection.execute(query, values)]


def first_rows(connection: sqlite3.Connection, choice: PlayQuery) -> list[PlayRow]:
    """Return the first rows of the plays that have a time, oldest first."""
    where, values = choice.sql
    return list(_select(connection, f"{where} AND previous_id IS NULL AND at IS NOT NULL ORDER BY at", *values))


def latest(connection: sqlite3.Connection, choice: PlayQuery, limit: int) -> list[int]:
    where, values = choice.sql
    query = f"SELECT id FROM plays WHERE {where} AND previous_id IS NULL ORDER BY at DESC, id DESC LIMIT ?"
    return [number for (number,) in connection.execute(query, [*values, limit])]


def with_ids(connection: sqlite3.Connection, ids: list[int]) -> list[PlayRow]:
    found = {row.id: row for row in _select(connection, "id IN (SELECT value FROM json_each(?))", json.dumps(ids))}
    return [found[number] for number in ids if number in found]


def totals(connection: sqlite3.Connection, choice: PlayQuery, by: str = "name_id") -> dict[int, Sums]:
    """Sum the plays by `name_id` or `recording_id`."""
    where, values = choice.sql
    sums = f"sum(previous_id IS NULL), total(heard_s), sum(aired = '{Aired.CUT}'), sum(aired = '{Aired.UNCLEAR}')"
    sums += f", sum(aired = '{Aired.DIFFERS}'), sum(ambiguous)"
    query = f"SELECT {by}, {sums} FROM plays WHERE {where} GROUP BY +{by}"
    return {key: Sums(*found) for key, *found in connection.execute(query, values)}


def count_undated(connection: sqlite3.Connection, choice: PlayQuery) -> int:
    """Count the plays that would be chosen but for having no time."""
    where, values = replace(choice, since=None, until=None).sql
    query = f"SELECT count(*) FROM plays WHERE {where} AND at IS NULL AND previous_id IS NULL"
    return connection.execute(query, values).fetchone()[0]


def estimate_airings(connection: sqlite3.Connection) -> None:
    """Mark the plays of an older library as full or cut short, by their lengths alone."""
    length_s = "(SELECT duration_s FROM names WHERE id = plays.name_id)"
    heard_s = "heard_s + (SELECT total(tail.heard_s) FROM plays AS tail WHERE tail.previous_id = plays.id)"
    recorded_s = "(SELECT duration_s FROM recordings WHERE id = plays.recording_id)"
    connection.execute(
        f"UPDATE plays SET aired_share = round(min(({heard_s}) / {length_s}, 1), 3), aired = CASE "
        f"WHEN {heard_s} > 0.9 * {length_s} - 1 THEN '{Aired.FULL}' "
        f"WHEN start_s < 1 OR end_s > {recorded_s} - 1 THEN '{Aired.UNCLEAR}' ELSE '{Aired.CUT}' END "
        f"WHERE previous_id IS NULL AND {length_s} > 0"
    )


def known_name(connection: sqlite3.Connection, name_id: int) -> Track | None:
    return next((track for _, track in _names(connection, "names.id = ?", name_id).values()), None)


def by_hour(connection: sqlite3.Connection, choice: PlayQuery) -> dict[int, int]:
    """Count the plays in each hour since 1970, by the clock on the wall where they were heard."""
    where, values = choice.sql
    hour = "CAST(at + utc_offset_s AS INTEGER) / 3600"
    query = f"SELECT {hour}, count(*) FROM plays WHERE {where} AND previous_id IS NULL AND +at IS NOT NULL GROUP BY 1"
    return dict(connection.execute(query, values))


def name_id(connection: sqlite3.Connection, uid: bytes, track: Track) -> int:
    """Return the name with this identifier, adding it if need be. A track that was imported anew takes its old one."""
    facts = (os.fsencode(track.path), *(getattr(track, name) for name in _FACTS.split(", ")[1:]))
    row = (
        connection.execute("SELECT id FROM names WHERE uid = ?", (uid,)).fetchone()
        or connection.execute(
            "SELECT id FROM names WHERE (path, title, artist) = (?, ?, ?) AND uid NOT IN (SELECT uid FROM tracks)",
            facts[:3],
        ).fetchone()
    )
    query = f"INSERT OR REPLACE INTO names (id, uid, {_FACTS}) VALUES (?, ?{', ?' * len(facts)})"
    return connection.execute(query, (row and row[0], uid, *facts)).lastrowid or 0


def is_logged(connection: sqlite3.Connection, uid: bytes) -> bool:
    """Whether the log has had the track with this identifier."""
    return bool(connection.execute("SELECT 1 FROM names WHERE uid = ?", (uid,)).fetchone())


def hand_over(connection: sqlite3.Connection, uid: bytes, heir_uid: bytes, heir: Track) -> None:
    """Count a track's plays for another one."""
    for (old,) in connection.execute("SELECT id FROM names WHERE uid = ?", (uid,)).fetchall():
        new = name_id(connection, heir_uid, heir)
        for column in ("name_id", "found_id"):
            connection.execute(f"UPDATE plays SET {column} = ? WHERE {column} = ?", (new, old))
        connection.execute("DELETE FROM names WHERE id = ?", (old,))
        settings.touch_log(connection)


def names(connection: sqlite3.Connection) -> dict[int, tuple[bytes, Track]]:
    """Return the log's names. A track that is still in the library appears as it is now. Any other has the id 0."""
    return _names(connection, "1")


def logged_names(connection: sqlite3.Connection) -> dict[int, tuple[bytes, Track]]:
    return _names(connection, f"names.id NOT IN {_UNLOGGED_NAMES}")


def drop_names_of(connection: sqlite3.Connection, gone: Collection[PlayRow]) -> None:
    """Forget the names of some deleted rows, unless another row has them."""
    connection.execute(
        "DELETE FROM names WHERE id IN (SELECT value FROM json_each(?)) "
        "AND id NOT IN (SELECT name_id FROM plays UNION SELECT found_id FROM plays)",
        (json.dumps([row.name_id for row in gone]),),
    )


def _names(connection: sqlite3.Connection, where: str, *values: object) -> dict[int, tuple[bytes, Track]]:
    facts = ", ".join(f"coalesce(tracks.{name}, names.{name})" for name in _FACTS.split(", "))
    rows = connection.execute(
        f"SELECT names.id, uid, coalesce(tracks.id, 0), {facts} FROM names LEFT JOIN tracks USING (uid) WHERE {where}",
        values,
    )
    return {number: (uid, tracks.from_row(rest)) for number, uid, *rest in rows}


def _select(connection: sqlite3.Connection, where: str, *values: Any) -> Iterator[PlayRow]:
    return (PlayRow(*row) for row in connection.execute(f"SELECT {_COLUMNS} FROM plays WHERE {where}", values))
