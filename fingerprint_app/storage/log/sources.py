"""What is remembered of each source: how its files are dated, and a station's host."""

import os
import secrets
import sqlite3
from pathlib import Path

from fingerprint_app.records import KnownSource
from fingerprint_app.storage.db import paths, settings

_HEARD_OR_SET = "SELECT source FROM recordings WHERE is_logged UNION SELECT name FROM sources"


def put(connection: sqlite3.Connection, source: KnownSource) -> None:
    texts = (source.zone or "", source.date_order or "", source.address or "")
    facts = (source.has_secret, source.keep_folder and os.fsencode(source.keep_folder), source.keep_days, source.is_on)
    values = (source.name, uid(connection, source.name) or secrets.token_hex(8), *texts, *facts)
    connection.execute("INSERT OR REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)
    settings.touch_log(connection)


def delete(connection: sqlite3.Connection, name: str) -> None:
    connection.execute("DELETE FROM sources WHERE name = ?", (name,))
    settings.touch_log(connection)


def uid(connection: sqlite3.Connection, name: str) -> str:
    return next((found for (found,) in connection.execute("SELECT uid FROM sources WHERE name = ?", (name,))), "")


def name_of_stream(connection: sqlite3.Connection, key: bytes) -> str | None:
    return next((name for (name,) in connection.execute("SELECT name FROM streams WHERE key = ?", (key,))), None)


def name_stream(connection: sqlite3.Connection, key: bytes, name: str) -> None:
    connection.execute("INSERT OR IGNORE INTO streams VALUES (?, ?)", (key, name))


def release_stream(connection: sqlite3.Connection, name: str) -> None:
    connection.execute(f"DELETE FROM streams WHERE name = ? AND name NOT IN ({_HEARD_OR_SET})", (name,))


def names_in_use(connection: sqlite3.Connection) -> set[str]:
    return {name for (name,) in connection.execute(f"{_HEARD_OR_SET} UNION SELECT name FROM streams")}


def get(connection: sqlite3.Connection, name: str) -> KnownSource | None:
    return next((source for source in every(connection) if source.name == name), None)


def every(connection: sqlite3.Connection) -> list[KnownSource]:
    return [
        KnownSource(
            name=name,
            zone=zone or None,
            date_order=order or None,
            address=address or None,
            has_secret=bool(has_secret),
            keep_folder=folder and Path(paths.decoded(folder)),
            keep_days=days,
            is_on=bool(is_on),
        )
        for name, _, zone, order, address, has_secret, folder, days, is_on in connection.execute(
            "SELECT * FROM sources ORDER BY name"
        )
    ]
