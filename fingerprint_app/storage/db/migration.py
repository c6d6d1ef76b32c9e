"""Brings an older library up to date, without its audio.

The new library is built beside the old one, which is only read meanwhile. So a kill or a full disk costs nothing, and
the old file can stay as the backup. It starts as today's empty tables, which take the columns that the old ones have.
"""

import contextlib
import os
import shutil
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

import filelock
import numpy as np

from fingerprint_app import publishing, text
from fingerprint_app.audio.live import addresses
from fingerprint_app.errors import LibraryError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.binarize import FORMAT_1
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.progress import BUSY, Progress, part_of
from fingerprint_app.storage.catalog import fingerprints, tracks
from fingerprint_app.storage.db import failures, old_addresses, paths, schema, settings
from fingerprint_app.storage.db.transactions import Transactions
from fingerprint_app.storage.index import compaction
from fingerprint_app.storage.log import plays, sources

_INDEX_TABLES = ("segments", "places", "buckets", "loads")
_INDEX_SINCE = 4  # The format that has today's index.
_TRACK_OF_A_ROW = {"windows": ("track_id", 0), "dense": ("id", fingerprints.CHUNK_BITS)}  # A column, and its shift.
_TRACKS_AT_ONCE = 200
_BUCKETS_AT_ONCE = 5_000
_COPYING_SHARE = 0.15  # Of the time.
_OLD_DEFAULTS = (3, 12)  # K and L.
# For each window while the index is built: its fingerprints, and for each table a posting before and after its merge.
_FINGERPRINT_BYTES = 46
_POSTING_BYTES = 9
_SPARE_BYTES = 1 << 20

# A rescan reads the new fields. Kept sound gets its station's term if it lies in that station's folder.
_FROM_FORMAT_3 = """
DELETE FROM settings WHERE name = 'automatic';
UPDATE plays SET ambiguous = 1
WHERE previous_id IS NULL AND edit = '' AND json_valid(pieces) AND json_extract(pieces, '$[0][10]');
UPDATE tracks SET detailed = 0;
UPDATE kept_sound SET keep_days = (
    SELECT keep_days FROM sources WHERE name = source AND substr(path, 1, length(keep_folder)) = keep_folder
);
"""
# Its comparisons took a bit rate for proof, and its edits were of the title and the artist together.
_FROM_FORMAT_4 = "DELETE FROM comparisons; UPDATE tracks SET edited = 3 WHERE edited;"


def in_place(old: Transactions, progress: Progress) -> Path | None:
    """Replace a library by its conversion. Return where the old file now is, or None if another program did it.

    The old file is locked until the swap. A program that was waiting for it then finds it moved, and SQLite refuses
    its write, which would otherwise reach only the backup.
    """
    try:
        with _alone(old.path, progress), publishing.draft_for(old.path, owner="converting") as draft:
            old.reconnect()
            with contextlib.ExitStack() as locked:
                if (version := schema.version(locked.enter_context(old.write()))) >= schema.FORMAT_VERSION:
                    return None
                convert(old, draft, progress, for_good=True)
                backup = _keep(old, version)
                try:
                    _swap(draft, old, locked)
                except BaseException:
                    if draft.exists():
                        backup.unlink(missing_ok=True)
                    raise
    except OSError as error:
        raise LibraryError(f"{old.path} cannot be converted: {publishing.cause(error)}") from None
    finally:
        old.reconnect()
    with contextlib.closing(Transactions(backup, read_only=False)) as kept, kept.write() as connection:
        old_addresses.remove(connection, for_good=True)
    return backup


def convert(old: Transactions, target: Path, progress: Progress, *, for_good: bool = False) -> None:
    """Write the library as the newest format has it. `progress` can raise to stop that.

    A conversion `for_good` also moves what no longer belongs in a library to where it does.
    """
    progress(0)
    with old.read() as connection:
        version = schema.version(connection)
        hashing = _hashing(connection) if version < _INDEX_SINCE else settings.get_hashing(connection)
        _require_room(old.path, target.parent, tracks.totals(connection)[1], hashing)
        share = _COPYING_SHARE if version < _INDEX_SINCE else 0.9
        try:
            has_index = _copy(old.path, target, part_of(progress, 0, share), with_index=version >= _INDEX_SINCE)
        except sqlite3.Error as error:
            raise failures.explain(old.path, error) from error
    with contextlib.closing(Transactions(target, read_only=False, is_draft=True)) as new:
        with new.write() as connection:
            _upgrade(connection, version, progress)
        if not has_index:
            compaction.build(new, hashing, part_of(progress, share, 1))
        progress(1)
        with new.write() as connection:
            for address, name in old_addresses.new_names(connection).items():
                sources.name_stream(connection, addresses.key(address), name)
            old_addresses.remove(connection, for_good=for_good)


@contextlib.contextmanager
def _alone(library: Path, progress: Progress) -> Iterator[None]:
    """Wait for any other program that is converting the same library."""
    lock = filelock.FileLock(library.with_name(f".{library.name}.converting.lock"))
    while True:
        with contextlib.suppress(filelock.Timeout):
            lock.acquire(timeout=0.2)
            break
        progress(0)
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()


def _hashing(connection: sqlite3.Connection) -> Hashing:
    """Return the hashing for the new index. A K and L that the user has set stay."""
    shape = settings.get(connection, "k"), settings.get(connection, "tables")
    is_automatic = connection.execute("SELECT 1 FROM settings WHERE name = 'automatic' AND value").fetchone()
    return Hashing.new() if is_automatic or shape == _OLD_DEFAULTS else Hashing.new(*shape)


def _require_room(library: Path, folder: Path, duration_s: float, hashing: Hashing) -> None:
    windows = duration_s / (p.WINDOW_HOP_FRAMES * p.FRAME_S)
    needed = _SPARE_BYTES + windows * (_FINGERPRINT_BYTES + _POSTING_BYTES * hashing.tables)
    if (free := shutil.disk_usage(folder).free) < needed:
        raise LibraryError(
            f"converting {library} for this version needs {text.size(needed)} in {folder}, which has "
            f"{text.size(free)} free. The library is unchanged; free some space and try again"
        )


def _copy(source: Path, target: Path, progress: Progress, *, with_index: bool) -> bool:
    """Copy a library, and return whether its index came along. One that is damaged does not."""
    with contextlib.closing(sqlite3.connect(paths.uri(target), uri=True, isolation_level=None)) as connection:
        connection.executescript(
            f"{schema.PRAGMAS} PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {schema.TABLES}"
        )
        connection.execute("ATTACH ? AS old", (f"{paths.uri(source)}?mode=ro",))
        own = "SELECT type, name, sql FROM old.sqlite_master WHERE name NOT LIKE 'sqlite_%' ORDER BY type != 'table'"
        todays = {name for (name,) in connection.execute("SELECT name FROM main.sqlite_master")}
        for kind, name, statement in connection.execute(own).fetchall():
            if name not in todays:  # A store of repeats has further tables.
                connection.execute(statement)
            if kind == "table" and name not in (*_INDEX_TABLES, *_TRACK_OF_A_ROW):
                columns = ", ".join(f'"{row[1]}"' for row in connection.execute(f'PRAGMA old.table_info("{name}")'))
                connection.execute(f'INSERT INTO main."{name}" ({columns}) SELECT {columns} FROM old."{name}"')
        connection.execute("DELETE FROM main.sqlite_sequence")
        connection.execute("INSERT INTO main.sqlite_sequence SELECT * FROM old.sqlite_sequence")
        track_ids = tracks.ids(connection)
        for first in range(0, len(track_ids), _TRACKS_AT_ONCE):
            progress(first / len(track_ids) / (2 if with_index else 1))
            for table in _TRACK_OF_A_ROW:
                _copy_fingerprints(connection, table, track_ids[first : first + _TRACKS_AT_ONCE])
        return with_index and _copy_index(connection, part_of(progress, 0.5, 1))


def _copy_index(connection: sqlite3.Connection, progress: Progress) -> bool:
    try:
        for table in _INDEX_TABLES:
            rows = connection.execute(f"SELECT * FROM old.{table}")
            while some := rows.fetchmany(_BUCKETS_AT_ONCE):
                progress(BUSY)
                connection.execute("BEGIN")
                connection.executemany(f"INSERT INTO main.{table} VALUES ({', '.join('?' * len(some[0]))})", some)
                connection.execute("COMMIT")
    except sqlite3.DatabaseError as error:
        if not error.sqlite_errorname.startswith("SQLITE_CORRUPT"):
            raise
        for table in _INDEX_TABLES:
            connection.execute(f"DELETE FROM main.{table}")
        return False
    return True


def _copy_fingerprints(connection: sqlite3.Connection, table: str, track_ids: list[int]) -> None:
    """Copy the fingerprints.

    A track whose pages are damaged is left without them, which `check` reports. The others are saved.
    """
    column, shift = _TRACK_OF_A_ROW[table]
    query = f"SELECT * FROM old.{table} WHERE {column} >= ? AND {column} < ?"
    try:
        rows = connection.execute(query, (track_ids[0] << shift, track_ids[-1] + 1 << shift)).fetchall()
    except sqlite3.DatabaseError as error:
        if not error.sqlite_errorname.startswith("SQLITE_CORRUPT"):
            raise
        for track_id in track_ids if len(track_ids) > 1 else ():
            _copy_fingerprints(connection, table, [track_id])
        return
    connection.execute("BEGIN")
    connection.executemany(f"INSERT OR IGNORE INTO main.{table} VALUES (?, ?)", rows)
    connection.execute("COMMIT")


def _upgrade(connection: sqlite3.Connection, version: int, progress: Progress) -> None:
    script = _FROM_FORMAT_3 + _FROM_FORMAT_4 if version < 4 else _FROM_FORMAT_4
    for statement in script.split(";"):  # As a script, it would commit.
        connection.execute(statement)
    if version < 3:
        _mark_untitled(connection)
        plays.estimate_airings(connection)
    if version == 1:
        settings.touch_log(connection)
        schema.put_filter_bank(connection, default_filter_bank())
        for track_id in tracks.ids(connection):
            progress(_COPYING_SHARE)
            _widen(connection, track_id)
    connection.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")


def _keep(old: Transactions, version: int) -> Path:
    """Give the old library a second name, so that its own leads to a whole file at every moment."""
    for backup in publishing.numbered_names(old.path.with_name(f"{old.path.name}.format{version}.bak")):
        if not backup.exists() or backup.samefile(old.path):  # The second, if a kill came just after this step.
            break
    try:
        os.link(old.path, backup)
    except FileExistsError:
        pass
    except OSError:  # The file system has no links. To open and close the file here would drop our lock on it.
        with publishing.draft_for(backup) as draft:
            with (
                contextlib.closing(sqlite3.connect(old.path)) as source,
                contextlib.closing(sqlite3.connect(draft)) as copy,
            ):
                source.backup(copy)
            publishing.move(draft, backup)
    return backup


def _swap(draft: Path, old: Transactions, locked: contextlib.ExitStack) -> None:
    if sys.platform == "win32":  # It replaces no file that is open, so any other writer has come and gone, or stops us.
        written_ns = old.path.stat().st_mtime_ns
        publishing.flush(draft)
        locked.close()
        old.reconnect()
        if old.path.stat().st_mtime_ns != written_ns:
            raise LibraryError(f"{old.path} cannot be converted while another program writes to it; close that")
    publishing.swap_in(draft, old.path)


def _mark_untitled(connection: sqlite3.Connection) -> None:
    for stored in tracks.every_stored(connection):
        if not stored.edited and stored.file.title == paths.in_its_own_terms(stored.file.path).stem:
            connection.execute("UPDATE tracks SET untitled = 1 WHERE id = ?", (stored.track_id,))


def _widen(connection: sqlite3.Connection, track_id: int) -> None:
    """Format 1 has 108 bands: nine bits a cell, all the low bytes first, and dense frames of 14 bytes."""
    intact = fingerprints.is_intact(connection, track_id)
    packed, frames = (np.frombuffer(data, np.uint8) for data in fingerprints.stored_bytes(connection, track_id))
    count = len(packed) * 8 // 9 // FORMAT_1.cells * FORMAT_1.cells
    high = np.unpackbits(packed[count:], count=count).astype(np.int16)
    rows, bands = np.divmod(high << 8 | packed[:count], p.LOW_BANDS)
    cells = np.where(rows < p.WINDOW_FRAMES, rows * p.BANDS + bands, -1).reshape(-1, FORMAT_1.cells)
    cells = np.pad(cells, ((0, 0), (0, p.SET_CELLS - FORMAT_1.cells)), constant_values=-1)
    dense = np.zeros((len(frames) // p.LOW_BYTES, p.DENSE_BYTES), np.uint8)
    dense[:, : p.LOW_BYTES] = frames[: len(dense) * p.LOW_BYTES].reshape(-1, p.LOW_BYTES)
    fingerprints.put(connection, track_id, Fingerprint(cells, dense, p.LOW_BANDS))
    if not intact:  # So that `check` still says so.
        connection.execute("UPDATE tracks SET checksum = checksum + 1 WHERE id = ?", (track_id,))
