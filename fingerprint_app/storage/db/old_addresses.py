"""Takes the web addresses out of a library of formats 2 to 4, whose stations went by them. Plays and stations stay."""

import contextlib
import os
import sqlite3
from pathlib import Path

from fingerprint_app import keychain, publishing
from fingerprint_app.audio.live import addresses
from fingerprint_app.storage.db import paths

_NAME_COLUMNS = {"recordings": "source", "sources": "name", "kept_sound": "source"}


def new_names(connection: sqlite3.Connection) -> dict[str, str]:
    """Return a name for each source that goes by an address. The one that was heard first gets the plain host."""
    names = dict.fromkeys(
        name
        for table, column in _tables(connection).items()
        for (name,) in connection.execute(f"SELECT {column} FROM {table} ORDER BY rowid")
    )
    renamed: dict[str, str] = {}
    for address in filter(addresses.is_web, names):
        renamed[address] = addresses.free_name(address, {*names, *renamed.values()})
    return renamed


def remove(connection: sqlite3.Connection, *, for_good: bool) -> None:
    """Leave no trace of an address. Unless it is `for_good`, nothing outside the library is changed."""
    renamed = new_names(connection)
    tables = _tables(connection)
    stations = connection.execute("SELECT uid, address, has_secret FROM sources") if "sources" in tables else ()
    if not (on_the_web := [row for row in stations if addresses.is_web(row[1])]) and not renamed:
        return
    connection.execute("PRAGMA secure_delete = ON")
    for uid, address, has_secret in on_the_web:
        if for_good and not has_secret:  # Otherwise the keyring has the whole of it.
            keychain.put(uid, address)
        hidden = (addresses.host(address), uid)
        connection.execute("UPDATE sources SET address = ?, has_secret = 1 WHERE uid = ?", hidden)
    for address, name in renamed.items():
        if for_good and "kept_sound" in tables:
            _move_kept_sound(connection, address, name)
        for table, column in tables.items():
            connection.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (name, address))
    for table in tables:
        _write_anew(connection, table)


def _tables(connection: sqlite3.Connection) -> dict[str, str]:
    there = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    return {table: column for table, column in _NAME_COLUMNS.items() if table in there}


def _move_kept_sound(connection: sqlite3.Connection, address: str, name: str) -> None:
    """Move the files out of a folder that is named after the address. Those that cannot be reached stay."""
    for (raw,) in connection.execute("SELECT path FROM kept_sound WHERE source = ?", (address,)).fetchall():
        old = Path(paths.decoded(raw))
        new = old.parent.with_name(name.replace(":", "-")) / old.name
        with contextlib.suppress(OSError):
            new.parent.mkdir(exist_ok=True)
            if old.exists() and old != new:  # After a kill it may have been moved already.
                publishing.move(old, new)
            connection.execute("UPDATE kept_sound SET path = ? WHERE path = ?", (os.fsencode(new), raw))
            old.parent.rmdir()


def _write_anew(connection: sqlite3.Connection, table: str) -> None:
    """Empty a table and fill it again. The unused parts of its pages may hold copies of old rows."""
    rows = connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
    connection.execute(f"DELETE FROM {table}")
    for row in rows:
        connection.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
