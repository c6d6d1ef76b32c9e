"""Notes the rows that some work changes, and puts them back. One mechanism undoes every kind of edit."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from fingerprint_app.errors import LibraryError
from fingerprint_app.storage.catalog import copies, fingerprints, history
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.index import segments

MOST_BYTES = 200_000_000  # Of noted rows: the fingerprints of about 100 hours.
# What follows from the rest, and is made to follow again.
_DERIVED_TABLES = {"segments", "places", "buckets", "sketches", "sqlite_sequence"}
_DERIVED_TABLES |= {"copy_search", "whole_signatures", "whole_buckets", "overlaps", "comparisons"}
_DERIVED_SETTINGS = {"generation", "log", "k", "tables", "permutations", "automatic"}

Row = dict[str, object]


@dataclass
class Changes:
    """Each changed row as it was and as it was left, by its table and key. None stands for no row."""

    rows: dict[tuple[str, tuple[tuple[str, object], ...]], tuple[Row | None, Row | None]] = field(default_factory=dict)
    size_bytes: int = 0

    @property
    def is_too_large(self) -> bool:
        return self.size_bytes > MOST_BYTES

    def __bool__(self) -> bool:
        return self.is_too_large or any(old != new for old, new in self.rows.values())

    @contextmanager
    def noting(self, connection: sqlite3.Connection) -> Iterator[None]:
        """Watch a transaction that has begun. If it fails, its triggers are rolled back with it."""
        shapes = _shapes(connection)
        noted = list[tuple[str, bool, Row]]()

        def note(table: str, is_new: bool, *values: object) -> None:
            noted.append((table, is_new, dict(zip(shapes[table][0], values, strict=True))))

        connection.create_function("note", -1, note)
        connection.execute("PRAGMA recursive_triggers = ON")  # Or the row that a REPLACE deletes would go unseen.
        events = {"INSERT": ["new"], "DELETE": ["old"], "UPDATE": ["old", "new"]}
        for table, (columns, _) in shapes.items():
            for event, sides in events.items():
                calls = "".join(
                    f"SELECT note('{table}', {side == 'new'}, {', '.join(f'{side}.{name}' for name in columns)});"
                    for side in sides
                )
                connection.execute(f"CREATE TEMP TRIGGER {table}_{event} AFTER {event} ON {table} BEGIN {calls} END")
        yield
        for table in shapes:
            for event in events:
                connection.execute(f"DROP TRIGGER temp.{table}_{event}")
        for table, is_new, row in noted:
            if not (table == "settings" and row["name"] in _DERIVED_SETTINGS):
                place = table, tuple((name, row[name]) for name in shapes[table][1])
                first, _ = self.rows.get(place, (None if is_new else row, None))
                self.rows[place] = first, row if is_new else None
                self.size_bytes += sum(len(value) if isinstance(value, bytes | str) else 8 for value in row.values())
        if self.is_too_large:
            self.rows.clear()


def take_back(connection: sqlite3.Connection, changes: Changes) -> None:
    """Put the rows back, or raise if something else has changed what they hold since."""
    if changes.is_too_large:
        raise LibraryError("that change was too large to be undone")
    try:
        # New rows go first, since an old one may need their unique values.
        for (table, key), (old, new) in sorted(changes.rows.items(), key=lambda item: item[1][0] is not None):
            _put_back(connection, table, dict(key), old, new)
    except sqlite3.IntegrityError:
        raise _outdated() from None
    for track_id in (int(str(key[0][1])) for table, key in changes.rows if table == "windows"):
        copies.forget(connection, track_id)
        connection.execute("DELETE FROM places WHERE track_id = ?", (track_id,))
        if connection.execute("SELECT 1 FROM tracks WHERE id = ?", (track_id,)).fetchone():
            segments.add_tracks(connection, {track_id: fingerprints.windows(connection, track_id)})
    if {table for table, _ in changes.rows} & {"history", "windows", "settings"}:
        connection.execute("UPDATE history SET track_id = NULL WHERE track_id NOT IN (SELECT id FROM tracks)")
        history.recount(connection)
    settings.touch(connection)
    settings.touch_log(connection)


def _put_back(connection: sqlite3.Connection, table: str, key: Row, old: Row | None, new: Row | None) -> None:
    if old == new or (table == "names" and old is None):  # Later plays may go by a name that was added.
        return
    changed = [name for name in old or new or {} if not (old and new) or old[name] != new[name]]
    where = " AND ".join(f"{name} = ?" for name in key)
    marks = ", ".join("?" * len(changed))
    now = connection.execute(f"SELECT {', '.join(changed)} FROM {table} WHERE {where}", [*key.values()]).fetchone()
    before, after = (tuple(row[name] for name in changed) if row else None for row in (old, new))
    if now == before:
        return
    if now != after:
        raise _outdated()
    if before is None:
        connection.execute(f"DELETE FROM {table} WHERE {where}", [*key.values()])
    elif after is None:
        connection.execute(f"INSERT INTO {table} ({', '.join(changed)}) VALUES ({marks})", before)
    else:
        connection.execute(
            f"UPDATE {table} SET ({', '.join(changed)}) = ({marks}) WHERE {where}", [*before, *key.values()]
        )


def _shapes(connection: sqlite3.Connection) -> dict[str, tuple[list[str], list[str]]]:
    """Return each table's columns, and those of its key."""
    shapes = {}
    for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
        if table not in _DERIVED_TABLES and table.isidentifier() and not table.startswith("sqlite_"):
            columns = connection.execute("SELECT name, pk FROM pragma_table_info(?)", (table,)).fetchall()
            key = [name for name, place in columns if place]
            shapes[table] = [name for name, _ in columns] + (["rowid"] if not key else []), key or ["rowid"]
    return shapes


def _outdated() -> LibraryError:
    return LibraryError("that cannot be undone, since something else has changed the same things")
