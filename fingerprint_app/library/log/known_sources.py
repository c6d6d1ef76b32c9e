"""What is set once for a source: how its files are dated, and a station's address, which goes to the keychain."""

import contextlib
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from fingerprint_app import keychain, wording
from fingerprint_app.audio.live import addresses
from fingerprint_app.errors import FingerprintAppError, LibraryError
from fingerprint_app.library.log import amending, clock, dating
from fingerprint_app.locations import absolute
from fingerprint_app.records import KnownSource
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import recordings, sources

KEEP_DAYS = 30


def every_source(database: Database) -> list[KnownSource]:
    """Return those of the log too, of which nothing is set."""
    with database.read() as connection:
        logged = {row.source: KnownSource(name=row.source) for row in recordings.every(connection)}
        return [source for _, source in sorted((logged | {s.name: s for s in sources.every(connection)}).items())]


def known_stations(database: Database) -> list[KnownSource]:
    with database.read() as connection:
        return [source for source in sources.every(connection) if source.address]


def set_dating(database: Database, name: str, zone: str | None = None, date_order: str | None = None) -> int:
    """Set how a source's files are dated.

    None leaves a setting as it is, and "" clears it. Return how many saved recordings get another start.
    """
    if zone:
        clock.zone_named(zone)
    if date_order and date_order not in wording.DATE_ORDERS:
        raise FingerprintAppError(f"the order of a date is one of {', '.join(wording.DATE_ORDERS)}")
    with database.write() as connection:
        source = sources.get(connection, name) or KnownSource(name=name)
        count = 0
        settings = {
            key: value or None for key, value in (("zone", zone), ("date_order", date_order)) if value is not None
        }
        sources.put(connection, source := replace(source, **settings))  # type: ignore[arg-type]
        for row in recordings.every(connection):
            if row.source == name and (new := _dated_anew(row, source)) != row:
                amending.changed(connection, recordings.put(connection, new).id)
                count += 1
    return count


def zone_of(connection: Connection, name: str) -> tzinfo | None:
    """Return a source's zone, or None for this computer's. Raise if its files were dated on another clock."""
    source = sources.get(connection, name) or KnownSource(name=name)
    if source.zone:
        return clock.zone_named(source.zone)
    dated = [row for row in recordings.every(connection) if row.source == name and row.start is not None]
    if any(_dated_anew(row, source).start != row.start for row in dated[:1] + dated[-1:]):
        raise FingerprintAppError(
            f"the recordings of “{name}” were dated in another time zone than this computer is in now; "
            "set the source's zone, with sources --zone or Dates…"
        )
    return None


def _dated_anew(row: recordings.RecordingRow, source: KnownSource) -> recordings.RecordingRow:
    """Return a recording with the start that its file's name or header gives now, unless it has a better one."""
    if row.path and row.start_from in ("", clock.NAME, clock.HEADER):
        start = dating.start_of(row.path, row.duration_s, source)
        is_readable = start.at is not None and (row.start_from != clock.HEADER or start.origin == clock.HEADER)
        if is_readable and (start.at, start.utc_offset_s) != (row.start, row.utc_offset_s):
            return replace(row, start=start.at, utc_offset_s=start.utc_offset_s, start_from=start.origin)
    return row


def claim_name(database: Database, address: str) -> str:
    """Return the name of a stream that was given none. It gets the same one each time."""
    key = addresses.key(address)
    with database.write() as connection:
        if not (name := sources.name_of_stream(connection, key)):
            name = addresses.free_name(address, sources.names_in_use(connection))
            sources.name_stream(connection, key, name)
    return name


def release_name(database: Database, name: str) -> None:
    """Give up a name under which nothing was heard or remembered, so that a mistyped address does not keep it."""
    with contextlib.suppress(LibraryError), database.write() as connection:
        sources.release_stream(connection, name)


def remember_address(database: Database, name: str, address: str, keep_folder: Path | None, keep_days: int) -> None:
    if not (name := name.strip()):
        raise FingerprintAppError("a station needs a name")
    is_web = addresses.is_web(address)
    with database.write() as connection:
        old = sources.get(connection, name) or KnownSource(name=name)
        folder = keep_folder and absolute(keep_folder)
        facts: dict[str, Any] = {"has_secret": is_web, "keep_folder": folder, "keep_days": keep_days, "is_on": True}
        sources.put(connection, replace(old, address=addresses.host(address) if is_web else address, **facts))
        uid = sources.uid(connection, name)
    if is_web:
        keychain.put(uid, address)
    elif old.has_secret:
        keychain.delete(uid)


def address_of(database: Database, station: KnownSource) -> str | None:
    """Return a station's whole address, or None if it has to be asked for."""
    with database.read() as connection:
        uid = sources.uid(connection, station.name)
    return keychain.get(uid) if station.has_secret else station.address


def switch_station(database: Database, name: str, *, is_on: bool) -> None:
    with database.write() as connection:
        if station := sources.get(connection, name):
            sources.put(connection, replace(station, is_on=is_on))


def forget_source(database: Database, name: str) -> None:
    """Forget a source's settings and address. Its plays and its kept sound stay."""
    with database.write() as connection:
        if not (source := sources.get(connection, name)):
            raise LibraryError(f"nothing is remembered of a source called {name}")
        uid = sources.uid(connection, name)
        sources.delete(connection, name)
        sources.release_stream(connection, name)
    if source.has_secret:
        keychain.delete(uid)
