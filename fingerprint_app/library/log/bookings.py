"""Checks the log against a schedule."""

import bisect
import functools
import re
from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np

from fingerprint_app import spans, text, wording
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.export import saving
from fingerprint_app.library.log import clock, continuing, known_sources, pages, reading, recovery, rows
from fingerprint_app.library.log.schedule import rows as schedule
from fingerprint_app.library.log.schedule.moments import Clock
from fingerprint_app.library.log.spots import Spot, Spots
from fingerprint_app.records import Aired, Booking, BookingStatus, ScheduleReading, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import layouts, plays, recordings

TOLERANCE_S = 300.0
_STATUSES = {
    Aired.CUT: BookingStatus.CUT_SHORT,
    Aired.DIFFERS: BookingStatus.DIFFERS,
    Aired.UNCLEAR: BookingStatus.NOT_RECORDED,
}
_FAULT_COST = 60  # A whole play settles a booking before a faulty one, unless that is so many seconds nearer.
_MOST_NAMED = 3


@dataclass(frozen=True)
class Check:
    """What was read of a schedule, and what became of it, in the order of time."""

    reading: ScheduleReading
    preview: schedule.Preview
    bookings: list[Booking]


@dataclass(frozen=True, slots=True)
class _Booked:
    """A booking on the log's clock."""

    row: schedule.BookedRow
    source: str
    spot: Spot
    start: datetime
    end: datetime | None


def check_bookings(
    database: Database,
    wanted: reading.Filter,
    path: Path,
    *,
    tolerance_s: float = TOLERANCE_S,
    layout: schedule.Layout | None = None,
) -> Check:
    """Check each booking, and list the other plays on the schedule's days and stations. A `layout` is remembered."""
    read = _read(database, path, layout)
    recovery.recover(database)
    with database.read() as connection:
        names = reading.counted_for(connection)
        booked = _resolved(connection, read.rows, names, wanted, path)
        days = _days(booked)
        reach_s = tolerance_s + continuing.ABUTTING_S
        period = plays.PlayQuery(min(days.values())[0] - reach_s, max(end for _, end in days.values()) + reach_s)
        heard = plays.first_rows(connection, period)
        source_of = {row.id: row.source for row in recordings.every(connection)}
        recorded = _recorded(connection)
    settled = _settled(booked, heard, source_of, tolerance_s)

    found = []
    for number, booking in enumerate(booked):
        play = heard[settled[number]] if number in settled else None
        track = names[play.name_id] if play else booking.spot.track
        record = _record(_status(booking, play, recorded[booking.source]), track, booking.source, booking, play)
        found.append((booking.start.timestamp(), track, record))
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
    shown = [
        record
        for at, track, record in found
        if since <= at < until
        and wanted.source in (None, record.source)
        and (not wanted.track or reading.is_wanted(track, wanted))
    ]
    return Check(read.reading, read.preview, shown)


def export_bookings(check: Check, path: Path) -> None:
    bookings = check.bookings
    if path.suffix.lower() != ".html":
        saving.save_rows(path, [field.name for field in fields(Booking)], bookings)
        return
    lines = (
        (
            wording.booked_time(booking),
            booking.source,
            booking.title,
            booking.status.replace("_", " "),
            text.moment(booking.heard_at),
            booking.remarks,
        )
        for booking in bookings
    )
    table = pages.table("Bookings and plays", ("Booked", "Source", "Spot", "Status", "Heard", "Remarks"), lines)
    opening = pages.opening("Bookings report", " ".join(wording.schedule_reading(check.reading)))
    saving.save(path, f'{opening}\n<p class="lead">{wording.booking_counts(bookings)}</p>\n{table}</html>\n')


def _read(database: Database, path: Path, layout: schedule.Layout | None) -> schedule.Schedule:
    def remembered(headings: str) -> schedule.Layout | None:
        with database.read() as connection:
            return schedule.Layout(*found) if (found := layouts.get(connection, headings)) else None

    with database.read() as connection:
        years = {date.fromtimestamp(row.start).year for row in recordings.every(connection) if row.start}
    read = schedule.read(path, layout, remembered, {year + near for year in years for near in (-1, 0, 1)})
    if read.layouts and not database.read_only:
        with database.write() as connection:
            for headings, one in read.layouts.items():
                layouts.put(connection, headings, one.meanings, one.date_order)
    return read


def _resolved(
    connection: Connection,
    listed: list[schedule.BookedRow],
    names: dict[int, Track],
    wanted: reading.Filter,
    path: Path,
) -> list[_Booked]:
    """Find each row's source and spot. Raise for any that is unknown, or it would be reported as missed."""
    known = reading.source_names(connection)
    spots = Spots(names, tracks.every(connection))

    @functools.cache
    def source_of(station: str) -> tuple[str, tzinfo | None] | None:
        only = [wanted.source] if wanted.source else known
        fitting = (
            ([station] if station in known else [name for name in known if _key(name) == _key(station)])
            if station
            else only
        )
        if len(fitting) == 1:
            return (name := next(iter(fitting))), known_sources.zone_of(connection, name)
        if wanted.source:
            return None
        raise ValueError(
            f"the log has no source “{station}”{reading.nearest(station, known)}" if station else "it names no station"
        )

    spot_of = functools.cache(spots.find)
    booked = []
    problems: dict[str, str] = {}
    for row in listed:
        try:
            if source := source_of(row.station):
                start = _moment(row.day, row.start, source[1], is_alone=row.end is None)
                end = _moment(row.day, row.end, source[1], is_end=True) if row.end else None
                booked.append(_Booked(row, source[0], spot_of(row.title, row.cart), start, end))
        except (ValueError, FingerprintAppError) as error:
            if str(error) in problems or len(problems) == _MOST_NAMED:
                break
            problems[str(error)] = row.place
    if problems:
        raise FingerprintAppError(f"{path}, " + ". And ".join(f"{place}: {why}" for why, place in problems.items()))
    if not booked:
        raise FingerprintAppError(f"{path} has no booking on “{wanted.source}”")
    return booked


def _key(station: str) -> str:
    """Return a station's name without its case and its punctuation, which a folder's name may lack."""
    return re.sub(r"[\W_]", "", text.folded(station))


def _moment(day: date, at: Clock, zone: tzinfo | None, *, is_end: bool = False, is_alone: bool = False) -> datetime:
    """Return a time by the station's clock. A span covers all of an hour in which the clocks changed.

    A time that `is_alone` in such an hour has two readings or none, and raises.
    """
    moment = datetime.combine(day, time()) + timedelta(seconds=at.seconds)
    if at.utc_offset_s is not None:
        return moment.replace(tzinfo=timezone(timedelta(seconds=at.utc_offset_s))).astimezone(zone)
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first != second and is_alone:
        clock.start_at(moment, zone=zone)
    return datetime.fromtimestamp(max(first, second) if is_end else first, UTC).astimezone(zone)


def _days(booked: list[_Booked]) -> dict[str, spans.Span]:
    """Return each source's time from the start of its first booked day to the end of its last."""
    by_source = defaultdict[str, list[_Booked]](list)
    for booking in booked:
        by_source[booking.source].append(booking)
    days = {}
    for source, own in by_source.items():
        first = min(booked.start for booked in own)
        last = max(booked.end - timedelta(seconds=1) if booked.end else booked.start for booked in own)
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
    from fingerprint_app.library.log import assignment  # Late, since SciPy takes long to load.

    plays_of = defaultdict[tuple[str, int], list[int]](list)
    for number, play in enumerate(heard):
        plays_of[source_of[play.recording_id], play.name_id].append(number)
    bookings_of = defaultdict[tuple[str, frozenset[int]], list[int]](list)
    for number, booking in enumerate(booked):
        bookings_of[booking.source, booking.spot.name_ids].append(number)
    times = np.array([play.at for play in heard], float)
    faults = np.array([_FAULT_COST if play.aired in _STATUSES else 0 for play in heard], float)
    starts = np.array([one.start.timestamp() for one in booked])
    ends = np.array([(one.end or one.start).timestamp() for one in booked])
    slack = np.where(ends > starts, continuing.ABUTTING_S, tolerance_s)

    pairs = []
    for (source, name_ids), numbers in bookings_of.items():
        own = np.array(sorted(number for name_id in name_ids for number in plays_of[source, name_id]), int)
        firsts = np.searchsorted(times[own], starts[numbers] - slack[numbers])
        lasts = np.searchsorted(times[own], ends[numbers] + slack[numbers], "right")
        nearest = np.searchsorted(times[own], starts[numbers])
        places, theirs = assignment.likely_pairs(firsts, lasts, nearest, faults[own] == 0)
        pairs.append(np.stack([np.array(numbers)[places], own[theirs]]))
    bookings, chosen = np.concatenate(pairs, axis=1)
    off_s = np.maximum(np.maximum(starts[bookings] - times[chosen], times[chosen] - ends[bookings]), 0)
    # Where plays are too few, the booking that leaves least choice gets one.
    costs = faults[chosen] + np.rint(off_s + np.sqrt(ends[bookings] - starts[bookings]))
    return assignment.best_pairs(bookings, chosen, costs)


def _status(booking: _Booked, play: plays.PlayRow | None, recorded: list[spans.Span]) -> BookingStatus:
    """A booking with no play is missed only if its spot cannot have aired unrecorded."""
    if play:
        return _STATUSES.get(play.aired, BookingStatus.AIRED)  # type: ignore[call-overload]
    length_s = booking.spot.track.duration_s or continuing.ABUTTING_S
    start = booking.start.timestamp()
    end = booking.end.timestamp() if booking.end else start + length_s
    near = recorded[max(bisect.bisect(recorded, (start,)) - 1, 0) : bisect.bisect(recorded, (end,))]
    longest_s = max((last - first for first, last in spans.without([(start, end)], near)), default=0)
    return BookingStatus.NOT_RECORDED if longest_s >= min(length_s, end - start) / 2 else BookingStatus.MISSED


def _record(
    status: BookingStatus, track: Track, source: str, booking: _Booked | None, play: plays.PlayRow | None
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
        row=booking.row.number if booking else None,
        booked_from=booking.start.isoformat() if booking else None,
        booked_to=booking.end.isoformat() if booking and booking.end else None,
        play=play.id if play else None,
        heard_at=reading.heard_at(play) if play else None,
        ambiguous=bool(play and play.ambiguous),
        remarks=remarks,
        sheet=(booking.row.sheet or None) if booking else None,
    )
