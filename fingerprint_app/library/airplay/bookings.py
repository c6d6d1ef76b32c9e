"""Checks the log against a schedule."""

import bisect
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path

import numpy as np

from fingerprint_app import spans, text, wording
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.airplay import clock, continuing, pages, reading, rows, schedule
from fingerprint_app.library.export import saving
from fingerprint_app.library.monitor import recovery
from fingerprint_app.records import Aired, Booking, BookingStatus, Track
from fingerprint_app.storage.airplay import plays, recordings, sources
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Connection, Database

TOLERANCE_S = 300.0
_STATUSES = {
    Aired.CUT: BookingStatus.CUT_SHORT,
    Aired.DIFFERS: BookingStatus.DIFFERS,
    Aired.UNCLEAR: BookingStatus.NOT_RECORDED,
}
_FAULT_COST = 60  # A whole play settles a booking before a faulty one, unless that is so many seconds nearer.
_MOST_NAMED = 3


@dataclass(frozen=True, slots=True)
class _Spot:
    """What a schedule's title or cart number stands for. A cart may have held several tracks."""

    track: Track
    name_ids: frozenset[int]


@dataclass(frozen=True, slots=True)
class _Booked:
    """A booking on the log's clock."""

    row: schedule.BookedRow
    source: str
    spot: _Spot
    start: datetime
    end: datetime | None


def check_bookings(
    database: Database,
    wanted: reading.Filter,
    path: Path,
    *,
    tolerance_s: float = TOLERANCE_S,
    date_order: str | None = None,
) -> list[Booking]:
    """Return each booking, and each other play on the schedule's days and stations, in the order of time."""
    if date_order not in (None, "dmy", "mdy"):
        raise FingerprintAppError("the date order must be dmy or mdy")
    listed = schedule.read(path, date_order)
    recovery.recover(database)
    with database.read() as connection:
        names = reading.counted_for(connection)
        booked = _resolved(connection, listed, names, wanted, path)
        days = _days(booked)
        reach_s = tolerance_s + continuing.ABUTTING_S
        period = plays.PlayQuery(min(days.values())[0] - reach_s, max(end for _, end in days.values()) + reach_s)
        heard = plays.first_rows(connection, period)
        source_of = {row.id: row.source for row in recordings.every(connection)}
        recorded = _recorded(connection)
    settled = _settled(booked, heard, source_of, tolerance_s)

    found = []
    for number, one in enumerate(booked):
        play = heard[settled[number]] if number in settled else None
        track = names[play.name_id] if play else one.spot.track
        record = _record(_status(one, play, recorded[one.source]), track, one.source, one, play)
        found.append((one.start.timestamp(), track, record))
    used = set(settled.values())
    for number, play in enumerate(heard):
        source = source_of[play.recording_id]
        at = play.at or 0
        first, last = days.get(source, (0, 0))
        if number not in used and first <= at < last and (named := names.get(play.name_id)):
            found.append((at, named, _record(BookingStatus.UNBOOKED, named, source, None, play)))

    since = clock.bound(wanted.since, is_end=False) or 0
    until = clock.bound(wanted.until, is_end=True) or float("inf")
    found.sort(key=lambda entry: entry[0])
    return [
        record
        for at, track, record in found
        if since <= at < until
        and wanted.source in (None, record.source)
        and (not wanted.track or reading.is_wanted(track, wanted))
    ]


def export_bookings(bookings: Sequence[Booking], path: Path) -> None:
    if path.suffix.lower() != ".html":
        saving.save_rows(path, [field.name for field in fields(Booking)], bookings)
        return
    lines = (
        (
            wording.booked_time(one),
            one.source,
            one.title,
            one.status.replace("_", " "),
            text.moment(one.heard_at),
            one.remarks,
        )
        for one in bookings
    )
    table = pages.table("Bookings and plays", ("Booked", "Source", "Spot", "Status", "Heard", "Remarks"), lines)
    saving.save(path, f"{pages.opening('Bookings report', wording.booking_counts(bookings))}\n{table}</html>\n")


def _resolved(
    connection: Connection,
    listed: list[schedule.BookedRow],
    names: dict[int, Track],
    wanted: reading.Filter,
    path: Path,
) -> list[_Booked]:
    """Find each row's source and spot. Raise for any that is unknown, or it would be reported as missed."""
    known = reading.source_names(connection)
    stations = {_key(name): name for name in sorted(known)}
    by_title, by_cart = _spots(names, tracks.every(connection))
    sources_of: dict[str, tuple[str, tzinfo | None] | None] = {}
    spots: dict[tuple[str, str], _Spot | None] = {}
    problems = []
    for row in listed:
        if row.station not in sources_of:
            only = wanted.source or (next(iter(known)) if len(known) == 1 else None)
            name = (row.station if row.station in known else stations.get(_key(row.station))) if row.station else only
            settings = sources.get(connection, name) if name else None
            zone = settings.zone if settings else None
            sources_of[row.station] = (name, clock.zone_named(zone) if zone else None) if name else None
            if not name and not wanted.source:
                unknown = f"the log has no source “{row.station}”{reading.nearest(row.station, known)}"
                problems.append(f"row {row.number}: {unknown if row.station else 'it names no station'}")
        if (row.title, row.cart) not in spots and sources_of[row.station]:
            title, cart = _key(row.title), _key(row.cart)
            spot = spots[row.title, row.cart] = (
                by_title.get(title) or by_cart.get(cart) or by_cart.get(title) or by_title.get(cart)
            )
            if not spot and len(problems) < _MOST_NAMED:
                near = reading.nearest(row.title or row.cart, {one.track.title for one in by_title.values()})
                problems.append(f"row {row.number}: the library has no spot “{row.title or row.cart}”{near}")
    if problems:
        raise FingerprintAppError(f"{path}, " + ". And ".join(problems[:_MOST_NAMED]))

    booked = []
    for row in listed:
        if (source := sources_of[row.station]) and (spot := spots[row.title, row.cart]):
            end = None if row.end_s is None else _moment(row.day, row.end_s, source[1], fold=1)
            booked.append(_Booked(row, source[0], spot, _moment(row.day, row.start_s, source[1]), end))
    if not booked:
        raise FingerprintAppError(f"{path} has no booking on “{wanted.source}”")
    return booked


def _key(name: str) -> str:
    """Return a name without its case, its punctuation and a number's leading zeros."""
    key = re.sub(r"[\W_]", "", text.folded(name)) or name
    return (key.lstrip("0") or "0") if key.isdecimal() else key


def _spots(names: dict[int, Track], stored: list[Track]) -> tuple[dict[str, _Spot], dict[str, _Spot]]:
    """Return the spots by their titles, and by their cart numbers: a file's name, or the number that it begins with."""
    indexes: tuple[dict[str, _Spot], dict[str, _Spot]] = ({}, {})
    for name_id, track in [*names.items(), *((0, track) for track in stored)]:
        carts = [track.path.stem, track.path.name, track.isrc, *re.findall(r"^[A-Za-z]{0,4}\d{3,}", track.path.stem)]
        for index, spellings in zip(indexes, ([track.title, track.name], carts), strict=True):
            for key in filter(None, map(_key, spellings)):
                index[key] = _Spot(track, frozenset([name_id, *(index[key].name_ids if key in index else ())]))
    return indexes


def _moment(day: date, seconds: float, zone: tzinfo | None, fold: int = 0) -> datetime:
    """Return a time by the station's clock. Of an hour that came twice, a span covers both."""
    moment = (datetime.combine(day, time()) + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold)
    return moment if zone else moment.astimezone()


def _days(booked: list[_Booked]) -> dict[str, spans.Span]:
    """Return each source's time from the start of its first booked day to the end of its last."""
    by_source = defaultdict[str, list[_Booked]](list)
    for one in booked:
        by_source[one.source].append(one)
    days = {}
    for source, own in by_source.items():
        first = min(one.start for one in own)
        last = max(one.end - timedelta(seconds=1) if one.end else one.start for one in own)
        start = datetime.combine(first.date(), time(), first.tzinfo).timestamp()
        end = datetime.combine(last.date() + timedelta(1), time(), last.tzinfo).timestamp()
        days[source] = (start, end)
    return days


def _recorded(connection: Connection) -> dict[str, list[spans.Span]]:
    gaps = defaultdict[int, list[spans.Span]](list)
    for recording_id, start_s, end_s, _ in recordings.gaps(connection):
        gaps[recording_id].append((start_s, end_s))
    heard = defaultdict[str, list[spans.Span]](list)
    for row in recordings.every(connection):
        if row.start is not None:
            own = spans.without([(0, row.duration_s)], gaps[row.id])
            heard[row.source] += [(row.start + start_s, row.start + end_s) for start_s, end_s in own]
    return defaultdict(list, {source: spans.joined(own, continuing.ABUTTING_S) for source, own in heard.items()})


def _settled(
    booked: list[_Booked], heard: list[plays.PlayRow], source_of: dict[int, str], tolerance_s: float
) -> dict[int, int]:
    """Return the play that settles each booking, both by their places in the lists."""
    from fingerprint_app.library.airplay import assignment  # Late, since SciPy takes long to load.

    plays_of = defaultdict[tuple[str, int], list[int]](list)
    for number, play in enumerate(heard):
        plays_of[source_of[play.recording_id], play.name_id].append(number)
    bookings_of = defaultdict[tuple[str, frozenset[int]], list[int]](list)
    for number, one in enumerate(booked):
        bookings_of[one.source, one.spot.name_ids].append(number)
    times = np.array([play.at for play in heard], float)
    faults = np.array([_FAULT_COST if play.aired in _STATUSES else 0 for play in heard], float)
    starts = np.array([one.start.timestamp() for one in booked])
    ends = np.array([(one.end or one.start).timestamp() for one in booked])
    slack = np.where(ends > starts, continuing.ABUTTING_S, tolerance_s)

    pairs = []
    for (source, name_ids), numbers in bookings_of.items():
        own = np.array(sorted(number for name_id in name_ids for number in plays_of[source, name_id]), int)
        firsts = np.searchsorted(times[own], (starts[numbers] - slack[numbers]))
        counts = np.searchsorted(times[own], (ends[numbers] + slack[numbers]), "right") - firsts
        places = np.arange(counts.sum()) + np.repeat(firsts - (counts.cumsum() - counts), counts)
        pairs.append(np.stack([np.repeat(numbers, counts), own[places]]))
    bookings, chosen = np.concatenate(pairs, axis=1)
    off_s = np.maximum(np.maximum(starts[bookings] - times[chosen], times[chosen] - ends[bookings]), 0)
    # Where plays are too few, the booking that leaves least choice gets one.
    costs = faults[chosen] + np.rint(off_s + np.sqrt(ends[bookings] - starts[bookings]))
    return assignment.best_pairs(bookings, chosen, costs)


def _status(one: _Booked, play: plays.PlayRow | None, recorded: list[spans.Span]) -> BookingStatus:
    """A booking with no play is missed only if its spot cannot have aired unrecorded."""
    if play:
        return _STATUSES.get(play.aired, BookingStatus.AIRED)  # type: ignore[call-overload]
    length_s = one.spot.track.duration_s or continuing.ABUTTING_S
    start = one.start.timestamp()
    end = one.end.timestamp() if one.end else start + length_s
    near = recorded[max(bisect.bisect(recorded, (start,)) - 1, 0) : bisect.bisect(recorded, (end,))]
    longest_s = max((last - first for first, last in spans.without([(start, end)], near)), default=0)
    return BookingStatus.NOT_RECORDED if longest_s >= min(length_s, end - start) / 2 else BookingStatus.MISSED


def _record(
    status: BookingStatus, track: Track, source: str, one: _Booked | None, play: plays.PlayRow | None
) -> Booking:
    remarks = ""
    if play:
        lost, differing = rows.unpacked(play.lost), rows.unpacked(play.differing)
        remarks = wording.airing_faults(play.aired, play.aired_share, lost, differing, is_ambiguous=play.ambiguous)
    return Booking(
        status=status,
        title=track.title,
        artist=track.artist,
        source=source,
        row=one.row.number if one else None,
        booked_from=one.start.isoformat() if one else None,
        booked_to=one.end.isoformat() if one and one.end else None,
        play=play.id if play else None,
        heard_at=reading.heard_at(play) if play else None,
        ambiguous=bool(play and play.ambiguous),
        remarks=remarks,
    )
