"""Makes a booking or an error of every row of a schedule, and says what was read."""

import bisect
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, time
from pathlib import Path
from typing import Any

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.log.schedule import columns, moments, tables
from fingerprint_app.library.log.schedule.columns import IGNORE
from fingerprint_app.library.log.schedule.moments import DATE_ORDERS, DAY_S, Clock, words
from fingerprint_app.records import ScheduleReading, SheetReading
from fingerprint_app.wording import COLUMN_MEANINGS

_PREVIEWED_ROWS = 8
_TOTAL = re.compile(r"((sub|grand)[ -]?)?(totals?|sum|summe|gesamt)\b.{0,20}", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The user's word on a schedule: the meanings of some headings, and the order of its dates."""

    meanings: Mapping[str, str] = field(default_factory=dict)
    date_order: str = ""


@dataclass(frozen=True)
class Preview:
    """The top of one table, for the user to name its columns. A meaning that is not known is None."""

    sheet: str
    headings: list[str]
    meanings: list[str | None]
    rows: list[list[str]]
    date_order: str


class UnclearScheduleError(FingerprintAppError):
    """The user has to say what a column means, or how the dates are meant. `remedy` is the command's option."""

    def __init__(self, question: str, remedy: str, preview: Preview) -> None:
        super().__init__(f"{question}. {remedy}")
        self.question = question
        self.preview = preview


@dataclass(frozen=True, slots=True)
class BookedRow:
    """One booking. Its times count from the start of its day by the station's clock, and may pass midnight."""

    sheet: str
    number: int
    station: str
    day: date
    start: Clock
    end: Clock | None
    title: str
    cart: str

    @property
    def place(self) -> str:
        return _place(self.sheet, self.number)


@dataclass(frozen=True)
class Schedule:
    """What was read. `layouts` are those to remember, by their headings."""

    rows: list[BookedRow]
    reading: ScheduleReading
    preview: Preview
    layouts: dict[str, Layout]


def read(
    path: Path,
    given: Layout | None = None,
    remembered: Callable[[str], Layout | None] = lambda _: None,
    years: Collection[int] = (),
) -> Schedule:
    """Read every visible sheet. A year of two digits is one of the `years`, if it can be."""
    given = _checked(given or Layout())
    rows = list[BookedRow]()
    sheets = list[_Sheet]()
    notes = list[str]()
    for table in tables.read(path, lambda top: columns.header_of(top, given.meanings)[1]):
        sheet = _Sheet(path, table, given, remembered)
        if sheet.is_unclear and not any(map(_may_be_a_booking, table.rows)):
            notes += [f"Sheet “{table.name}” has no dates or times."] if table.name and table.rows else []
            continue
        sheets.append(sheet)
        for row in sheet.bookings(years):
            rows.append(row)
            if len(rows) > tables.MOST_ROWS:
                raise tables.too_large(path, f"{tables.MOST_ROWS:,} bookings")
        notes += sheet.notes
    if not rows:
        raise FingerprintAppError(f"{path} has no bookings under a header such as: Station, Date, From, To, Spot")
    if unused := given.meanings.keys() - {columns.key(heading) for sheet in sheets for heading in sheet.headings}:
        raise FingerprintAppError(f"{path} has no column “{min(unused)}”")
    reading = ScheduleReading(
        bookings=len(rows),
        first_day=min(row.day for row in rows).isoformat(),
        last_day=max(row.day for row in rows).isoformat(),
        whole_days=sum(row.start.seconds == 0 and row.end == Clock(DAY_S) for row in rows),
        sheets=tuple(sheet.reading() for sheet in sheets),
        notes=tuple(notes),
    )
    layouts = {sheet.key: sheet.layout for sheet in sheets} if given != Layout() else {}
    return Schedule(rows, reading, sheets[0].preview(), layouts)


class _Sheet:
    """One table, with its header found and its columns named."""

    def __init__(self, path: Path, table: tables.Table, given: Layout, remembered: Callable[[str], Layout | None]):
        self._path = path
        self._table = table
        self._at, _ = columns.header_of(table.rows, given.meanings)
        self._header = table.rows[self._at] if table.rows else []
        self._body = table.rows[self._at + 1 :]
        used = sorted({number for row in self._body for number, cell in enumerate(row) if cell != "" and words(cell)})
        titles = [words(cell) for cell in self._header]
        self._numbers = sorted({*used, *(number for number, title in enumerate(titles) if title)})
        self.headings = [(titles[n] if n < len(titles) else "") or f"column {n + 1}" for n in self._numbers]
        self.headings = [
            f"{heading} {number + 1}" if self.headings.count(heading) > 1 else heading
            for number, heading in zip(self._numbers, self.headings, strict=True)
        ]
        self.key = json.dumps(sorted(map(columns.key, self.headings)))
        old = remembered(self.key) or Layout()
        kept = {key: meaning for key, meaning in old.meanings.items() if meaning not in given.meanings.values()}
        self.layout = Layout(
            dict.fromkeys(old.meanings, IGNORE) | kept | dict(given.meanings), given.date_order or old.date_order
        )
        self._meanings = [
            meaning or (None if number in used else IGNORE)
            for number, meaning in zip(
                self._numbers, columns.meanings(self.headings, self.layout.meanings), strict=True
            )
        ]
        self._columns = {m: n for n, m in zip(self._numbers, self._meanings, strict=True) if m and m != IGNORE}
        self._order = ""
        self._count = 0
        self.notes = list[str]()

    @property
    def is_unclear(self) -> bool:
        return self._question() is not None

    def preview(self) -> Preview:
        filled = (row for row in self._body if any(map(words, row)))
        rows = [
            [words(row[n]) if n < len(row) else "" for n in self._numbers]
            for row, _ in zip(filled, range(_PREVIEWED_ROWS), strict=False)
        ]
        return Preview(self._table.name, self.headings, self._meanings, rows, self.layout.date_order)

    def reading(self) -> SheetReading:
        named = {heading: meaning or IGNORE for heading, meaning in zip(self.headings, self._meanings, strict=True)}
        return SheetReading(name=self._table.name, bookings=self._count, columns=named, date_order=self._order or None)

    def bookings(self, years: Collection[int]) -> Iterator[BookedRow]:
        """An empty station or date is that of the row above, as with merged cells. If both are, so is an empty time."""
        if question := self._question():
            remedy = f"Name each with --column HEADING=MEANING, from: {', '.join(COLUMN_MEANINGS)}"
            raise UnclearScheduleError(f"{self._where()}: {question}", remedy, self.preview())
        listed = list(self._cells())
        order = self._date_order({cells.get(name) for _, cells in listed for name in ("date", "end_date")}, years)
        above: dict[str, Any] = {}
        for number, cells in listed:
            try:
                if cells.keys() & {"date", "start", "station"}:
                    above = {name: above[name] for name in ("station", "date") if name in above}
                above = {name: cell for name, cell in above.items() if name not in ("title", "cart", "count")} | cells
                if cells.keys() - {"station", "date"}:  # Otherwise it is a heading for the rows below.
                    yield from self._booked(number, above, order)
                else:
                    self._require_heading(number, cells, listed, order)
            except ValueError as error:
                raise FingerprintAppError(f"{self._path}, {_place(self._table.name, number)}: {error}") from None

    def _question(self) -> str | None:
        if unknown := [f"“{h}”" for h, meaning in zip(self.headings, self._meanings, strict=True) if not meaning]:
            return f"it is not clear what is meant by {', '.join(unknown[:6])}"
        if not self._columns.keys() & {"date", "start"}:
            return "no column is known to hold the date"
        return None if self._columns.keys() & {"title", "cart"} else "no column is known to hold the spot"

    def _where(self) -> str:
        return f"{self._path}, sheet “{self._table.name}”" if self._table.name else str(self._path)

    def _row(self, number: int) -> str:
        return "R" + _place(self._table.name, number)[1:]

    def _cells(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield each row's number and its filled cells, with a date and a time that share a cell set apart."""
        for number, row in enumerate(self._table.rows, 1):
            cells = {name: row[n] for name, n in self._columns.items() if n < len(row) and words(row[n])}
            try:
                self._require_closed_quotes(row)
                if number <= self._at:
                    if cells.keys() & {"title", "cart"} and moments.days(
                        moments.split(cells.get("date"))[0] or cells.get("date")
                    ):
                        raise ValueError("it looks like a booking, but lies above the header")
                elif not cells or row == self._header:
                    continue
                elif _TOTAL.fullmatch(words(next(cell for cell in row if words(cell)))) and not _may_be_a_booking(row):
                    self.notes.append(f"{self._row(number)} is a total.")
                else:
                    yield number, _parted(cells)
            except ValueError as error:
                raise FingerprintAppError(f"{self._path}, {_place(self._table.name, number)}: {error}") from None

    def _require_closed_quotes(self, row: list[Any]) -> None:
        if separator := self._table.separator:
            later_lines = (line for cell in row if "\n" in cell or "\r" in cell for line in cell.splitlines()[1:])
            if any(line.count(separator) >= max(self._columns.values()) for line in later_lines):
                raise ValueError("a quote is not closed, and takes in the rows below")

    def _date_order(self, cells: set[Any], years: Collection[int]) -> str:
        """Return the order that was given, or the only one that fits all dates. Raise if that matters and none does."""
        dates = {cell: days for cell in cells if cell is not None and (days := moments.days(cell))}
        fitting = [order for order in DATE_ORDERS if all(order in days for days in dates.values())]
        fitting = [order for order in fitting if all(days[order].year in years for days in dates.values())] or fitting
        open_dates = {words(cell): days for cell, days in dates.items() if len(days) < 3 or len({*days.values()}) > 1}
        if not open_dates:
            return "ymd"
        if self.layout.date_order:
            fitting = [self.layout.date_order]
        for cell, days in sorted(open_dates.items()):
            if len(readings := dict.fromkeys(days.get(order) for order in fitting or days)) > 1:
                either = " or ".join(f"{day.day} {day:%B %Y}" for day in readings if day)
                question = f"{self._where()}: the date {cell} is ambiguous: it may be {either}"
                raise UnclearScheduleError(question, "Give --date-order dmy, mdy or ymd", self.preview())
        self._order = (fitting or list(DATE_ORDERS))[0]
        return self._order

    def _require_heading(
        self, number: int, cells: dict[str, Any], listed: list[tuple[int, dict[str, Any]]], order: str
    ) -> None:
        """Raise for a row without a spot, unless the next row takes its station or its date from it."""
        if "date" in cells:
            _day(cells["date"], order)
        following = bisect.bisect(listed, number, key=lambda pair: pair[0])
        if following == len(listed) or cells.keys() <= listed[following][1].keys():
            if "date" in cells:
                raise ValueError("it has no spot")
            self.notes.append(f"{self._row(number)} has only “{words(cells['station'])}”.")

    def _booked(self, number: int, cells: dict[str, Any], order: str) -> list[BookedRow]:
        title, cart, station = (words(cells.get(name, "")) for name in ("title", "cart", "station"))
        if "date" not in cells or not (title or cart):
            raise ValueError(f"it has no {'spot' if 'date' in cells else 'date'}")
        day = _day(cells["date"], order)
        start, end = _times(cells)
        later = (_day(cells.get("end_date", cells["date"]), order) - day).days
        if later and (later != (end or start).seconds // DAY_S or end == Clock(DAY_S)):
            raise ValueError("it runs over several days; write a row for each day")
        if not (count := words(cells.get("count", 1))).isdecimal() or int(count) > tables.MOST_ROWS:
            raise ValueError(f"“{count}” is not a number of spots")
        if not int(count):
            self.notes.append(f"{self._row(number)} books no spots.")
        self._count += int(count)
        return [BookedRow(self._table.name, number, station, day, start, end, title, cart)] * int(count)


def _checked(given: Layout) -> Layout:
    if given.date_order and given.date_order not in DATE_ORDERS:
        raise FingerprintAppError(f"the date order is one of {', '.join(DATE_ORDERS)}")
    if unknown := set(given.meanings.values()) - COLUMN_MEANINGS.keys():
        raise FingerprintAppError(f"a column cannot mean “{min(unknown)}”, but one of: {', '.join(COLUMN_MEANINGS)}")
    return Layout({columns.key(heading): meaning for heading, meaning in given.meanings.items()}, given.date_order)


def _place(sheet: str, number: int) -> str:
    return f"row {number} of “{sheet}”" if sheet else f"row {number}"


def _may_be_a_booking(row: list[Any]) -> bool:
    """Whether a row has a date or a time beside something else."""
    filled = [cell for cell in row if words(cell)]
    return len(filled) > 1 and any(
        isinstance(cell, date | time) or re.search(r"\d[:h]\d\d|\d[-/.]\w+[-/.]\d|\w \d{4}", words(cell))
        for cell in filled
    )


def _parted(cells: dict[str, Any]) -> dict[str, Any]:
    """Move the time out of a date's cell, and the date out of a time's."""
    for date_name, time_name in (("date", "start"), ("end_date", "end")):
        day, clock = moments.split(cells.get(date_name))
        if day is not None:
            cells[date_name] = day
            if clock is not None and time_name not in cells:
                cells[time_name] = clock
            elif clock is not None and moments.times(clock)[0].seconds not in (
                0,
                moments.times(moments.split(cells[time_name])[1] or "0")[0].seconds,
            ):
                raise ValueError(f"it has two times, {words(clock)} and {words(cells[time_name])}")
        if time_name in cells:
            day, clock = moments.split(cells[time_name])
            cells[time_name] = time() if clock is None else clock
            if day is not None and set(moments.days(day).values()).isdisjoint(
                moments.days(cells.setdefault(date_name, day)).values()
            ):
                raise ValueError(f"it has two dates, {words(cells[date_name])} and {words(day)}")
    return cells


def _day(cell: Any, order: str) -> date:
    if day := moments.days(cell).get(order):
        return day
    how = f" with the {DATE_ORDERS[order]}" if moments.days(cell) else " such as 2026-03-14"
    raise ValueError(f"“{words(cell)}” is not a date{how}")


def _times(cells: dict[str, Any]) -> tuple[Clock, Clock | None]:
    if "start" not in cells:
        if cells.keys() & {"end", "minute", "am_pm"}:
            raise ValueError("it has no time at which it starts")
        return Clock(0), Clock(DAY_S)
    start = cells["start"]
    if "minute" in cells:
        start = f"{words(start)}:{words(cells['minute']).lstrip(':'):0>2}"
    return moments.times(start, cells.get("end", ""), words(cells.get("am_pm", "")))
