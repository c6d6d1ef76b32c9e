"""Reads a schedule of bookings as a spreadsheet saves it."""

import contextlib
import csv
import functools
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from fingerprint_app import text
from fingerprint_app.audio.tags import reading
from fingerprint_app.errors import FingerprintAppError

# A column's usual headings, the surest first.
_HEADINGS = {
    "station": "station, source, channel, stationname, callsign, callletters, outlet, network, service, sender, "
    "chaine, radio, emisora, canal, emittente, zender",
    "date": "date, airdate, broadcastdate, txdate, dateaired, scheduleddate, bookeddate, datetime, datum, fecha, day",
    "start": "from, start, starttime, time, airtime, txtime, scheduledtime, bookedtime, scheduled, begin, timefrom, "
    "earliest, timeband, timespan, span, window, slot, timeslot, daypart, zeit, uhrzeit, von, heure, hora, when, at",
    "end": "to, end, endtime, until, till, timeto, latest, finish, bis, ende, fin",
    "cart": "cart, cartnumber, cartno, cartnr, cartid, cutid, cut, isci, adid, houseid, housenumber, spotid, code, "
    "file, filename",
    "title": "spot, title, spottitle, spotname, advert, ad, adtitle, commercial, copy, copytitle, creative, track, "
    "titel, titre, motiv, name, description",
}
_NAMING = ("station", "cart", "title")  # A word of a longer heading is enough for these.
_LENGTH = re.compile(r"\b(len|length|dur|duration|duree|duracion|dauer|lange|secs?|seconds|runtime)\b")
_SAMPLED_ROWS = 200
_SEPARATORS = ",;\t|"
_HEADER_ROWS = 50  # The header may lie this far down.
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_CLOCK = re.compile(r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)?)?h?\s*(?:([ap])\.?m?\.?)?", re.IGNORECASE)
_DATE_AND_TIME = re.compile(r"(.*\d.*?\d{2})[T ,]+(\d{1,2}:\d\d.*)")
_EXCEL_EPOCH = date(1899, 12, 30)
_DAY_S = 86_400


class AmbiguousDateError(FingerprintAppError):
    """A schedule does not show whether its days or its months come first."""


@dataclass(frozen=True, slots=True)
class BookedRow:
    """One booking. Its times are seconds from the start of its day by the station's clock, and may pass midnight."""

    number: int
    station: str
    day: date
    start_s: float
    end_s: float | None
    title: str
    cart: str


def read(path: Path, date_order: str | None = None) -> list[BookedRow]:
    """Return the bookings. Raise for a row that cannot be read, since it would otherwise go unchecked."""
    table, at, columns = _table(path)
    rows = [
        (number, {name: row[n] if n < len(row) else "" for name, n in columns.items()})
        for number, row in enumerate(table[at + 1 :], at + 2)
        if row != table[at]
    ]
    for _, cells in rows:
        _split_moments(cells)
    order = _date_order(path, {cells["date"] for _, cells in rows}, date_order)

    bookings = []
    station = ""
    day = None
    for number, cells in rows:
        title, cart = _words(cells.get("title", "")), _words(cells.get("cart", ""))
        has_time = _words(cells.get("start", "")) != ""
        is_dated = bool(_readings(cells["date"]))
        try:
            # An empty station or date is that of the row above, as merged cells give it.
            if has_time or is_dated:
                station = _words(cells.get("station", "")) or station
                day = _day(cells["date"], order) if _words(cells["date"]) else day
            if not has_time and not (is_dated and (title or cart)):  # An empty row, a heading or a total.
                continue
            if not day or not (title or cart):
                raise ValueError(f"it has no {'spot' if day else 'date'}")
            start_s, end_s = _times(cells["start"], cells.get("end", "")) if has_time else (0, _DAY_S)
        except ValueError as error:
            raise FingerprintAppError(f"{path}, row {number}: {error}") from None
        bookings.append(BookedRow(number, station, day, start_s, end_s, title, cart))
    if not bookings:
        raise FingerprintAppError(f"{path} has no bookings below its header")
    return bookings


def _table(path: Path) -> tuple[list[list[Any]], int, dict[str, int]]:
    """Return the first table that has a header, that header's row, and its columns."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FingerprintAppError(f"{path} cannot be read: {error.strerror}") from None
    tables = _sheets(path, data) if data.startswith((b"PK", b"\xd0\xcf\x11\xe0")) else _separated(path, data)
    for table in tables:
        if header := _header(table):
            return table, *header
    raise FingerprintAppError(f"{path} has no header such as: Station, Date, From, To, Spot")


def _sheets(path: Path, data: bytes) -> Iterator[list[list[Any]]]:
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            yield book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except python_calamine.CalamineError as error:
        raise FingerprintAppError(f"{path} cannot be read as a workbook: {error}") from None


def _separated(path: Path, data: bytes) -> Iterator[list[list[Any]]]:
    content = reading.readable(text.decoded(data))
    head = content[:20_000].splitlines()[:_HEADER_ROWS]
    try:
        for separator in _SEPARATORS:
            if any(map(_columns, csv.reader(head, delimiter=separator, skipinitialspace=True))):
                yield list(csv.reader(io.StringIO(content, newline=""), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise FingerprintAppError(f"{path} cannot be read as CSV: {error}") from None


def _header(table: list[list[Any]]) -> tuple[int, dict[str, int]] | None:
    """Return the row that names most columns, and where those are. A title above it may name a few."""
    named = {at: columns for at, row in enumerate(table[:_HEADER_ROWS]) if (columns := _columns(row))}
    for at in sorted(named, key=lambda at: -len(named[at])):
        columns = _with_moments(named[at], table[at], table[at + 1 : at + 1 + _SAMPLED_ROWS])
        if columns.keys() & {"date", "start"}:
            return at, columns
    return None


def _columns(row: Sequence[Any]) -> dict[str, int]:
    """Return where each column is, or nothing if this row is no header."""
    headings = [re.sub(r"\(.*\)|[\W_]", "", text.folded(str(cell))) for cell in row]
    columns = {}
    for name, usual in _HEADINGS.items():
        if found := [headings.index(heading) for heading in usual.split(", ") if heading in headings]:
            columns[name] = found[0]
    for name in (name for name in _NAMING if name not in columns):
        usual_words = set(_HEADINGS[name].split(", "))
        for number, cell in enumerate(row):
            words = re.findall(r"[^\W_]+", text.folded(str(cell)))
            is_free = number not in columns.values() and not _is_a_length(cell)
            if columns and is_free and len(words) <= 3 and usual_words.intersection(words):
                columns.setdefault(name, number)
    return columns if columns.keys() & {"title", "cart"} and len(columns) > 1 else {}


def _is_a_length(heading: Any) -> bool:
    return bool(_LENGTH.search(text.folded(str(heading))))


def _with_moments(columns: dict[str, int], header: Sequence[Any], rows: list[list[Any]]) -> dict[str, int]:
    """Add the columns of dates and times that have unusual headings. Their cells show what they are."""

    def holds(number: int, test: Callable[[Any], object]) -> bool:
        cells = [row[number] for row in rows if number < len(row) and _words(row[number])]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    free = [n for n, heading in enumerate(header) if n not in columns.values() and not _is_a_length(heading)]
    dates = [number for number in free if holds(number, _is_a_date)]
    times = [number for number in free if holds(number, _is_a_time)]
    found = dict(columns)
    named = [columns[name] for name in ("date", "start") if name in columns]  # "Day" may hold only weekdays.
    if dates and not any(holds(number, lambda cell: _readings(cell) or _is_a_date(cell)) for number in named):
        found["date"] = dates[0]
    if "start" not in columns:  # Beside a known start, another time may be anything.
        found |= zip((name for name in ("start", "end") if name not in columns), times, strict=False)
    return found


def _is_a_date(cell: Any) -> bool:
    """Whether a cell has a date, with or without a time. A bare number may be a cart's."""
    both = _DATE_AND_TIME.fullmatch(_words(cell))
    return not _words(cell).isdecimal() and bool(_readings(both[1] if both else cell))


def _is_a_time(cell: Any) -> bool:
    """Whether a cell has a time of day or a span. A bare number may be a price, and 0:30 a length."""
    if not re.search(r"\d[:h]\d\d|\d\s*[ap]\.?m", _words(cell), re.IGNORECASE):
        return False
    try:
        return _times(cell, "")[0] > 0 and not re.fullmatch(r"0?0:[0-6][05]|00:0[01]:\d\d|0?1:00", _words(cell))
    except ValueError:
        return False


def _words(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _split_moments(cells: dict[str, Any]) -> None:
    """Where a cell has both a date and a time, put each into its own column."""
    cells.setdefault("date", "")
    for name in ("date", "start", "end"):
        cell = cells.get(name, "")
        day: Any
        clock: Any
        if isinstance(cell, datetime):
            day, clock = cell.date(), cell.time()
        elif isinstance(cell, date) and name != "date":
            day, clock = cell, time()
        elif (
            isinstance(cell, str)
            and len(cell) > 12
            and (both := _DATE_AND_TIME.fullmatch(cell.strip()))
            and _readings(both[1])
        ):
            day, clock = both.groups()
        else:
            continue
        if name == "date" or cells["date"] == "":
            cells["date"] = day
        if name != "date":
            cells[name] = clock
        elif cells.get("start", "") == "":
            cells["start"] = clock


@functools.lru_cache(maxsize=4_096)
def _readings(cell: Any) -> dict[str, date]:
    """Return the days that a cell can mean, by the order of day and month. "" stands for any order."""
    if isinstance(cell, date):
        return {"": cell}
    words = _words(cell).lower()
    if re.fullmatch(r"[3-7]\d{4}", words):
        return {"": _EXCEL_EPOCH + timedelta(int(words))}
    words = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", words)
    parts = re.findall(r"\d+", words)
    months = [_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]{3,}", words) if word[:3] in _MONTHS]
    numbers = [int(part[:9]) for part in parts]
    if months and len(parts) == 2:
        day, year = numbers[::-1] if len(parts[0]) == 4 else numbers
        tried = {"": (year, months[-1], day)}
    elif len(parts) != 3:
        tried = {}
    elif len(parts[0]) == 4:
        tried = {"": (numbers[0], numbers[1], numbers[2])}
    else:
        tried = {"dmy": (numbers[2], numbers[1], numbers[0]), "mdy": (numbers[2], numbers[0], numbers[1])}
    found = {}
    for order, (year, month, day) in tried.items():
        with contextlib.suppress(ValueError):
            if year < 100 or 1971 <= year <= 2999:
                found[order] = date(year + 2000 if year < 100 else year, month, day)
    return found


def _date_order(path: Path, cells: set[Any], given: str | None) -> str:
    """Return the order that was given, or that some date shows. Raise if that matters and none does."""
    open_dates = {cell: readings for cell in cells if (readings := _readings(cell)) and "" not in readings}
    shown = {order for readings in open_dates.values() if len(readings) == 1 for order in readings}
    if given or len(shown) == 1:
        return given or shown.pop()
    for cell, readings in sorted(open_dates.items()):
        if len(set(readings.values())) > 1:
            either = " or ".join(f"{day.day} {day:%B}" for day in readings.values())
            raise AmbiguousDateError(
                f"{path}: the date {cell} is ambiguous: it may be {either}. Give the date order, dmy or mdy"
            )
    return ""


def _day(cell: Any, order: str) -> date:
    readings = _readings(cell)
    if day := readings.get("") or (readings.get(order) if order else next(iter(readings.values()), None)):
        return day
    raise ValueError(f"“{_words(cell)}” is not a date such as 2026-03-14")


def _times(start: Any, end: Any) -> tuple[float, float | None]:
    if isinstance(start, str) and len(span := re.split(r"\s*(?:[-–—]|\bto\b)\s*", start.strip())) == 2:
        start, end = span
    start_s = _seconds(start)
    if _words(end) == "":
        return start_s, None
    end_s = _seconds(end)
    is_shared_pm = re.search("p", str(end), re.IGNORECASE) and not re.search("[ap]", str(start), re.IGNORECASE)
    if is_shared_pm and start_s + _DAY_S / 2 < end_s:  # As in 3-7pm.
        start_s += _DAY_S / 2
    if end_s == start_s:
        return (start_s, None) if start_s else (0, _DAY_S)
    return start_s, end_s if end_s > start_s else end_s + _DAY_S


def _seconds(cell: Any) -> float:
    """Read a time of day. A broadcast day runs on past midnight, as in 25:30."""
    if isinstance(cell, time):
        return cell.hour * 3600 + cell.minute * 60 + cell.second + round(cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        return round(cell.total_seconds())
    if isinstance(cell, float) and 0 <= cell < 1:
        return round(cell * _DAY_S)
    if found := _CLOCK.fullmatch(f"{cell:.2f}" if isinstance(cell, float) and cell % 1 else _words(cell)):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
        if hours < (13 if found[4] else 30) and minutes < 60 and seconds < 60:
            if found[4]:
                hours = hours % 12 + (12 if found[4].lower() == "p" else 0)
            return hours * 3600 + minutes * 60 + seconds
    raise ValueError(f"“{_words(cell)}” is not a time such as 08:30 or 8:30 pm")
